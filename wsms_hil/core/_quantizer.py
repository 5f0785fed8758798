"""Codes for a beam, from the states that the shifters really have.

A chain's common phase is free, so the best codes give the point farthest from the origin in the
Minkowski sum of its elements' states. That is a corner of the sum's convex hull, whose edges are
the edges of the elements' own hulls in order of angle: sort them, walk round once, keep the farthest.
"""

import numpy as np

from wsms_hil.core._types import Complexes, Indices


def best_codes(response: Complexes, steering: Complexes) -> Indices:
    """The codes (..., M) that maximise |sum_m steering[m] * response[m, code[m]]|, exactly.

    `response` is (..., M, K) and `steering` is (..., M); they broadcast. Each chain costs O(MK log MK).
    """
    response, steering = _broadcast(response, steering)
    codes = np.empty(steering.shape, np.intp)
    for chain in np.ndindex(steering.shape[:-1]):
        codes[chain] = _farthest_corner(response[chain] * steering[chain][:, None])
    return codes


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


def _farthest_corner(states: Complexes) -> Indices:
    corners = _hulls(states)
    points = np.take_along_axis(states, corners, axis=1)
    edges = (np.roll(points, -1, axis=1) - points).ravel()
    walk = edges[np.argsort(np.angle(edges))].cumsum()
    # The walk has the hull's shape. Its place follows from how far the sum reaches along each axis.
    walk += points.real.max(axis=1).sum() - walk.real.max()
    walk += 1j * (points.imag.max(axis=1).sum() - walk.imag.max())
    farthest = walk[np.argmax(walk.real**2 + walk.imag**2)]
    # At the best sum, each element is as far as it can go along that sum's direction.
    best = (points * farthest.conjugate()).real.argmax(axis=1)
    codes: Indices = corners[np.arange(len(best)), best]
    return codes


def _hulls(states: Complexes) -> Indices:
    """Each element's hull, anticlockwise, padded with its last corner."""
    # Most elements have one table times a gain of their own, and so one hull.
    powers = (states.real**2 + states.imag**2).sum(axis=1)
    table = states[np.argsort(powers)[len(states) // 2]]
    gains = states @ table.conj() / (np.vdot(table, table).real or 1.0)
    alike = np.abs(states - gains[:, None] * table).max(axis=1) ** 2 <= 1e-26 * powers
    common = _hull(table)
    own = {element: _hull(states[element]) for element in np.flatnonzero(~alike)}
    corners = np.empty((len(states), max(map(len, [common, *own.values()]))), np.intp)
    for rows, hull in [(alike, common), *own.items()]:
        corners[rows] = hull + hull[-1:] * (corners.shape[1] - len(hull))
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
