"""The frequencies of a sweep, and the delays that they can tell apart.

Delays are counted in cells of 1 / span, and frequencies as positions from -1/2 to 1/2 across the band.
"""

import math

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]

# Delays are given from this share of a period below zero, where a de-embedded line may lie.
EARLIEST = 0.05
HIGHEST_DEGREE = 6
_OVERSAMPLING = 4
_MOST_BINS_A_POINT = 16


class Band:
    def __init__(self, frequencies_hz: Reals, carrier_hz: float) -> None:
        self.points = len(frequencies_hz)
        # A single point tells no delay, and any scale will do.
        self.span_hz = float(np.ptp(frequencies_hz)) or 1.0
        middle_hz = (frequencies_hz[0] + frequencies_hz[-1]) / 2
        self.positions: Reals = (frequencies_hz - middle_hz) / self.span_hz
        self.carrier = float((carrier_hz - middle_hz) / self.span_hz) if self.points > 1 else 0.0
        self.period = _steps_in_span(self.positions)
        """The delay beyond which a path folds back."""
        self._polynomials: Reals = legvander(2 * self.positions, HIGHEST_DEGREE)[:, 1:]
        self._bins = np.rint((self.positions - self.positions[0]) * self.period).astype(int)
        size = 2 ** math.ceil(math.log2(_OVERSAMPLING * (self.period + 1)))
        self.trial_delays: Reals = ((np.arange(size) / size + EARLIEST) % 1 - EARLIEST) * self.period

    def seconds(self, cells: float) -> float:
        return float(cells / self.span_hz)

    def fold(self, delays: ArrayLike) -> Reals:
        """Each delay's alias that is nearest to zero."""
        return np.asarray((np.asarray(delays) + self.period / 2) % self.period - self.period / 2)

    def waves(self, delays: Reals) -> Complexes:
        """Points x delays: what a path of unit gain adds to each point."""
        return np.exp(-2j * np.pi * self.positions[:, None] * delays)

    def polynomials(self, positions: Reals, degree: int) -> Reals:
        """Points x degree: Legendre's polynomials across the band, from the first degree up."""
        if positions is self.positions:
            return self._polynomials[:, :degree]
        return np.asarray(legvander(2 * positions, degree)[:, 1:])

    def power_by_delay(self, trace: Complexes) -> Reals:
        """At each trial delay, the power of the one path that would best explain the trace."""
        spread = np.zeros(len(self.trial_delays), complex)
        np.add.at(spread, self._bins, trace)
        return np.asarray(np.abs(np.fft.ifft(spread, norm="forward") / self.points) ** 2)


def _steps_in_span(positions: Reals) -> int:
    """Linear and most segmented sweeps lie on a lattice. Others are put on one that is fine enough."""
    if len(positions) < 2:
        return 1
    finest = _MOST_BINS_A_POINT * len(positions)
    for steps in (len(positions) - 1, round(min(1 / np.diff(positions).min(), finest))):
        bins = (positions - positions[0]) * steps
        if np.abs(bins - np.rint(bins)).max() < 0.05:
            return steps
    return finest
