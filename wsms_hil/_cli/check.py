"""The verbs that look after the bench itself: check, reference and restore."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsms_hil._cli._devices import Flags, devices, run_options
from wsms_hil._cli._progress import progress_paused
from wsms_hil._cli._shell import (
    bench_argument,
    emit,
    json_option,
    out_option,
    printable,
    simulate_option,
    wire_log_option,
)
from wsms_hil._errors import InputError

if TYPE_CHECKING:
    from collections.abc import Mapping

    from rich.console import Console

_STYLES = {"ok": "green", "warning": "yellow", "failed": "bold red", "skipped": "dim"}


def prompt_operator(end: str, chain: int) -> None:
    """Ask for a chain to be connected by hand, and wait. Standard output is left to the result."""
    side = {"tx": "the instrument's source to transmit", "rx": "the instrument's receiver to receive"}[end]
    with progress_paused():
        click.echo(f"\aConnect {side} chain {chain} ({end} {chain}), then press Enter.", err=True)
        if not sys.stdin.readline():
            raise InputError(f"{end} has routing: manual, but there is no keyboard to answer its prompts")


@click.command("check")
@bench_argument
@simulate_option
@run_options
def check(bench_path: Path, **given: Any) -> None:
    """Identify each device, and test read-back, signal, noise, drift, every chain and the trigger line."""
    flags = Flags(**given)
    with devices(bench_path, flags) as (bench, options):
        from wsms_hil._workflow.check import check_bench

        summary = check_bench(bench, options).summary
    emit(summary, flags.as_json, partial(_show_check, summary))
    if summary["exit_status"]:
        click.echo(f"{click.style('Error:', fg='red', bold=True)} {printable(summary['error'])}", err=True)
        sys.exit(summary["exit_status"])


@click.command("reference")
@bench_argument
@click.option("--thru", metavar="LOSS", help="The ports are joined through this loss, such as '0 dB'.")
@click.option(
    "--horns", metavar="GAIN", help="Two horns of this gain each face one another, such as '25 dBi'."
)
@click.option("--distance", metavar="LENGTH", help="Between the horns.  [default: link.distance]")
@click.option("--write", is_flag=True, help="Set instrument.offset in the bench file.")
@out_option
@json_option
@wire_log_option
def reference(
    bench_path: Path,
    thru: str | None,
    horns: str | None,
    distance: str | None,
    write: bool,
    out: Path | None,
    as_json: bool,
    wire_log: bool,
) -> None:
    """Find instrument.offset from a reading through a thru or a pair of known horns."""
    from wsms_hil._bench import load_bench
    from wsms_hil._files import quantities
    from wsms_hil._workflow.reference import horns_gain_db, measure_offset, write_offset

    def parsed(option: str, text: str, kind: Any) -> float:
        try:
            return quantities.parse_quantity(text, kind)
        except ValueError as error:
            raise InputError(f"{option}: {error}") from None

    if (thru is None) == (horns is None) or (distance is not None and horns is None):
        raise click.UsageError("give either --thru LOSS, or --horns GAIN with an optional --distance")
    bench = load_bench(bench_path)
    if thru is not None:
        known_db = -abs(parsed("--thru", thru, quantities.DECIBELS))
    else:
        apart_m = parsed("--distance", distance, quantities.LENGTH) if distance else bench.link.distance_m
        known_db = horns_gain_db(bench, parsed("--horns", horns or "", quantities.DECIBELS), apart_m)
    summary = measure_offset(bench, known_db, out=out, wire_log=wire_log).summary
    if write:
        write_offset(bench_path, summary["offset_db"])
    emit(
        {**summary, "written": write}, as_json, partial(_show_offset, summary, bench_path if write else None)
    )


@click.command("restore")
@click.argument("run", type=click.Path(path_type=Path))
@click.option(
    "--bench", "bench_path", type=click.Path(path_type=Path), help="Gives the instrument's new address."
)
@json_option
def restore(run: Path, bench_path: Path | None, as_json: bool) -> None:
    """Put the instrument's settings back as a killed run found them."""
    from wsms_hil._bench import load_bench
    from wsms_hil._rig import restore_instrument

    address = restore_instrument(run, load_bench(bench_path) if bench_path else None)
    done = printable(f"{address} has the settings again that {run} found.")
    emit({"instrument": address}, as_json, lambda console: console.print(done, soft_wrap=True))


def _show_check(summary: Mapping[str, Any], console: Console) -> None:
    from rich.text import Text

    def line(status: str, name: str, text: str) -> None:
        console.print(Text(f"{status:<8}", _STYLES[status]), f"{name:<11}{printable(text)}", soft_wrap=True)

    for name, device in summary["devices"].items():
        if "problem" in device:
            line("failed", name, device["problem"])
        else:
            serial = device["serial"] and device["serial"] not in device["description"]
            suffix = f", serial {device['serial']}" if serial else ""
            line("ok", name, f"{device['address']}: {device['description']}{suffix}")
    console.print()
    for finding in summary["checks"]:
        line(finding["status"], finding["name"], finding["result"])
        if finding["advice"]:
            console.print(f"{'':<20}{printable(finding['advice'])}", soft_wrap=True)
    if not summary["exit_status"]:
        console.print("\nThe bench is ready.")


def _show_offset(summary: Mapping[str, Any], written_to: Path | None, console: Console) -> None:
    console.print(
        f"Read {summary['measured_db']:.2f} dB (+-{summary['uncertainty_db']:.2f} dB from noise) "
        f"where the gain is known to be {summary['known_db']:.2f} dB."
    )
    setting = f"offset: {summary['offset_db']:.2f} dB"
    if written_to is None:
        console.print(f"Put `{setting}` under `instrument` in the bench file, or run again with --write.")
    else:
        console.print(printable(f"{written_to} now has `{setting}`."), soft_wrap=True)
