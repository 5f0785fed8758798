"""Finds the paths that the readings show, where the geometry is not given or does not explain them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wsms_calibration.fit import Fit, fit
from wsms_calibration.layout import ENDS, RX, TX, Echo, End, Paths
from wsms_calibration.model import Model, Prediction
from wsms_calibration.plan import Real
from wsms_calibration.samples import Noise, Sample

Rebuild = Callable[[Sequence[Echo]], Paths]
"""Returns the line of sight and the echoes, for every pair of subarrays."""

_MOST_ECHOES = 4
_WEAKEST_ECHO = 0.05
# Chi-squared falls by less than this when a path is fitted to noise, wherever it is looked for.
_SIGNIFICANT = 45.0
_FREE_TILT = 0.3
_FOUND_TILT = 0.03


@dataclass(frozen=True)
class _Problem:
    samples: Sequence[Sample]
    free_ends: tuple[int, ...]
    noise: Noise

    def fit(self, model: Model) -> Fit:
        return fit(model, self.samples, self.free_ends, self.noise)


def settle_paths(
    start: Model,
    samples: Sequence[Sample],
    free_ends: tuple[int, ...],
    noise: Noise,
    scan: bool,
    rebuild: Rebuild,
) -> tuple[Fit, tuple[Echo, ...] | None]:
    """Fit under the given paths if they will do, and return None for the echoes; else under those found."""
    problem = _Problem(samples, free_ends, noise)
    given = None if scan else problem.fit(start)
    if given is not None and _explains(given, noise):
        return given, None
    found = _search(problem, start)
    if given is not None:
        # The first fit may only have started badly.
        restart = found.model.with_paths(start.paths, _matching_gains(found.model, start.paths))
        restart.tilt_prior = start.tilt_prior
        given = min(given, problem.fit(restart), key=lambda result: result.cost)
        is_bare = len(found.model.paths) == len(start.paths) == 1
        if is_bare or given.cost < found.cost + _SIGNIFICANT * found.excess:
            return given, None
    echoes = _echoes(found.model)
    return problem.fit(_rebuilt(found.model, rebuild(echoes))), echoes


def _explains(given: Fit, noise: Noise) -> bool:
    tilts = np.concatenate([given.model.tilts(end) for end in ENDS])
    return given.excess < 2.5 and np.abs(tilts).max() < _FOUND_TILT and _strongest_left(given, noise)[1] < 1


def _strengths(model: Model) -> Real:
    amplitudes: Real = np.linalg.norm(model.path_gains.reshape(len(model.paths), -1), axis=1)
    return amplitudes / float(amplitudes[0])


def _search(problem: _Problem, start: Model) -> Fit:
    model = start.with_paths(start.paths.take([0]), start.path_gains[:1])
    model.tilt_prior = _FREE_TILT
    best = problem.fit(model)
    for _ in range(_MOST_ECHOES):
        turn, significance = _strongest_left(best, problem.noise)
        # The gains soak up part of an echo, so a peak that might be chance is still worth a fit.
        trial = problem.fit(_with_echo(best.model, turn)) if significance > 0.5 else best
        if trial.cost > best.cost - _SIGNIFICANT * trial.excess:
            break
        best = trial
    strengths = _strengths(best.model)
    kept = [int(p) for p in np.argsort(-strengths) if strengths[p] >= _WEAKEST_ECHO * strengths.max()]
    return best if kept == list(range(len(strengths))) else problem.fit(_reordered(best.model, kept))


def _with_echo(model: Model, turn: tuple[Real, Real]) -> Model:
    count = len(model.paths)
    tx, rx = (np.vstack([np.zeros((count, 2)), turn[end]]) for end in ENDS)
    paths = model.tilted_paths.take([*range(count), 0]).tilted(model.ends, (tx, rx))
    return model.with_paths(paths, np.concatenate([model.path_gains, 0 * model.path_gains[:1]]))


def _reordered(model: Model, order: list[int]) -> Model:
    """The line of sight is the strongest path, and the gains hold whatever tilt it seemed to have."""
    paths = model.tilted_paths
    tx, rx = (paths.direction[end][0, 0, 0] - paths.direction[end][order[0], 0, 0] for end in ENDS)
    turned = paths.take(order).tilted(
        model.ends, (np.tile(tx, (len(order), 1)), np.tile(rx, (len(order), 1)))
    )
    changed = model.with_paths(turned, model.path_gains[order])
    for end, turn in zip(ENDS, (tx, rx), strict=True):
        for slots in (changed.slots.gains[end], changed.slots.stuck[end]):
            changed.values[slots] *= np.exp(-1j * model.ends[end].phase_slopes_rad @ turn)
    return changed


def _centre_directions(paths: Paths) -> tuple[Real, Real]:
    return paths.direction[TX].mean(axis=(1, 2)), paths.direction[RX].mean(axis=(1, 2))


def _echoes(model: Model) -> tuple[Echo, ...]:
    tx, rx = _centre_directions(model.tilted_paths)
    # A horn shows no direction. A reflector along the link is seen at the same angle from both ends.
    tx = tx if model.ends[TX].elements > 1 else tx[0] + rx - rx[0]
    rx = rx if model.ends[RX].elements > 1 else rx[0] + tx - tx[0]
    return tuple(
        Echo((float(tx[p, 0]), float(tx[p, 1])), (float(rx[p, 0]), float(rx[p, 1])), float(strength))
        for p, strength in enumerate(_strengths(model))
        if p
    )


def _rebuilt(model: Model, paths: Paths) -> Model:
    """Take on each pair's own directions, keeping those that were found for the pairs that found them."""
    seen = np.abs(model.path_gains[0]) > 0
    found = model.tilted_paths
    tx, rx = ((found.direction[end] - paths.direction[end])[:, seen].mean(axis=1) for end in ENDS)
    changed = model.with_paths(paths, model.path_gains)
    changed.tilt_centres, changed.tilt_prior = (tx, rx), _FOUND_TILT
    for end in ENDS:
        changed.tilt_centres[end][0] = 0
        changed.values[changed.slots.tilts[end]] = changed.tilt_centres[end]
    return changed


