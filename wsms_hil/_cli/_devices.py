"""The options of every verb that drives a bench, and the devices that they lead to."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from wsms_hil._cli._progress import show_progress
from wsms_hil._cli._shell import json_option, out_option, real_time_option, seed_option, wire_log_option
from wsms_hil._errors import InputError

if TYPE_CHECKING:
    from wsms_hil._bench import Bench
    from wsms_hil._records import Run
    from wsms_hil._workflow.session import Options

F = TypeVar("F", bound=Callable[..., Any])

calibration_option = click.option(
    "--calibration",
    required=True,
    type=click.Path(path_type=Path),
    metavar="RUN",
    help="The folder of an earlier calibrate or run.",
)


def run_options(command: F) -> F:
    for option in (wire_log_option, seed_option, real_time_option, json_option, out_option):
        command = option(command)
    return command


@dataclass(frozen=True)
class Flags:
    """What was asked for on the command line."""

    out: Path | None
    as_json: bool
    real_time: bool
    seed: int | None
    wire_log: bool
    simulate: bool = True
    resume: bool = False


@contextmanager
def devices(
    bench_path: Path, flags: Flags, calibration: Run | None = None
) -> Iterator[tuple[Bench, Options]]:
    """Yield the bench, with simulated devices if they were asked for, and how to run on it."""
    from wsms_hil._cli.check import prompt_operator
    from wsms_hil._cli.simulate import simulated

    def load() -> Bench:
        from wsms_hil._bench import load_bench

        return load_bench(bench_path, needs="shifters") if flags.simulate else load_bench(bench_path)

    if flags.real_time and not flags.simulate:
        raise click.UsageError("--real-time needs --simulate")
    # A run uses one thread for its algebra, so numpy need not start more, here or in the simulator.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with ExitStack() as stack:
        seed, served = flags.seed, None
        if flags.simulate:
            seed = _seed(flags, calibration)
            served = stack.enter_context(simulated(load, seed, flags.real_time, flags.resume))
        bench = load() if served is None else served.bench

        from wsms_hil._workflow.session import Options

        # The libraries stay to the end, and the collector would stall sweeps to search them.
        gc.freeze()
        stack.callback(gc.freeze)
        progress = stack.enter_context(show_progress())
        options = Options(flags.out, flags.resume, progress, prompt_operator, flags.wire_log, seed)
        if served is not None:
            options = replace(options, operator=served.operator, score=lambda a: asdict(served.score(a)))
        yield bench, options


def _seed(flags: Flags, calibration: Run | None) -> int:
    """The seed makes the simulated hardware, so it follows the run that is resumed or the calibration."""
    made_with = calibration.seed if calibration is not None and calibration.simulated else None
    if flags.seed is None and flags.resume and flags.out is not None and (flags.out / "record.json").exists():
        from wsms_hil._records import open_run

        return open_run(flags.out).seed or 0
    if calibration is not None and None not in (flags.seed, made_with) and flags.seed != made_with:
        raise InputError(
            f"{calibration.folder}: this calibration cannot be used: it is of the simulated boards of "
            f"--seed {made_with}, and --seed {flags.seed} makes other boards"
        )
    return flags.seed if flags.seed is not None else made_with or 0
