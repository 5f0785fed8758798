"""Rays between two points, by the image method: length, direction and complex gain.

A vector here is an (x, y, z) of floats or of arrays that broadcast. The same lines then trace one
ray in microseconds, which the closed form needs, or a million at once.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from wsms_hil.core._atmosphere import standard_gas_db_per_m
from wsms_hil.core._geometry import Reflector, Scene

Vector: TypeAlias = tuple[Any, Any, Any]

_VACUUM_PERMITTIVITY_F_PER_M = 8.8541878128e-12

# ITU-R P.2040-4, Table 3, as (lowest GHz, highest GHz, a, c, d): permittivity a, conductivity c * GHz^d.
_MATERIALS = {
    "concrete": ((1, 100, 5.24, 0.0462, 0.7822), (110, 330, 5.17, 0.0145, 1.09)),
    "glass": (
        (0.1, 100, 6.31, 0.0036, 1.3394),
        (100, 400, 6.5767, 0.0012, 1.4697),
        (220, 450, 5.79, 0.0004, 1.658),
    ),
    "metal": ((1, 100, 1.0, 1e7, 0.0),),
    "plasterboard": (
        (1, 100, 2.73, 0.0085, 0.9395),
        (110, 330, 2.56, 0.0001, 1.7799),
        (100, 400, 2.65, 0.0002, 1.598),
    ),
    "wood": (
        (0.001, 100, 1.99, 0.0047, 1.0718),
        (110, 330, 1.82, 0.004, 1.0761),
        (100, 400, 2.1183, 0.0055, 1.1113),
    ),
}


class Ray(NamedTuple):
    """`gain` has spreading, reflection, gas and phase. Each direction points away from its own end."""

    gain: Any
    length_m: Any
    tx_direction: Vector
    rx_direction: Vector


def permittivity(material: str, frequency_hz: float) -> complex:
    """Relative permittivity, from the first row that covers the frequency, or else from the nearest."""
    ghz = frequency_hz / 1e9
    *_, real, scale, exponent = min(_MATERIALS[material], key=lambda row: max(row[0] - ghz, ghz - row[1], 0))
    return complex(real, -scale * ghz**exponent / (2 * math.pi * frequency_hz * _VACUUM_PERMITTIVITY_F_PER_M))


def trace(scene: Scene, tx_point: Vector, rx_point: Vector) -> Iterator[Ray]:
    """The ray of each path."""
    gas_db_per_m = scene.gas_db_per_m
    if gas_db_per_m is None:
        gas_db_per_m = standard_gas_db_per_m(scene.frequency_hz)
    for reflector in (None, *scene.reflectors):
        span = _minus(_image(rx_point, reflector), tx_point)
        length_m = _dot(span, span) ** 0.5
        leaving = arriving = _scaled(span, 1 / length_m)
        gain = (
            scene.wavelength_m
            / (4 * math.pi * length_m)
            * np.exp(-2j * math.pi * length_m / scene.wavelength_m)
        )
        gain = gain * 10 ** ((scene.gain_db - gas_db_per_m * length_m) / 20)
        if reflector is not None:
            arriving = _mirrored(leaving, _unit(reflector.normal))
            gain = gain * _reflection(scene, reflector, leaving, arriving)
        yield Ray(gain, length_m, leaving, _scaled(arriving, -1))


def path_lengths_m(scene: Scene, tx_point: Vector, rx_point: Vector) -> Iterator[Any]:
    """The length of each path, for less work than `trace`."""
    span = _minus(rx_point, tx_point)
    direct_m2 = _dot(span, span)
    for reflector in (None, *scene.reflectors):
        if reflector is None:
            yield np.sqrt(direct_m2)
        else:
            # The image is farther by this much in the square, which spares finding it.
            yield np.sqrt(direct_m2 + 4 * _above_m(tx_point, reflector) * _above_m(rx_point, reflector))


def _image(point: Vector, reflector: Reflector | None) -> Vector:
    """Where a point appears to be in a reflector."""
    if reflector is None:
        return point
    return _minus(point, _scaled(_unit(reflector.normal), 2 * _above_m(point, reflector)))


def _above_m(point: Vector, reflector: Reflector) -> Any:
    axes = zip(point, reflector.point_m, _unit(reflector.normal), strict=True)
    return sum((here - there) * normal for here, there, normal in axes if normal)


def _reflection(scene: Scene, reflector: Reflector, leaving: Vector, arriving: Vector) -> Any:
    """The co-polar coefficient, less what roughness scatters away."""
    normal = _unit(reflector.normal)
    cos = abs(_dot(leaving, normal))
    specular = np.exp(-8 * (math.pi * reflector.roughness_m * cos / scene.wavelength_m) ** 2)
    if isinstance(reflector.reflection, complex):
        return specular * reflector.reflection
    if not isinstance(reflector.reflection, str):
        return specular * -reflector.reflection
    epsilon = permittivity(reflector.reflection, scene.frequency_hz)
    root = (epsilon - 1 + cos**2) ** 0.5
    te, tm = (cos - root) / (cos + root), (epsilon * cos - root) / (epsilon * cos + root)
    # The field across the plane of incidence takes TE; the rest is mirrored and takes TM.
    across = _unit(_cross(leaving, normal))
    sent, taken = _field(leaving, scene.polarization), _field(arriving, scene.polarization)
    te_share = _dot(sent, across) * _dot(taken, across)
    return specular * (te * te_share + tm * (te_share - _dot(taken, _mirrored(sent, normal))))


def _field(travel: Vector, polarization: str) -> Vector:
    horizontal = _unit(_cross((0.0, 0.0, 1.0), travel))
    return horizontal if polarization == "horizontal" else _cross(travel, horizontal)


def _mirrored(vector: Vector, normal: Vector) -> Vector:
    return _minus(vector, _scaled(normal, 2 * _dot(vector, normal)))


def _unit(a: Vector) -> Vector:
    # The zero vector stays zero: at normal incidence there is no plane of incidence, and none is needed.
    return _scaled(a, (_dot(a, a) + 1e-300) ** -0.5)


def _dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def _scaled(a: Vector, factor: Any) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor
