"""A scene's channel, three ways: the paper's Kronecker model, pair by pair, and element by element.

A delay is a negative phase. A steering vector is exp(+j 2 pi u . offset / lambda) at both ends, so a
path is gain * outer(rx_steering, tx_steering) with no conjugate, and a shifter is set to its conjugate.
"""

from dataclasses import dataclass

import numpy as np

from wsms_hil.core._geometry import Array, Scene
from wsms_hil.core._rays import Ray, Vector, path_lengths_m, trace
from wsms_hil.core._types import Complexes, Indices, Reals


@dataclass(frozen=True)
class KroneckerChannel:
    """The paper's model: H is the sum over paths of alpha * kron(G, outer(rx_steering, tx_steering))."""

    alpha: Complexes  # paths; from centre to centre
    G: Complexes  # paths x rx subarrays x tx subarrays; unit modulus
    tx_steering: Complexes  # paths x elements
    rx_steering: Complexes

    def dense(self) -> Complexes:
        """The whole matrix, which no solver here needs."""
        return kronecker_sum(self.alpha, self.G, self.rx_steering, self.tx_steering)

    def between(self, tx_weights: Complexes, rx_weights: Complexes) -> Complexes:
        """H_eff, for weights (subarrays x chains x elements) as the shifters apply them."""
        tx_gain = np.moveaxis(tx_weights @ self.tx_steering.T, -1, 0)[:, None]
        rx_gain = np.moveaxis(rx_weights @ self.rx_steering.T, -1, 0)[:, :, None]
        return chain_to_chain(self.alpha[:, None, None] * self.G, tx_gain, rx_gain)


@dataclass(frozen=True)
class PairChannel:
    """Each pair of subarrays with its own direction. Every array starts paths x rx x tx subarrays."""

    gain: Complexes
    length_m: Reals
    tx_direction: Reals  # cosines along x and z, towards the far subarray or its image
    rx_direction: Reals
    tx_steering: Complexes
    rx_steering: Complexes

    def between(self, tx_weights: Complexes, rx_weights: Complexes) -> Complexes:
        """H_eff, for weights (subarrays x chains x elements) as the shifters apply them."""
        tx_gain = np.einsum("prsm,scm->prsc", self.tx_steering, tx_weights)
        rx_gain = np.einsum("prsm,rcm->prsc", self.rx_steering, rx_weights)
        return chain_to_chain(self.gain, tx_gain, rx_gain)


def chain_to_chain(gain: Complexes, tx_gain: Complexes, rx_gain: Complexes) -> Complexes:
    """H_eff from each path's gain (paths x rx x tx subarrays) and each beam's along it (... x chains)."""
    h_eff: Complexes = np.einsum("prsa,prsb->rasb", gain[..., None] * rx_gain, tx_gain)
    return h_eff.reshape(h_eff.shape[0] * h_eff.shape[1], -1)


def steering(array: Array, direction: Reals, wavelength_m: float) -> Complexes:
    """A subarray's response (..., elements) to directions (..., 2)."""
    return _phasor(-(direction @ array.element_offsets_m.T), wavelength_m)


def central_rays(scene: Scene) -> list[Ray]:
    """Each path from the centre of one array to the centre of the other."""
    return list(trace(scene, (0.0, 0.0, scene.tx.height_m), (0.0, scene.distance_m, scene.rx.height_m)))


def kronecker_channel(scene: Scene) -> KroneckerChannel:
    rays = central_rays(scene)
    return KroneckerChannel(
        alpha=np.array([ray.gain for ray in rays]),
        G=phase_matrices(scene, rays, scene.tx.subarray_offsets_m, scene.rx.subarray_offsets_m),
        tx_steering=steering(scene.tx, np.array([ray.tx_direction[::2] for ray in rays]), scene.wavelength_m),
        rx_steering=steering(scene.rx, np.array([ray.rx_direction[::2] for ray in rays]), scene.wavelength_m),
    )


def phase_matrices(scene: Scene, rays: list[Ray], tx_offsets_m: Reals, rx_offsets_m: Reals) -> Complexes:
    """Each path's G, relative to its central ray: (..., paths, rx, tx) for offsets (..., points, 2)."""
    lengths_m = path_lengths_m(scene, *all_pairs(scene, tx_offsets_m, rx_offsets_m))
    extra_m = np.stack([length - ray.length_m for length, ray in zip(lengths_m, rays, strict=True)], axis=-3)
    return _phasor(extra_m, scene.wavelength_m)


def kronecker_sum(alpha: Complexes, G: Complexes, rx_vectors: Complexes, tx_vectors: Complexes) -> Complexes:
    """The sum over paths of alpha * kron(G, outer(rx, tx)). G may have leading axes."""
    blocks = alpha[:, None, None] * rx_vectors[:, :, None] * tx_vectors[:, None, :]
    *batch, paths, rows, columns = G.shape
    summed = G.reshape(*batch, paths, -1).swapaxes(-1, -2) @ blocks.reshape(paths, -1)
    by_block = summed.reshape(*batch, rows, columns, *blocks.shape[1:]).swapaxes(-3, -2)
    return by_block.reshape(*batch, rows * blocks.shape[1], columns * blocks.shape[2])


def pair_channel(scene: Scene) -> PairChannel:
    rays = list(trace(scene, *all_pairs(scene, scene.tx.subarray_offsets_m, scene.rx.subarray_offsets_m)))
    tx_direction = np.array([np.stack(ray.tx_direction[::2], axis=-1) for ray in rays])
    rx_direction = np.array([np.stack(ray.rx_direction[::2], axis=-1) for ray in rays])
    return PairChannel(
        gain=np.array([ray.gain for ray in rays]),
        length_m=np.array([ray.length_m for ray in rays]),
        tx_direction=tx_direction,
        rx_direction=rx_direction,
        tx_steering=steering(scene.tx, tx_direction, scene.wavelength_m),
        rx_steering=steering(scene.rx, rx_direction, scene.wavelength_m),
    )


def element_channel(scene: Scene) -> Complexes:
    """The exact channel, rx antennas x tx antennas: a spherical wave between every two elements."""
    rays = trace(scene, *all_pairs(scene, scene.tx.antenna_offsets_m, scene.rx.antenna_offsets_m))
    return np.asarray(sum(ray.gain for ray in rays))


def aimed_paths(scene: Scene, chains: int) -> Indices:
    """The path of each of a subarray's chains."""
    return strongest_paths(np.array([ray.gain for ray in central_rays(scene)]), chains)


def strongest_paths(alpha: Complexes, chains: int) -> Indices:
    """The line of sight and the strongest others, in the order of the paths; round again for spare chains."""
    if chains == len(alpha):
        return np.arange(chains)
    others = sorted(range(1, len(alpha)), key=lambda path: -abs(alpha[path]))
    chosen = [0, *sorted(others[: chains - 1])]
    return np.array([chosen[chain % len(chosen)] for chain in range(chains)])


def _phasor(delay_m: Reals, wavelength_m: float) -> Complexes:
    return np.asarray(np.exp(-2j * np.pi / wavelength_m * delay_m))


def all_pairs(scene: Scene, tx_offsets_m: Reals, rx_offsets_m: Reals) -> tuple[Vector, Vector]:
    """The points at these offsets, shaped to broadcast to (..., rx, tx)."""
    tx, rx = tx_offsets_m[..., None, :, :], rx_offsets_m[..., :, None, :]
    return (
        (tx[..., 0], 0.0, tx[..., 1] + scene.tx.height_m),
        (rx[..., 0], scene.distance_m, rx[..., 1] + scene.rx.height_m),
    )
