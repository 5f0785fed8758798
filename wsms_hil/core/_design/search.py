"""Choosing the arrays: the paper's DLR, its exhaustive benchmark, and a search of every shape."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from wsms_hil.core._design.dlr import dlr_spacing_m
from wsms_hil.core._design.family import Candidate, Family
from wsms_hil.core._design.peaks import climb, highest, peaks
from wsms_hil.core._design.problem import Layout, Problem
from wsms_hil.core._design.room import Room
from wsms_hil.core._types import Reals

Method: TypeAlias = Literal["best", "dlr", "exhaustive"]

# The rate oscillates in the squared spacing, so samples are even in that, and counted by the cycle.
_EXHAUSTIVE_SAMPLES_PER_CYCLE = 12
_EXHAUSTIVE_SAMPLES = 32, 3000
_ROUGH_SAMPLES_PER_CYCLE = 6
_ROUGH_SAMPLES = 16, 128
_PEAKS_TRIED = 3
_TIE = 5e-4
_FINALISTS = 4
_FINALIST_SHARE = 0.98
# A bounce that the beams cannot shut out adds fine fringes, which only many samples of the true rate find.
_FRINGES_FROM_INTERFERENCE = 0.03
_FRINGE_SAMPLES = 2000
_FRINGE_ENTRIES = 10**6


def choose_arrays(
    problem: Problem, method: Method, on_step: Callable[[int, int], None] = lambda done, total: None
) -> list[Candidate]:
    """The best candidate for each number of subarrays that fits, the chosen one first."""
    single = dlr_candidate if method == "dlr" else exhaustive_candidate
    squares = list(problem.near_square_layouts())
    shapes = list(problem.all_layouts()) if method == "best" else []
    found: list[Candidate] = []
    for done, layout in enumerate(squares):
        on_step(done, len(squares) + len(shapes))
        found += filter(None, [single(Family(problem, layout))])
    benchmark = max((each.score for each in found), default=0.0)
    for done, layout in enumerate(shapes, len(squares)):
        on_step(done, len(squares) + len(shapes))
        family = Family(problem, layout)
        if family.room.fits(family.room.least_m):
            found += _rough_candidates(family) + _fringe_candidates(family, thinning=10)
    if method == "best" and found:
        found += _refined(problem, found)
    ranked = _ranked({each.layout.subarray_count: each for each in reversed(_ranked(found))}.values())
    if not ranked:
        return []
    # More subarrays that only tie, as when they abut, are not worth their chains.
    enough = max(benchmark, (1 - _TIE) * ranked[0].score)
    chosen = min((each for each in ranked if each.score >= enough), key=lambda each: each.power_draw_w)
    return [chosen, *(each for each in ranked if each is not chosen)]


def least_aperture_m(problem: Problem, method: Method) -> float:
    """The aperture of the most compact array that the method tries."""
    layouts = [*problem.near_square_layouts(), *(problem.all_layouts() if method == "best" else ())]
    return min(math.hypot(*room.size_m(room.least_m)) for room in (Room(problem, each) for each in layouts))


def dlr_candidate(family: Family) -> Candidate | None:
    """Algorithm 2 for one k."""
    range_m = family.room.single_spacing_range_m()
    if range_m is None:
        return None
    spacing_m = dlr_spacing_m(family.layout.subarrays, range_m, family.wavelength_m, family.chances)
    return family.candidate(np.full(2, spacing_m))


def exhaustive_candidate(family: Family) -> Candidate | None:
    """The single spacing with the highest rate."""
    range_m = family.room.single_spacing_range_m()
    if range_m is None:
        return None
    step_m2 = family.cycle_m2 / max(1, (family.room.gaps**2).sum()) / _EXHAUSTIVE_SAMPLES_PER_CYCLE
    fewest, most = _EXHAUSTIVE_SAMPLES
    samples_m2 = _even_samples(
        range_m[0] ** 2, range_m[1] ** 2, step_m2, max(fewest, _fringe_samples(family)), most
    )
    best_m2 = highest(lambda m2: family.rates(np.sqrt(m2)[:, None] * [1, 1]), samples_m2, 3, 5)
    return family.candidate(np.full(2, math.sqrt(best_m2)))


def _rough_candidates(family: Family) -> list[Candidate]:
    """The highest peaks of the estimated rate over both spacings."""
    room = family.room
    along_x, along_z = (_axis_samples_m(family, axis) for axis in (0, 1))
    spacings_m = np.stack(np.meshgrid(along_x, along_z, indexing="ij"), axis=-1)
    rough = np.where(room.fits(spacings_m), family.rough_rates(along_x, along_z), -np.inf)
    return [family.candidate(spacings_m[x, z]) for x, z in peaks(rough)[:_PEAKS_TRIED]]


def _fringe_samples(family: Family) -> int:
    if family.interference < _FRINGES_FROM_INTERFERENCE:
        return 0
    return min(_FRINGE_SAMPLES, _FRINGE_ENTRIES // (family.layout.subarray_count * family.layout.chains) ** 2)


def _fringe_candidates(family: Family, thinning: int = 1) -> list[Candidate]:
    """The best of spacings scattered over the room, and along its rim, where the best often lies."""
    room, count = family.room, _fringe_samples(family) // thinning
    if not count:
        return []
    spans_m = room.reach(room.least_m, np.eye(2))
    spacings_m = room.pulled_in(room.least_m + spans_m * np.sqrt(np.random.default_rng(0).random((count, 2))))
    return [
        family.candidate(each) for each in spacings_m[np.argsort(-family.rates(spacings_m))[:_PEAKS_TRIED]]
    ]


def _axis_samples_m(family: Family, axis: int) -> Reals:
    """Even in the square of the array's side, so that the samples reach the aperture's rim all round."""
    room, gaps = family.room, family.room.gaps[axis]
    if not gaps:
        return room.least_m[[axis]]
    side_m = room.size_m(room.least_m)[axis]
    longest_m = side_m + gaps * room.reach(room.least_m, np.eye(2)[axis])
    fewest, most = _ROUGH_SAMPLES
    step_m2 = family.cycle_m2 / _ROUGH_SAMPLES_PER_CYCLE
    sides_m2 = _even_samples(side_m**2, longest_m**2, step_m2, fewest, max(most, 8 * gaps))
    return np.asarray(room.least_m[axis] + (np.sqrt(sides_m2) - side_m) / gaps)


def _even_samples(low: float, high: float, step: float, fewest: int, most: int) -> Reals:
    """A range that would take more than `most` is cut short: the rate only repeats itself out there."""
    high = min(high, low + most * step)
    return np.linspace(low, high, max(fewest, math.ceil((high - low) / step)) if high > low else 1)


def _refined(problem: Problem, found: list[Candidate]) -> list[Candidate]:
    """The leaders climbed on the true rate, and the winner again with its subarrays turned."""
    layouts = list(dict.fromkeys(each.layout for each in _ranked(found)))[:_FINALISTS]
    more = [top for layout in layouts for top in _fringe_candidates(Family(problem, layout))]
    ranked = _ranked(found + more)
    leaders = [each for each in ranked[:_FINALISTS] if each.score >= _FINALIST_SHARE * ranked[0].score]
    more += [top for each in leaders for top in _climbed(problem, each.layout, each.spacing_m)]
    winner = _ranked([ranked[0], *more])[0]
    along_x, along_z = winner.layout.elements
    if along_x != along_z:
        more += _climbed(problem, replace(winner.layout, elements=(along_z, along_x)), winner.spacing_m)
    return more


def _climbed(problem: Problem, layout: Layout, spacing_m: tuple[float, float]) -> Iterator[Candidate]:
    family = Family(problem, layout)
    room = family.room
    if room.fits(room.least_m):
        start_m = room.pulled_in(np.array(spacing_m))
        # Half of a rough sample, in metres of spacing.
        step_m = family.cycle_m2 / _ROUGH_SAMPLES_PER_CYCLE / (4 * start_m * np.maximum(room.gaps, 1) ** 2)
        step_m = np.minimum(step_m, start_m / 16) * (room.gaps > 0)
        halvings = 8 if _fringe_samples(family) else 4
        yield family.candidate(climb(family.rates, room.pulled_in, start_m, step_m, halvings)[0])


def _ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda each: (-each.score, each.aperture_m))
