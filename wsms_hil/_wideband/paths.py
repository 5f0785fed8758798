"""Which echo of each pair is which path.

Cables of unknown length shift each pair's echoes together, so only their differences are compared with
the geometry. In each pair one echo, the anchor, is taken for the path that should be strongest. The
others are then sought at a like distance from it in most pairs.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wsms_hil._wideband.band import Band, Complexes, Reals
from wsms_hil._wideband.delays import likeliest_alias, rows_plus_columns, simplest_fit, unfolded
from wsms_hil._wideband.echoes import Echoes

UNKNOWN_PATH_LEVEL = 10 ** (-20 / 20)
CROSSTALK_CELLS = 0.5
_SEEDS = 64


@dataclass(frozen=True)
class Path:
    """One path in every pair (rx x tx subarrays). Gains are at the carrier, and delays include the cables."""

    gains: Complexes
    delays: Reals
    uncertainty_rad: Reals


@dataclass(frozen=True)
class Separation:
    known: dict[int, Path]
    unknown: list[Path]
    cables: Reals
    """What rows and columns explain of the anchor's delay, beyond its geometry."""
    misfits: Reals
    """What they leave unexplained."""
    crosstalk: float
    """The level, beside the strongest echo, of one that has no delay and is no path. Otherwise 0."""


@dataclass(frozen=True)
class _Track:
    """A path's delays after the anchor's, and the share of their variance that fitting left."""

    delays: Reals
    freedom: float


