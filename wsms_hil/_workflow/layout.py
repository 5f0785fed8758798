"""From a bench and its scene to what the calibration's methods are told."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsms_calibration.effort import Goal
from wsms_calibration.layout import Echo, End, Ends, Paths
from wsms_calibration.plan import Routing
from wsms_hil import _bench
from wsms_hil._scene import scene_of
from wsms_hil.core import Array, Reflector, Scene, kronecker_channel, pair_channel, reflector_from_directions

END_NAMES = ("tx", "rx")


def ends_of(bench: _bench.Bench, routings: tuple[Routing, Routing] = (Routing.ANY, Routing.ANY)) -> Ends:
    scene = scene_of(bench)

    def end(name: str, described: _bench.End, array: Array, routing: Routing) -> End:
        nominal = np.ones(1, complex) if described.shifter is None else described.shifter.states
        slopes_rad = 2 * np.pi / scene.wavelength_m * array.element_offsets_m
        return End(name, described.subarray_count, described.chains, slopes_rad, nominal, routing)

    return end("tx", bench.tx, scene.tx, routings[0]), end("rx", bench.rx, scene.rx, routings[1])


def goal_of(bench: _bench.Bench) -> Goal:
    wanted = bench.calibration
    return Goal(wanted.target_rad, wanted.time_limit_s, bench.link.paths == "scan", wanted.per_shifter)


def paths_of(scene: Scene) -> Paths:
    channel = pair_channel(scene)
    return Paths(
        channel.gain, (channel.tx_steering, channel.rx_steering), (channel.tx_direction, channel.rx_direction)
    )


def scene_with(scene: Scene, echoes: Sequence[Echo]) -> Scene:
    """Return the scene with the reflectors that would give these echoes, in place of its own."""
    mirrors = replace(scene, reflectors=tuple(_mirror(scene, echo) for echo in echoes))
    direct, *mirrored = np.abs(kronecker_channel(mirrors).alpha)
    return replace(
        scene,
        reflectors=tuple(
            replace(mirror, reflection=float(echo.strength * direct / perfect))
            for mirror, echo, perfect in zip(mirrors.reflectors, echoes, mirrored, strict=True)
        ),
    )


def _mirror(scene: Scene, echo: Echo) -> Reflector:
    try:
        return reflector_from_directions(scene, echo.tx_direction, echo.rx_direction, 1.0)
    except ValueError:
        # No single bounce fits, as after two. The calibration keeps the directions as tilts from these.
        along = np.array(echo.tx_direction)
        along *= np.clip(np.hypot(*along), 0.05, 0.9) / np.hypot(*along)
        rise = np.array([0, scene.rx.height_m - scene.tx.height_m]) / scene.distance_m
        return reflector_from_directions(scene, along, along - rise, 1.0)
