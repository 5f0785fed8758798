"""The `track` verb: the link, live in the terminal."""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsms_hil._cli._devices import Flags, calibration_option, devices, run_options
from wsms_hil._cli._results import emit_run
from wsms_hil._cli._shell import bench_argument, console, simulate_option
from wsms_hil._progress import no_progress

if TYPE_CHECKING:
    from wsms_hil._workflow.track import Update

_INTERRUPTED = 130
_BAR_CELLS, _BAR_RANGE_DB, _MOST_BARS = 30, 30.0, 8


@click.command("track")
@bench_argument
@calibration_option
@click.option(
    "--updates", type=click.IntRange(1), metavar="N", help="Stop after so many.  [default: at Ctrl-C]"
)
@click.option(
    "--seconds", type=click.FloatRange(0), default=math.inf, metavar="S", help="Stop after so long."
)
@simulate_option
@run_options
def track(bench_path: Path, calibration: Path, updates: int | None, seconds: float, **given: Any) -> None:
    """Measure again and again, and show the link live, for aligning the bench by hand."""
    from rich.live import Live

    from wsms_hil._records import open_run
    from wsms_hil._workflow.track import track as follow

    flags, stored, screen = Flags(**given), open_run(calibration), console(stderr=True)
    with (
        devices(bench_path, flags, stored) as (bench, options),
        Live(console=screen, auto_refresh=False) as live,
    ):

        def show(update: Update | str) -> None:
            lines = [update] if isinstance(update, str) else _lines(update, flags.simulate)
            if screen.is_terminal:
                live.update("\n".join(lines), refresh=True)
            else:
                click.echo("  ".join(lines[:2]), err=True)

        done = follow(bench, replace(options, progress=no_progress), stored, show, updates, seconds)
    emit_run(done, flags.as_json)
    if done.summary["interrupted"]:
        sys.exit(_INTERRUPTED)


def _lines(update: Update, simulated: bool) -> list[str]:
    condition = update.geometry["condition_number"] or math.inf
    lines = [
        f"{update.seconds:6.1f} s  rate {update.rate:6.2f} bit/s/Hz  condition number {condition:5.2f}  "
        f"drift {update.drift_deg:+4.0f} deg{'  (simulated)' if simulated else ''}",
        update.geometry["advice"],
        "Singular values, against the largest:",
    ]
    for value in update.singular_values[:_MOST_BARS]:
        level_db = 20 * math.log10(max(value / update.singular_values[0], 1e-6))
        lines.append(f"  {level_db:6.1f} dB {'#' * round(_BAR_CELLS * max(1 + level_db / _BAR_RANGE_DB, 0))}")
    return [*lines, "Ctrl-C stops, and keeps the series."]
