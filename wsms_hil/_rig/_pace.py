"""How long readings take, and so how much of the work is left."""

import time
from collections import deque
from statistics import median

from wsms_hil._progress import Progress
from wsms_hil._rig._diary import Setup

_STEP_OVERHEAD_S = 0.025
"""One serial exchange, two SCPI exchanges and the start of a sweep, until the bench has been timed."""
_SWEEP_OVERHEAD_SHARE = 0.15
_LAPS_TO_TIME = 5
_READINGS_IN_A_LAP = {False: 8, True: 120}
"""Step by step, and in triggered sweeps."""
_SECONDS_BETWEEN_UPDATES = 0.05


class Pace:
    def __init__(self, setup: Setup, progress: Progress) -> None:
        self._setup = setup
        self._progress = progress
        self._label = ""
        self._done_before = 0
        self._plan_rows = 0
        self._expected = 0
        self._lap_readings = 0
        self._seconds_each: deque[float] = deque(maxlen=31)
        self._lap_started = self._shown_at = 0.0

    def start_over(self) -> None:
        self._done_before = self._expected = 0

    def expect(self, readings_left: int) -> None:
        self._expected = self._done_before + readings_left

    def seconds_for(self, readings: int) -> float:
        integration_s, sequenced = self._setup.integration_s, self._setup.sequenced
        if len(self._seconds_each) >= _LAPS_TO_TIME:
            # A median leaves out the waits for an operator, or for the beam to clear.
            return readings * max(median(self._seconds_each), integration_s)
        overhead_s = integration_s * _SWEEP_OVERHEAD_SHARE if sequenced else _STEP_OVERHEAD_S
        return readings * (integration_s + overhead_s)

    def begin(self, label: str, rows: int) -> None:
        self._label, self._plan_rows = label, rows
        self._lap_started, self._lap_readings = time.monotonic(), 0
        self._show(0)

    def advance(self, readings: int, rows_done: int) -> None:
        now = time.monotonic()
        self._lap_readings += readings
        if self._lap_readings >= _READINGS_IN_A_LAP[self._setup.sequenced]:
            self._seconds_each.append((now - self._lap_started) / self._lap_readings)
            self._lap_started, self._lap_readings = now, 0
        if now - self._shown_at > _SECONDS_BETWEEN_UPDATES:
            self._show(rows_done)

    def finish(self) -> None:
        self._show(self._plan_rows)
        self.skip(self._plan_rows)

    def skip(self, rows: int) -> None:
        self._done_before += rows

    def _show(self, rows_done: int) -> None:
        self._shown_at = time.monotonic()
        done = self._done_before + min(rows_done, self._plan_rows)
        total = max(self._expected, self._done_before + self._plan_rows)
        self._progress(self._label, done, total, self.seconds_for(total - done))
