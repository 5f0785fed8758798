"""What every driver provides. Constructors do no I/O, and every failure is a `DeviceError`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.uint16]


class DeviceError(Exception):
    """A device is absent, or failed beyond what trying again mends. The message names its address."""


class SweepLostError(DeviceError):
    """A triggered sweep gave no usable data. The instrument is ready for another."""


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Observer:
    """Where a driver reports what it does. It may be called from any thread."""

    warn: Callable[[str], None] = _ignore
    """Told of each fault that the driver recovered from."""
    wire: Callable[[str, str, bytes], None] = _ignore
    """Given the address, ">" (sent) or "<" (received), and the bytes."""


@dataclass(frozen=True)
class Identity:
    """What a device says that it is."""

    description: str
    serial: str | None = None
    """Set only where it is known to tell this unit from others of its kind."""


@dataclass(frozen=True, eq=False)
class WalshCodes:
    """Codes that a board generates by itself, a new row each step.

    Element m of row t has the code `wheel[(offsets[m] + turn + flip * (K // 2)) % K]`, where K is the
    wheel's length, `flip` is the parity of `t & (first_column + m)`, and `turn` is `(x >> 16) % K` after
    `x = (seed + t) * 0x9E3779B1; x ^= x >> 15; x *= 0x85EBCA6B` in unsigned 32-bit arithmetic.
    """

    wheel: Codes
    offsets: Codes
    first_column: int
    seed: int


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive steps of a sequence in which no chain changes its source."""

    steps: int
    chains: Sequence[Codes | WalshCodes | None]
    """For each chain: codes to hold, codes to generate, or None for muted."""
    first_row: int = 0
    """The row that every generated chain has in the first step."""


class Sequencer(Protocol):
    """A board's two banks of states, one of which plays on the instrument's per-point trigger."""

    def steps_that_fit(self, stretches: Sequence[Stretch]) -> int:
        """Return how many leading steps one bank can hold. Does no I/O."""

    def load(self, stretches: Sequence[Stretch]) -> None:
        """Fill the idle bank. The other may be playing."""

    def start(self) -> None:
        """Swap the banks, set the first step's state, and advance one step on each pulse."""

    def finish(self) -> int | None:
        """Stop and mute. Return the pulses counted since `start`, or None if the board rebooted."""


class Board(Protocol):
    """The phase shifters of one subarray. Different boards may be driven from different threads."""

    @property
    def address(self) -> str: ...

    @property
    def can_mute(self) -> bool: ...

    @property
    def can_read_back(self) -> bool: ...

    @property
    def sequencer(self) -> Sequencer | None:
        """Known once the board is open."""

    def open(self) -> Identity: ...

    def close(self) -> None:
        """Release the port and leave the shifters as they are. Never raises."""

    def set_codes(self, chain: int, codes: Codes) -> None:
        """Set one chain, sending only what changed, and return once it has settled."""

    def enable(self, chain: int, on: bool) -> None:
        """Switch one chain, unless it is known to be so already. Its codes must have been set."""

    def read_codes(self, chain: int) -> Codes: ...

    def verify(self, chains: Sequence[int]) -> bool:
        """Return False on any sign, since the last call, that these chains did not hold what was sent."""

    def forget(self) -> None:
        """Assume nothing of the board's state, so that the next commands are sent in full."""


class Instrument(Protocol):
    """A network or spectrum analyser, borrowed from its operator."""

    @property
    def address(self) -> str: ...

    @property
    def coherent(self) -> bool:
        """Whether readings have a phase. Known once open."""

    @property
    def can_sequence(self) -> bool: ...

    @property
    def integration_s(self) -> float:
        """The integration time of one reading. Known once configured."""

    @property
    def point_s(self) -> float:
        """The integration time of one point of a sweep. Known once configured."""

    def open(self) -> Identity:
        """Connect and identify, changing nothing."""

    def close(self) -> None:
        """Release the connection. Never raises."""

    def snapshot(self) -> dict[str, str]:
        """Read, changing nothing, all that `restore` needs. It survives a trip through JSON."""

    def configure(self, frequency_hz: float, bandwidth_hz: float) -> None: ...

    def restore(self, snapshot: Mapping[str, str]) -> None:
        """Put the settings back, even those that another process changed before it was killed."""

    def read(self) -> complex:
        """Take one fresh reading: a complex gain, or the square root of a power in milliwatts."""

    def start_sequence(self, points: int, settle_s: float) -> None:
        """Start a sweep at the carrier that sends one pulse after each point. Does not wait."""

    def fetch_sequence(self) -> NDArray[np.complex128]:
        """Wait for that sweep and return its points, or raise `SweepLostError`."""

    def sweep(self, start_hz: float, stop_hz: float, points: int) -> NDArray[np.complex128]:
        """Take one fresh sweep over evenly spaced frequencies."""


class Selector(Protocol):
    """A switch or a stage, which connects one of several positions at a time."""

    @property
    def address(self) -> str: ...

    def open(self) -> Identity: ...

    def close(self) -> None:
        """Release the connection. Never raises."""

    def select(self, position: int) -> None:
        """Go to a position, counted from 0, and return once it has settled."""
