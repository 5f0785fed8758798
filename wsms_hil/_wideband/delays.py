"""Delays over a grid of pairs. Cables add to whole rows and columns, and that is what these fits use."""

import math

import numpy as np

from wsms_hil._wideband.band import EARLIEST, Band, Reals


def rows_plus_columns(values: Reals, weights: Reals) -> Reals:
    """The sum of a term for each row and a term for each column that fits best. Zero weight is a gap."""
    total = weights.sum()
    if not total:
        return np.zeros(values.shape)
    weights = weights / total
    mean = np.sum(weights * values)
    rows, columns = np.zeros((len(values), 1)), np.zeros((1, values.shape[1]))
    for _ in range(50):
        rows = _weighted_mean(values - mean - columns, weights, axis=1)
        columns = _weighted_mean(values - mean - rows, weights, axis=0)
    return np.asarray(mean + rows + columns)


def _weighted_mean(values: Reals, weights: Reals, axis: int) -> Reals:
    total = weights.sum(axis, keepdims=True)
    return np.asarray((weights * values).sum(axis, keepdims=True) / np.where(total > 0, total, 1))


def simplest_fit(delays: Reals, weights: Reals) -> tuple[Reals, float]:
    """The delays as one constant, as rows plus columns, or as measured: the first that the noise allows.

    Weights are inverse variances. Also returns the share of a single delay's variance that is left.
    """
    count = np.count_nonzero(weights)
    constant = np.full(delays.shape, np.sum(weights * delays) / weights.sum())
    additive = rows_plus_columns(delays, weights)
    for fitted, parameters in ((constant, 1), (additive, sum(delays.shape) - 1)):
        freedom = count - parameters
        if freedom > 0 and np.sum(weights * (delays - fitted) ** 2) < freedom + 4 * math.sqrt(2 * freedom):
            return fitted, parameters / count
    return np.where(weights > 0, delays, additive), 1.0


def unfolded(band: Band, delays: Reals, weights: Reals) -> Reals:
    """The aliases that make rows plus columns. Any others would turn a phase between the sweep's points."""
    row, column = np.argmax(weights.min(axis=1)), np.argmax(weights.min(axis=0))
    near = delays[row, column] + band.fold(delays - delays[row, column])
    guide = near[:, [column]] + near[[row]] - near[row, column]
    return np.asarray(guide + band.fold(delays - guide))


def likeliest_alias(band: Band, delay: float, flight: float) -> float:
    """The whole periods to add to a delay: for the shortest cables, unless the flight was de-embedded."""
    is_de_embedded = abs(band.fold(delay)) < EARLIEST * band.period < abs(band.fold(delay - flight))
    start = 0.0 if is_de_embedded else flight
    return -band.period * math.floor((delay - start) / band.period + EARLIEST)
