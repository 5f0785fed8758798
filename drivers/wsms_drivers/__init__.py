"""Boards, instruments, switches and stages: bytes and SCPI, and nothing about beams."""

from wsms_drivers._interfaces import (
    Board,
    DeviceError,
    Identity,
    Instrument,
    Observer,
    Selector,
    Sequencer,
    Stretch,
    SweepLostError,
    WalshCodes,
)

__all__ = [
    "Board",
    "DeviceError",
    "Identity",
    "Instrument",
    "Observer",
    "Selector",
    "Sequencer",
    "Stretch",
    "SweepLostError",
    "WalshCodes",
]
