"""The spacings that a layout may take: subarrays apart, inside the aperture, and clear of every surface."""

import numpy as np

from wsms_hil.core._design.problem import Layout, Problem
from wsms_hil.core._types import Reals

# Leaves room to round a spacing to six figures.
_MARGIN = 1e-5


class Room:
    """Spacings are arrays (..., 2), along x and along z."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        pitch_m = np.array(problem.scene.tx.pitch_m)
        self.gaps = np.array(layout.subarrays) - 1
        self.least_m: Reals = np.array(layout.elements) * pitch_m * (1 + _MARGIN)
        self._subarray_m = (np.array(layout.elements) - 1) * pitch_m
        self._aperture_m = problem.aperture_m * (1 - _MARGIN)
        self._slopes, self._limits_m = _straight_limits(problem)

    def size_m(self, spacing_m: Reals) -> Reals:
        """The bounding box of all elements."""
        return np.asarray(self.gaps * spacing_m + self._subarray_m)

    def fits(self, spacing_m: Reals) -> np.ndarray:
        size_m = self.size_m(spacing_m)
        inside = (size_m**2).sum(axis=-1) <= self._aperture_m**2 * (1 + 1e-12)
        return np.asarray(inside & (size_m @ self._slopes <= self._limits_m * (1 + 1e-12)).all(axis=-1))

    def reach(self, start_m: Reals, direction: Reals) -> Reals:
        """How many times `direction` can be added to a spacing that fits; 0 if the array does not grow."""
        size_m, growth = self.size_m(start_m), self.gaps * direction
        a, b = (growth**2).sum(axis=-1), growth @ size_m
        spare_m2 = max(self._aperture_m**2 - size_m @ size_m, 0)
        round_limit = (np.sqrt(b**2 + a * spare_m2) - b) / np.maximum(a, 1e-100)
        straight = (self._limits_m - size_m @ self._slopes) / np.maximum(growth @ self._slopes, 1e-100)
        return np.asarray(np.minimum(round_limit, np.maximum(straight.min(axis=-1), 0)))

    def pulled_in(self, spacing_m: Reals) -> Reals:
        """Each spacing, moved towards the least until it fits."""
        excess_m = np.maximum(spacing_m - self.least_m, 0)
        return np.asarray(
            self.least_m + excess_m * np.minimum(self.reach(self.least_m, excess_m), 1)[..., None]
        )

    def single_spacing_range_m(self) -> tuple[float, float] | None:
        """The paper's d_min and d_max, or None where one spacing for both axes cannot fit."""
        start_m = np.full(2, self.least_m.max())
        if not self.fits(start_m):
            return None
        return float(start_m[0]), float(start_m[0] + self.reach(start_m, np.ones(2)))


def _straight_limits(problem: Problem) -> tuple[Reals, Reals]:
    """Limits of the form size @ slopes <= limit: no side longer than the link, and no corner in a surface."""
    scene = problem.scene
    distances_m = [scene.distance_m, *(distance_m for distance_m, _ in problem.distances)]
    centres_m = np.array([(0, 0, scene.tx.height_m), *((0, d, scene.rx.height_m) for d in distances_m)])
    slopes, limits_m = [(1.0, 0.0), (0.0, 1.0)], [min(distances_m)] * 2
    for reflector in scene.reflectors:
        slopes.append((abs(reflector.normal[0]) / 2, abs(reflector.normal[2]) / 2))
        limits_m.append(np.abs((centres_m - reflector.point_m) @ reflector.normal).min())
    return np.array(slopes).T, np.array(limits_m) * (1 - _MARGIN)
