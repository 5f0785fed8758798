"""The short table that a run ends with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from wsms_hil._cli._shell import emit
from wsms_hil._cli.analyze import show_band

if TYPE_CHECKING:
    from rich.console import Console

    from wsms_hil._records import Run


def emit_run(run: Run, as_json: bool) -> None:
    emit({**run.summary, "simulated": run.simulated}, as_json, partial(_show, run))


def _show(run: Run, console: Console) -> None:
    from rich.table import Table

    summary = run.summary
    if run.simulated:
        console.print("Simulated bench: no hardware was measured.", style="bold magenta")
    if "spectral_efficiency" in summary:
        table = Table("Rate", box=None, pad_edge=False)
        table.add_column("bit/s/Hz", justify="right")
        for label, figure, style in _rate_rows(summary):
            table.add_row(label, figure, style=style)
        console.print(table, "")
    for line in _lines(summary):
        console.print(line, soft_wrap=True)
    show_band(console, summary)


def _rate_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    rates = summary["spectral_efficiency"]
    losses = [(f"  {loss['cause']}", f"{-loss['rate']:+.2f}", "dim") for loss in summary.get("losses", ())]
    yield "ideal", f"{rates['ideal']:.2f}", ""
    yield from losses[:1]
    yield "quantized", f"{rates['quantized']:.2f}", ""
    yield from losses[1:]
    if "measured" in rates:
        yield f"measured, in {summary['streams']} streams", f"{rates['measured']:.2f}", "bold"


def _lines(summary: Mapping[str, Any]) -> Iterator[str]:
    if summary.get("phase_uncertainty_deg"):
        yield (
            f"Shifters: phases known to {summary['phase_uncertainty_deg']:.1f} degrees rms, "
            f"{len(summary['bad_elements']) or 'none'} dead or stuck."
        )
    for number, path in enumerate(summary.get("paths", ())):
        if number and path["found_by_scan"]:
            yield f"Path {number} found, in degrees: {_direction(path, 'tx')}; {_direction(path, 'rx')}."
    if geometry := summary.get("geometry"):
        condition = geometry["condition_number"] or float("inf")
        yield f"Geometry: condition number {condition:.2f}. {geometry['advice']}"
    if "readings" in summary:
        drift = f" The phase drifted by {summary['drift_deg']:.0f} degrees." if "drift_deg" in summary else ""
        yield (
            f"{summary['readings']:,} readings, with {summary['integration_seconds']:.1f} s of integration, "
            f"in {summary['seconds']:.1f} s.{drift}"
        )
    if delivered := summary.get("simulation", {}).get("delivered"):
        yield (
            f"On the simulator's true channel this delivers {delivered:.1%} of the best possible rate; "
            f"uncalibrated, {summary['simulation']['uncalibrated']:.0%}."
        )
    if "measured" in summary.get("spectral_efficiency", {}):
        yield from summary["notes"]


def _direction(path: Mapping[str, Any], end: str) -> str:
    return f"{end} azimuth {path[f'{end}_azimuth_deg']:+.1f}, elevation {path[f'{end}_elevation_deg']:+.1f}"
