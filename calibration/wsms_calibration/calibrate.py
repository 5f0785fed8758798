"""The whole calibration: find the beam, find the paths, then measure every chain down to the target."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from wsms_calibration.checks import held_out_check, judge_compression, judge_fit
from wsms_calibration.effort import Effort, Goal
from wsms_calibration.fit import Fit, fit
from wsms_calibration.groups import (
    Group,
    batches_for,
    chains_together,
    extend_path_gains,
    find_reference,
    start_group,
    views,
)
from wsms_calibration.hub import first_model, lock_on, scatter
from wsms_calibration.layout import ENDS, RX, TX, Echo, Paths
from wsms_calibration.model import Model
from wsms_calibration.path_search import Rebuild, settle_paths
from wsms_calibration.plan import Real, Routing
from wsms_calibration.probe import Probe
from wsms_calibration.samples import Batch, Noise, Sample
from wsms_calibration.shifters import Shifters, fit_own_states, horns, shifters_of
from wsms_calibration.survey import survey
from wsms_calibration.uncertainty import Uncertainty, uncertainty_of

_MOST_ROUNDS = 5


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


def calibrate(
    probe: Probe, paths: Paths, goal: Goal, rebuild: Rebuild, announce: Callable[[int, float], None]
) -> Calibration:
    """`announce` is told the readings and the seconds that are to come, once they are known."""
    if not any(end.has_shifters for end in probe.ends):
        tx, rx = (horns(end.chain_count, end.elements) for end in probe.ends)
        return Calibration((tx, rx), None, (np.zeros((len(paths), 2)),) * 2, None, None, ())
    return _Calibrator(probe, paths, goal, rebuild, announce).run()


class _Calibrator:
    def __init__(
        self, probe: Probe, paths: Paths, goal: Goal, rebuild: Rebuild, announce: Callable[[int, float], None]
    ) -> None:
        self.probe, self.goal, self.rebuild = probe, goal, rebuild
        self.steering = tuple(end for end in ENDS if probe.ends[end].has_shifters)
        self.groups = [
            Group(end, chains)
            for end in self.steering
            for chains in chains_together(probe.ends[end], probe.reader.sequenced)
        ]
        self.known: dict[int, Uncertainty] = {}
        # Fitting one end may shift a gauge that the other's readings were fitted under.
        self.fitted: dict[int, Model] = {}
        self.echoes: tuple[Echo, ...] | None = None
        self.warnings: list[str | None] = []
        self.hub = lock_on(probe, survey(probe))
        self.effort = Effort(probe, goal, self.hub)
        announce(*self.effort.forecast(self.groups))
        self.both_steer = len(self.steering) == len(ENDS)
        scattered = scatter(probe, self.hub, len(paths), goal.scan) if self.both_steer else []
        self.hub_samples = self.hub.samples + scattered
        self.model = first_model(probe, self.hub, paths, scattered)

    def run(self) -> Calibration:
        if self.both_steer:
            self._settle_hubs()
        extend_path_gains(self.model, self.hub.focused)
        wanted = {group: self.effort.first_rows(group) for group in self.groups}
        for _ in range(_MOST_ROUNDS):
            self._measure(wanted)
            wanted = self.effort.more_rows(self.groups, self.known)
            if not wanted:
                break
        if self.goal.per_shifter:
            for end in self.steering:
                self._fit_own_states(end)
        return self._result()

    def _is_hub(self, group: Group) -> bool:
        return bool(np.isin(group.chains, self.hub.focused[group.end].chains).all())

    def _settle_hubs(self) -> None:
        """Learn the hubs well, since every other chain is measured through them."""
        self._settle_paths(self.hub_samples)
        batches = []
        for end in ENDS:
            hub = Group(end, self.hub.focused[end].chains)
            echoes = [
                view for view in views(self.probe, self.model, self.hub.focused, hub, False) if view.path
            ]
            batches += batches_for(
                self.probe, self.model, self.hub.focused, hub, echoes, self.effort.first_rows(hub)
            )
        if batches:
            self.hub_samples += self.probe.take("Finding the paths", batches)
            self.model = fit(self.model, self.hub_samples, self.steering, self.probe.noise).model
        judge_compression(self.model, self.hub_samples[-1])

    def _settle_paths(self, samples: Sequence[Sample]) -> Fit:
        result, self.echoes = settle_paths(
            self.model, samples, self.steering, self.probe.noise, self.goal.scan, self.rebuild
        )
        self.model = result.model
        return result

    def _measure(self, wanted: dict[Group, int]) -> None:
        """Read one end while the other is fitted. Both ends' plans come from the model as it is now."""
        planned = self.model.with_values(self.model.values)
        with ThreadPoolExecutor(1) as fitter:
            fits = []
            for end in self.steering:
                rows = {group: count for group, count in wanted.items() if group.end == end}
                if rows:
                    self._read(planned, rows)
                    fits.append(fitter.submit(self._fit, end, self.probe.noise, self.probe.drift.era))
            for done in fits:
                done.result()

    def _read(self, model: Model, wanted: dict[Group, int]) -> None:
        probe, focused = self.probe, self.hub.focused
        end = next(iter(wanted)).end
        is_first = end not in self.known
        every_horn = is_first and (len(model.paths) > 1 or self.goal.scan)
        pending: list[tuple[Group, Batch]] = []
        for group, rows in wanted.items():
            if (
                probe.ends[end].routing is Routing.SLOW
                and group.reference is None
                and not self._is_hub(group)
            ):
                self._take(pending)
                group.reference = find_reference(probe, model, focused, group)
            seen = views(probe, model, focused, group, every_horn)
            if not is_first and not self.both_steer:
                # The horn that is still connected.
                seen = [replace(seen[0], far=group.samples[-1].batch.settings[1 - end])]
            pending += [(group, batch) for batch in batches_for(probe, model, focused, group, seen, rows)]
        if probe.ends[1 - end].routing is Routing.SLOW and probe.ends[end].routing is not Routing.SLOW:
            first = focused[1 - end].chains[0]
            pending.sort(key=lambda item: (int(item[1].settings[1 - end].chains[0]) - first) % 65536)
        self._take(pending)

    def _take(self, pending: list[tuple[Group, Batch]]) -> None:
        if pending:
            samples = self.probe.take("Calibrating", [batch for _, batch in pending])
            for (group, _), sample in zip(pending, samples, strict=True):
                group.samples.append(sample)
            pending.clear()

    def _samples(self, end: int) -> list[Sample]:
        own = [sample for sample in self.hub_samples if sample.batch.settings[end].varies]
        return own + [sample for group in self.groups if group.end == end for sample in group.samples]

    def _fit(self, end: int, noise: Noise, last_era: int) -> None:
        is_first = end not in self.known
        self.model = self.model.with_eras(last_era + 1)
        for group in self.groups:
            if is_first and group.end == end:
                start_group(self.model, group, self._is_hub(group), noise)
        if is_first and not self.both_steer:
            result = self._settle_paths(self._samples(end))
        else:
            result = fit(self.model, self._samples(end), (end,), noise)
        self.model = self.fitted[end] = result.model
        self.known[end] = uncertainty_of(result, end, noise)

    def _result(self) -> Calibration:
        variance_rad2 = float(np.mean([known.measurable for known in self.known.values()]))
        held = [
            (sample, self.fitted[group.end].predict(sample))
            for group in self.groups
            for sample in group.samples
            if sample.batch.held_out
        ]
        first = self.groups[0]
        self.warnings.append(judge_compression(self.fitted[first.end], first.samples[0]))
        check = held_out_check(held, self.probe.noise, variance_rad2)
        self.warnings.append(judge_fit(check, variance_rad2))
        return Calibration(
            shifters=(self._shifters(TX), self._shifters(RX)),
            echoes=self.echoes,
            tilts=(self.model.tilts(TX), self.model.tilts(RX)),
            share_to_noise=self.effort.share_to_noise,
            held_out_ratio=check.ratio,
            warnings=tuple(warning for warning in self.warnings if warning),
        )

    def _fit_own_states(self, end: int) -> None:
        model, known = self.fitted[end], self.known[end]
        samples = [
            s for group in self.groups if group.end == end for s in group.samples if not s.batch.held_out
        ]
        departures, scatter_rad2 = fit_own_states(model, end, samples, self.probe.noise, known.scatter)
        self.fitted[end] = model.with_values(model.values)
        self.fitted[end].departures = {end: departures}
        self.known[end] = replace(known, scatter=scatter_rad2)

    def _shifters(self, end: int) -> Shifters:
        layout = self.probe.ends[end]
        if not layout.has_shifters:
            return horns(layout.chain_count, layout.elements)
        return shifters_of(self.fitted[end], end, self.known[end])
