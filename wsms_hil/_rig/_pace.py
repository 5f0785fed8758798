"""How long readings take, and so how much of the work is left."""

import time

from wsms_hil._progress import Progress
from wsms_hil._rig._diary import Setup

_STEP_OVERHEAD_S = 0.025
"""One serial exchange, two SCPI exchanges and the start of a sweep, until the bench has been timed."""
_SWEEP_OVERHEAD_SHARE = 0.15
_STEPS_TO_TIME = 30
_SWEPT_READINGS_TO_TIME = 1000
_SECONDS_BETWEEN_UPDATES = 0.05


class Pace:
    def __init__(self, setup: Setup, progress: Progress) -> None:
        self._setup = setup
        self._progress = progress
        self._label = ""
        self._done_before = 0
        self._plan_rows = 0
        self._expected = 0
        self._timed_readings = 0
        self._timed_s = 0.0
        self._lap_started = self._shown_at = 0.0

    def expect(self, readings_left: int) -> None:
        self._expected = self._done_before + readings_left

    def seconds_for(self, readings: int) -> float:
        integration_s, sequenced = self._setup.integration_s, self._setup.sequenced
        if self._timed_readings >= (_SWEPT_READINGS_TO_TIME if sequenced else _STEPS_TO_TIME):
            return readings * max(self._timed_s / self._timed_readings, integration_s)
        overhead_s = integration_s * _SWEEP_OVERHEAD_SHARE if sequenced else _STEP_OVERHEAD_S
        return readings * (integration_s + overhead_s)

    def begin(self, label: str, rows: int) -> None:
        self._label, self._plan_rows = label, rows
        self._lap_started = time.monotonic()
        self._show(0)

    def advance(self, readings: int, rows_done: int) -> None:
        now = time.monotonic()
        self._timed_readings += readings
        self._timed_s += now - self._lap_started
        self._lap_started = now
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
