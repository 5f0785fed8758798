"""How well the shifters' phases are known, from the fit's covariance and from what it leaves over."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.fit import Fit, outlier_limit
from wsms_calibration.plan import Complex, Index, Mask, Real
from wsms_calibration.samples import STATE_SCATTER, Noise, Sample

# Of the scatter between shifters, a degree is phase and a tenth of a decibel is gain.
PHASE_SHARE = 0.7
_BAD_BELOW = 0.35
_SPOILT_ABOVE = 3.0


@dataclass(frozen=True)
class Uncertainty:
    """Variances of phase at one end, in square radians."""

    chains: Real
    """Of each chain's gains, less its common phase and tilt."""
    states: Real
    """Of each state of the table; infinite where none was read."""
    scatter: float
    """How far each shifter's states are from the shared table."""
    bad: Mask
    """Chains x elements: dead or stuck."""
    spoilt: Mask
    """Chains whose readings fit far worse than the others'."""
    outliers: int
    """Readings that are far from a fit that suits their neighbours."""

    @property
    def table(self) -> float:
        return float(self.states[np.isfinite(self.states)].mean())

    @property
    def measurable(self) -> float:
        """The part that more readings reduce. A dead chain has no phase to measure."""
        alive = ~self.bad.all(axis=1)
        return float(self.chains[alive].mean() if alive.any() else 0) + self.table


def uncertainty_of(result: Fit, end: int, noise: Noise) -> Uncertainty:
    model = result.model
    gains, slots = model.gains(end), model.slots.gains[end]
    *groups, (shared, shared_covariance) = result.equations.covariances()
    squares, freedom = _residual_sums(result, noise, [len(unknowns) for unknowns, _ in groups])
    # The best group sets the standard, since one or two groups may be all that there are.
    own_scales = squares / (freedom + 2 * np.sqrt(2 * freedom) + 5)
    usual = own_scales < _SPOILT_ABOVE * max(np.min(squares / freedom), 1)
    scale = max(float(squares[usual].sum() / freedom[usual].sum()), 0.3)
    chains, spoilt = np.full(len(gains), np.inf), np.zeros(len(gains), bool)
    bad = np.zeros(gains.shape, bool)
    typical = np.median(np.abs(gains), axis=1)
    typical = np.where(typical < 0.1 * typical.max(), typical.max(), typical)
    # A group that fits clearly worse than the rest is that much less certain.
    own_scales = np.maximum(scale, own_scales)
    for (unknowns, covariance), own_scale, is_usual in zip(groups, own_scales, usual, strict=True):
        for chain in np.flatnonzero(np.isin(slots[:, 0], unknowns)):
            across = _across(covariance, unknowns, slots[chain], gains[chain], result.prior.step) * own_scale
            amplitudes = np.abs(gains[chain])
            bad[chain] = amplitudes < _BAD_BELOW * typical[chain]
            good = ~bad[chain]
            phases = (across / np.outer(amplitudes, amplitudes))[np.ix_(good, good)]
            trend = np.column_stack([np.ones(len(good)), model.ends[end].phase_slopes_rad])[good]
            chains[chain] = _detrended(phases, trend).mean() if good.any() else 0.0
            spoilt[chain] = not is_usual
    table_slots = model.slots.tables[end]
    read = np.isin(table_slots, shared)
    table = model.table(end)[read]
    across = _across(shared_covariance, shared, table_slots[read], table, result.prior.step) * scale
    states = np.full(len(read), np.inf)
    states[read] = _detrended(across / np.outer(np.abs(table), np.abs(table)), np.ones((len(table), 1)))
    scatter = _scatter(result, noise, scale, freedom[usual].sum(), len(table))
    outliers = np.count_nonzero(
        np.concatenate(result.misfits) > 2.5 * scale * outlier_limit(result.misfits, noise)
    )
    return Uncertainty(chains, states, scatter, bad, spoilt, int(outliers))


def _residual_sums(result: Fit, noise: Noise, unknowns: list[int]) -> tuple[Real, Real]:
    """Return each group's chi-squared along the line of sight, and its degrees of freedom.

    Along other paths the elements' own patterns add a misfit that says nothing of the shifters.
    """
    squares, freedom = [], []
    for group, count in zip(result.groups, unknowns, strict=True):
        samples = {index: result.samples[index] for index in group}
        weights = {i: np.sum(np.abs(s.read.values) ** 2 / noise.variance(s)) for i, s in samples.items()}
        direct = [index for index in group if _is_direct(samples[index])] or group
        misfits = [result.misfits[index] for index in direct]
        clipped = np.minimum(np.concatenate(misfits), outlier_limit(misfits, noise))
        squares.append(noise.parts * clipped.sum())
        fitted = 2 * count + min(2 * len(result.equations.shared) / len(result.groups), len(clipped) / 4)
        fitted *= sum(weights[index] for index in direct) / sum(weights.values())
        freedom.append(max(noise.parts * len(clipped) - fitted, 2))
    return np.array(squares), np.array(freedom)


def _is_direct(sample: Sample) -> bool:
    return not sample.batch.path and not all(setting.varies for setting in sample.batch.settings)


def _across(covariance: Real, unknowns: Index, wanted: Index, values: Complex, steps: Real) -> Real:
    """Return the covariance of some unknowns at right angles to their own values."""
    first = 2 * np.searchsorted(unknowns, wanted)
    normal = 1j * np.exp(1j * np.angle(values)) * steps[wanted]
    parts = ((first, normal.real), (first + 1, normal.imag))
    terms = [np.outer(u, v) * covariance[np.ix_(i, j)] for i, u in parts for j, v in parts]
    return np.asarray(sum(terms))


def _detrended(covariance: Real, trend: Real) -> Real:
    keep = np.eye(len(trend)) - trend @ np.linalg.pinv(trend)
    variances: Real = np.einsum("ij,ij->i", keep @ covariance, keep)
    return variances


def _scatter(result: Fit, noise: Noise, scale: float, freedom: float, states: int) -> float:
    """Put what the fit leaves beyond the noise down to the states, as far as the readings can tell."""
    direct = [sample for sample in result.samples if _is_direct(sample)]
    powers = np.concatenate([np.full(s.batch.rows, np.mean(np.abs(s.read.values) ** 2)) for s in direct])
    share = float(np.mean(STATE_SCATTER * powers / (noise.power + STATE_SCATTER * powers)))
    # Of a shifter's departures, its gain takes up one, and the constant one shows only in a sum.
    visible = max(1 - 2 / states, 0.01)
    measured = (1 + (scale - 1) / share) / visible
    # The noise's samples are differences, which overlap.
    doubt = 2 * min(max(scale, 1), 2) ** 2 * (1 / freedom + 1.5 * (1 - share) ** 2 / noise.samples)
    doubt /= (share * visible) ** 2
    # The usual scatter stands unless the readings are sure of another.
    belief = max(0.3, abs(measured - 1) - 2.5 * np.sqrt(doubt)) ** 2 if states > 2 else 0
    times_usual = max(1 + (measured - 1) * belief / (belief + doubt), 0.0)
    return float(PHASE_SHARE * STATE_SCATTER * times_usual * (1 - 1 / states))
