"""The first half of a calibration: the hubs and the paths, through which every other chain is measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from wsms_calibration.checks import judge_compression
from wsms_calibration.effort import Effort, Goal
from wsms_calibration.fit import fit
from wsms_calibration.groups import Group, batches_for, extend_path_gains, views
from wsms_calibration.hub import Hub, first_model, lock_on, scatter
from wsms_calibration.layout import ENDS, Echo, Paths
from wsms_calibration.model import Model
from wsms_calibration.path_search import Rebuild, settle_paths
from wsms_calibration.probe import Probe
from wsms_calibration.samples import Sample, State
from wsms_calibration.survey import survey

Announce = Callable[[int, float], None]
"""Is told the readings and the seconds that are to come, once they are known."""

# The first references are too weak to show a disturbance, which then shows as this much misfit or more.
_SPOILT_EXCESS = 3.0
_MOST_ATTEMPTS = 3
_ALIKE = 1.5


@dataclass(frozen=True)
class Start:
    """What the hubs' readings gave."""

    focused: State
    effort: Effort
    samples: list[Sample]
    model: Model
    echoes: tuple[Echo, ...] | None
    excess: float
    """How many times worse they fit than noise explains."""
    mended: bool
    """Whether a spoilt attempt came before."""


def find_start(probe: Probe, paths: Paths, goal: Goal, rebuild: Rebuild, announce: Announce) -> Start:
    start = _attempt(probe, paths, goal, rebuild, announce)
    for _ in range(_MOST_ATTEMPTS - 1):
        if start.excess <= _SPOILT_EXCESS:
            break
        again = _attempt(probe, paths, goal, rebuild, announce)
        change = start.excess / again.excess
        if change > 1:
            start = replace(again, mended=change > 2 * _SPOILT_EXCESS)
        if 1 / _ALIKE < change < _ALIKE:
            # Then the misfit is the bench's own.
            break
    judge_compression(start.model, start.samples[-1])
    extend_path_gains(start.model, start.focused)
    return start


def _attempt(probe: Probe, paths: Paths, goal: Goal, rebuild: Rebuild, announce: Announce) -> Start:
    hub = lock_on(probe, survey(probe))
    effort = Effort(probe, goal, hub)
    announce(*effort.forecast())
    if not all(end.has_shifters for end in probe.ends):
        # One horn cannot tell the paths apart, so they are settled once several have been read.
        return Start(
            hub.focused, effort, hub.samples, first_model(probe, hub, paths, []), None, 1.0, hub.mended
        )
    scattered = scatter(probe, hub, len(paths), goal.scan)
    samples = hub.samples + scattered
    model = first_model(probe, hub, paths, scattered)
    result, echoes = settle_paths(model, samples, ENDS, probe.noise, goal.scan, rebuild)
    if len(result.model.paths) > 1:
        samples += _light_echoes(probe, hub, result.model, effort)
        result = fit(result.model, samples, ENDS, probe.noise)
    return Start(hub.focused, effort, samples, result.model, echoes, result.excess, hub.mended)


def _light_echoes(probe: Probe, hub: Hub, model: Model, effort: Effort) -> list[Sample]:
    batches = []
    for end in ENDS:
        group = Group(end, hub.focused[end].chains)
        echoes = [
            view for view in views(probe, model, hub.focused, group, every_horn=False, held=[]) if view.path
        ]
        batches += batches_for(probe, model, hub.focused, group, echoes, effort.first_rows(group))
    return probe.take("Finding the paths", batches) if batches else []
