"""One run on live devices, from its folder being made to its record being finished."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from wsms_hil._bench import Bench
from wsms_hil._progress import Progress, no_progress
from wsms_hil._records import Record, Run
from wsms_hil._report import preload
from wsms_hil._rig import Operator, open_rig
from wsms_hil._workflow.calibrated import Calibrated
from wsms_hil._workflow.steps import Steps
from wsms_hil._workflow.stored import calibrated_from, refuse_other_bench, refuse_other_boards

Work = Callable[[Steps, Calibrated | None], None]

_SHORT_SWEEPS_S = 2.5
_THREAD_SWITCH_S = 3e-4


@dataclass(frozen=True)
class Options:
    """How a run is carried out, whatever it measures."""

    out: str | os.PathLike[str] | None = None
    resume: bool = False
    progress: Progress = no_progress
    operator: Operator | None = None
    wire_log: bool = False
    seed: int | None = None
    score: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None
    """Judges the finished arrays against a simulated bench's truth."""


def perform(kind: str, bench: Bench, options: Options, stored: Run | None, work: Work) -> Run:
    """Do `work` on the bench's devices, with the stored calibration if there is one."""
    started_s, measures = time.monotonic(), kind != "apply"
    bench.require("devices" if measures else "boards")
    if stored is not None:
        refuse_other_bench(stored, bench)
    begin = Record.resume if options.resume else Record.create
    # The matrices are small, so more threads would only take time from the devices' own.
    with (
        begin(options.out, kind, bench, options.seed) as record,
        threadpool_limits(1),
        _prompt_threads(),
        ThreadPoolExecutor(2) as pool,
    ):
        with (
            open_rig(
                bench,
                record,
                progress=options.progress,
                operator=options.operator,
                wire_log=options.wire_log,
                instrument=measures,
            ) as rig,
            _preloading_report(),
        ):

            def attempt() -> Steps:
                steps = Steps(bench, rig, options.progress, record.warn)
                steps.on_pointed = lambda arrays: record.draw_ahead({}, arrays, pool)
                work(steps, None if stored is None else _take_over(stored, steps, record))
                return steps

            steps = rig.persist(attempt)
            if measures:
                steps.finish()
            # These go on while the instrument is put back.
            record.draw_ahead(steps.summary, steps.arrays, pool)
            score = pool.submit(options.score, steps.arrays) if options.score else None
        if score is not None:
            steps.summary["simulation"] = score.result()
        return record.finish(steps.summary | {"seconds": time.monotonic() - started_s}, steps.arrays)


@contextmanager
def _prompt_threads() -> Iterator[None]:
    """While a fit runs, each exchange with a device would otherwise wait 5 ms for its turn."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_THREAD_SWITCH_S)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_s)


@contextmanager
def _preloading_report() -> Iterator[None]:
    """Load the report's libraries behind long sweeps, once the short ones that they would slow are over."""
    timer = threading.Timer(_SHORT_SWEEPS_S, preload)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _take_over(stored: Run, steps: Steps, record: Record) -> Calibrated:
    refuse_other_boards(stored, steps.rig.identities, bool(record.notes["simulated"]))
    calibrated = calibrated_from(stored, steps.bench, record.warn)
    origin = {"run": str(stored.folder), "date": stored.created.isoformat()}
    return steps.take_over(calibrated, {"calibration": origin} | stored.summary)
