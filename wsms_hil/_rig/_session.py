"""The reading of one plan, from its first row until every row has a good reading."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wsms_calibration.plan import Complex, Index, Plan
from wsms_drivers import DeviceError
from wsms_hil._rig._diary import Diary
from wsms_hil._rig._ends import Ends
from wsms_hil._rig._executor import Executor, Fault
from wsms_hil._rig._pace import Pace
from wsms_hil._rig._recovery import DisturbedError, recover
from wsms_hil._rig._sequencer import SweepSequencer
from wsms_hil._rig._stepper import Stepper
from wsms_hil._rig._tally import Kept, Reference, Tally
from wsms_hil._rig._watch import Watch, magnitudes

_MOST_FRUITLESS_ATTEMPTS = 6
_MOST_SPOILT_SWEEPS = 4
_MOST_TIMES_A_PLAN = 4
_SPARE_READINGS = 1000
_SHORTEST_BLOCK = 64


@dataclass
class Tools:
    """What a session works with. It outlives the session, and so does giving up on the trigger line."""

    ends: Ends
    stepper: Stepper
    sequencer: SweepSequencer | None
    watch: Watch
    diary: Diary
    pace: Pace
    warn: Callable[[str], None]


class Session:
    def __init__(
        self, plan: Plan, tally: Tally, tools: Tools, doubt_earlier_plans: Callable[[bytes], None]
    ) -> None:
        """`doubt_earlier_plans` is told of a reference state whose earlier readings were too low."""
        self._doubt_earlier_plans = doubt_earlier_plans
        self._plan = plan
        self._tally = tally
        self._tools = tools
        self._executor: Executor = tools.stepper
        self._after_gap = True
        self._rows_done = 0
        self._spoilt_sweeps = 0

    def run(self) -> Kept:
        most_readings = len(self._tally) + _MOST_TIMES_A_PLAN * len(self._plan) + _SPARE_READINGS
        rows = self._tally.missing()
        fruitless = 0
        self._tools.pace.begin(self._plan.label, len(self._plan))
        while len(rows):
            fault = self._attempt(rows)
            before, rows = rows, self._tally.missing()
            fruitless = 0 if len(rows) < len(before) else fruitless + 1
            if len(rows) and (fruitless >= _MOST_FRUITLESS_ATTEMPTS or len(self._tally) > most_readings):
                raise _giving_up(fault)
        self._tools.pace.finish()
        return self._tally.kept()

    def add(self, rows: Index, values: Complex) -> None:
        self._tools.diary.note_readings(rows, values, self._after_gap, self._executor.point_s)
        self._tally.add(rows, values, self._after_gap)
        self._after_gap = False
        self._rows_done += len(rows)
        self._tools.pace.advance(values.size, self._rows_done)

    def add_aside(self, purpose: str, values: Complex) -> None:
        self._tools.diary.note_aside(purpose, values, self._tools.stepper.point_s)

    def _attempt(self, rows: Index) -> Fault | None:
        """Read on until the rows are done or something is wrong, and then mend what can be mended."""
        sequencer = self._tools.sequencer
        if sequencer is not None and not sequencer.suits(self._plan, rows):
            sequencer = None
        self._executor = sequencer or self._tools.stepper
        self._after_gap, self._rows_done = True, len(self._plan) - len(rows)
        fault, suspects = self._read_until_trouble(rows)
        if fault is not None:
            self._report(fault.cause)
            self._tools.ends.forget()
            if sequencer is not None:
                self._note_spoilt_sweep(sequencer)
        for state, of_one_state in groupby(sorted(suspects, key=_state_of), _state_of):
            if found := recover(list(of_one_state), self._tally, self._tools.watch, self._read_again):
                self._report(found.cause)
                if found.began_earlier:
                    self._doubt_earlier_plans(state)
        return fault

    def _read_until_trouble(self, rows: Index) -> tuple[Fault | None, list[Reference]]:
        with closing(self._executor.take(self._plan, rows, self)) as verdicts:
            for fault in verdicts:
                self._tools.diary.note_verdict(fault is None, fault.readings if fault else 0)
                if fault is not None:
                    self._tally.spoil(fault.readings)
                    return fault, []
                self._spoilt_sweeps = 0
                if suspects := self._tally.vouch():
                    return None, suspects
        return None, []

    def _read_again(self, row: int, resend: bool) -> float:
        if resend:
            self._tools.ends.forget()
        values = self._tools.stepper.read(self._plan, row)[np.newaxis]
        self.add_aside("reference", values)
        return float(magnitudes(values)[0])

    def _note_spoilt_sweep(self, sequencer: SweepSequencer) -> None:
        self._spoilt_sweeps += 1
        if self._spoilt_sweeps > 1:
            sequencer.most_rows = min(sequencer.most_rows, max(sequencer.most_rows // 4, _SHORTEST_BLOCK))
        if self._spoilt_sweeps >= _MOST_SPOILT_SWEEPS:
            self._tools.sequencer = None
            self._tools.warn(
                f"{_MOST_SPOILT_SWEEPS} triggered sweeps in a row were spoilt, so the rest was read step by "
                "step, which is much slower. Run `wsms-hil check` to test the trigger line."
            )

    def _report(self, cause: str) -> None:
        self._tools.warn(
            f"Near reading {self._tools.diary.readings} ({self._plan.label}) {cause}. "
            "The readings in doubt were taken again."
        )


def _state_of(reference: Reference) -> bytes:
    return reference.key


def _giving_up(fault: Fault | None) -> Exception:
    if fault is not None and fault.blames_a_board:
        return DeviceError(f"{fault.cause}, again and again. Check the supply and the cable.")
    return DisturbedError(
        "The same state reads differently again and again. Check that the receiver is not saturated (lower "
        "the source's power), that the beam stays clear, that no cable is loose and that no board reboots."
    )
