"""The paper's dominant-line-of-sight relaxation: the spacing that brings G G^H nearest to k I."""

import math
from collections.abc import Sequence

import numpy as np

from wsms_hil.core._design.peaks import highest
from wsms_hil.core._design.problem import Grid
from wsms_hil.core._types import Reals

_SAMPLES_PER_CYCLE = 16
_MOST_SAMPLES = 2**15


def psi_histogram(subarrays: Grid) -> Reals:
    """How many of the k^4 choices of (a, b, i, l) give each |psi|, from 0 up.

    psi is a sum of one product for each axis, so its histogram is the convolution of the axes'.
    """
    along_x, along_z = (_axis_histogram(count) for count in subarrays)
    both = np.convolve(along_x, along_z)
    folded = both[len(both) // 2 :] * 2
    folded[0] /= 2
    return folded


def objective(
    histogram: Reals, spacings_m2: Reals, wavelength_m: float, chances: Sequence[tuple[float, float]]
) -> Reals:
    """The paper's f, plus k^3, at each squared spacing; averaged over (distance, probability)."""
    psi = np.flatnonzero(histogram)
    total = np.zeros(len(spacings_m2))
    for distance_m, chance in chances:
        radians = 2 * np.pi / (wavelength_m * distance_m) * psi
        for start in range(0, len(total), 256):
            some = slice(start, start + 256)
            total[some] += chance * np.cos(np.outer(spacings_m2[some], radians)) @ histogram[psi]
    return total


def dlr_spacing_m(
    subarrays: Grid, range_m: tuple[float, float], wavelength_m: float, chances: Sequence[tuple[float, float]]
) -> float:
    """The global minimum of the objective; the smallest spacing where several are equal."""
    histogram = psi_histogram(subarrays)
    period_m2 = wavelength_m * min(distance_m for distance_m, _ in chances)
    step_m2 = period_m2 / (len(histogram) * _SAMPLES_PER_CYCLE)
    # At one distance the objective repeats, so one period holds every value.
    span_m2 = min(
        range_m[1] ** 2 - range_m[0] ** 2, period_m2 if len(chances) == 1 else _MOST_SAMPLES * step_m2
    )
    samples = range_m[0] ** 2 + np.linspace(0, span_m2, 2 + math.ceil(span_m2 / step_m2))
    return math.sqrt(highest(lambda m2: -objective(histogram, m2, wavelength_m, chances), samples, 32, 16))


def _axis_histogram(count: int) -> Reals:
    steps = np.arange(1 - count, count)
    pairs = count - np.abs(steps)
    products = np.outer(steps, steps).ravel() + (count - 1) ** 2
    return np.bincount(products, np.outer(pairs, pairs).ravel()).astype(float)
