"""One run on live devices, from its folder being made to its record being finished."""

import os
import threading
import time
from collections.abc import Callable, Mapping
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
    with begin(options.out, kind, bench, options.seed) as record, threadpool_limits(1):
        with open_rig(
            bench,
            record,
            progress=options.progress,
            operator=options.operator,
            wire_log=options.wire_log,
            instrument=measures,
        ) as rig:
            if measures:
                threading.Thread(target=preload, daemon=True).start()

            def attempt() -> Steps:
                steps = Steps(bench, rig, options.progress, record.warn)
                work(steps, None if stored is None else _take_over(stored, steps, record))
                return steps

            steps = rig.persist(attempt)
            if measures:
                steps.finish()
        if options.score is not None:
            steps.summary["simulation"] = options.score(steps.arrays)
        return record.finish(steps.summary | {"seconds": time.monotonic() - started_s}, steps.arrays)


def _take_over(stored: Run, steps: Steps, record: Record) -> Calibrated:
    refuse_other_boards(stored, steps.rig.identities, bool(record.notes["simulated"]))
    calibrated = calibrated_from(stored, steps.bench, record.warn)
    origin = {"run": str(stored.folder), "date": stored.created.isoformat()}
    return steps.take_over(calibrated, {"calibration": origin} | stored.summary)
