"""Weighted least squares over the whole model, by Gauss-Newton steps, for complex readings or powers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsms_calibration.arrow import Arrow, Rows, groups_of
from wsms_calibration.model import Model, Prediction
from wsms_calibration.plan import Real
from wsms_calibration.priors import Prior, prior_of
from wsms_calibration.samples import Noise, Sample

_OUTLIER_POWER = 9.0
_SUSPECT_BELOW = 0.5


@dataclass(frozen=True)
class Fit:
    """A fitted model, with the last step's equations."""

    model: Model
    samples: Sequence[Sample]
    misfits: list[Real]
    """For each sample."""
    groups: list[list[int]]
    """The samples of each of the equations' groups."""
    equations: Arrow
    prior: Prior
    cost: float
    """Chi-squared, with the prior's."""
    freedom: int
    """The real numbers that were read, less those that were fitted."""

    @property
    def excess(self) -> float:
        """How many times worse the model fits than noise explains, or 1."""
        return max(1.0, (self.cost - self.prior.cost(self.model.values)) / max(self.freedom, 1))


def fit(
    model: Model, samples: Sequence[Sample], free_ends: tuple[int, ...], noise: Noise, steps: int = 30
) -> Fit:
    """Fit the paths, and the shifters of `free_ends`, to the samples that are not held out."""
    samples = [sample for sample in samples if not sample.batch.held_out]
    model = model.with_eras(1 + max(int(sample.read.eras[0]) for sample in samples))
    predictions = [Prediction(model, sample) for sample in samples]
    for _ in range(steps):
        new_suspects = _mark_suspects(model, free_ends)
        prior = prior_of(model)
        misfits = _misfits(samples, predictions, noise)
        equations, groups, trust = _linearise(samples, predictions, misfits, free_ends, noise, prior)
        before = _cost(misfits, trust, noise) + prior.cost(model.values)
        step = equations.solve() * prior.step
        for length in 0.4 ** np.arange(6):
            trial = model.with_values(model.values + length * step)
            trial.values[trial.slots.floor] = max(trial.values[trial.slots.floor[0]].real, 0)
            tried = [Prediction(trial, sample) for sample in samples]
            after = _cost(_misfits(samples, tried, noise), trust, noise) + prior.cost(trial.values)
            if after < before:
                model, predictions = trial, tried
                break
        numbers = noise.parts * sum(len(misfit) for misfit in misfits)
        # Where unknowns are nearly as many as readings, their priors take a share of fixing them.
        freedom = max(numbers - 2 * equations.size, numbers // 4)
        # A step leaves far less than it took. That must be small beside what noise leaves.
        if before - after < 0.1 * max(min(freedom, equations.size), 10) and not new_suspects:
            break
    misfits = _misfits(samples, predictions, noise)
    cost = noise.parts * sum(float(misfit.sum()) for misfit in misfits) + prior.cost(model.values)
    return Fit(model, samples, misfits, groups, equations, prior, cost, freedom)


def _mark_suspects(model: Model, free_ends: tuple[int, ...]) -> bool:
    """Let elements that hardly answer their codes pass a constant, as a stuck one does."""
    found = False
    for end in free_ends:
        amplitudes = np.abs(model.gains(end))
        weak = amplitudes < _SUSPECT_BELOW * np.median(amplitudes, axis=1, keepdims=True)
        found |= bool((weak & ~model.suspect[end]).any())
        cleared = model.suspect[end] & (amplitudes > 0.7 * np.median(amplitudes, axis=1, keepdims=True))
        model.suspect[end] = (model.suspect[end] | weak) & ~cleared
        model.values[model.slots.stuck[end][cleared]] = 0
    return found


def _misfits(samples: Sequence[Sample], predictions: Sequence[Prediction], noise: Noise) -> list[Real]:
    return [noise.misfit(s, p.readings) for s, p in zip(samples, predictions, strict=True)]


def _cost(misfits: Sequence[Real], trust: Sequence[Real], noise: Noise) -> float:
    return noise.parts * sum(float(misfit @ weight) for misfit, weight in zip(misfits, trust, strict=True))


def outlier_limit(misfits: Sequence[Real], noise: Noise) -> float:
    """The misfit beyond which a reading is unlike the others, however well those fit."""
    median_of_noise = 0.69 if noise.coherent else 0.45
    scale = max(1.0, float(np.median(np.concatenate(misfits))) / median_of_noise)
    return _OUTLIER_POWER * scale * 2 / noise.parts


def _linearise(
    samples: Sequence[Sample],
    predictions: Sequence[Prediction],
    misfits: Sequence[Real],
    free_ends: tuple[int, ...],
    noise: Noise,
    prior: Prior,
) -> tuple[Arrow, list[list[int]], list[Real]]:
    model = predictions[0].model
    jacobians = [prediction.jacobian(free_ends) for prediction in predictions]
    unknowns = np.unique(np.concatenate([columns for columns, _ in jacobians]))
    equations = Arrow(
        unknowns[unknowns >= model.slots.first_shared], prior.precision(), prior.pull(model.values)
    )
    groups = groups_of([columns for columns, _ in jacobians], model.slots.first_shared)
    trust = list(misfits)
    for group in groups:
        limit = outlier_limit([misfits[index] for index in group], noise)
        rows = []
        for index in group:
            sample, predicted = samples[index], predictions[index].readings
            columns, jacobian = jacobians[index]
            trust[index] = limit / np.maximum(misfits[index], limit)
            weight = np.sqrt(2 * trust[index] / noise.variance(sample))
            axes = (np.ones(1), np.full(1, 1j)) if noise.coherent else (np.exp(1j * np.angle(predicted)),)
            scaled = jacobian.conj() * prior.step[columns]
            residual = noise.residual(sample, predicted) * weight
            rows += [
                Rows(columns, ((axis * weight)[:, None] * scaled).view(float), (residual * axis.conj()).real)
                for axis in axes
            ]
        equations.add_group(rows)
    return equations, groups, trust
