"""Hardware-sequenced sweeps: boards step on the instrument's trigger, and a block comes back at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from wsms_calibration.plan import Index, Plan
from wsms_drivers import Instrument, Sequencer, Stretch, SweepLostError
from wsms_hil._rig._ends import Ends, side_by_side
from wsms_hil._rig._executor import Fault, Sink, Verdicts
from wsms_hil._rig._stretches import StretchMaker, leading
from wsms_hil._rig._subarray import Subarray

_FIRST_BLOCK_ROWS = 128
"""Nothing hides the loading of a plan's first block, so it is short. Each next one may be longer."""
_BLOCK_GROWTH = 4
_ROWS_WORTH_A_SWEEP = 4


@dataclass(frozen=True, eq=False)
class _Block:
    rows: Index
    stretches: list[list[Stretch]]
    """For each board."""


class SweepSequencer:
    """Loads the next block into the boards' idle banks while the instrument sweeps this one."""

    def __init__(self, ends: Ends, instrument: Instrument, settle_s: float, most_rows: int) -> None:
        self.point_s = swept_point_s(instrument)
        self._ends = ends
        self._instrument = instrument
        self._settle_s = settle_s
        self.most_rows = most_rows
        self._sequencers: list[Sequencer] = [s.board.sequencer for s in ends.subarrays if s.board.sequencer]

    def suits(self, plan: Plan, rows: Index) -> bool:
        """A switch or a stage cannot follow the trigger, so each of its moves ends a sweep."""
        moves = len(self._moves(plan, rows))
        return moves == 0 or len(rows) >= _ROWS_WORTH_A_SWEEP * (moves + 1)

    def take(self, plan: Plan, rows: Index, sink: Sink) -> Verdicts:
        blocks = self._blocks(plan, rows)
        block = self._load_next(blocks)
        while block is not None:
            self._ends.connect(plan, int(block.rows[0]))
            side_by_side(self._ends.pool, [sequencer.start for sequencer in self._sequencers])
            self._instrument.start_sequence(len(block.rows), self._settle_s)
            following = self._load_next(blocks)
            yield self._collect(block.rows, sink)
            block = following

    def _collect(self, rows: Index, sink: Sink) -> Fault | None:
        fault = None
        try:
            values = self._instrument.fetch_sequence()
        except SweepLostError as error:
            values = np.full(len(rows), np.nan, dtype=np.complex128)
            fault = Fault(f"a sweep was lost ({error})")
        sink.add(rows, values[:, np.newaxis])
        pulses = side_by_side(self._ends.pool, [sequencer.finish for sequencer in self._sequencers])
        for subarray in self._ends.subarrays:
            subarray.note_sequence()
        return fault or _miscount(dict(zip(self._ends.subarrays, pulses, strict=True)), len(rows))

    def _load_next(self, blocks: Iterator[_Block]) -> _Block | None:
        block = next(blocks, None)
        if block is not None:
            pairs = zip(self._sequencers, block.stretches, strict=True)
            side_by_side(self._ends.pool, [partial(sequencer.load, part) for sequencer, part in pairs])
        return block

    def _blocks(self, plan: Plan, rows: Index) -> Iterator[_Block]:
        makers = [(end, states, StretchMaker(states)) for end, states in self._ends.paired_with(plan)]
        for left in np.split(rows, self._moves(plan, rows)):
            size = _FIRST_BLOCK_ROWS
            while len(left):
                wanted = left[: _even_share(len(left), min(size, self.most_rows))]
                stretches = []
                for end, states, maker in makers:
                    stretches += map(maker.stretches, end.by_board(states.select[wanted]).swapaxes(0, 1))
                steps = min(
                    s.steps_that_fit(part) for s, part in zip(self._sequencers, stretches, strict=True)
                )
                yield _Block(wanted[:steps], [leading(part, steps) for part in stretches])
                left, size = left[steps:], max(steps, _FIRST_BLOCK_ROWS) * _BLOCK_GROWTH

    def _moves(self, plan: Plan, rows: Index) -> Index:
        chains = np.array([end.connections(part.select[rows]) for end, part in self._ends.paired_with(plan)])
        return np.flatnonzero(np.diff(chains).any(axis=0)) + 1


def swept_point_s(instrument: Instrument) -> float:
    """A point of a sweep may take less than a single reading, where that is the mean of several."""
    return float(getattr(instrument, "point_s", instrument.integration_s))


def _even_share(left: int, size: int) -> int:
    """Take a few rows more rather than leave them a sweep of their own."""
    return left if left <= size + size // 4 else size


def _miscount(pulses: dict[Subarray, int | None], points: int) -> Fault | None:
    if rebooted := [str(subarray) for subarray, count in pulses.items() if count is None]:
        return Fault(f"{', '.join(rebooted)} rebooted during a sweep")
    if wrong := [f"{subarray} counted {count}" for subarray, count in pulses.items() if count != points]:
        others = f", and {len(wrong) - 3} more boards miscounted" if len(wrong) > 3 else ""
        return Fault(f"a trigger was missed or added: of {points} pulses, {', '.join(wrong[:3])}{others}")
    return None
