"""From a bench file to the geometry that the mathematics works on."""

from wsms_hil._bench import Bench, End
from wsms_hil.core import Array, Reflector, Scene


def scene_of(bench: Bench) -> Scene:
    """The link as the file describes it. The ground, where there is one, is reflector 0."""
    bench.require("arrays")
    return scene_between(
        bench, _array(bench.tx, bench.link.tx_height_m), _array(bench.rx, bench.link.rx_height_m)
    )


def scene_between(bench: Bench, tx: Array, rx: Array) -> Scene:
    """The file's link between any two arrays."""
    link = bench.link
    ground = [] if link.ground is None else [Reflector.ground(link.ground, link.roughness_m)]
    others = [Reflector(r.point_m, r.normal, r.reflection, r.roughness_m) for r in link.reflectors]
    return Scene(
        frequency_hz=bench.frequency_hz,
        distance_m=link.distance_m,
        tx=tx,
        rx=rx,
        reflectors=(*ground, *others),
        polarization=link.polarization,
        gas_db_per_m=link.gas_db_per_m,
        gain_db=2 * (link.element_gain_db - link.chain_loss_db),  # once at each end
    )


def _array(end: End, height_m: float) -> Array:
    return Array(end.subarrays, end.spacing_m, end.elements, end.pitch_m, height_m)