def _matching_gains(found: Model, paths: Paths) -> np.ndarray:
    """Give each of `paths` the gains of the path found nearest to it, if one is near."""
    given, known = (np.hstack(_centre_directions(some)) for some in (paths, found.tilted_paths))
    distances = np.linalg.norm(given[:, None] - known, axis=-1)
    gains: np.ndarray = (
        found.path_gains[distances.argmin(axis=1)] * (distances.min(axis=1) < 0.15)[:, None, None]
    )
    return gains


def _turns(end: End) -> Real:
    """Changes of direction, half a beamwidth apart, as far as the elements tell directions apart."""
    axes = []
    for slopes in end.phase_slopes_rad.T:
        steps = np.diff(np.unique(np.round(slopes, 9)))
        reach = min(0.95, np.pi / steps.min()) if len(steps) else 0.0
        axes.append(np.linspace(-reach, reach, 2 * int(np.ceil(reach * 2 * steps.sum() / np.pi)) + 1))
    turns: Real = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return np.compress(np.hypot(*turns.T) <= 0.96, turns, axis=0)


def _strongest_left(result: Fit, noise: Noise) -> tuple[tuple[Real, Real], float]:
    """Return the likeliest further path's turn from the line of sight at each end, and how clear it is.

    Noise alone seldom makes that more than 1.
    """
    model = result.model
    turns = [_turns(end) for end in model.ends]
    grids = [np.exp(1j * model.ends[end].phase_slopes_rad @ turns[end].T) for end in ENDS]
    # With the far end focused, the gains have soaked up all that the other paths add.
    scattered = [s for s in result.samples if all(setting.varies for setting in s.batch.settings)]
    residuals = []
    beams: dict[tuple[int, int], list[tuple[np.ndarray, ...]]] = {}
    for sample in scattered or result.samples:
        prediction = Prediction(model, sample)
        residual = noise.residual(sample, prediction.readings) / prediction.era_gain
        residuals.append(residual)
        tx, rx = prediction.ends
        for r, s in np.ndindex(len(rx.subarrays), len(tx.subarrays)):
            toward_rx = np.broadcast_to(
                rx.weights[:, r] * rx.steering[0, r, s], (len(residual), len(grids[RX]))
            )
            toward_tx = np.broadcast_to(
                tx.weights[:, s] * tx.steering[0, r, s], (len(residual), len(grids[TX]))
            )
            beams.setdefault((int(rx.subarrays[r]), int(tx.subarrays[s])), []).append(
                (residual, toward_tx, toward_rx)
            )
    explained = np.zeros((len(turns[RX]), len(turns[TX])))
    for parts in beams.values():
        residual, toward_tx, toward_rx = (np.concatenate(part) for part in zip(*parts, strict=True))
        tx_beams, rx_beams = toward_tx @ grids[TX], toward_rx @ grids[RX]
        energy = (np.abs(rx_beams) ** 2).T @ np.abs(tx_beams) ** 2
        explained += np.abs((rx_beams.T * residual.conj()) @ tx_beams) ** 2 / energy
    rx_best, tx_best = np.unravel_index(np.argmax(explained), explained.shape)
    left = np.mean(np.abs(np.concatenate(residuals)) ** 2)
    by_chance = len(beams) + 3 * np.sqrt(len(beams) - 1) + np.log(explained.size) + 2
    return (turns[TX][tx_best], turns[RX][rx_best]), float(explained.max() / (by_chance * left))
