"""The verbs of the main job: demo, run, calibrate, apply, measure and replay."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from wsms_hil._cli._devices import Flags, calibration_option, devices, run_options
from wsms_hil._cli._results import emit_run
from wsms_hil._cli._shell import bench_argument, json_option, out_option, resume_option, simulate_option
from wsms_hil._errors import InputError

span_option = click.option("--span", metavar="FREQUENCY", help="Also sweep this span, such as '5 GHz'.")
points_option = click.option("--points", default=201, show_default=True, help="The points of that sweep.")


@click.command("demo")
@run_options
@resume_option
def demo(**given: Any) -> None:
    """Run the whole job on a simulated bench. Needs no file and no hardware."""
    from wsms_hil._bench import packaged_config

    _run(packaged_config("standard"), Flags(**given), None)


@click.command("run")
@bench_argument
@simulate_option
@run_options
@resume_option
@span_option
@points_option
def run(bench_path: Path, span: str | None, points: int, **given: Any) -> None:
    """Calibrate, then measure. Ends with the beams set and every chain on."""
    _run(bench_path, Flags(**given), _band(span, points))


@click.command("calibrate")
@bench_argument
@click.option(
    "--refresh",
    type=click.Path(path_type=Path),
    metavar="RUN",
    help="Keep this calibration's shifters, and measure only the chains' offsets.",
)
@simulate_option
@run_options
@resume_option
def calibrate(bench_path: Path, refresh: Path | None, **given: Any) -> None:
    """Measure every shifter and every chain's offset."""
    from wsms_hil._records import open_run

    flags, stored = Flags(**given), None if refresh is None else open_run(refresh)
    with devices(bench_path, flags, stored) as (bench, options):
        from wsms_hil._workflow import verbs

        done = verbs.calibrate(bench, options, stored)
    emit_run(done, flags.as_json)


@click.command("apply")
@bench_argument
@calibration_option
@simulate_option
@run_options
def apply(bench_path: Path, calibration: Path, **given: Any) -> None:
    """Quantize the closed form, push it to the boards, and read it back."""
    from wsms_hil._records import open_run

    flags, stored = Flags(**given), open_run(calibration)
    with devices(bench_path, flags, stored) as (bench, options):
        from wsms_hil._workflow import verbs

        done = verbs.apply(bench, options, stored)
    emit_run(done, flags.as_json)


@click.command("measure")
@bench_argument
@calibration_option
@simulate_option
@run_options
@resume_option
@span_option
@points_option
def measure(bench_path: Path, calibration: Path, span: str | None, points: int, **given: Any) -> None:
    """Set the beams, and measure H_eff, every G and the digital stage."""
    from wsms_hil._records import open_run

    flags, band, stored = Flags(**given), _band(span, points), open_run(calibration)
    with devices(bench_path, flags, stored) as (bench, options):
        from wsms_hil._workflow import verbs

        done = verbs.measure(bench, options, stored, band)
    emit_run(done, flags.as_json)


@click.command("replay")
@click.argument("source", metavar="RUN", type=click.Path(path_type=Path))
@out_option
@json_option
def replay(source: Path, out: Path | None, as_json: bool) -> None:
    """Analyse a finished run's readings again, without hardware."""
    from wsms_hil._records import open_run
    from wsms_hil._workflow import verbs

    emit_run(verbs.replay(open_run(source), out), as_json)


def _run(bench_path: Path, flags: Flags, band: tuple[float, int] | None) -> None:
    with devices(bench_path, flags) as (bench, options):
        from wsms_hil._workflow import verbs

        done = verbs.run(bench, options, band)
    emit_run(done, flags.as_json)


def _band(span: str | None, points: int) -> tuple[float, int] | None:
    from wsms_hil._files.quantities import FREQUENCY, parse_quantity

    try:
        return None if span is None else (parse_quantity(span, FREQUENCY), points)
    except ValueError as error:
        raise InputError(f"--span: {error}") from None
