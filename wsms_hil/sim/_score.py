"""How good a run really was, judged against the truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench import End
from wsms_hil.sim._channel import grid_m
from wsms_hil.sim._hardware import BadElement
from wsms_hil.sim._rates import capacity, stream_rate
from wsms_hil.sim._surfaces import Complex, Real
from wsms_hil.sim._view import EndView, view_of
from wsms_hil.sim._world import World

Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Score:
    """A figure is None where the run lacks the arrays for it."""

    delivered: float | None
    """The rate that the run's codes, P_D and C_D get, as a share of `best_rate`."""
    uncalibrated: float
    """The same share for beams set from the shifters' description, with a perfect digital stage."""
    best_rate: float
    """In bit/s/Hz: what perfect knowledge gets from the same shifters."""
    beam_loss_db: float | None
    """How far the chains' gains along their paths are below the best, on average."""
    g_error_deg: list[float] | None
    """For each of the run's paths, the rms error of G once row and column phases are taken out."""
    phase_error_deg: float | None
    """The rms error of the sound shifters' phases in all states, less each chain's common phase and tilt."""
    bad_elements: list[BadElement]


def score_arrays(world: World, arrays: Arrays) -> Score:
    """Score a run's exported arrays. Where boards are connected, the codes are those that they hold."""
    link, matrix = world.bench.link, world.truth.matrix
    signal_to_noise = link.power_w / link.noise_w
    tx, rx = view_of(world, "tx"), view_of(world, "rx")
    best = capacity(matrix, tx.analog(tx.best_codes()), rx.analog(rx.best_codes()), signal_to_noise)
    plain = capacity(matrix, tx.analog(tx.nominal_codes()), rx.analog(rx.nominal_codes()), signal_to_noise)
    delivered = beam_loss_db = None
    if all(f"codes_{end.name}" in arrays or end.is_horns for end in (tx, rx)):
        left_tx, left_rx = (end.left_on_boards(arrays.get(f"codes_{end.name}")) for end in (tx, rx))
        losses = [
            end.beam_losses_db(left[0]) for end, left in ((tx, left_tx), (rx, left_rx)) if not end.is_horns
        ]
        beam_loss_db = float(np.concatenate(losses).mean()) if losses else None
        if "P_D" in arrays and "C_D" in arrays:
            precoder = tx.analog(*left_tx) @ arrays["P_D"]
            combiner = rx.analog(*left_rx) @ np.conj(arrays["C_D"])
            delivered = stream_rate(matrix, precoder, combiner, signal_to_noise) / best
    return Score(
        delivered,
        plain / best,
        best,
        beam_loss_db,
        _g_errors_deg(world, arrays["G"]) if "G" in arrays else None,
        _phase_error_deg(world, (tx, rx), arrays),
        world.truth.bad_elements,
    )


def _g_errors_deg(world: World, measured: Complex) -> list[float]:
    """A scan finds bounces in an order of its own, so each is compared with the nearest true one."""
    channel = world.truth.channel
    true = [channel.centre_gains(path) for path in channel.paths]
    return [
        min(_residual_deg(g * other.conj()) for other in (true[1:] if path and true[1:] else true[:1]))
        for path, g in enumerate(measured)
    ]


def _residual_deg(ratio: Complex) -> float:
    phases = np.exp(1j * np.angle(np.nan_to_num(ratio)))
    rows, _, columns = np.linalg.svd(phases)
    return _rms_deg(np.angle(phases * np.outer(rows[:, 0], columns[0]).conj()))


def _phase_error_deg(world: World, ends: tuple[EndView, ...], arrays: Arrays) -> float | None:
    errors = []
    for end in ends:
        if end.is_horns or f"response_{end.name}" not in arrays:
            continue
        measured = np.nan_to_num(arrays[f"response_{end.name}"])
        ratios = np.exp(1j * np.angle(measured * end.embedded_response().conj()))
        sound = np.ones(ratios.shape[:3], bool)
        for name, *place in world.truth.bad_elements:
            if name == end.name:
                sound[tuple(place)] = False
        errors += [
            _less_plane(ratios[chain], sound[chain], end.end) for chain in np.ndindex(ratios.shape[:2])
        ]
    return _rms_deg(np.concatenate(errors)) if errors else None


def _less_plane(ratios: Complex, sound: NDArray[np.bool_], end: End) -> Real:
    """The phases of one chain (elements x states) about their best plane."""
    mean = (ratios.mean(axis=1) * sound).reshape(end.elements)
    steps = grid_m(end.elements, (1, 1))[:, ::2]
    # A first tilt from neighbours, so that the least squares meets no wrapped phase.
    tilt = np.angle([np.vdot(mean[:-1], mean[1:]), np.vdot(mean[:, :-1], mean[:, 1:])])
    flat = (ratios * np.exp(-1j * steps @ tilt)[:, None])[sound]
    phases = np.angle(flat * flat.sum().conjugate())
    plane = np.column_stack([np.ones(len(steps)), steps])[sound]
    return np.asarray(phases - (plane @ np.linalg.lstsq(plane, phases.mean(axis=1))[0])[:, None]).ravel()


def _rms_deg(phases_rad: Real) -> float:
    return float(np.degrees(np.sqrt(np.mean(phases_rad**2))))
