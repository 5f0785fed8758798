"""What the fit says of one end's shifters, in a fixed gauge."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsms_calibration.model import Model, Prediction
from wsms_calibration.plan import Complex, Mask, Real
from wsms_calibration.samples import Noise, Sample
from wsms_calibration.tables import fill_between
from wsms_calibration.uncertainty import PHASE_SHARE, Uncertainty


@dataclass(frozen=True)
class Shifters:
    """One end. The table has unit rms; each chain's gains have unit rms and a sum of zero phase."""

    table: Complex
    usable: Mask
    """The states that were measured. The others are interpolated."""
    gains: Complex
    """Chains x elements."""
    response: Complex
    """Chains x elements x states."""
    offsets: Complex
    """Chains. Only those of one subarray can be compared until the link has been measured."""
    bad: Mask
    variance_rad2: float
    """Of a shifter's phase over all its states, less its chain's common phase and tilt."""


def horns(chains: int, elements: int) -> Shifters:
    ones = np.ones((chains, elements), complex)
    return Shifters(
        ones[0, :1], np.ones(1, bool), ones, ones[..., None], ones[:, 0], np.zeros(ones.shape, bool), 0
    )


def shifters_of(model: Model, end: int, known: Uncertainty) -> Shifters:
    nominal = model.ends[end].nominal
    usable = known.states < max(4 * np.median(known.states[np.isfinite(known.states)]), np.radians(3) ** 2)
    states = np.flatnonzero(usable).astype(np.uint16)
    table = fill_between(states, model.table(end)[states], nominal)
    departures = model.departures.get(end, 0)
    gains = model.gains(end)
    response = gains[..., None] * table * (1 + departures) + model.values[model.slots.stuck[end]][..., None]
    overlap = np.vdot(nominal, table)
    resembles = abs(overlap) > 0.9 * np.linalg.norm(nominal) * np.linalg.norm(table)
    table_factor = _rms(table) * np.exp(1j * np.angle(overlap if resembles else table[0] / nominal[0]))
    offsets = table_factor * _rms(gains) * np.exp(1j * np.angle(gains.sum(axis=1)))
    guessed = _interpolation_variance(table[states] / nominal[states]) * (1 - usable.mean())
    table_variance = float(known.states[usable].mean()) + guessed
    return Shifters(
        table=table / table_factor,
        usable=usable,
        gains=gains * table_factor / offsets[:, None],
        response=response / offsets[:, None, None],
        offsets=offsets / _rms(offsets),
        bad=known.bad,
        variance_rad2=known.measurable - known.table + table_variance + known.scatter,
    )


def _rms(values: Complex) -> Real:
    rms: Real = np.sqrt(np.mean(np.abs(values) ** 2, axis=-1))
    return rms


def _interpolation_variance(ratios: Complex) -> float:
    """Judge it by how well each measured state follows from its neighbours."""
    bends = np.diff(np.unwrap(np.angle(ratios)), 2) / 2
    return float(np.mean(bends**2)) if len(bends) else 0.0


def fit_own_states(
    model: Model, end: int, samples: Sequence[Sample], noise: Noise, scatter_rad2: float
) -> tuple[Complex, float]:
    """Return each shifter's relative departure from the table in each state, and the phase variance left."""
    from scipy.sparse import csr_array, vstack
    from scipy.sparse.linalg import lsqr

    shape = (*model.gains(end).shape, len(model.table(end)))
    blocks, residuals = [], []
    for sample in samples:
        prediction = Prediction(model, sample)
        setting, near = sample.batch.settings[end], prediction.ends[end]
        shares = prediction.era_gain * prediction.illumination(end) * near.gains * near.states
        cells = (setting.chains[:, None] * shape[1] + np.arange(shape[1])) * shape[2] + setting.codes
        rows = np.repeat(np.arange(len(shares)), shares[0].size)
        block = csr_array((shares.ravel(), (rows, cells.ravel())), shape=(len(shares), int(np.prod(shape))))
        residual = noise.residual(sample, prediction.readings)
        turned = np.exp(1j * np.angle(prediction.readings))
        for axis in (turned, 1j * turned)[: noise.parts]:
            blocks.append(block.multiply(axis.conj()[:, None]))
            residuals.append((residual * axis.conj()).real)
    design = vstack(blocks).tocsr()
    design = vstack([design.real.T, -design.imag.T]).T / np.sqrt(noise.power / 2)
    spread = np.sqrt(scatter_rad2 / PHASE_SHARE / 2)
    solution = lsqr(design, np.concatenate(residuals) / np.sqrt(noise.power / 2), damp=1 / spread)[0]
    # Shifters that share a reading take up some of each other's information.
    information = np.asarray(design.power(2).sum(axis=0)).ravel()
    information = information[information > 0] * max(1 - np.count_nonzero(information) / design.shape[0], 0.1)
    # With all elements on, the part of each that no code changes shows only in their sum.
    left = float(np.mean(1 / (information + 1 / scatter_rad2))) + scatter_rad2 / shape[2]
    real, imaginary = np.split(solution, 2)
    return (real + 1j * imaginary).reshape(shape), left
