"""Water-filling, and rates in bit/s/Hz."""

import numpy as np

from wsms_hil.core._types import Complexes, Reals

# A stream this far below the noise at full power is rounding error, and gets none.
_NEGLIGIBLE_SNR = 1e-30


def water_fill(snr: Reals) -> Reals:
    """Each stream's share of the power, from its signal to noise at full power. Along the last axis."""
    floors = 1 / np.maximum(snr, _NEGLIGIBLE_SNR)
    rising = np.sort(floors)
    lowest = rising[..., :1]  # taken off, or the unit of power would vanish beside high floors
    levels = (1 + (rising - lowest).cumsum(axis=-1)) / np.arange(1, snr.shape[-1] + 1)
    shares: Reals = np.maximum(levels.min(axis=-1, keepdims=True) - (floors - lowest), 0)
    return shares


def water_filled_rate(snr: Reals) -> Reals:
    """The capacity of parallel streams along the last axis."""
    rate: Reals = np.log1p(water_fill(snr) * np.maximum(snr, 0)).sum(axis=-1) / np.log(2)
    return rate


def squared_singular_values(matrices: Complexes) -> Reals:
    """In half the time of an SVD, but exact only to 1e-16 of the largest, which no rate notices."""
    return np.asarray(np.linalg.eigvalsh(matrices @ matrices.conj().swapaxes(-1, -2)), float)


def capacity(channel: Complexes, power_w: float, noise_w: float) -> float:
    """The fully digital bound."""
    return float(water_filled_rate(power_w / noise_w * np.linalg.svd(channel, compute_uv=False) ** 2))


def spectral_efficiency(
    channel: Complexes, precoder: Complexes, combiner: Complexes, power_w: float, noise_w: float
) -> float:
    """The paper's log det, with streams decoded jointly. The precoder's squared norm is its streams."""
    received = column_space(combiner)[0].conj().T @ channel @ precoder
    snr = power_w / noise_w / precoder.shape[1] * np.linalg.svd(received, compute_uv=False) ** 2
    return float(np.log1p(snr).sum() / np.log(2))


def column_space(matrix: Complexes) -> tuple[Complexes, Complexes]:
    """An orthonormal basis of the columns, and the mix of them that gives it: basis = matrix @ mix.

    This is a QR that survives columns which coincide.
    """
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(values > 1e-8 * values[0])
    return left[:, :rank], right[:rank].conj().T / values[:rank]
