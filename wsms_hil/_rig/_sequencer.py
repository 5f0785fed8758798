"""Hardware-sequenced sweeps: boards step on the instrument's trigger, and a block comes back at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from wsms_calibration.plan import MUTED, Index, Mask, Plan
from wsms_drivers import Instrument, Stretch, SweepLostError
from wsms_hil._rig._ends import Ends, side_by_side
from wsms_hil._rig._executor import Fault, Sink, Verdicts
from wsms_hil._rig._stretches import StretchMaker, leading
from wsms_hil._rig._subarray import Subarray

_ROWS_WORTH_A_SWEEP = 4


@dataclass(frozen=True, eq=False)
class _Block:
    rows: Index
    programs: dict[Subarray, list[Stretch]]
    """A board that is muted throughout has none, and is not spoken to."""


class SweepSequencer:
    """Loads the next block into the boards' idle banks while the instrument sweeps this one."""

    def __init__(self, ends: Ends, instrument: Instrument, dwell_s: float, most_rows: int) -> None:
        self.point_s = instrument.point_s
        self.most_rows = most_rows
        self._ends = ends
        self._instrument = instrument
        self._dwell_s = dwell_s
        self._sequencers = {s: s.board.sequencer for s in ends.subarrays if s.board.sequencer is not None}

    def suits(self, plan: Plan, rows: Index) -> bool:
        """A switch or a stage cannot follow the trigger, so each of its moves ends a sweep."""
        moves = len(self._moves(plan, rows))
        return moves == 0 or len(rows) >= _ROWS_WORTH_A_SWEEP * (moves + 1)

    def take(self, plan: Plan, rows: Index, sink: Sink, every_board: bool = False) -> Verdicts:
        """With `every_board`, muted ones count the pulses too."""
        blocks = self._blocks(plan, rows, every_board)
        block = self._load_next(blocks)
        while block is not None:
            self._ends.connect(plan, int(block.rows[0]))
            self._start(block)
            following = self._load_next(blocks)
            yield self._collect(block, sink)
            block = following

    def _start(self, block: _Block) -> None:
        idle = [s.mute for s in self._ends.subarrays if s not in block.programs and not s.is_muted]
        for subarray in block.programs:
            subarray.forget()
        side_by_side(self._ends.pool, [*idle, *(self._sequencers[s].start for s in block.programs)])
        self._instrument.start_sequence(len(block.rows), self._dwell_s)

    def _collect(self, block: _Block, sink: Sink) -> Fault | None:
        fault = None
        try:
            values = self._instrument.fetch_sequence()
        except SweepLostError as error:
            values = np.full(len(block.rows), np.nan, dtype=np.complex128)
            fault = Fault(f"a sweep was lost ({error})")
        sink.add(block.rows, values[:, np.newaxis])
        pulses = side_by_side(self._ends.pool, [self._sequencers[s].finish for s in block.programs])
        for subarray in block.programs:
            subarray.note_muted()
        return fault or _miscount(dict(zip(block.programs, pulses, strict=True)), len(block.rows))

    def _load_next(self, blocks: Iterator[_Block]) -> _Block | None:
        block = next(blocks, None)
        if block is not None:
            loads = [partial(self._sequencers[s].load, program) for s, program in block.programs.items()]
            side_by_side(self._ends.pool, loads)
        return block

    def _blocks(self, plan: Plan, rows: Index, every_board: bool) -> Iterator[_Block]:
        sources: dict[Subarray, tuple[StretchMaker, Index]] = {}
        for end, states in self._ends.paired_with(plan):
            maker, by_board = StretchMaker(states), end.by_board(states.select).swapaxes(0, 1)
            sources |= {s: (maker, select) for s, select in zip(end.subarrays, by_board, strict=True)}
        for left in np.split(rows, self._moves(plan, rows)):
            while len(left):
                block = self._longest_block(
                    left[: _share(plan.is_reference[left], self.most_rows)], sources, every_board
                )
                yield block
                left = left[len(block.rows) :]

    def _longest_block(
        self, rows: Index, sources: dict[Subarray, tuple[StretchMaker, Index]], every_board: bool
    ) -> _Block:
        """Take as many leading rows as every board's bank holds."""
        is_on = {s: (select[rows] != MUTED).any(axis=1) | every_board for s, (_, select) in sources.items()}
        steps, programs = len(rows), {}
        # The busiest boards come first, since they set the length and spare work on the others.
        for subarray in sorted(sources, key=lambda s: -np.count_nonzero(is_on[s])):
            if is_on[subarray][:steps].any():
                maker, select = sources[subarray]
                programs[subarray] = maker.stretches(select[rows[:steps]])
                steps = self._sequencers[subarray].steps_that_fit(programs[subarray])
        return _Block(
            rows[:steps], {s: leading(p, steps) for s, p in programs.items() if is_on[s][:steps].any()}
        )

    def _moves(self, plan: Plan, rows: Index) -> Index:
        chains = np.array([end.connections(part.select[rows]) for end, part in self._ends.paired_with(plan)])
        return np.flatnonzero(np.diff(chains).any(axis=0)) + 1


def _share(is_reference: Mask, size: int) -> int:
    """Return how many rows to sweep. To end on a reference leaves none hanging on the next sweep."""
    if len(is_reference) <= size + size // 4:
        return len(is_reference)
    references = np.flatnonzero(is_reference[size // 2 : size])
    return size // 2 + int(references[-1]) + 1 if len(references) else size


def _miscount(pulses: dict[Subarray, int | None], points: int) -> Fault | None:
    if lost := [str(subarray) for subarray, count in pulses.items() if count is None]:
        return Fault(f"{', '.join(lost)} rebooted or fell behind during a sweep")
    if wrong := [f"{subarray} counted {count}" for subarray, count in pulses.items() if count != points]:
        others = f", and {len(wrong) - 3} more boards miscounted" if len(wrong) > 3 else ""
        return Fault(f"a trigger was missed or added: of {points} pulses, {', '.join(wrong[:3])}{others}")
    return None
