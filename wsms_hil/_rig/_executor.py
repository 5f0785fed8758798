"""What the two executors have in common: they take readings in batches, and answer for the boards."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Protocol

from wsms_calibration.plan import Complex, Index, Plan


@dataclass(frozen=True)
class Fault:
    """Why the readings of a batch cannot be kept."""

    cause: str
    readings: int = 0
    """How many of the latest readings it may have touched, where they are more than the batch."""
    blames_a_board: bool = True


Verdicts = Generator[Fault | None, None, None]


class Sink(Protocol):
    """Takes readings as they come. Values are readings x points: one point, but for a frequency sweep."""

    def add(self, rows: Index, values: Complex) -> None: ...

    def add_aside(self, purpose: str, values: Complex) -> None:
        """Count and keep readings that are no part of the plan."""


class Executor(Protocol):
    point_s: float
    """The integration time of each value."""

    def take(self, plan: Plan, rows: Index, sink: Sink) -> Verdicts:
        """Read the rows in order. After each batch yield None, or the fault that spoilt it."""
