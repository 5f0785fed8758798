"""Codes for a beam, from the states that the shifters really have.

A chain's common phase is free, so the best codes give the point farthest from the origin in the
Minkowski sum of its elements' states. That is a corner of the sum's convex hull, whose edges are
the edges of the elements' own hulls in order of angle: sort them, walk round once, keep the farthest.
"""

import numpy as np

from wsms_hil.core._types import Complexes, Indices

_STATES_AT_ONCE = 2**16
_TRIES_AT_A_COMMON_TABLE = 4


def best_codes(response: Complexes, steering: Complexes) -> Indices:
    """The codes (..., M) that maximise |sum_m steering[m] * response[m, code[m]]|, exactly.

    `response` is (..., M, K) and `steering` is (..., M); they broadcast. Each chain costs O(MK log MK).
    """
    response, steering = _broadcast(response, steering)
    elements, states = response.shape[-2:]
    chains = response.reshape(-1, elements, states), steering.reshape(-1, elements, 1)
    codes = np.empty(chains[0].shape[:2], np.intp)
    step = max(1, _STATES_AT_ONCE // (elements * states))
    for start in range(0, len(codes), step):
        some = slice(start, start + step)
        codes[some] = _farthest_corners(chains[0][some] * chains[1][some])
    return codes.reshape(steering.shape)


def rounded_codes(response: Complexes, steering: Complexes) -> Indices:
    """Plain rounding, for comparison: each element takes the state that brings its phase nearest to zero."""
    response, steering = _broadcast(response, steering)
    states = response * steering[..., None]
    codes: Indices = np.where(states == 0, np.inf, np.abs(np.angle(states))).argmin(axis=-1)
    return codes


def _broadcast(response: Complexes, steering: Complexes) -> tuple[Complexes, Complexes]:
    response, steering = np.asarray(response, complex), np.asarray(steering, complex)
    if not (np.isfinite(response).all() and np.isfinite(steering).all()):
        raise ValueError("a shifter's response or a steering vector is not finite")
    shape = np.broadcast_shapes(response.shape[:-1], steering.shape)
    return np.broadcast_to(response, (*shape, response.shape[-1])), np.broadcast_to(steering, shape)


def _farthest_corners(states: Complexes) -> Indices:
    """For states (chains x elements x K)."""
    chains, elements, count = states.shape
    corners = _hulls(states.reshape(-1, count)).reshape(chains, elements, -1)
    points = np.take_along_axis(states, corners, axis=2)
    edges = (np.roll(points, -1, axis=2) - points).reshape(chains, -1)
    walk = np.take_along_axis(edges, np.argsort(np.angle(edges)), axis=1).cumsum(axis=1)
    # The walk has the hull's shape. Its place follows from how far the sum reaches along each axis.
    for ours, theirs in ((walk.real, points.real), (walk.imag, points.imag)):
        ours += (theirs.max(axis=2).sum(axis=1) - ours.max(axis=1))[:, None]
    farthest = walk[np.arange(chains), (walk.real**2 + walk.imag**2).argmax(axis=1)]
    # At the best sum, each element is as far as it can go along that sum's direction.
    best = (points * farthest.conj()[:, None, None]).real.argmax(axis=2)
    return np.take_along_axis(corners, best[..., None], axis=2)[..., 0]


def _hulls(states: Complexes) -> Indices:
    """Each row's hull, anticlockwise, padded with its last corner."""
    powers = (states.real**2 + states.imag**2).sum(axis=1)
    groups: list[tuple[Indices, list[int]]] = []
    rest = np.arange(len(states))
    # Most elements have one table times a gain of their own, and so one hull. A try may hit a bad one.
    for _ in range(_TRIES_AT_A_COMMON_TABLE):
        if rest.size:
            rows, table = states[rest], states[rest[len(rest) // 2]]
            gains = rows @ table.conj() / (np.vdot(table, table).real or 1.0)
            alike = np.abs(rows - gains[:, None] * table).max(axis=1) ** 2 <= 1e-26 * powers[rest]
            groups.append((rest[alike], _hull(table)))
            rest = rest[~alike]
    groups += [(row, _hull(states[row[0]])) for row in rest[:, None]]
    corners = np.empty((len(states), max(len(hull) for _, hull in groups)), np.intp)
    for members, hull in groups:
        corners[members] = hull + hull[-1:] * (corners.shape[1] - len(hull))
    return corners


def _hull(points: Complexes) -> list[int]:
    """Andrew's monotone chain."""
    order, values = np.argsort(points).tolist(), points.tolist()
    hull: list[int] = []
    for side in (order, order[::-1]):
        kept: list[int] = []
        for index in side:
            while len(kept) > 1:
                last = values[kept[-1]]
                if ((last - values[kept[-2]]).conjugate() * (values[index] - last)).imag > 0:
                    break
                kept.pop()
            kept.append(index)
        hull += kept[:-1]
    return hull or order
