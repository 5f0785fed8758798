"""The whole calibration: find the beam and the paths, then measure every chain down to the target."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from wsms_calibration.checks import held_out_check, judge_compression, judge_fit
from wsms_calibration.effort import Goal
from wsms_calibration.fit import fit
from wsms_calibration.groups import Group, read_groups, start_group
from wsms_calibration.layout import ENDS, RX, TX, Echo, Paths
from wsms_calibration.model import Model
from wsms_calibration.path_search import Rebuild, settle_paths
from wsms_calibration.plan import Real, Routing
from wsms_calibration.probe import Probe
from wsms_calibration.samples import Noise, Sample
from wsms_calibration.shifters import Shifters, fit_own_states, horns, shifters_of
from wsms_calibration.start import Announce, find_start
from wsms_calibration.uncertainty import Uncertainty, uncertainty_of

_MOST_ROUNDS = 5
_DISTURBED = (
    "Some readings disagreed with the rest, as when something passes through the beam. "
    "They were set aside, and others taken in their place."
)


@dataclass(frozen=True)
class Calibration:
    """Every shifter, and the paths as they were seen."""

    shifters: tuple[Shifters, Shifters]
    echoes: tuple[Echo, ...] | None
    """None where the given paths were kept."""
    tilts: tuple[Real, Real]
    """Paths x 2: how far the direction cosines are from those given, or from those of the echoes."""
    share_to_noise: float | None
    """The power of one shifter's share of a reading, with one far chain focused, over the noise."""
    held_out_ratio: float | None
    warnings: tuple[str, ...]


def calibrate(probe: Probe, paths: Paths, goal: Goal, rebuild: Rebuild, announce: Announce) -> Calibration:
    if not any(end.has_shifters for end in probe.ends):
        tx, rx = (horns(end.chain_count, end.elements) for end in probe.ends)
        return Calibration((tx, rx), None, (np.zeros((len(paths), 2)),) * 2, None, None, ())
    return _Calibrator(probe, paths, goal, rebuild, announce).run()


class _Calibrator:
    def __init__(self, probe: Probe, paths: Paths, goal: Goal, rebuild: Rebuild, announce: Announce) -> None:
        self.probe, self.goal, self.rebuild = probe, goal, rebuild
        self.start = find_start(probe, paths, goal, rebuild, announce)
        self.model, self.echoes = self.start.model, self.start.echoes
        self.groups = self.start.effort.groups
        self.steering = [end for end in ENDS if probe.ends[end].has_shifters]
        self.known: dict[int, Uncertainty] = {}
        # Fitting one end may shift a gauge that the other's readings were fitted under.
        self.fitted: dict[int, Model] = {}

    def run(self) -> Calibration:
        effort = self.start.effort
        wanted = {group: effort.first_rows(group) for group in self.groups}
        for round_number in range(_MOST_ROUNDS):
            self._measure(wanted)
            # While a spoilt group is in the fit, it says nothing sure of the others.
            spoilt = self._forget_spoilt() if round_number < _MOST_ROUNDS - 1 else []
            wanted = {group: effort.first_rows(group) for group in spoilt} or effort.more_rows(self.known)
            if not wanted:
                break
        if self.goal.per_shifter:
            for end in self.steering:
                self._fit_own_states(end)
        return self._result()

    def _measure(self, wanted: dict[Group, int]) -> None:
        """Read one end while the other is fitted. Both ends' plans come from the model as it is now."""
        planned = self.model.with_values(self.model.values)
        # A lone group that cannot be muted needs more than one horn to tell its table from the crosstalk.
        mutes = self.probe.coherent and self.probe.ends[self.steering[0]].routing is Routing.ANY
        every_horn = len(planned.paths) > 1 or self.goal.scan or (len(self.groups) == 1 and not mutes)
        with ThreadPoolExecutor(1) as fitter:
            fits = []
            for end in self.steering:
                if rows := {group: count for group, count in wanted.items() if group.end == end}:
                    new = [group for group in rows if not group.samples]
                    read_groups(self.probe, planned, self.start.focused, rows, every_horn)
                    fits.append(fitter.submit(self._fit, end, new, self.probe.noise, self.probe.drift.era))
            for done in fits:
                done.result()

    def _samples(self, end: int) -> list[Sample]:
        own = [sample for sample in self.start.samples if sample.batch.settings[end].varies]
        return own + [sample for group in self.groups if group.end == end for sample in group.samples]

    def _fit(self, end: int, new: list[Group], noise: Noise, last_era: int) -> None:
        model = self.model.with_eras(last_era + 1)
        for group in new:
            start_group(model, group, noise)
        if len(self.steering) == 1 and end not in self.known:
            samples, scan = self._samples(end), self.goal.scan
            result, self.echoes = settle_paths(model, samples, (end,), noise, scan, self.rebuild)
        else:
            result = fit(model, self._samples(end), (end,), noise)
        self.model = self.fitted[end] = result.model
        self.known[end] = uncertainty_of(result, end, noise)

    def _forget_spoilt(self) -> list[Group]:
        """Give each group that fits far worse than the others one fresh start."""
        spoilt = [
            group
            for group in self.groups
            if self.known[group.end].spoilt[group.chains].any() and not (group.is_hub or group.restarted)
        ]
        self.model = self.model.with_values(self.model.values)
        for group in spoilt:
            group.samples, group.restarted = [], True
            self.model.forget(group.end, group.chains, self.start.model)
        return spoilt

    def _fit_own_states(self, end: int) -> None:
        model, known = self.fitted[end], self.known[end]
        samples = [sample for sample in self._samples(end) if sample.batch.path is not None]
        samples = [sample for sample in samples if not sample.batch.held_out]
        departures, scatter_rad2 = fit_own_states(model, end, samples, self.probe.noise, known.scatter)
        self.fitted[end] = model.with_values(model.values)
        self.fitted[end].departures = {end: departures}
        self.known[end] = replace(known, scatter=scatter_rad2)

    def _result(self) -> Calibration:
        variance_rad2 = float(np.mean([known.measurable for known in self.known.values()]))
        held = [
            (sample, self.fitted[group.end].predict(sample))
            for group in self.groups
            for sample in group.samples
            if sample.batch.held_out
        ]
        check = held_out_check(held, self.probe.noise, variance_rad2)
        # From powers a group may also fit badly for having started at a false minimum.
        mended = self.probe.coherent and any(
            g.restarted and not self.known[g.end].spoilt[g.chains].any() for g in self.groups
        )
        disturbed = self.start.mended or mended or any(known.outliers > 1 for known in self.known.values())
        warnings = (
            judge_compression(self.fitted[self.groups[0].end], self.groups[0].samples[0]),
            judge_fit(check, variance_rad2),
            _DISTURBED if disturbed else None,
        )
        return Calibration(
            shifters=(self._shifters(TX), self._shifters(RX)),
            echoes=self.echoes,
            tilts=(self.model.tilts(TX), self.model.tilts(RX)),
            share_to_noise=self.start.effort.share_to_noise,
            held_out_ratio=check.ratio,
            warnings=tuple(warning for warning in warnings if warning),
        )

    def _shifters(self, end: int) -> Shifters:
        layout = self.probe.ends[end]
        if not layout.has_shifters:
            return horns(layout.chain_count, layout.elements)
        return shifters_of(self.fitted[end], end, self.known[end])
