"""Global maxima of functions that oscillate: sample finely enough to see every peak, then climb the best."""

import itertools
from collections.abc import Callable

import numpy as np

from wsms_hil.core._types import Indices, Reals

_MOST_MOVES = 60


def peaks(values: Reals) -> Indices:
    """The places (n x dimensions) of a sampled function's local maxima, highest first. -inf is outside."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    is_peak = np.isfinite(values)
    for shift in itertools.product(range(3), repeat=values.ndim):
        is_peak &= values >= padded[tuple(slice(s, s + n) for s, n in zip(shift, values.shape, strict=True))]
    return np.argwhere(is_peak)[np.argsort(-values[is_peak], kind="stable")]


def climb(
    height: Callable[[Reals], Reals],
    allowed: Callable[[Reals], Reals],
    start: Reals,
    step: Reals,
    halvings: int,
) -> tuple[Reals, float]:
    """Compass search, which needs no slope and slides along a boundary. Returns the top and its height.

    Both functions take points (n x dimensions); `allowed` moves each to one that is allowed.
    """
    moves = np.concatenate([np.diag(step), -np.diag(step)])
    moves = moves[moves.any(axis=1)]
    here, level = start, float(height(start[None])[0])
    for _ in range(_MOST_MOVES if len(moves) else 0):
        around = allowed(here + moves)
        levels = height(around)
        if levels.max() > level + 1e-12 * abs(level):
            here, level = around[levels.argmax()], float(levels.max())
        elif halvings:
            moves, halvings = moves / 2, halvings - 1
        else:
            break
    return here, level


def highest(height: Callable[[Reals], Reals], samples: Reals, climbs: int, halvings: int) -> float:
    """Where a function of one variable is highest, from even samples that resolve it. The first of ties."""
    values = height(samples)
    step = np.array([(samples[-1] - samples[0]) / (2 * len(samples))])
    starts = peaks(values)[:, 0]
    # No peak rises above its best sample by more than the function changes from sample to sample.
    hopeful = starts[values[starts] >= values.max() - np.abs(np.diff(values)).max(initial=0)]
    tops = [
        climb(
            lambda x: height(x[:, 0]),
            lambda x: x.clip(samples[0], samples[-1]),
            samples[[index]],
            step,
            halvings,
        )
        for index in sorted({*hopeful[:climbs], hopeful.min()})
    ]
    best = max(level for _, level in tops)
    return next(float(place[0]) for place, level in tops if level >= best - 1e-6 * abs(best))
