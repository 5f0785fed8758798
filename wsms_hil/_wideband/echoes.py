"""One pair's sweep as a few echoes, seen through the smooth response of its horns and cables.

    trace(x) = exp(sum_d shape_d L_d(2 x)) * sum_k gain_k exp(-j 2 pi x delay_k)

L_d are Legendre's polynomials from degree 1, and the shape has no linear phase, which is a delay. Its
logarithm so has no mean and no slope of phase, and what each chain adds to a gain or a delay stays exactly
a factor of a row or of a column. Echoes are added strongest first, and all are refitted each time. Unlike a
time gate, that keeps the whole band's signal and lets no path's sidelobes into another.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wsms_hil._wideband.band import HIGHEST_DEGREE, Band, Complexes, Reals

FEWEST_POINTS = 12
_STRONG = 10 ** (-15 / 10)
_NEGLIGIBLE = 10 ** (-50 / 10)
_SPARE_ECHOES = 5
_LOG_ODDS_AGAINST_NOISE = 8.0
_SHAPE_NEEDS_SNR = 1000.0
_ITERATIONS = 20
_BENDS_RAD = np.arange(-30, 30.5, 1.0)


@dataclass(frozen=True)
class Echoes:
    """Gains are those at the middle of the band."""

    band: Band
    trace: Complexes
    delays: Reals
    gains: Complexes
    shape: Complexes
    detected: bool = True
    complete: bool = True

    def log_shape(self, positions: Reals) -> Complexes:
        return np.asarray(self.band.polynomials(positions, len(self.shape)) @ self.shape)

    def model(self, positions: Reals) -> Complexes:
        waves = np.exp(-2j * np.pi * positions[:, None] * self.delays)
        return np.asarray(np.exp(self.log_shape(positions)) * (waves @ self.gains))

    @cached_property
    def residual(self) -> Complexes:
        return self.trace - self.model(self.band.positions)

    @cached_property
    def noise_power(self) -> float:
        """Of one point. It is never taken for less than the rounding of a saved file."""
        freedom = max(self.band.points - 1.5 * len(self.delays) - len(self.shape), 1)
        floor = 1e-12 * np.mean(np.abs(self.trace) ** 2) + 1e-200
        return float(max(np.sum(np.abs(self.residual) ** 2) / freedom, floor))

    def cleaned(self, positions: Reals) -> Complexes:
        """The trace anywhere in the band: without the residual if that is noise, and as measured if not."""
        residual = self.residual
        likeness = abs(np.vdot(residual[:-1], residual[1:])) / (np.vdot(residual, residual).real or 1)
        if self.complete and likeness < 3.5 / math.sqrt(self.band.points):
            return self.model(positions)
        turn = -2j * np.pi * self.delays[np.argmax(np.abs(self.gains))]
        steady = np.interp(positions, self.band.positions, residual * np.exp(-turn * self.band.positions))
        return np.asarray(self.model(positions) + steady * np.exp(turn * positions))

    def without(self, unwanted: NDArray[np.bool_]) -> "Echoes":
        """With some echoes taken out of the trace too."""
        removed = replace(self, gains=self.gains * unwanted).model(self.band.positions)
        return replace(self, trace=self.trace - removed, gains=self.gains * ~unwanted)

    def unfolded(self, paths: Reals) -> "Echoes":
        """The same at every point, and right between them: each echo takes the alias of its nearest path."""
        gaps = self.band.fold(self.delays[:, None] - paths)
        nearest = np.argmin(np.abs(gaps), axis=1)
        delays = paths[nearest] + gaps[np.arange(len(gaps)), nearest]
        turn = np.exp(2j * np.pi * self.band.positions[0] * (delays - self.delays))
        return replace(self, delays=delays, gains=self.gains * turn)

    def at_delays(self, delays: Reals) -> tuple[Complexes, Reals]:
        """The gains that fit best at given delays, and the variance of each."""
        columns = np.exp(self.log_shape(self.band.positions))[:, None] * self.band.waves(delays)
        gram = columns.conj().T @ columns
        inverse = np.linalg.inv(gram + 1e-12 * gram[0, 0] * np.eye(len(gram)))
        return inverse @ (columns.conj().T @ self.trace), self.noise_power * np.diag(inverse).real


def find_echoes(band: Band, trace: Complexes, expected: int, nearest: float) -> Echoes:
    """`expected` paths are known, `nearest` cells apart or more. The shape stays too smooth to mimic one."""
    if band.points < FEWEST_POINTS:
        return replace(_strongest(band, trace, np.zeros(0, complex)), complete=False)
    most = min(expected + _SPARE_ECHOES, band.points // 5)
    guard = float(np.clip(0.6 * nearest, 1, 2.5))
    degree = int(np.clip(2 * nearest - 3, 1, min(HIGHEST_DEGREE, band.points // 8)))
    first_shape = _dispersion(band, trace) if degree > 2 else np.zeros(0, complex)
    echoes = _grown(_strongest(band, trace, first_shape), _STRONG, guard, most)
    strongest = np.max(np.abs(echoes.gains)) ** 2
    noise = _noise_by_delay(band.power_by_delay(echoes.residual))
    if strongest > _SHAPE_NEEDS_SNR * noise:
        echoes = _refined(replace(echoes, shape=np.pad(echoes.shape, (0, degree - len(echoes.shape)))))
    echoes = _grown(echoes, _NEGLIGIBLE, guard, most)
    return replace(echoes, detected=bool(strongest > _threshold(band) * noise))


def _dispersion(band: Band, trace: Complexes) -> Complexes:
    """A first shape for a trace that waveguide has smeared, which would else pass for several echoes."""
    bend = band.polynomials(band.positions, 2)[:, 1]
    powers = band.power_by_delay(trace)
    # A smeared echo spreads its power over neighbouring delays. Most traces need no search.
    near = np.abs(band.fold(band.trial_delays - band.trial_delays[np.argmax(powers)])) < 3
    if powers[near].sum() * band.period / len(powers) < 1.2 * powers.max():
        return np.zeros(0, complex)
    peaks = [band.power_by_delay(trace * np.exp(-1j * trial * bend)).max() for trial in _BENDS_RAD]
    if max(peaks) < max(1.2 * powers.max(), 3 * _threshold(band) * _noise_by_delay(powers)):
        return np.zeros(0, complex)
    return np.array([0, 1j * _BENDS_RAD[np.argmax(peaks)]])


def _strongest(band: Band, trace: Complexes, shape: Complexes) -> Echoes:
    focused = trace * np.exp(-band.polynomials(band.positions, len(shape)) @ shape)
    delay = band.trial_delays[[np.argmax(band.power_by_delay(focused))]]
    return _refined(Echoes(band, trace, delay, band.waves(delay).conj().T @ focused / band.points, shape))


def _noise_by_delay(powers: Reals) -> float:
    # Most delays hold no path, and the median of an exponential is ln 2 times its mean.
    return float(np.partition(powers, len(powers) // 2)[len(powers) // 2]) / math.log(2)


def _threshold(band: Band) -> float:
    """How far noise alone may rise above its level at some delay. A short sweep knows that level poorly."""
    odds = math.log(band.period + 1) + _LOG_ODDS_AGAINST_NOISE
    return odds * (1 + odds / band.points)


def _grown(echoes: Echoes, weakest: float, guard: float, most: int) -> Echoes:
    band = echoes.band
    while True:
        shape = np.exp(echoes.log_shape(band.positions))
        powers = band.power_by_delay(echoes.residual * shape.conj() / np.mean(np.abs(shape) ** 2))
        floor = max(_threshold(band) * _noise_by_delay(powers), weakest * np.max(np.abs(echoes.gains)) ** 2)
        free = np.abs(band.fold(band.trial_delays[:, None] - echoes.delays)).min(axis=1) >= guard
        peak = np.argmax(powers * free)
        if not free[peak] or powers[peak] <= floor:
            return replace(echoes, complete=bool(powers.max() <= floor))
        if len(echoes.delays) >= most:
            return replace(echoes, complete=False)
        delays = np.append(echoes.delays, band.trial_delays[peak])
        larger = _refined(replace(echoes, delays=delays, gains=echoes.at_delays(delays)[0]))
        gaps = np.abs(band.fold(larger.delays[:, None] - larger.delays))[np.triu_indices(len(delays), 1)]
        # Two echoes that run together only cancel each other.
        if gaps.min() < 0.7 * guard:
            return replace(echoes, complete=False)
        echoes = larger


def _refined(echoes: Echoes) -> Echoes:
    """Least squares on all gains, delays and the shape, by Gauss-Newton steps."""
    band, count, degree = echoes.band, len(echoes.delays), len(echoes.shape)
    polynomials = band.polynomials(band.positions, degree)
    bends = np.hstack([polynomials, 1j * polynomials[:, 1:]])

    def evaluate(candidate: Echoes) -> tuple[Complexes, Complexes, float]:
        columns = np.exp(polynomials @ candidate.shape)[:, None] * band.waves(candidate.delays)
        residual = candidate.trace - columns @ candidate.gains
        return columns, residual, float(np.vdot(residual, residual).real)

    columns, residual, cost = evaluate(echoes)
    for _ in range(_ITERATIONS):
        slopes = -2j * np.pi * band.positions[:, None] * columns * echoes.gains
        jacobian = np.hstack([columns, 1j * columns, slopes, (echoes.trace - residual)[:, None] * bends])
        step = _least_squares(jacobian, residual)
        # A step of more than a third of a cell, or of a neper, has left the ground where it was worked out.
        step /= max(1, 3 * np.abs(step[2 * count : 3 * count]).max(), *np.abs(step[3 * count :]))
        for share in (1, 0.3, 0.1):
            candidate = _stepped(echoes, share * step)
            if (outcome := evaluate(candidate))[2] < cost:
                break
        else:
            break
        settled = cost - outcome[2] < 0.05 * cost / band.points
        echoes, (columns, residual, cost) = candidate, outcome
        if settled:
            break
    return echoes


def _least_squares(jacobian: Complexes, residual: Complexes) -> Reals:
    normal = (jacobian.conj().T @ jacobian).real
    scales = np.sqrt(np.diag(normal)) + 1e-150
    balanced = normal / scales / scales[:, None] + 1e-9 * np.eye(len(scales))
    return np.asarray(np.linalg.solve(balanced, (jacobian.conj().T @ residual).real / scales) / scales)


def _stepped(echoes: Echoes, step: Reals) -> Echoes:
    count, degree = len(echoes.delays), len(echoes.shape)
    real, imaginary, delays = step[: 3 * count].reshape(3, count)
    shape = echoes.shape + step[3 * count :][:degree]
    shape[1:] += 1j * step[3 * count + degree :]
    return Echoes(
        echoes.band, echoes.trace, echoes.delays + delays, echoes.gains + real + 1j * imaginary, shape
    )
