"""The algorithms that the paper compares itself with.

Where an argument is called `root`, any matrix with the same root^H root as the channel will do. A
channel of low rank has one with few rows, which makes these methods quick at a thousand antennas.
"""

import numpy as np

from wsms_hil.core._geometry import Array
from wsms_hil.core._rate import column_space, water_fill
from wsms_hil.core._types import Complexes, Reals

_TOLERANCE = 1e-3
_MOST_ITERATIONS = 1000


def pe_altmin(target: Complexes, start: Complexes) -> tuple[Complexes, Complexes]:
    """Yu, Shen, Zhang and Letaief's PE-AltMin: fully connected analog and digital stages near `target`.

    `start` is antennas x chains, of unit modulus. The digital stage gives every stream the same power.
    """
    analog, streams = start, target.shape[1]
    for _ in range(_MOST_ITERATIONS):
        left, _, right = np.linalg.svd(target.conj().T @ analog, full_matrices=False)
        digital = (left @ right).conj().T
        wanted = target @ digital.conj().T
        before = np.linalg.norm(wanted - analog) ** 2
        analog = _phases(wanted)
        if abs(before - np.linalg.norm(wanted - analog) ** 2) <= _TOLERANCE:
            break
    return analog, np.sqrt(streams) * digital / np.linalg.norm(analog @ digital)


def sic(root: Complexes, chains: int, snr: float) -> Complexes:
    """Gao, Dai, Han, I and Heath's successive precoder, each chain on its own run of antennas.

    As published, its squared norm is a little under `chains`.
    """
    size = root.shape[1] // chains
    precoder = np.zeros((root.shape[1], chains), complex)
    for chain in range(chains):
        block = slice(chain * size, (chain + 1) * size)
        remaining = _whitened(root[:, block], root @ precoder, snr / chains)
        best = np.linalg.svd(remaining, full_matrices=False)[2][0].conj()
        precoder[block, chain] = np.abs(best).mean() * _phases(best)
    return precoder


def element_wise(root: Complexes, alpha: float, start: Complexes) -> Complexes:
    """Sohrabi and Yu's coordinate ascent of log det(I + alpha X^H root^H root X), one shifter at a time.

    Entries that are zero in `start` stay so, which is how it keeps a block-diagonal structure.
    """
    analog = start.copy()
    reached = _log_det(root @ analog, alpha)
    for _ in range(_MOST_ITERATIONS):
        for chain in range(analog.shape[1]):
            wired = np.flatnonzero(start[:, chain])
            remaining = _whitened(root[:, wired], root @ np.delete(analog, chain, axis=1), alpha)
            coupling = remaining.conj().T @ remaining
            np.fill_diagonal(coupling, 0)
            column = analog[wired, chain]
            for element, row in enumerate(coupling):
                pull = row @ column
                column[element] = pull / abs(pull) if pull else 1
            analog[wired, chain] = column
        before, reached = reached, _log_det(root @ analog, alpha)
        if abs(reached - before) <= _TOLERANCE * abs(reached):
            break
    return analog


def sohrabi_yu(
    channel: Complexes, snr: float, tx_start: Complexes, rx_start: Complexes, *, equal_power: bool = False
) -> tuple[Complexes, Complexes]:
    """The whole precoder and the analog combiner. The MMSE stage behind that combiner loses nothing."""
    chains = tx_start.shape[1]
    tx_wired, rx_wired = np.count_nonzero(tx_start[:, 0]), np.count_nonzero(rx_start[:, 0])
    basis = column_space(element_wise(row_root(channel), snr / (tx_wired * chains), tx_start))[0]
    _, values, right = np.linalg.svd(channel @ basis, full_matrices=False)
    shares = np.full(len(values), 1 / len(values)) if equal_power else water_fill(snr * values**2)
    precoder = basis @ right.conj().T * np.sqrt(shares)
    combiner = element_wise(np.sqrt(snr) * (channel @ precoder).conj().T, 1 / rx_wired, rx_start)
    return precoder * np.sqrt(len(shares)), combiner


def row_root(channel: Complexes) -> Complexes:
    """The channel's rows, mixed down to as many as its rank by sampling its range."""
    rng, width = np.random.default_rng(0), 8
    while width < len(channel):
        basis = column_space(channel @ rng.normal(size=(channel.shape[1], width)))[0]
        if basis.shape[1] < width:
            return basis.conj().T @ channel
        width *= 4
    return channel


def nearest_in_codebook(array: Array, direction: Reals, wavelength_m: float, oversampling: int = 4) -> Reals:
    """The direction of the nearest beam in a subarray's oversampled DFT codebook."""
    step = wavelength_m / (np.array(array.elements) * array.pitch_m * oversampling)
    return np.asarray(np.round(direction / step) * step)


def _whitened(signal: Complexes, interference: Complexes, snr: float) -> Complexes:
    """The signal as a receiver sees it once the noise and the other streams are made white."""
    covariance = np.eye(len(signal)) + snr * interference @ interference.conj().T
    return np.asarray(np.linalg.solve(np.linalg.cholesky(covariance), signal), complex)


def _log_det(received: Complexes, alpha: float) -> float:
    return float(np.log1p(alpha * np.linalg.svd(received, compute_uv=False) ** 2).sum())


def _phases(values: Complexes) -> Complexes:
    return np.asarray(np.exp(1j * np.angle(values)))
