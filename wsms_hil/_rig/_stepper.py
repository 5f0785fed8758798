"""Step by step: set the boards, take one reading, and now and then make sure of the boards."""

from collections.abc import Callable

import numpy as np

from wsms_calibration.plan import MUTED, Complex, Index, Mask, Plan
from wsms_hil._rig._ends import Ends
from wsms_hil._rig._executor import Fault, Sink, Verdicts

_MOST_ROWS_UNCHECKED = 48
_ROWS_WORTH_A_WITNESS = 4


class Stepper:
    """`measure` takes one reading or sweep. `differ` says whether two of them are of unlike states."""

    def __init__(
        self,
        ends: Ends,
        measure: Callable[[], Complex],
        point_s: float,
        differ: Callable[[Complex, Complex], bool],
    ) -> None:
        self.point_s = point_s
        self._ends = ends
        self._measure = measure
        self._differ = differ
        self._blind = [subarray for subarray in ends.subarrays if subarray.is_blind]

    def take(self, plan: Plan, rows: Index, sink: Sink) -> Verdicts:
        # Boards are checked before a reference is set, because setting it may overwrite the evidence.
        # The batch ends after that reference, so that it is judged before the bench is reconnected.
        checks = self._checks_after(plan, rows)
        previous: int | None = None
        checked = False
        for index, row in enumerate(rows.tolist()):
            value = self.read(plan, row, previous)
            sink.add(rows[index : index + 1], value[np.newaxis])
            previous = row
            if checks[index]:
                if fault := self._check(plan, row, value, sink):
                    yield fault
                    return
                checked = True
            if checked and (
                plan.is_reference[row] or not plan.is_reference[rows[index + 1 : index + 2]].any()
            ):
                checked = False
                yield None

    def read(self, plan: Plan, row: int, previous: int | None = None) -> Complex:
        self._ends.set(plan, row, previous)
        return self._measure()

    def _checks_after(self, plan: Plan, rows: Index) -> Mask:
        is_reference = plan.is_reference[rows]
        checks = np.append(~is_reference[:-1] & is_reference[1:], True)
        if self._blind:
            checks[:-1] |= self._ends_a_long_hold(plan, rows)
        marks = np.flatnonzero(checks)
        for start, stop in zip(np.append(-1, marks[:-1]), marks, strict=True):
            checks[start + _MOST_ROWS_UNCHECKED : stop : _MOST_ROWS_UNCHECKED] = True
        return checks

    def _ends_a_long_hold(self, plan: Plan, rows: Index) -> Mask:
        """Mark the rows after which a chain that has been on for a while goes off."""
        on = np.hstack([plan.tx.select[rows], plan.rx.select[rows]]) != MUTED
        index = np.arange(len(rows))[:, np.newaxis]
        rows_on = index - np.maximum.accumulate(np.where(on, -1, index), axis=0)
        return np.asarray(((rows_on[:-1] >= _ROWS_WORTH_A_WITNESS) & ~on[1:]).any(axis=1))

    def _check(self, plan: Plan, row: int, value: Complex, sink: Sink) -> Fault | None:
        if lost := self._ends.that_lost_state():
            return Fault(f"{', '.join(map(str, lost))} rebooted or lost its state", reaches_back=1)
        if self._blind and self._differ(value, self._witness(plan, row, sink)):
            return Fault(
                "a reading changed when the same state was sent again: a board that cannot be read back "
                "has rebooted or missed a command, or the beam was disturbed",
                reaches_back=1,
                blames_a_board=False,
            )
        return None

    def _witness(self, plan: Plan, row: int, sink: Sink) -> Complex:
        """Send the same state in full and read again, which is the only read-back that some boards have."""
        for subarray in self._blind:
            subarray.forget()
        value = self.read(plan, row)
        sink.add_aside("witness", value[np.newaxis])
        return value
