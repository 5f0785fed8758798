"""Measures the link again and again, for aligning a bench by hand."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsms_calibration.errors import UntrustedError
from wsms_calibration.plan import Real
from wsms_hil._bench import Bench
from wsms_hil._records import Run
from wsms_hil._workflow.calibrated import Calibrated
from wsms_hil._workflow.link import MeasuredLink
from wsms_hil._workflow.pointed import Pointed
from wsms_hil._workflow.session import Options, perform
from wsms_hil._workflow.steps import Steps
from wsms_hil._workflow.verbs import current


@dataclass(frozen=True)
class Update:
    """The link at one moment."""

    seconds: float
    rate: float
    singular_values: Real
    drift_deg: float
    geometry: dict[str, Any]


Show = Callable[[Update | str], None]
"""Is given each update, or the reason why there was none."""


def track(
    bench: Bench, options: Options, calibration: Run, show: Show, updates: int | None, duration_s: float
) -> Run:
    """Stop after so many updates, after the duration, or at Ctrl-C; and keep the series in each case."""

    def work(steps: Steps, stored: Calibrated | None) -> None:
        calibrated = current(steps, stored)
        _Tracker(steps, Pointed(calibrated, calibrated.point()), show).follow(updates, duration_s)

    return perform("track", bench, options, calibration, work)


class _Tracker:
    def __init__(self, steps: Steps, pointed: Pointed, show: Show) -> None:
        self._steps, self._pointed, self._show = steps, pointed, show
        self._meter = steps.meter(pointed, "Tracking")
        self._latest: MeasuredLink | None = None
        self._series: list[Update] = []
        self._started_s = time.monotonic()

    def follow(self, updates: int | None, duration_s: float) -> None:
        problem: BaseException | None = None
        try:
            for _ in itertools.count() if updates is None else range(updates):
                try:
                    self._show(self._update())
                except UntrustedError as error:
                    # A hand in the beam is to be expected here.
                    problem = error
                    self._show(str(error))
                if time.monotonic() - self._started_s >= duration_s:
                    break
        except KeyboardInterrupt as interrupt:
            problem = interrupt
        if self._latest is None:
            raise problem or UntrustedError("The link was never measured.")
        self._steps.add(self._latest.summary(), self._latest.arrays())
        self._keep_series(interrupted=isinstance(problem, KeyboardInterrupt))
        self._steps.apply(self._pointed)

    def _update(self) -> Update:
        link = self._meter.measure(self._pointed.tolerance, quick=True)
        measured = MeasuredLink(self._pointed, link, self._steps.shifter_error_rad)
        drift_deg = 0.0
        if self._latest is not None and self._series and self._steps.probe.coherent:
            turn_rad = np.angle(np.vdot(self._latest.link.matrix, measured.link.matrix))
            drift_deg = self._series[-1].drift_deg + float(np.degrees(turn_rad))
        stage, seconds = measured.stage, time.monotonic() - self._started_s
        self._series.append(
            Update(seconds, stage.rate, stage.singular_values, drift_deg, measured.geometry())
        )
        self._latest = measured
        return self._series[-1]

    def _keep_series(self, interrupted: bool) -> None:
        modes = max(len(update.singular_values) for update in self._series)
        arrays = {
            f"track_{name}": np.array([getattr(update, name) for update in self._series])
            for name in ("seconds", "rate", "drift_deg")
        }
        arrays["track_singular_values"] = np.array(
            [
                np.pad(update.singular_values, (0, modes - len(update.singular_values)))
                for update in self._series
            ]
        )
        self._steps.add({"updates": len(self._series), "interrupted": interrupted}, arrays)
