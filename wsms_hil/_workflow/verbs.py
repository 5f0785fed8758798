"""What each measuring verb does. The command line and the Python functions both come here."""

import os
import time
from functools import partial

from threadpoolctl import threadpool_limits

from wsms_hil._bench import Bench
from wsms_hil._errors import InputError
from wsms_hil._progress import no_progress
from wsms_hil._records import Record, Run
from wsms_hil._rig import replay_rig
from wsms_hil._workflow.calibrated import Calibrated
from wsms_hil._workflow.layout import END_NAMES
from wsms_hil._workflow.pointed import Pointed
from wsms_hil._workflow.session import Options, perform
from wsms_hil._workflow.steps import Steps
from wsms_hil._workflow.stored import calibrated_from

Band = tuple[float, int] | None
"""A span in hertz, and its points."""

_MOST_POINTS = 20_001


def run(bench: Bench, options: Options, band: Band = None) -> Run:
    return perform("run", bench, options, None, partial(_measure, _checked(bench, band)))


def calibrate(bench: Bench, options: Options, refresh: Run | None = None) -> Run:
    return perform("calibrate", bench, options, refresh, _calibrate)


def apply(bench: Bench, options: Options, calibration: Run) -> Run:
    return perform("apply", bench, options, calibration, _apply)


def measure(bench: Bench, options: Options, calibration: Run, band: Band = None) -> Run:
    return perform("measure", bench, options, calibration, partial(_measure, _checked(bench, band)))


def replay(source: Run, out: str | os.PathLike[str] | None) -> Run:
    """Analyse a finished run's readings again, into a new folder."""
    if not source.finished or source.kind not in ("run", "calibrate", "measure"):
        raise InputError(f"{source.folder}: only a finished run, calibrate or measure can be replayed")
    started_s, bench, rig = time.monotonic(), source.bench, replay_rig(source.folder)
    with Record.create(out, "replay", bench, source.seed) as record, threadpool_limits(1):
        record.note("identities", source.identities)
        record.note("simulated", source.simulated)
        steps, stored = Steps(bench, rig, no_progress, record.warn), None
        if "calibration" in source.summary:
            offsets = {f"offsets_{end}": source.arrays[f"stored_offsets_{end}"] for end in END_NAMES}
            calibrated = calibrated_from(source, bench, record.warn).with_arrays(offsets)
            stored = steps.take_over(calibrated, source.summary)
        if source.kind == "calibrate":
            _calibrate(steps, stored)
        else:
            swept = source.summary.get("sweep")
            _measure(swept and (swept["span_hz"], swept["points"]), steps, stored)
        steps.finish()
        steps.summary |= {"replay_of": str(source.folder), "seconds": time.monotonic() - started_s}
        return record.finish(steps.summary, steps.arrays)


def current(steps: Steps, stored: Calibrated | None) -> Calibrated:
    """Calibrate, or bring a stored calibration's offsets up to date unless that takes more reconnections."""
    if stored is None:
        return steps.calibrate()
    return steps.refresh(stored) if steps.refresh_pays else stored


def _calibrate(steps: Steps, stored: Calibrated | None) -> None:
    steps.refresh(stored or steps.calibrate())


def _apply(steps: Steps, stored: Calibrated | None) -> None:
    if stored is not None:
        pointed = Pointed(stored, stored.point())
        steps.apply(pointed)
        steps.add({"spectral_efficiency": pointed.model_rates()}, {})


def _measure(band: Band, steps: Steps, stored: Calibrated | None) -> None:
    if band is not None:
        if not steps.probe.coherent:
            raise InputError("A span can be swept only with a network analyser")
        steps.add({"sweep": {"span_hz": band[0], "points": band[1]}}, {})
    steps.measure(current(steps, stored), band)


def _checked(bench: Bench, band: Band) -> Band:
    if band is not None and not 0 < band[0] < bench.frequency_hz:
        raise InputError(f"the span must be above 0 and below the carrier, not {band[0]:g} Hz")
    if band is not None and not 13 <= band[1] <= _MOST_POINTS:
        raise InputError(f"a sweep takes from 13 to {_MOST_POINTS} points, not {band[1]}")
    # The carrier must be one of the points.
    return band and (band[0], band[1] | 1)
