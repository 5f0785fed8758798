"""What the arrays must meet, and the ways in which the antennas can be divided."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from wsms_hil.core._geometry import Array, Scene

Grid: TypeAlias = tuple[int, int]
Objective: TypeAlias = Literal["rate", "efficiency"]


@dataclass(frozen=True)
class Layout:
    """An end, but for its spacing. `chains` is one subarray's."""

    subarrays: Grid
    elements: Grid
    chains: int

    @property
    def subarray_count(self) -> int:
        return self.subarrays[0] * self.subarrays[1]


@dataclass(frozen=True)
class Problem:
    """Both ends get the same array. Of the arrays in `scene`, only the heights and the pitch count.

    `distances` holds (metres, weight) for a mobile link, and is empty for a fixed one.
    """

    scene: Scene
    antennas: int
    aperture_m: float
    power_w: float
    noise_w: float
    distances: tuple[tuple[float, float], ...] = ()
    max_chains: int | None = None
    objective: Objective = "rate"

    def scene_with(self, layout: Layout, spacing_m: tuple[float, float]) -> Scene:
        pitch_m = self.scene.tx.pitch_m
        tx = Array(layout.subarrays, spacing_m, layout.elements, pitch_m, self.scene.tx.height_m)
        return replace(self.scene, tx=tx, rx=replace(tx, height_m=self.scene.rx.height_m))

    @property
    def chances(self) -> list[tuple[float, float]]:
        """Each distance with its probability."""
        total = sum(weight for _, weight in self.distances)
        chances = [(distance_m, weight / total) for distance_m, weight in self.distances]
        return chances or [(self.scene.distance_m, 1.0)]

    def near_square_layouts(self) -> Iterator[Layout]:
        """The paper's: both grids as square as their counts allow, and wider than high otherwise."""
        for count, chains in self._divisions():
            yield Layout(near_square(count), near_square(self.antennas // count), chains)

    def all_layouts(self) -> Iterator[Layout]:
        """Every grid of subarrays, each turned so that the array packs the tighter."""
        for count, chains in self._divisions():
            wide = near_square(self.antennas // count)
            for along_z in _divisors(count):
                along_x = count // along_z
                yield Layout((along_x, along_z), wide if along_z > along_x else (wide[1], wide[0]), chains)

    def _divisions(self) -> Iterator[tuple[int, int]]:
        """Each feasible k, which the paper defines by k <= N / k, with each count of chains worth trying."""
        limit = self.max_chains or math.inf
        for count in _divisors(self.antennas):
            most = int(min(self.scene.path_count, self.antennas // count, limit / count))
            if count**2 <= self.antennas and most:
                fewest = 1 if self.objective == "efficiency" else most
                yield from ((count, chains) for chains in range(fewest, most + 1))


def near_square(count: int) -> Grid:
    along_z = max(divisor for divisor in _divisors(count) if divisor**2 <= count)
    return count // along_z, along_z


def _divisors(count: int) -> list[int]:
    small = [divisor for divisor in range(1, math.isqrt(count) + 1) if count % divisor == 0]
    return sorted({*small, *(count // divisor for divisor in small)})
