"""From random offsets to a first model: each end's hub is focused on the other's in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsms_calibration.checks import judge_steadiness
from wsms_calibration.codes import Setting, focus
from wsms_calibration.coding import coded, fewest_rows, solve_samples
from wsms_calibration.layout import ENDS, RX, TX, Paths, in_order
from wsms_calibration.model import Field, Model
from wsms_calibration.plan import Complex
from wsms_calibration.probe import Probe
from wsms_calibration.samples import Batch, Noise, Sample, State
from wsms_calibration.survey import Survey
from wsms_calibration.tables import first_table, stretched

_LABEL = "Finding the beam"
_WANTED_ESTIMATE_TO_NOISE = 10.0
# Summed over the readings: enough to start the fit, or to find a path 20 dB below the line of sight.
_SCATTER_SIGNAL_TO_NOISE, _SCAN_SIGNAL_TO_NOISE = 800.0, 4000.0
_MOST_LOCKS = 3
_KEPT_PROMISE = 0.7
_RANGES = (1.0, 0.72, 1.44, 0.85, 1.2)


@dataclass(frozen=True)
class Hub:
    """The hubs, focused on each other."""

    focused: State
    tables: tuple[Complex, Complex]
    shares: tuple[Complex, Complex]
    """Chains x elements: what each element adds to a reading, less its state, with the far end focused."""
    samples: list[Sample]
    mended: bool = False
    """Whether an attempt before went further wrong than noise takes it."""


def lock_on(probe: Probe, found: Survey) -> Hub:
    """Focus the hubs, and again from there while the result is not what their readings promised."""
    held = found.strongest
    worst = 1.0
    for _ in range(_MOST_LOCKS):
        hub = _focus_in_turn(probe, held, found.crosstalk)
        (check,) = probe.take(_LABEL, [Batch(hub.focused, repeats=8)])
        magnitudes = np.abs(check.read.values)
        probe.note_repeats(magnitudes)
        if magnitudes.all():
            judge_steadiness(check.read.values)
        ratios = [
            np.median(magnitudes) / abs(np.sum(hub.shares[end] * hub.tables[end][hub.focused[end].codes[0]]))
            for end in ENDS
            if probe.ends[end].has_shifters
        ]
        kept = min(*ratios, 1 / max(ratios))
        if kept > _KEPT_PROMISE:
            return replace(hub, mended=worst < _KEPT_PROMISE**2)
        worst = min(worst, kept)
        held = hub.focused
    return hub


def _focus_in_turn(probe: Probe, held: State, crosstalk: complex) -> Hub:
    tables = [end.nominal for end in probe.ends]
    shares = [np.ones((len(held[end].chains), probe.ends[end].elements), complex) for end in ENDS]
    steering = [end for end in ENDS if probe.ends[end].has_shifters]
    samples: list[Sample] = []
    # The first end was measured with the other out of focus, so it is measured again.
    for turn, end in enumerate(steering + steering[: len(steering) - 1]):
        is_new = turn < len(steering)
        if is_new and probe.coherent:
            tables[end] = first_table(probe, end, held, crosstalk)
        # Powers cannot trace a table, so its range is found by trial.
        ranges = _RANGES if is_new and not probe.coherent else (1.0,)
        shares[end], tables[end], heard = _listen(probe, end, held, tables[end], ranges)
        samples += heard
        codes = focus(shares[end], tables[end], probe.ends[end].working_states)
        held = in_order(end, Setting(held[end].chains, codes[None]), held[1 - end])
    return Hub(held, (tables[TX], tables[RX]), (shares[TX], shares[RX]), samples)


def _listen(
    probe: Probe, end: int, held: State, table: Complex, ranges: Sequence[float]
) -> tuple[Complex, Complex, list[Sample]]:
    """Code one end's hub until its elements stand clear of the noise."""
    layout, chains = probe.ends[end], held[end].chains
    rows, taken = fewest_rows(probe.coherent, len(chains) * layout.elements), 0
    samples: list[Sample] = []
    for _ in range(7):
        settings = coded(probe, layout, chains, table, max(rows, taken, 8))
        samples += probe.take(_LABEL, [Batch(in_order(end, near, held[1 - end]), held) for near in settings])
        taken = sum(sample.batch.rows for sample in samples)
        shares, best = _solve_under_ranges(probe, end, samples, table, ranges)
        if np.mean(np.abs(shares) ** 2) * taken > _WANTED_ESTIMATE_TO_NOISE * probe.noise_power:
            break
    return shares, best, samples


