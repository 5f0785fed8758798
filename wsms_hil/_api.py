"""The measuring verbs as functions. Each makes a run's folder, and returns it as a `Run`."""

import os

from wsms_hil._bench import Bench
from wsms_hil._progress import Progress, no_progress
from wsms_hil._records import Run, open_run
from wsms_hil._rig import Operator
from wsms_hil._workflow import verbs
from wsms_hil._workflow.session import Options

Folder = str | os.PathLike[str]


def run(
    bench: Bench,
    *,
    out: Folder | None = None,
    resume: bool = False,
    progress: Progress = no_progress,
    operator: Operator | None = None,
    wire_log: bool = False,
) -> Run:
    """Calibrate, then measure. Ends with the beams set and every chain on."""
    return verbs.run(bench, Options(out, resume, progress, operator, wire_log))


def calibrate(
    bench: Bench,
    *,
    refresh: Run | Folder | None = None,
    out: Folder | None = None,
    resume: bool = False,
    progress: Progress = no_progress,
    operator: Operator | None = None,
    wire_log: bool = False,
) -> Run:
    """Measure every shifter and chain; or, given a calibration to `refresh`, only the chains' offsets."""
    options = Options(out, resume, progress, operator, wire_log)
    return verbs.calibrate(bench, options, None if refresh is None else _opened(refresh))


def apply(
    bench: Bench, calibration: Run | Folder, *, out: Folder | None = None, wire_log: bool = False
) -> Run:
    """Quantize the closed form, push it to the boards, and read it back. Needs no instrument."""
    return verbs.apply(bench, Options(out, wire_log=wire_log), _opened(calibration))


def measure(
    bench: Bench,
    calibration: Run | Folder,
    *,
    span_hz: float | None = None,
    points: int = 201,
    out: Folder | None = None,
    resume: bool = False,
    progress: Progress = no_progress,
    operator: Operator | None = None,
    wire_log: bool = False,
) -> Run:
    """Set the beams, and measure H_eff, every G and the digital stage; over a span too, if one is given."""
    band = None if span_hz is None else (span_hz, points)
    return verbs.measure(
        bench, Options(out, resume, progress, operator, wire_log), _opened(calibration), band
    )


def replay(source: Run | Folder, *, out: Folder | None = None) -> Run:
    """Analyse a finished run's readings again, without hardware."""
    return verbs.replay(_opened(source), out)


def _opened(stored: Run | Folder) -> Run:
    return stored if isinstance(stored, Run) else open_run(stored)
