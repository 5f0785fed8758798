"""Puts the world and its devices together, and points a bench file at them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial

from wsms_hil._bench import Bench, End, StageSettings, SwitchSettings
from wsms_hil.sim._boards import SimBoards
from wsms_hil.sim._fault_list import planned_faults
from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._instruments import SimInstrument
from wsms_hil.sim._score import Arrays, Score, score_arrays
from wsms_hil.sim._stage import SimStage
from wsms_hil.sim._switch import SimSwitch
from wsms_hil.sim._timing import Timing
from wsms_hil.sim._wiring import SelectorSource
from wsms_hil.sim._world import World


@dataclass(frozen=True, eq=False)
class Served:
    """What a run needs of a simulated bench, wherever that is running."""

    bench: Bench
    """The bench, pointing at the served devices."""
    operator: Callable[[str, int], None]
    """Connects a chain of the end "tx" or "rx", as a person does under manual routing."""
    score: Callable[[Arrays], Score]
    """Judges a run's arrays against the truth."""


@dataclass(frozen=True, eq=False)
class SimulatedBench(Served):
    """A simulated bench in this process, whose truth can be looked at."""

    world: World


class Cable:
    """The cable that an operator moves from chain to chain."""

    def __init__(self, end: End) -> None:
        self._position = 0 if end.chain_count == 1 else None
        self._changes = 0

    def move(self, chain: int) -> None:
        if chain != self._position:
            self._position, self._changes = chain, self._changes + 1

    def connection(self) -> tuple[int | None, int, tuple[float, float]]:
        return self._position, self._changes, (0.0, 0.0)


@contextmanager
def simulate(
    bench: Bench, *, seed: int = 0, real_time: bool = False, resumed: bool = False
) -> Iterator[SimulatedBench]:
    """Serve simulated devices on loopback in place of the bench's own, until the block ends.

    One seed always gives the same hardware. With `resumed` that hardware is met again later: the noise
    and the common phase are new, and the file's faults do not strike again.
    """
    bench.require("shifters")
    routed = with_switch_where(bench, _has_no_way_to_choose)
    planned = planned_faults(routed)
    faults = FaultSchedule(() if resumed else planned)
    timing = Timing(real_time, usb_latency_s=bench.simulation.usb_latency_s)
    world = World(routed, seed, faults, resumed=resumed)
    cables: dict[str, Cable] = {}
    with ExitStack() as devices:
        changes: dict[str, dict[str, object]] = {"tx": {}, "rx": {}}
        for name, end in (("tx", routed.tx), ("rx", routed.rx)):
            selector: SelectorSource | None = None
            if end.routing == "manual":
                selector = cables[name] = Cable(end)
            elif isinstance(end.routing, SwitchSettings):
                selector = switch = devices.enter_context(closing(SimSwitch(end, name, timing, faults)))
                changes[name]["routing"] = switch.settings
            elif isinstance(end.routing, StageSettings):
                selector = stage = devices.enter_context(closing(SimStage(end, name, timing, faults, seed)))
                changes[name]["routing"] = stage.settings
            if end.is_horns and end.boards is None:
                world.connect(name, (), selector)
            else:
                boards = devices.enter_context(closing(SimBoards(end, name, timing, faults, seed)))
                changes[name]["boards"] = boards.settings
                world.connect(name, boards.sources, selector)
        instrument = SimInstrument(bench.instrument, bench.frequency_hz, world, timing, faults)
        devices.callback(instrument.close)
        changes["instrument"] = {**instrument.settings, "trigger": bench.simulation.trigger}
        operator = partial(_move_cable, cables)
        yield SimulatedBench(routed.with_changes(changes), operator, partial(score_arrays, world), world)


def with_switch_where(bench: Bench, is_wanted: Callable[[End], bool]) -> Bench:
    """The bench with a switch as the routing of some ends."""
    ends = {"tx": bench.tx, "rx": bench.rx}
    switch: dict[str, object] = {"switch": {}}
    changes = {name: {"routing": switch} for name, end in ends.items() if is_wanted(end)}
    return bench.with_changes(changes) if changes else bench


def _has_no_way_to_choose(end: End) -> bool:
    return end.is_horns and end.boards is None and end.routing == "boards" and end.chain_count > 1


def _move_cable(cables: Mapping[str, Cable], name: str, chain: int) -> None:
    cables[name].move(chain)
