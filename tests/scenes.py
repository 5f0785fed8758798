"""Scenes for tests of the mathematics."""

from wsms_hil.core import Array, Reflector, Scene

WAVELENGTH_M = 299_792_458 / 300e9
POWER_W = 0.01
NOISE_W = 1e-3 * 10 ** (-76.2 / 10)


def array(subarrays=(2, 2), spacing_m=0.0316, elements=(4, 4), height_m=0.55, roll_rad=0.0):
    spacing_m = spacing_m if isinstance(spacing_m, tuple) else (spacing_m, spacing_m)
    return Array(subarrays, spacing_m, elements, (WAVELENGTH_M / 2,) * 2, height_m, roll_rad)


def scene(tx=None, rx=None, distance_m=2.0, ground=0.45, others=(), **rest):
    """The standard bench, unless told otherwise."""
    tx = tx or array()
    floor = () if ground is None else (Reflector.ground(ground),)
    return Scene(300e9, distance_m, tx, rx or tx, (*floor, *others), **rest)
