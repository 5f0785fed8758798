"""Where things stand: the two arrays and the flat surfaces around them.

Arrays lie in x-z planes, z up, with the transmitter at y = 0 and the receiver at y = distance.
A grid is (along x, along z), and its index is ix * nz + iz.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from wsms_hil.core._types import Reals

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0

Point: TypeAlias = tuple[float, float, float]


@lru_cache(maxsize=64)
def grid_steps(along_x: int, along_z: int) -> Reals:
    """Each point's (x, z) from the centre of a grid with unit steps."""
    steps = np.empty((along_x, along_z, 2))
    steps[..., 0] = np.arange((1 - along_x) / 2, along_x / 2)[:, None]
    steps[..., 1] = np.arange((1 - along_z) / 2, along_z / 2)
    steps.flags.writeable = False
    return steps.reshape(-1, 2)


@dataclass(frozen=True)
class Array:
    """One end: a grid of subarrays, each a grid of elements. Roll turns its x axis towards z."""

    subarrays: tuple[int, int]
    spacing_m: tuple[float, float]
    elements: tuple[int, int]
    pitch_m: tuple[float, float]
    height_m: float
    roll_rad: float = 0.0

    @property
    def subarray_count(self) -> int:
        return self.subarrays[0] * self.subarrays[1]

    @property
    def element_count(self) -> int:
        """Elements in one subarray."""
        return self.elements[0] * self.elements[1]

    @property
    def element_offsets_m(self) -> Reals:
        """Each element's (x, z) from its subarray's centre."""
        return self._rolled(grid_steps(*self.elements) * self.pitch_m)

    @property
    def subarray_offsets_m(self) -> Reals:
        """Each subarray's centre, as (x, z) from the array's."""
        return self._rolled(grid_steps(*self.subarrays) * self.spacing_m)

    @property
    def antenna_offsets_m(self) -> Reals:
        """Every element's (x, z) from the array's centre, subarray by subarray."""
        return (self.subarray_offsets_m[:, None] + self.element_offsets_m).reshape(-1, 2)

    @property
    def aperture_m(self) -> float:
        """The diagonal of all elements' bounding box."""
        sides = zip(self.subarrays, self.spacing_m, self.elements, self.pitch_m, strict=True)
        return math.hypot(*((k - 1) * spacing + (n - 1) * pitch for k, spacing, n, pitch in sides))

    def _rolled(self, offsets_m: Reals) -> Reals:
        if not self.roll_rad:
            return offsets_m
        cos, sin = math.cos(self.roll_rad), math.sin(self.roll_rad)
        return np.asarray(offsets_m @ np.array([[cos, sin], [-sin, cos]]))


@dataclass(frozen=True)
class Reflector:
    """An endless flat surface.

    `reflection` is a material's name, a real magnitude m (the coefficient -m), or a complex coefficient.
    """

    point_m: Point
    normal: Point
    reflection: str | float | complex
    roughness_m: float = 0.0

    @classmethod
    def ground(cls, reflection: str | float | complex, roughness_m: float = 0.0) -> "Reflector":
        return cls((0.0, 0.0, 0.0), (0.0, 0.0, 1.0), reflection, roughness_m)


@dataclass(frozen=True)
class Scene:
    """A link. Path 0 is the line of sight, and path p + 1 bounces once off reflector p.

    `gas_db_per_m` of None is the standard atmosphere. `gain_db` is added to every path.
    """

    frequency_hz: float
    distance_m: float
    tx: Array
    rx: Array
    reflectors: tuple[Reflector, ...] = ()
    polarization: str = "vertical"
    gas_db_per_m: float | None = None
    gain_db: float = 0.0

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_PER_S / self.frequency_hz

    @property
    def path_count(self) -> int:
        return 1 + len(self.reflectors)


def reflector_from_directions(
    scene: Scene,
    tx_direction: Reals | tuple[float, float],
    rx_direction: Reals | tuple[float, float],
    reflection: str | float | complex,
) -> Reflector:
    """The flat reflector that best explains a path seen from each centre at cosines (along x, along z).

    Raises ValueError where the two rays do not approach each other in front of the arrays.
    """
    centres = np.array([[0.0, 0.0, scene.tx.height_m], [0.0, scene.distance_m, scene.rx.height_m]])
    rays = np.array([_ray(tx_direction, 1.0), _ray(rx_direction, -1.0)])
    reach_m, _, rank, _ = np.linalg.lstsq((rays * [[1], [-1]]).T, centres[1] - centres[0], rcond=1e-9)
    if rank < 2 or reach_m.min() <= 0:
        raise ValueError("no single bounce explains these two directions")
    # An error of angle moves a ray in proportion to its length, so the shorter ray counts for more.
    bounce = np.average(centres + reach_m[:, None] * rays, axis=0, weights=reach_m**-2.0)
    back = centres - bounce
    normal = (back / np.linalg.norm(back, axis=1, keepdims=True)).sum(axis=0)
    if np.linalg.norm(normal) < 1e-9:
        raise ValueError("these two directions are those of the line of sight")
    normal /= np.linalg.norm(normal)
    return Reflector(tuple(bounce.tolist()), tuple(normal.tolist()), reflection)


def _ray(direction: Reals | tuple[float, float], facing: float) -> Reals:
    along_x, along_z = direction
    ray = np.array([along_x, facing * math.sqrt(max(0.0, 1 - along_x**2 - along_z**2)), along_z])
    return np.asarray(ray / np.linalg.norm(ray))
