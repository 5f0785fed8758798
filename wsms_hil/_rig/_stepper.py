"""Step by step: set the boards, take one reading, and now and then make sure of the boards."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wsms_calibration.plan import Complex, Index, Mask, Plan
from wsms_hil._rig._ends import Ends
from wsms_hil._rig._executor import Sink, Verdicts
from wsms_hil._rig._guard import Guard

_MOST_ROWS_UNCHECKED = 48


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
        self._guard = Guard(ends)

    def take(self, plan: Plan, rows: Index, sink: Sink) -> Verdicts:
        # Boards are checked before a reference is set, because setting it may overwrite the evidence.
        # The batch ends after that reference, so that it is judged before the bench is reconnected.
        before_reference = np.append(~plan.is_reference[rows[:-1]] & plan.is_reference[rows[1:]], False)
        checks = _checks_after(before_reference)
        ends_batch = (checks & ~before_reference) | np.append(False, before_reference[:-1])
        value = None
        for index, row in enumerate(rows.tolist()):
            before, value = value, self.read(plan, row)
            sink.add(rows[index : index + 1], value[np.newaxis])
            self._guard.note_reading()
            if checks[index]:
                is_flat = before is None or not self._differ(before, value)
                witness = partial(self._reads_otherwise, plan, row, value, sink)
                if fault := self._guard.check(index == len(rows) - 1, is_flat, witness):
                    yield fault
                    return
            if ends_batch[index]:
                yield None

    def read(self, plan: Plan, row: int) -> Complex:
        self._ends.set(plan, row)
        return self._measure()

    def _reads_otherwise(self, plan: Plan, row: int, value: Complex, sink: Sink) -> bool:
        again = self.read(plan, row)
        sink.add_aside("witness", again[np.newaxis])
        return self._differ(value, again)


class BandStepper(Stepper):
    """For sweeps over a band, which are slow and are not repeated: every state is sent afresh."""

    def read(self, plan: Plan, row: int) -> Complex:
        for subarray in self._ends.subarrays:
            if subarray.is_blind:
                subarray.doubt(is_idle=False)
        return super().read(plan, row)


def _checks_after(before_reference: Mask) -> Mask:
    checks = np.append(before_reference[:-1], True)
    marks = np.flatnonzero(checks)
    for start, stop in zip(np.append(-1, marks[:-1]), marks, strict=True):
        checks[start + _MOST_ROWS_UNCHECKED : stop : _MOST_ROWS_UNCHECKED] = True
    return checks
