"""Every chain's own readings: a few chains are coded together while the far end holds a beam on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wsms_calibration.codes import Setting, focus
from wsms_calibration.coding import coded, fewest_rows, solve_samples
from wsms_calibration.hub import solve_path_gains
from wsms_calibration.layout import RX, TX, End, in_order
from wsms_calibration.model import Field, Model, Prediction
from wsms_calibration.plan import Index, Routing
from wsms_calibration.probe import Probe
from wsms_calibration.retrieval import solve
from wsms_calibration.samples import Batch, Noise, Sample, State

_MOST_HORNS = 4
_NEARLY_AS_GOOD = 0.97


@dataclass(eq=False)
class Group:
    """Chains that are coded together."""

    end: int
    chains: Index
    is_hub: bool = True
    restarted: bool = False
    reference: Setting | None = None
    """The chains' own strong state, where going back to the hub for a reference would be slow."""
    samples: list[Sample] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(s.batch.rows for s in self.samples if s.batch.path == 0 and not s.batch.held_out)


@dataclass(frozen=True)
class View:
    """A state of the far end."""

    path: int
    far: Setting


def chains_together(end: End, sequenced: bool) -> list[Index]:
    """Coding more chains at once saves readings, but step by step a board takes its chains one by one."""
    chains = np.arange(end.chain_count)
    if end.routing is Routing.ALL:
        return [chains]
    most = 4 if (sequenced or end.chains == 1) and end.elements <= 32 else 2
    size = 1 if end.one_at_a_time else end.chains * max(most // end.chains, 1)
    return np.split(chains, range(size, end.chain_count, size))


def views(
    probe: Probe, model: Model, hub: State, group: Group, every_horn: bool, held: list[Setting]
) -> list[View]:
    """Return the far end's states that, between them, tell the group's gains from the paths."""
    end, far_chains = group.end, hub[1 - group.end].chains
    far = probe.ends[1 - end]
    if not far.has_shifters:
        # Each horn sees the echoes in another phase.
        others = np.unique(np.linspace(0, far.chain_count - 1, _MOST_HORNS).round()).astype(np.intp)
        horns = [far_chains[0], *(others[others != far_chains[0]] if every_horn else [])]
        return [View(0, Setting(np.array([horn]), hub[1 - end].codes)) for horn in horns]
    subarrays = probe.ends[end].subarrays_of(group.chains)
    # Several far subarrays that focus on one near subarray put nulls on the others.
    targets = subarrays if len(far.subarrays_of(far_chains)) > 1 else subarrays[:1]
    paths = range(len(model.paths) if far.elements > 1 else 1)
    beams = [_beam(probe, model, 1 - end, far_chains, int(s), p, held) for p in paths for s in targets]
    return [View(index // len(targets), beam) for index, beam in enumerate(beams)]


def _beam(
    probe: Probe, model: Model, end: int, chains: Index, target: int, path: int, held: list[Setting]
) -> Setting:
    """Reuse a beam of `held` that is nearly the best, which spares the boards' memory; or add one."""
    layout, table = probe.ends[end], model.table(end)
    tx, rx = in_order(end, chains // layout.chains, np.full(len(chains), target))
    turn_rad = (model.tilts(end) @ layout.phase_slopes_rad.T)[:, None] + np.angle(
        model.path_gains[:, rx, tx, None]
    )
    steering = model.paths.steering[end][:, rx, tx] * np.exp(1j * turn_rad)
    # Powers show an echo's phase only beside the line of sight.
    wanted = steering[path] if probe.coherent or not path else steering[path] + 0.7j * steering[0]
    weights = wanted * model.gains(end)[chains]
    best = Setting(chains, focus(weights, table, layout.working_states)[None])
    *gains, most = (abs(np.sum(weights * table[beam.codes])) for beam in (*held, best))
    if max(gains, default=0) >= _NEARLY_AS_GOOD * most:
        return held[int(np.argmax(gains))]
    held.append(best)
    return best


def batches_for(
    probe: Probe, model: Model, hub: State, group: Group, seen: Sequence[View], rows: int
) -> list[Batch]:
    """Share `rows` among the views along the line of sight, and add a few on each echo and a few to check."""
    end, layout = group.end, probe.ends[group.end]
    direct = sum(view.path == seen[0].path for view in seen)
    columns = len(group.chains) * layout.elements
    is_horn = not probe.ends[1 - end].has_shifters
    batches = []
    for view in seen:
        count = (
            -(-rows // direct) if view.path == 0 else max(8, rows // (8 if probe.coherent else 4) // direct)
        )
        if is_horn and not group.samples:
            count = max(count, fewest_rows(probe.coherent, columns) + 6)
        slow_far = probe.ends[1 - end].routing is Routing.SLOW
        reference = in_order(
            end, group.reference or hub[end], view.far if slow_far and is_horn else hub[1 - end]
        )
        for held_out, length in ((False, count), (True, max(2, count // 16) * (view.path == 0))):
            batches += [
                Batch(in_order(end, near, view.far), reference, held_out, view.path)
                for near in coded(probe, layout, group.chains, model.table(end), length)
            ]
    if is_horn and probe.coherent and layout.routing is Routing.ANY:
        # Under a far end that never changes, crosstalk looks like an offset common to all the states.
        batches.append(Batch(in_order(end, hub[end].off, view.far), reference, repeats=max(8, rows // 8)))
    return batches


def read_groups(
    probe: Probe, model: Model, hub: State, wanted: Mapping[Group, int], every_horn: bool
) -> None:
    """Add so many readings to each group of one end, in the order that needs the fewest reconnections."""
    end = next(iter(wanted)).end
    near, far = probe.ends[end], probe.ends[1 - end]
    pending: list[tuple[Group, Batch]] = []
    held = [hub[1 - end]]

    def take() -> None:
        samples = probe.take("Calibrating", [batch for _, batch in pending]) if pending else []
        for (group, _), sample in zip(pending, samples, strict=True):
            group.samples.append(sample)
        pending.clear()

    for group, rows in wanted.items():
        if near.routing is Routing.SLOW and group.reference is None and not group.is_hub:
            take()
            group.reference = _find_reference(probe, model, hub, group)
        seen = views(probe, model, hub, group, every_horn, held)
        if group.samples and not far.has_shifters:
            # The horn that is still connected will do for more of the same.
            seen = [View(0, group.samples[-1].batch.settings[1 - end])]
        pending += [(group, batch) for batch in batches_for(probe, model, hub, group, seen, rows)]
    if far.routing is Routing.SLOW and near.routing is not Routing.SLOW:
        first = hub[1 - end].chains[0]
        pending.sort(key=lambda item: (item[1].settings[1 - end].chains[0] - first) % far.chain_count)
    take()


def _find_reference(probe: Probe, model: Model, hub: State, group: Group) -> Setting:
    """Return the strongest of a few states of the group."""
    near = coded(probe, probe.ends[group.end], group.chains, model.table(group.end), 6)[0]
    (sample,) = probe.take("Calibrating", [Batch(in_order(group.end, near, hub[1 - group.end]))])
    return near.row(int(np.argmax(np.abs(sample.read.values))))


def extend_path_gains(model: Model, hub: State) -> None:
    """Guess the gains between the other subarrays from the hubs' and the geometry."""
    nearest = []
    for end, layout in enumerate(model.ends):
        every, known = np.arange(layout.subarrays), layout.subarrays_of(hub[end].chains)
        nearest.append(np.where(np.isin(every, known), every, known[0]))
    predicted = np.where(model.paths.gain == 0, 1, model.paths.gain)
    ratios = (model.path_gains / predicted)[:, nearest[RX][:, None], nearest[TX]]
    model.values[model.slots.path_gains] = predicted * ratios


def start_group(model: Model, group: Group, noise: Noise) -> None:
    """Give the fit a start for a group's gains, and for the paths to each horn that it has seen."""
    end = group.end
    by_far: dict[bytes, list[Sample]] = {}
    for sample in group.samples:
        if sample.batch.path == 0 and not sample.batch.held_out:
            by_far.setdefault(sample.batch.settings[1 - end].chains.tobytes(), []).append(sample)
    first, *others = by_far.values() or [[]]
    if not group.is_hub:
        fields = [Field(model, sample.batch.settings) for sample in first]
        gains, _ = solve_samples(noise, first, [f.illumination(end) * f.ends[end].states for f in fields])
        era_gain = model.values[model.slots.eras[first[0].read.eras[0]]]
        if not noise.coherent:
            gains = gains * np.exp(1j * np.angle(model.values[model.slots.crosstalk] @ [era_gain, 1]))
        model.values[model.slots.gains[end][group.chains]] = gains / era_gain
    if noise.coherent and not group.is_hub:
        _start_echoes(model, [sample for sample in group.samples if sample.batch.path])
    for samples in others:
        solve_path_gains(noise, model, samples, paths=1)


def _start_echoes(model: Model, samples: Sequence[Sample]) -> None:
    """The geometry gives an echo's phase at another subarray only to a radian or so."""
    for sample in samples:
        prediction, path = Prediction(model, sample), sample.batch.path
        design = prediction.era_gain * prediction.products[:, path].reshape(sample.batch.rows, -1)
        change, _ = solve(design, sample.read.values - prediction.readings, coherent=True, noise_power=0)
        slots = model.slots.path_gains[prediction.pairs][path]
        model.values[slots] += change.reshape(slots.shape)
