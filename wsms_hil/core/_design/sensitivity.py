"""What imperfection costs a design: coarse shifters, errors of geometry, and beams that miss."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from wsms_hil.core._beamforming import aim, rate_with_weights
from wsms_hil.core._channel import (
    all_pairs,
    central_rays,
    chain_to_chain,
    kronecker_channel,
    kronecker_sum,
    strongest_paths,
)
from wsms_hil.core._geometry import Array, Scene
from wsms_hil.core._quantizer import best_codes
from wsms_hil.core._rate import squared_singular_values, water_filled_rate
from wsms_hil.core._rays import Vector, trace
from wsms_hil.core._types import Complexes, Indices, Reals

Quantizer = Callable[[Complexes, Complexes], Indices]


@dataclass(frozen=True)
class Tolerances:
    """The error, either way, that costs the stated share of the rate; None where none does.

    `spacing` is a share of the spacing, at both ends and along both axes at once.
    """

    spacing: float | None
    distance_m: float | None
    roll_rad: float | None


@dataclass(frozen=True)
class Link:
    """A scene with its chains a subarray and its budget. After any error the digital stage is solved anew."""

    scene: Scene
    tx_chains: int
    rx_chains: int
    power_w: float
    noise_w: float

    def ideal_rate(self, scene: Scene | None = None) -> float:
        """The closed form's rate, here or in another scene."""
        channel = kronecker_channel(scene or self.scene)
        tx, rx = aim(channel, self.tx_chains, self.rx_chains)
        core = kronecker_sum(channel.alpha, channel.G, rx.passed, tx.passed)
        return float(water_filled_rate(self.power_w / self.noise_w * squared_singular_values(core)))

    def quantized_rate(
        self,
        tx_states: Complexes,
        rx_states: Complexes,
        rng: np.random.Generator | None = None,
        quantizer: Quantizer = best_codes,
    ) -> float:
        """With shifters that have these states; given `rng`, each behind a random phase that is known.

        Without those phases a beam at broadside needs one state only, and coarse shifters look free.
        """
        channel = kronecker_channel(self.scene)
        weights = []
        ends = zip(
            (self.scene.tx, self.scene.rx),
            aim(channel, self.tx_chains, self.rx_chains),
            (tx_states, rx_states),
            strict=True,
        )
        for array, beams, states in ends:
            shape = (array.subarray_count, *beams.weights.T.shape)
            offsets = np.ones((1, 1, 1)) if rng is None else np.exp(2j * np.pi * rng.random(shape))
            codes = quantizer(states, beams.weights.T.conj() * offsets)
            weights.append(np.broadcast_to(states[codes] * offsets, shape))
        tx, rx = weights
        return rate_with_weights(channel.between(tx, rx), tx, rx, self.power_w, self.noise_w)

    def pairwise_rate(self) -> float:
        """What the closed form's beams get when each pair of subarrays has its own direction.

        It falls short of the ideal where the far array is wider than a subarray's beam.
        """
        scene = self.scene
        channel, centres = kronecker_channel(scene), central_rays(scene)
        rays = list(trace(scene, *all_pairs(scene, scene.tx.subarray_offsets_m, scene.rx.subarray_offsets_m)))
        tx_aims = [centres[path].tx_direction for path in strongest_paths(channel.alpha, self.tx_chains)]
        rx_aims = [centres[path].rx_direction for path in strongest_paths(channel.alpha, self.rx_chains)]
        h_eff = chain_to_chain(
            np.array([ray.gain for ray in rays]),
            np.array([_beam_gains(scene.tx, scene.wavelength_m, ray.tx_direction, tx_aims) for ray in rays]),
            np.array([_beam_gains(scene.rx, scene.wavelength_m, ray.rx_direction, rx_aims) for ray in rays]),
        )
        tx, rx = (
            np.broadcast_to(beams.weights.T, (array.subarray_count, *beams.weights.T.shape))
            for array, beams in zip(
                (scene.tx, scene.rx), aim(channel, self.tx_chains, self.rx_chains), strict=True
            )
        )
        return rate_with_weights(h_eff, tx, rx, self.power_w, self.noise_w)

    def tolerances(self, loss: float = 0.01) -> Tolerances:
        scene, least = self.scene, (1 - loss) * self.ideal_rate()

        def stretched(error: float) -> Scene:
            tx, rx = (
                replace(end, spacing_m=(end.spacing_m[0] * (1 + error), end.spacing_m[1] * (1 + error)))
                for end in (scene.tx, scene.rx)
            )
            return replace(scene, tx=tx, rx=rx)

        def tolerance(changed: Callable[[float], Scene], most: float) -> float | None:
            return _first_crossing(
                lambda size: min(self.ideal_rate(changed(e)) for e in (-size, size)) - least, most
            )

        return Tolerances(
            spacing=tolerance(stretched, 0.5),
            distance_m=tolerance(
                lambda m: replace(scene, distance_m=scene.distance_m + m), scene.distance_m / 2
            ),
            roll_rad=tolerance(lambda rad: replace(scene, rx=replace(scene.rx, roll_rad=rad)), math.pi / 4),
        )


def uniform_states(bits: int) -> Complexes:
    """A perfect shifter of this resolution."""
    return np.asarray(np.exp(-2j * np.pi * np.arange(2**bits) / 2**bits))


def _beam_gains(array: Array, wavelength_m: float, direction: Vector, aims: list[Vector]) -> Reals:
    """The array factor (..., aims), axis by axis: a steering vector for every pair would fill the memory."""
    gains = np.ones((*direction[0].shape, len(aims)))
    for axis, count, pitch_m in zip((0, 2), array.elements, array.pitch_m, strict=True):
        turns = (direction[axis][..., None] - [each[axis] for each in aims]) * pitch_m / wavelength_m
        gains *= sum(np.cos(2 * np.pi * turns * step) for step in np.arange(count) - (count - 1) / 2)
    return gains


def _first_crossing(margin: Callable[[float], float], most: float) -> float | None:
    """Where a margin first runs out. Walks up from a small error, since a large one may find another peak."""
    margin = cache(margin)
    bad = next((size for size in (most / 4**power for power in range(4, -1, -1)) if margin(size) < 0), None)
    if bad is None:
        return None
    while margin(bad / 4) < 0:
        bad /= 4
    good = bad / 4
    for _ in range(3):
        middle = math.sqrt(good * bad)
        good, bad = (good, middle) if margin(middle) < 0 else (middle, bad)
    return float(good + (bad - good) * margin(good) / (margin(good) - margin(bad)))
