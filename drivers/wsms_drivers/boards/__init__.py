"""Phase-shifter boards: the native protocol, and any line protocol that a profile describes."""

from wsms_drivers.boards._request import BoardRequest

__all__ = ["BoardRequest"]
