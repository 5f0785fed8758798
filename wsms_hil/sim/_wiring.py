"""How the simulated devices and the simulated world meet."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

SubarrayStates = tuple[NDArray[np.uint16], NDArray[np.bool_]]
"""Codes (points x chains x elements) and enables (points x chains). One row stands for all points."""


class SubarraySource(Protocol):
    """A simulated board, as the shifters that it drives see it."""

    def states(self, first_reading: int, points: int, triggered: bool) -> SubarrayStates:
        """Return the states during a sweep. A triggered sweep sends a pulse after each point."""


class SelectorSource(Protocol):
    """A simulated switch or stage, as the signal sees it."""

    def connection(self) -> tuple[int | None, int, tuple[float, float]]:
        """Return the position, the count of changes so far, and the error along x and z in metres."""


class Signal(Protocol):
    """The world, as the simulated instrument's receiver sees it."""

    def acquire(
        self, frequencies_hz: NDArray[np.float64], bandwidth_hz: float, triggered: bool
    ) -> NDArray[np.complex128]:
        """Return one noisy complex reading for each frequency, advancing the bench's time."""

    def acquire_power(self, frequency_hz: float, bandwidth_hz: float, duration_s: float) -> float:
        """Return the mean of the squared magnitude over one zero-span sweep, which is one reading."""
