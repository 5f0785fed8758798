"""Rates and best beams by plain, slow methods, as a check on the controller's quick ones.

Both ends' matrices are weights as the hardware applies them: a reading is combiner.T @ channel @ precoder.
"""

import numpy as np
from numpy.typing import NDArray

from wsms_hil.sim._surfaces import Complex

_TRIAL_DIRECTIONS = np.exp(2j * np.pi * np.arange(360) / 360).view(float).reshape(-1, 2)
_RANK_TOLERANCE = 1e-6


def best_codes(terms: Complex) -> NDArray[np.intp]:
    """The state of each element (elements x states) that makes the sum largest, by trying directions."""
    elements = np.arange(len(terms))
    along = _TRIAL_DIRECTIONS @ np.stack([terms.real, terms.imag], axis=1)
    trials = np.argmax(along, axis=2).T
    return np.asarray(trials[np.argmax(np.abs(terms[elements, trials].sum(axis=1)))])


def capacity(channel: Complex, tx_analog: Complex, rx_analog: Complex, signal_to_noise: float) -> float:
    """The most that any digital stage gets through these analog weights."""
    gains = np.linalg.svd(_basis(rx_analog).T @ channel @ _basis(tx_analog), compute_uv=False) ** 2
    gains = gains[gains > 0] * signal_to_noise
    levels = (1 + np.cumsum(1 / gains)) / np.arange(1, len(gains) + 1)
    streams = max(1, int(np.count_nonzero(levels * gains > 1)))
    return float(np.log2(levels[streams - 1] * gains[:streams]).sum())


def stream_rate(channel: Complex, precoder: Complex, combiner: Complex, signal_to_noise: float) -> float:
    """The sum rate at full power when each stream is decoded alone, with the others as noise."""
    if not precoder.any():
        return 0.0
    powers = np.abs(combiner.T @ channel @ precoder) ** 2 * signal_to_noise / np.linalg.norm(precoder) ** 2
    wanted = np.diag(powers)
    unwanted = powers.sum(axis=1) - wanted + np.linalg.norm(combiner, axis=0) ** 2
    return float(np.log2(1 + wanted[unwanted > 0] / unwanted[unwanted > 0]).sum())


def _basis(columns: Complex) -> Complex:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > _RANK_TOLERANCE * sizes[0]])