class _Pool:
    """Every pair's echoes side by side (rx x tx x echoes), with those not yet given to a path marked free."""

    def __init__(self, band: Band, pairs: list[list[Echoes]]) -> None:
        self.band = band
        shape = (len(pairs), len(pairs[0]), max(len(pair.delays) for row in pairs for pair in row))
        self.delays, self.levels, self.weights = np.zeros((3, *shape))
        self.free, self.crosstalk = np.zeros((2, *shape), bool)
        slope_power = np.sum((2 * np.pi * band.positions) ** 2) or 1.0
        for r, t in np.ndindex(shape[:2]):
            pair, own = pairs[r][t], np.s_[r, t, : len(pairs[r][t].delays)]
            self.delays[own], self.free[own] = pair.delays, True
            self.levels[own] = np.abs(pair.gains) / (np.abs(pair.gains).max() or 1)
            self.weights[own] = pair.detected * 2 * slope_power * np.abs(pair.gains) ** 2 / pair.noise_power

    def take(self, chosen: NDArray[np.intp], present: NDArray[np.bool_]) -> tuple[Reals, Reals]:
        """Marks one echo of each pair as used. Returns their delays, and inverse variances or 0."""
        index = (*np.indices(chosen.shape), chosen)
        self.free[index] &= ~present
        return self.delays[index], self.weights[index] * present

    def set_aside_crosstalk(self) -> float:
        """What leaks inside the instrument passes no cable, so it has no delay in any pair."""
        leaks = self.free & (np.abs(self.band.fold(self.delays)) < CROSSTALK_CELLS)
        if np.mean(leaks.any(axis=-1)) <= 0.5:
            return 0.0
        self.crosstalk = leaks
        self.free &= ~leaks
        return float(self.levels[leaks].mean())

    def cluster(self, expected: Reals, window: float, merit: "_Merit") -> tuple[float, NDArray[np.bool_]]:
        """The best set of free echoes that lie alike about the expected delays, and its score."""
        strays = self.band.fold(self.delays - expected[..., None])
        merits = merit(strays, self.levels) * self.free
        best = 0.0, np.zeros_like(self.free)
        seeds = np.flatnonzero(merits)
        for seed in seeds[:: len(seeds) // _SEEDS + 1]:
            members = self.free & (np.abs(self.band.fold(strays - strays.flat[seed])) < window)
            scores = (merits * members).max(axis=-1)
            if np.count_nonzero(scores) > scores.size / 2 and scores.mean() > best[0]:
                best = float(scores.mean()), members
        return best

    def track(self, members: NDArray[np.bool_], expected: Reals, anchor: Reals) -> _Track:
        present = np.asarray(members.any(axis=-1))
        delays, weights = self.take(np.argmax(self.levels * members, axis=-1), present)
        strays = delays - expected
        typical = self.band.fold(strays.flat[np.argmax(weights)])
        weights = weights if weights.any() else present.astype(float)
        fitted, freedom = simplest_fit(typical + self.band.fold(strays - typical), weights / 2)
        return _Track(expected + fitted - anchor, freedom)


@dataclass(frozen=True)
class _Merit:
    """How well an echo suits a path that is expected `lag` cells after the anchor, at some level."""

    lag: float | None
    level: float

    def __call__(self, strays: Reals, levels: Reals) -> Reals:
        if self.lag is None:
            return levels * (levels > self.level / 2)
        # A height that is 40% off halves or doubles the lag.
        ratio = 1 + strays / self.lag
        plausible = (np.abs(strays) < 1) | ((ratio > 1 / 3) & (ratio < 3))
        closeness = 1 / (1 + (strays / (1 + 0.1 * abs(self.lag))) ** 2)
        return np.asarray(plausible * closeness * np.minimum(1, levels / self.level))


def separate(
    band: Band, pairs: list[list[Echoes]], expected: dict[int, Reals], levels: Reals, reach: float
) -> Separation:
    """`expected` has the delays of the paths to seek, and `levels` their strengths, by path.

    `reach` is the most by which the delay of an unknown path can differ between pairs.
    """
    main = max(expected, key=lambda path: levels[path])
    lags = {path: delays - expected[main] for path, delays in expected.items() if path != main}
    relative = np.maximum(levels / levels[main], 1e-6)
    pool = _Pool(band, pairs)
    anchor, weights = pool.take(_anchors(pool, lags, relative, main == 0), np.ones_like(pool.free[..., 0]))
    anchor = expected[main] + unfolded(band, anchor - expected[main], weights)
    anchor += likeliest_alias(band, anchor.mean(), expected[main].mean())
    weights = weights if weights.any() else np.ones_like(weights)
    cables, freedom = simplest_fit(anchor - expected[main], weights)
    known = {main: _Track(np.zeros_like(anchor), freedom)} | _known_tracks(pool, anchor, lags, relative)
    crosstalk = pool.set_aside_crosstalk()
    tracks = [*known.values(), *_unknown_tracks(pool, anchor, reach)]
    paths = _paths(pool, pairs, expected[main] + cables, tracks)
    additive = rows_plus_columns(
        anchor - expected[main], np.minimum(weights, np.median(weights[weights > 0]))
    )
    misfits = (anchor - expected[main] - additive) * (weights > 0)
    return Separation(
        dict(zip(known, paths, strict=False)), paths[len(known) :], additive, misfits, crosstalk
    )


def _anchors(pool: _Pool, lags: dict[int, Reals], levels: Reals, is_first: bool) -> NDArray[np.intp]:
    """The echo that is strong and has the others where they should be. Strength alone fails over metal."""
    after = pool.band.fold(pool.delays[..., None, :] - pool.delays[..., :, None])
    others = np.sqrt(pool.levels[..., None, :]) * (1 - np.eye(after.shape[-1]))
    scores = np.sqrt(pool.levels)
    for path, lag in lags.items():
        strays = pool.band.fold(after - lag[..., None, None])
        tolerance = min(1 + 0.5 * np.abs(lag).mean(), pool.band.period / 8)
        scores = scores + math.sqrt(levels[path]) * (others / (1 + (strays / tolerance) ** 2)).max(axis=-1)
    if is_first and all(lag.max() < pool.band.period / 2 for lag in lags.values()):
        scores = scores + 0.3 * (others * (after > 0)).max(axis=-1)
    return np.asarray(np.argmax(scores * (pool.levels > 0.3), axis=-1))


def _known_tracks(pool: _Pool, anchor: Reals, lags: dict[int, Reals], levels: Reals) -> dict[int, _Track]:
    tracks: dict[int, _Track] = {}
    while waiting := [path for path in lags if path not in tracks]:
        found = {
            path: pool.cluster(
                anchor + lags[path], 0.75 + 0.5 * np.ptp(lags[path]), _Merit(lags[path].mean(), levels[path])
            )
            for path in waiting
        }
        path = max(waiting, key=lambda path: found[path][0])
        if found[path][0] < 0.002:
            break
        tracks[path] = pool.track(found[path][1], anchor + lags[path], anchor)
    return tracks


def _unknown_tracks(pool: _Pool, anchor: Reals, reach: float) -> list[_Track]:
    tracks = []
    # Centred a quarter period on, since all but crosstalk comes after the line of sight.
    middle = anchor + pool.band.period / 4
    while (found := pool.cluster(middle, 1 + reach, _Merit(None, UNKNOWN_PATH_LEVEL)))[
        0
    ] > UNKNOWN_PATH_LEVEL:
        tracks.append(pool.track(found[1], middle, anchor))
    return sorted(tracks, key=lambda track: track.delays.mean())


def _paths(pool: _Pool, pairs: list[list[Echoes]], anchor: Reals, tracks: list[_Track]) -> list[Path]:
    """All gains together at the settled delays, with the echoes that belong to no path beside them."""
    band = pool.band
    delays = anchor + np.array([track.delays for track in tracks])
    gains, variances = np.zeros(delays.shape, complex), np.zeros(delays.shape)
    shapes = np.zeros(anchor.shape, complex)
    for r, t in np.ndindex(anchor.shape):
        spare = pool.delays[r, t, pool.free[r, t] | pool.crosstalk[r, t]]
        spare = spare[np.abs(band.fold(spare[:, None] - delays[:, r, t])).min(axis=1) > 0.7]
        fitted, variance = pairs[r][t].at_delays(np.concatenate([delays[:, r, t], spare]))
        gains[:, r, t], variances[:, r, t] = fitted[: len(tracks)], variance[: len(tracks)]
        shapes[r, t] = pairs[r][t].log_shape(np.array([band.carrier]))[0]
    # Horns and cables shape whole rows and columns. The rest of a pair's shape is noise.
    even = np.ones(anchor.shape)
    shape = np.exp(rows_plus_columns(shapes.real, even) + 1j * rows_plus_columns(shapes.imag, even))
    lever = band.carrier**2 / (np.mean(band.positions**2) or 1)
    return [
        Path(
            gain * shape * np.exp(-2j * np.pi * band.carrier * delay),
            delay,
            np.minimum(np.sqrt(variance * (1 + lever * track.freedom) / 2) / (np.abs(gain) + 1e-150), np.pi),
        )
        for gain, variance, delay, track in zip(gains, variances, delays, tracks, strict=True)
    ]