def _solve_under_ranges(
    probe: Probe, end: int, samples: Sequence[Sample], table: Complex, ranges: Sequence[float]
) -> tuple[Complex, Complex]:
    values = np.concatenate([sample.read.values for sample in samples])
    explained = len(values) * (probe.noise_power + 0.01 * np.mean(np.abs(values) ** 2)) / 2
    trials = []
    for factor in ranges:
        trial = table if factor == 1 else stretched(table, factor)
        shares, residual = solve_samples(
            probe.noise, samples, [trial[s.batch.settings[end].codes] for s in samples]
        )
        trials.append((residual, shares, trial))
        if residual < explained:
            break
    _, shares, best = min(trials, key=lambda trial: trial[0])
    return shares, best


def scatter(probe: Probe, hub: Hub, paths: int, thorough: bool) -> list[Sample]:
    """Code both hubs at once, which lights every direction and so shows every path."""
    counts = [len(hub.focused[end].chains) * probe.ends[end].elements for end in ENDS]
    pairs = np.prod([len(probe.ends[end].subarrays_of(hub.focused[end].chains)) for end in ENDS])
    signal_to_noise = np.mean(np.abs(hub.shares[TX]) ** 2) * counts[TX] / counts[RX] / probe.noise_power
    wanted = _SCAN_SIGNAL_TO_NOISE if thorough else _SCATTER_SIGNAL_TO_NOISE * (paths > 1)
    states = sum(len(end.working_states) for end in probe.ends)
    rows = int(max(wanted / signal_to_noise, max(40, states) * (1 + thorough), 2 * pairs * paths))
    rows *= 1 if probe.coherent else 3
    longest = max(min(*counts, 64), 8)
    tx, rx = (coded(probe, probe.ends[e], hub.focused[e].chains, hub.tables[e], rows, longest) for e in ENDS)
    return probe.take("Finding the paths", [Batch(state, hub.focused) for state in zip(tx, rx, strict=True)])


def first_model(probe: Probe, hub: Hub, paths: Paths, scattered: Sequence[Sample]) -> Model:
    """Take the hubs to have locked on the line of sight. The fit takes out what other paths added."""
    model = Model(probe.ends, paths, hub.tables, probe.drift.era + 1, probe.coherent)
    for end in ENDS:
        layout, chains = probe.ends[end], hub.focused[end].chains
        far = probe.ends[1 - end].subarrays_of(hub.focused[1 - end].chains)[0]
        tx, rx = in_order(end, chains // layout.chains, np.full(len(chains), far))
        gains = hub.shares[end] / paths.steering[end][0, rx, tx]
        by_subarray = gains.reshape(len(layout.subarrays_of(chains)), -1)
        by_subarray /= np.sqrt(np.mean(np.abs(by_subarray) ** 2, axis=1, keepdims=True))
        model.values[model.slots.gains[end][chains]] = by_subarray.reshape(gains.shape)
    solve_path_gains(probe.noise, model, scattered or hub.samples, len(paths) if scattered else 1)
    if probe.coherent:
        _solve_eras(model, hub.samples)
    return model


def solve_path_gains(noise: Noise, model: Model, samples: Sequence[Sample], paths: int) -> None:
    """Set the first paths' gains from samples that have the same chains on."""
    fields = [Field(model, sample.batch.settings) for sample in samples]
    gains, _ = solve_samples(noise, samples, [field.products[:, :paths] for field in fields])
    era_gain = model.values[model.slots.eras[samples[0].read.eras[0]]]
    model.values[model.slots.path_gains[fields[0].pairs][:paths]] = gains / era_gain


def _solve_eras(model: Model, samples: Sequence[Sample]) -> None:
    overlaps = np.zeros(len(model.slots.eras), complex)
    for sample in samples:
        overlaps[sample.read.eras[0]] += np.vdot(model.predict(sample), sample.read.values)
    model.values[model.slots.eras] = np.exp(1j * np.angle(overlaps))
