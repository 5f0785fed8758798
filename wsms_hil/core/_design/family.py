"""One layout at any spacing: its rate, quickly and for many spacings at once."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wsms_hil.core._beamforming import aim
from wsms_hil.core._channel import (
    central_rays,
    kronecker_channel,
    kronecker_sum,
    phase_matrices,
    strongest_paths,
)
from wsms_hil.core._design.problem import Grid, Layout, Problem
from wsms_hil.core._design.room import Room
from wsms_hil.core._energy import power_draw_w
from wsms_hil.core._geometry import Scene, grid_steps
from wsms_hil.core._rate import squared_singular_values, water_filled_rate
from wsms_hil.core._types import Complexes, Reals

_ENTRIES_AT_ONCE = 2**14


@dataclass(frozen=True)
class Candidate:
    """`rate` is the closed form's, averaged over the distances. `score` is the problem's objective."""

    layout: Layout
    spacing_m: tuple[float, float]
    aperture_m: float
    rate: float
    power_draw_w: float
    score: float


class Family:
    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.layout = layout
        self.room = Room(problem, layout)
        self.chances = problem.chances
        self.wavelength_m = problem.scene.wavelength_m
        scene = problem.scene_with(layout, (0.0, 0.0))
        self._links = [
            (chance, _Link(replace(scene, distance_m=distance_m), layout, problem.power_w / problem.noise_w))
            for distance_m, chance in self.chances
        ]
        chains = layout.subarray_count * layout.chains
        self._power_draw_w = power_draw_w(problem.antennas, chains, layout.chains, problem.power_w)
        self._cost = self._power_draw_w if problem.objective == "efficiency" else 1.0

    @property
    def cycle_m2(self) -> float:
        """How much the array's size squared grows for one turn of the fastest phase in the rate."""
        return self.wavelength_m * min(distance_m for distance_m, _ in self.chances)

    @property
    def interference(self) -> float:
        """The amplitude of the bounces in a beam on the line of sight, over that path's own."""
        return max(link.interference for _, link in self._links)

    def rates(self, spacings_m: Reals) -> Reals:
        """For spacings (n x 2)."""
        return np.asarray(sum(chance * link.rates(spacings_m) for chance, link in self._links))

    def rough_rates(self, x_spacings_m: Reals, z_spacings_m: Reals) -> Reals:
        """An estimate for every pair of an x and a z spacing, at the cost of one small matrix for each."""
        return np.asarray(
            sum(chance * link.rough_rates(x_spacings_m, z_spacings_m) for chance, link in self._links)
        )

    def candidate(self, spacing_m: Reals) -> Candidate:
        # An axis with one subarray has no spacing, so it repeats the other's.
        used = self.room.gaps > 0
        stand_in_m = np.maximum(
            spacing_m[used].max() if used.any() else self.room.least_m.max(), self.room.least_m
        )
        along_x, along_z = (float(f"{each:.6g}") for each in np.where(used, spacing_m, stand_in_m))
        rounded_m = np.array([along_x, along_z])
        rate = float(self.rates(rounded_m[None])[0])
        aperture_m = float(np.hypot(*self.room.size_m(rounded_m)))
        return Candidate(
            self.layout, (along_x, along_z), aperture_m, rate, self._power_draw_w, rate / self._cost
        )


class _Link:
    """At one distance. The beams do not depend on the spacing, so they are found once."""

    def __init__(self, scene: Scene, layout: Layout, snr: float) -> None:
        self._scene, self._layout, self._snr = scene, layout, snr
        self._rays = central_rays(scene)
        single = replace(
            scene, tx=replace(scene.tx, subarrays=(1, 1)), rx=replace(scene.rx, subarrays=(1, 1))
        )
        channel = kronecker_channel(single)
        self._alpha = channel.alpha
        self._tx, self._rx = aim(channel, layout.chains, layout.chains)
        seen = np.abs(
            channel.alpha
            * (channel.tx_steering @ self._tx.weights[:, 0])
            * (channel.rx_steering @ self._rx.weights[:, 0])
        )
        self.interference = float(seen[1:].sum() / (seen[0] or 1.0))

    def rates(self, spacings_m: Reals) -> Reals:
        gains = [
            squared_singular_values(kronecker_sum(self._alpha, phases, self._rx.passed, self._tx.passed))
            for phases in self._phases(self._layout.subarrays, spacings_m)
        ]
        return water_filled_rate(self._snr * np.concatenate(gains))

    def rough_rates(self, x_spacings_m: Reals, z_spacings_m: Reals) -> Reals:
        """Takes each G as the Kronecker product of its two axes', and the paths' beams as orthogonal."""
        along_x, along_z = self._layout.subarrays
        paths = strongest_paths(self._alpha, self._layout.chains)
        snr = self._snr * np.abs(self._alpha[paths] * self._scene.tx.element_count) ** 2
        x_gains = self._line_gains((along_x, 1), x_spacings_m)[:, paths] * snr[:, None]
        z_gains = self._line_gains((1, along_z), z_spacings_m)[:, paths]
        gains = x_gains[:, None, :, :, None] * z_gains[None, :, :, None, :]
        return water_filled_rate(gains.reshape(len(x_gains), len(z_gains), -1))

    def _line_gains(self, line: Grid, spacings_m: Reals) -> Reals:
        return np.concatenate(
            [squared_singular_values(each) for each in self._phases(line, spacings_m[:, None])]
        )

    def _phases(self, grid: Grid, spacings_m: Reals) -> Iterator[Complexes]:
        """Every G at each spacing, in batches that keep the memory small."""
        steps = grid_steps(*grid)
        batch = max(1, _ENTRIES_AT_ONCE // len(steps) ** 2)
        for start in range(0, len(spacings_m), batch):
            offsets_m = spacings_m[start : start + batch, None] * steps
            yield phase_matrices(self._scene, self._rays, offsets_m, offsets_m)
