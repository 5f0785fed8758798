"""The paper's Algorithm 1, and the digital stage for any analog one.

The link is y = C_D^H C_A^H H P_A P_D s, with the squared norm of P_A P_D equal to the number of streams.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsms_hil.core._channel import KroneckerChannel, kronecker_channel, kronecker_sum, strongest_paths
from wsms_hil.core._geometry import Scene
from wsms_hil.core._rate import column_space, water_fill
from wsms_hil.core._types import Complexes, Reals


@dataclass(frozen=True)
class DigitalStage:
    """`singular_values` are the whitened channel's, with those of the streams that got no power."""

    P_D: Complexes
    C_D: Complexes
    rate: float
    singular_values: Reals


@dataclass(frozen=True)
class Beamformer(DigitalStage):
    """Both stages. The analog ones repeat one block (elements x chains), and are written out on first use."""

    A_t: Complexes
    A_r: Complexes

    @cached_property
    def P_A(self) -> Complexes:
        return block_diagonal(self.A_t, len(self.P_D) // self.A_t.shape[1])

    @cached_property
    def C_A(self) -> Complexes:
        return block_diagonal(self.A_r, len(self.C_D) // self.A_r.shape[1])


@dataclass(frozen=True)
class Beams:
    """One subarray's chains, aimed at the paths."""

    weights: Complexes  # elements x chains, as the shifters apply them
    mix: Complexes  # chains x beams: weights @ mix is orthonormal
    passed: Complexes  # paths x beams: how much of each path those orthonormal beams pass


def aim(channel: KroneckerChannel, tx_chains: int, rx_chains: int) -> tuple[Beams, Beams]:
    def beams(steering: Complexes, chains: int) -> Beams:
        weights = steering[strongest_paths(channel.alpha, chains)].conj().T
        basis, mix = column_space(weights)
        return Beams(weights, mix, steering @ basis)

    return beams(channel.tx_steering, tx_chains), beams(channel.rx_steering, rx_chains)


def closed_form(scene: Scene, tx_chains: int, rx_chains: int, power_w: float, noise_w: float) -> Beamformer:
    """Algorithm 1 on the Kronecker model, for so many chains a subarray.

    With a chain for each path this reaches the capacity. Only a chains x chains core is decomposed.
    """
    channel = kronecker_channel(scene)
    tx, rx = aim(channel, tx_chains, rx_chains)
    stage = _diagonalise(kronecker_sum(channel.alpha, channel.G, rx.passed, tx.passed), power_w / noise_w)
    return Beamformer(
        A_t=tx.weights,
        A_r=rx.weights.conj(),
        P_D=_mix_each_subarray(tx.mix, stage.P_D),
        C_D=_mix_each_subarray(rx.mix.conj(), stage.C_D),
        rate=stage.rate,
        singular_values=stage.singular_values,
    )


def digital_stage(
    h_eff: Complexes,
    tx_gram: Complexes,
    rx_gram: Complexes,
    power_w: float,
    noise_w: float,
    *,
    floor: float = 1e-10,
) -> DigitalStage:
    """The best digital stage for h_eff = C_A^H H P_A, given the Grams P_A^H P_A and C_A^H C_A.

    Mixes of chains that radiate less than `floor` times the strongest are left unused. Whitening
    would magnify the error of a measured h_eff along them, so raise it to that error's power.
    """
    tx_mix, rx_mix = _whitener(tx_gram, floor), _whitener(rx_gram, floor)
    stage = _diagonalise(rx_mix.conj().T @ h_eff @ tx_mix, power_w / noise_w)
    return DigitalStage(tx_mix @ stage.P_D, rx_mix @ stage.C_D, stage.rate, stage.singular_values)


def rate_with_weights(
    h_eff: Complexes, tx_weights: Complexes, rx_weights: Complexes, power_w: float, noise_w: float
) -> float:
    """The rate of the best digital stage behind weights (subarrays x chains x elements) that gave h_eff."""
    tx_gram = block_diagonal(tx_weights.conj() @ tx_weights.swapaxes(1, 2), len(tx_weights))
    rx_gram = block_diagonal(rx_weights @ rx_weights.conj().swapaxes(1, 2), len(rx_weights))
    return digital_stage(h_eff, tx_gram, rx_gram, power_w, noise_w).rate


def block_diagonal(blocks: Complexes, count: int) -> Complexes:
    """An analog matrix from one block (elements x chains) for all `count` subarrays, or one for each."""
    elements, chains = blocks.shape[-2:]
    matrix = np.zeros((count, elements, count, chains), complex)
    matrix[np.arange(count), :, np.arange(count)] = blocks
    return matrix.reshape(count * elements, count * chains)


def _diagonalise(core: Complexes, snr: float) -> DigitalStage:
    if not core.any():
        return DigitalStage(core.T[:, :0], core[:, :0], 0.0, np.zeros(min(core.shape)))
    left, values, right = np.linalg.svd(core, full_matrices=False)
    stream_snr = snr * values**2
    shares = water_fill(stream_snr)
    streams = np.count_nonzero(shares)
    return DigitalStage(
        P_D=right[:streams].conj().T * np.sqrt(streams * shares[:streams]),
        C_D=left[:, :streams],
        rate=float(np.log1p(shares * stream_snr).sum() / np.log(2)),
        singular_values=values,
    )


def _whitener(gram: Complexes, floor: float) -> Complexes:
    powers, mixes = np.linalg.eigh(gram)
    used = powers > floor * max(powers[-1], 0)
    whitener: Complexes = mixes[:, used] / np.sqrt(powers[used])
    return whitener


def _mix_each_subarray(mix: Complexes, digital: Complexes) -> Complexes:
    """kron(I, mix) @ digital."""
    subarrays, streams = len(digital) // mix.shape[1], digital.shape[1]
    return (mix @ digital.reshape(subarrays, mix.shape[1], streams)).reshape(subarrays * len(mix), streams)
