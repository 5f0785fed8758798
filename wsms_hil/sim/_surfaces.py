"""What the air and flat surfaces do to a ray. The controller's model shares none of this code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

LIGHT_M_PER_S = 299_792_458.0
UP = np.array([0.0, 0.0, 1.0])
_VACUUM_PERMITTIVITY_F_PER_M = 8.8541878128e-12

# ITU-R P.2040, up to 100 GHz and above it: permittivity, and c and d of the conductivity c * GHz ** d.
_MATERIALS = {
    "concrete": ((5.24, 0.0462, 0.7822), (5.17, 0.0145, 1.09)),
    "glass": ((6.31, 0.0036, 1.3394), (5.79, 0.0004, 1.658)),
    "wood": ((1.99, 0.0047, 1.0718), (1.82, 0.0040, 1.0761)),
    "plasterboard": ((2.73, 0.0085, 0.9395), (2.56, 0.0001, 1.7799)),
    "metal": ((1.0, 1e7, 0.0), (1.0, 1e7, 0.0)),
}

# The standard atmosphere of ITU-R P.676 in its windows. Absorption lines need `link.gas`.
_GAS_DB_PER_KM = {0.0: 0.0, 140e9: 0.923, 220e9: 2.487, 300e9: 5.247, 340e9: 9.262}


def standard_gas_db_per_m(frequency_hz: float) -> float:
    return float(np.interp(frequency_hz, list(_GAS_DB_PER_KM), list(_GAS_DB_PER_KM.values()))) / 1e3


@dataclass(frozen=True, eq=False)
class Surface:
    """An endless flat reflector, of a material or of a bare reflection magnitude."""

    point_m: Real
    normal: Real
    reflection: str | float
    roughness_m: float

    def height_m(self, points_m: Real) -> Real:
        return (points_m - self.point_m) @ self.normal

    def image_m(self, points_m: Real) -> Real:
        return points_m - 2 * self.height_m(points_m)[..., None] * self.normal

    def coefficient(self, incidence_cosine: Real, ray: Real, frequency_hz: float, vertical: bool) -> Complex:
        """The reflection at each incidence, between antennas polarised alike. `ray` is a typical one."""
        wavenumber = 2 * np.pi * frequency_hz / LIGHT_M_PER_S
        specular = np.exp(-2 * (wavenumber * self.roughness_m * incidence_cosine) ** 2)
        if not isinstance(self.reflection, str):
            return np.asarray(-self.reflection * specular, complex)
        permittivity = _permittivity(self.reflection, frequency_hz)
        root = np.sqrt(permittivity - 1 + incidence_cosine**2)
        electric = (incidence_cosine - root) / (incidence_cosine + root)
        magnetic = (permittivity * incidence_cosine - root) / (permittivity * incidence_cosine + root)
        electric_share, magnetic_share = self._polarization_shares(ray, vertical)
        return np.asarray(specular * (electric_share * electric + magnetic_share * magnetic), complex)

    def _polarization_shares(self, ray: Real, vertical: bool) -> tuple[float, float]:
        """How much passes as a wave whose electric, or magnetic, field lies across the plane of incidence."""
        reflected = ray - 2 * (ray @ self.normal) * self.normal
        across = np.cross(self.normal, ray)
        # Head on, any plane through the ray is a plane of incidence.
        across = unit(across if np.linalg.norm(across) > 1e-9 else np.cross(UP, ray))
        sent, received = _field(ray, vertical), _field(reflected, vertical)
        electric = (sent @ across) * (received @ across)
        magnetic = (sent @ np.cross(across, ray)) * (received @ np.cross(across, reflected))
        return float(electric), float(magnetic)


def unit(vectors: Real) -> Real:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True), float)


def _field(ray: Real, vertical: bool) -> Real:
    horizontal = unit(np.cross(UP, ray))
    return np.cross(horizontal, ray) if vertical else horizontal


def _permittivity(material: str, frequency_hz: float) -> complex:
    real, scale, exponent = _MATERIALS[material][frequency_hz > 100e9]
    conductivity = scale * (frequency_hz / 1e9) ** exponent
    return complex(real, -conductivity / (2 * np.pi * frequency_hz * _VACUUM_PERMITTIVITY_F_PER_M))
