"""Work at the desk: solve the beams for a file's arrays, or choose the arrays too."""

import math
import os
from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from wsms_hil._bench import Bench, End
from wsms_hil._errors import InputError
from wsms_hil._files import limits
from wsms_hil._files.quantities import LENGTH, format_quantity
from wsms_hil._progress import Progress, no_progress
from wsms_hil._records import Record, Run, kept_bench
from wsms_hil._scene import scene_between, scene_of
from wsms_hil._workflow.forecast import forecast_calibration
from wsms_hil.core import Array, closed_form, kronecker_channel
from wsms_hil.core._design import (
    Candidate,
    Link,
    Method,
    Objective,
    Problem,
    choose_arrays,
    least_aperture_m,
    uniform_states,
)

_DEFAULT_SHIFTER = {"bits": 4, "direction": "lag"}
_RESOLUTIONS_BITS = range(1, 7)
_MOST_DISTANCES = 64
_LENGTHS_M = 1e-3, 100e3
_NO_LINK_RATE = 1e-30
_LEAST_PAIRWISE_SHARE = 0.97
_LONGEST_SUBARRAY = 4  # its sides' ratio


def design(
    bench: Bench,
    *,
    antennas: int | None = None,
    aperture_m: float | None = None,
    method: Method = "best",
    max_chains: int | None = None,
    objective: Objective = "rate",
    distances: Sequence[tuple[float, float]] = (),
    out: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> Run:
    """Solve the closed form with no hardware. Given `antennas` and `aperture_m`, choose the arrays first.

    `max_chains` limits the chains of a whole end. `distances` holds (metres, probability) for a mobile
    link. The run's bench file has the chosen arrays.
    """
    summary: dict[str, Any] = {}
    warnings: list[str] = []
    # The matrices are small, and threads only get in each other's way.
    with threadpool_limits(1):
        if antennas is not None and aperture_m is not None:
            _check_request(antennas, aperture_m, method, max_chains, objective, distances)
            problem = _problem(bench, int(antennas), aperture_m, max_chains, objective, distances)
            candidates = _choose(problem, method, progress)
            warnings += _remarks(bench, candidates[0])
            bench = _with_arrays(bench, problem, candidates[0])
            summary = {"method": method, "objective": objective, "candidates": list(map(_listed, candidates))}
        elif (antennas, aperture_m) != (None, None):
            raise InputError("to choose the arrays, give both the number of antennas and the aperture")
        elif (method, max_chains, objective, len(distances)) != ("best", None, "rate", 0):
            raise InputError(
                "a method, an objective, a limit on chains and distances bear only on choosing the arrays; "
                "give the number of antennas and the aperture too"
            )
        bench.require("arrays")
        with Record.create(out, "design", bench) as record:
            for warning in warnings:
                record.warn(warning)
            solution, arrays = _solve(bench, record)
            return record.finish(solution | summary, arrays)


def _check_request(
    antennas: int,
    aperture_m: float,
    method: str,
    max_chains: int | None,
    objective: str,
    distances: Sequence[tuple[float, float]],
) -> None:
    if not isinstance(antennas, Integral) or not 1 <= antennas <= limits.ANTENNAS:
        raise InputError(
            f"antennas must be a whole number from 1 to the limit of {limits.ANTENNAS}, not {antennas}"
        )
    if max_chains is not None and not max_chains >= 1:
        raise InputError(f"the limit on chains must be 1 or more, not {max_chains}")
    for name, given, known in (("method", method, Method), ("objective", objective, Objective)):
        if given not in get_args(known):
            raise InputError(f"the {name} must be one of {', '.join(get_args(known))}, not {given!r}")
    least_m, most_m = _LENGTHS_M
    for name, length_m in [("the aperture", aperture_m), *(("a distance", each) for each, _ in distances)]:
        if not least_m <= length_m <= most_m:
            raise InputError(f"{name} must lie between {least_m:g} m and {most_m:g} m, not {length_m:g} m")
    if len(distances) > _MOST_DISTANCES:
        raise InputError(f"{len(distances)} distances are above the limit of {_MOST_DISTANCES}")
    if not all(0 < chance < math.inf for _, chance in distances):
        raise InputError("each distance's probability must be more than 0")


def _problem(
    bench: Bench,
    antennas: int,
    aperture_m: float,
    max_chains: int | None,
    objective: Objective,
    distances: Sequence[tuple[float, float]],
) -> Problem:
    link, half_wavelength_m = bench.link, bench.wavelength_m / 2
    along_x, along_z = (
        pitch or half_wavelength_m for pitch in (bench.given_tx.pitch_m if bench.given_tx else (0, 0))
    )
    tx, rx = (
        Array((1, 1), (0, 0), (1, 1), (along_x, along_z), h) for h in (link.tx_height_m, link.rx_height_m)
    )
    return Problem(
        scene_between(bench, tx, rx),
        antennas,
        aperture_m,
        link.power_w,
        link.noise_w,
        tuple(distances),
        min(max_chains or limits.CHAINS_IN_END, limits.CHAINS_IN_END),
        objective,
    )


def _choose(problem: Problem, method: Method, progress: Progress) -> list[Candidate]:
    candidates = choose_arrays(
        problem, method, lambda done, total: progress("Trying arrays", done, total, None)
    )
    if candidates:
        return candidates
    needed_m = least_aperture_m(problem, method) * 1.001
    cause = (
        f"they need an aperture of {format_quantity(float(f'{needed_m:.4g}'), LENGTH)} or more"
        if needed_m > problem.aperture_m
        else "they would reach the ground or a reflector, or be wider than the link is long"
    )
    raise InputError(
        f"{problem.antennas} antennas do not fit in {format_quantity(problem.aperture_m, LENGTH)}: {cause}"
    )


def _remarks(bench: Bench, chosen: Candidate) -> Iterator[str]:
    along_x, along_z = elements = chosen.layout.elements
    if max(elements) > _LONGEST_SUBARRAY * min(elements):
        yield (
            f"These antennas divide only into subarrays of {along_x} x {along_z}. "
            "A number with more factors, such as a power of two, gives more choice."
        )
    if any(end and (end.boards or end.routing != "boards") for end in (bench.given_tx, bench.given_rx)):
        yield "The file's boards and routing belong to its own arrays, so the new bench file leaves them out."


def _with_arrays(bench: Bench, problem: Problem, chosen: Candidate) -> Bench:
    def keys(end: End | None) -> dict[str, object]:
        pitch_m = problem.scene.tx.pitch_m
        return {
            "subarrays": chosen.layout.subarrays,
            "spacing": [f"{each * 1e3:.6g} mm" for each in chosen.spacing_m],
            "elements": chosen.layout.elements,
            "pitch": None
            if math.dist(pitch_m, [bench.wavelength_m / 2] * 2) < 1e-15
            else [f"{p!r} m" for p in pitch_m],
            "chains": chosen.layout.chains,
            "routing": None,
            "boards": None,
            **({} if end and end.shifter else {"shifter": _DEFAULT_SHIFTER}),
        }

    changes: dict[str, object] = {"tx": keys(bench.given_tx), "rx": keys(bench.given_rx)}
    if bench.simulation.channel is not None:
        changes["simulation"] = {"channel": None}  # it was traced for the file's own arrays
    return bench.with_changes(changes)


def _listed(candidate: Candidate) -> dict[str, Any]:
    return {
        "subarrays": candidate.layout.subarrays,
        "elements": candidate.layout.elements,
        "spacing_m": candidate.spacing_m,
        "chains": candidate.layout.chains,
        "aperture_m": candidate.aperture_m,
        "rate": candidate.rate,
        "power_draw_w": candidate.power_draw_w,
        "energy_efficiency": candidate.rate / candidate.power_draw_w,
    }


def _solve(bench: Bench, record: Record) -> tuple[dict[str, Any], dict[str, Any]]:
    scene, tx, rx = scene_of(bench), bench.tx, bench.rx
    link = Link(scene, tx.chains, rx.chains, bench.link.power_w, bench.link.noise_w)
    beams, channel = (
        closed_form(scene, tx.chains, rx.chains, link.power_w, link.noise_w),
        kronecker_channel(scene),
    )
    if beams.rate < _NO_LINK_RATE:
        raise InputError(
            f"{bench.path}: no signal reaches the receiver; check the link's distance, gas and power"
        )
    rates = {"ideal": beams.rate, "pairwise": link.pairwise_rate()}
    if rates["pairwise"] < _LEAST_PAIRWISE_SHARE * beams.rate:
        record.warn(
            "The arrays are so wide for this distance that a subarray's beam misses part of the far end: "
            f"these beams get {rates['pairwise'] / beams.rate:.0%} of the ideal rate. "
            "A narrower array loses less."
        )
    states = [_states(end) for end in (tx, rx)]
    if states[0] is not None and states[1] is not None:
        rates["quantized"] = link.quantized_rate(states[0], states[1])
    summary = {
        **_described(tx, scene.tx),
        "rx": _described(rx, scene.rx),
        "spectral_efficiency": rates,
        "streams": beams.P_D.shape[1],
        "resolutions": [] if tx.is_horns and rx.is_horns else _resolutions(link, beams.rate),
        "tolerances": _tolerances(link),
        "calibration": forecast_calibration(bench)
        if "quantized" in rates and (tx.shifter or rx.shifter)
        else None,
        "bench": record.folder / kept_bench.FILE_NAME,
    }
    arrays = {name: getattr(beams, name) for name in ("P_A", "P_D", "C_A", "C_D", "singular_values")}
    return summary, arrays | {"G": channel.G, "alpha": channel.alpha}


def _states(end: End) -> np.ndarray | None:
    """None where the file does not say what shifters the end has."""
    if end.shifter is not None:
        return end.shifter.states
    return np.ones(1, complex) if end.is_horns else None


def _described(end: End, array: Array) -> dict[str, Any]:
    return {
        "subarrays": end.subarrays,
        "elements": end.elements,
        "spacing_m": end.spacing_m,
        "chains": end.chains,
        "aperture_m": array.aperture_m,
    }


def _resolutions(link: Link, ideal: float) -> list[dict[str, float]]:
    rows = []
    for bits in _RESOLUTIONS_BITS:
        rate = link.quantized_rate(uniform_states(bits), uniform_states(bits), np.random.default_rng(0))
        rows.append({"bits": bits, "rate": rate, "lost": 1 - rate / ideal})
    return rows


def _tolerances(link: Link) -> dict[str, Any]:
    found, array = link.tolerances(), max(link.scene.tx, link.scene.rx, key=lambda end: end.subarray_count)
    return {
        "spacing_share": found.spacing,
        "spacing_m": [
            found.spacing * spacing_m if found.spacing and count > 1 else None
            for count, spacing_m in zip(array.subarrays, array.spacing_m, strict=True)
        ],
        "distance_m": found.distance_m,
        "roll_deg": found.roll_rad and math.degrees(found.roll_rad),
    }
