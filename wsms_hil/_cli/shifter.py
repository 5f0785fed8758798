"""The `shifter` verb."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsms_hil._cli._shell import emit, json_option, out_option
from wsms_hil._files.quantities import parse_carrier

if TYPE_CHECKING:
    from rich.console import Console

_ROWS_SHOWN = 64
_BAR_WIDTH = 36


@click.command("shifter")
@click.argument("path", type=click.Path(path_type=Path))
@click.option(
    "--frequency",
    "frequency_hz",
    type=parse_carrier,
    metavar="F",
    help="Where to read the sweeps, such as 5.8GHz. A table for one frequency needs none.",
)
@out_option
@json_option
def shifter(path: Path, frequency_hz: float | None, out: Path | None, as_json: bool) -> None:
    """Read a phase shifter's measured states, and plot them in the run's report.

    PATH is a table with columns such as Code, Phase (deg) and Gain (dB), or a folder with one sweep for each
    setting, named like V2.5.s2p or code_12.csv.
    """
    from wsms_hil._workflow.shifter import describe_shifter

    summary = describe_shifter(path, frequency_hz, out).summary
    emit(summary, as_json, lambda console: _show(console, summary))


def _show(console: Console, summary: Mapping[str, Any]) -> None:
    from rich.table import Column, Table

    headings = (Column(text, justify="right") for text in ("Setting", "Gain dB", "Phase deg"))
    table = Table(*headings, "", box=None, pad_edge=False)
    rows = list(zip(summary["settings"], summary["gain_db"], summary["phase_deg"], strict=True))
    widest_deg = max(map(abs, summary["phase_deg"])) or 1
    for setting, gain_db, phase_deg in rows[:: (len(rows) - 1) // _ROWS_SHOWN + 1]:
        bar = "#" * round(_BAR_WIDTH * abs(phase_deg) / widest_deg)
        table.add_row(f"{setting:g}", f"{gain_db:z.2f}", f"{phase_deg:z.1f}", bar)
    console.print(table)
    console.print(
        f"{len(rows)} states over {summary['span_deg']:.1f} deg ({summary['direction']}), "
        f"with {summary['ripple_db']:.1f} dB of ripple",
        style="bold",
    )
    console.print(f"The widest gap in the circle of phases is {summary['widest_gap_deg']:.1f} deg")
