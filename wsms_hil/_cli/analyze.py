"""The `analyze` verb."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsms_hil._cli._progress import show_progress
from wsms_hil._cli._shell import bench_argument, emit, json_option, out_option
from wsms_hil._files.quantities import FREQUENCY, format_quantity, parse_count

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_VALUES_SHOWN = 8


def _ports(text: str) -> tuple[int, ...]:
    return tuple(parse_count(port) for port in text.replace(",", " ").split())


@click.command("analyze")
@bench_argument
@click.argument("path", type=click.Path(path_type=Path))
@click.option(
    "--tx-ports", type=_ports, metavar="1,3", help="Each transmit chain's port in a multiport file."
)
@click.option("--rx-ports", type=_ports, metavar="2,4", help="Each receive chain's port.")
@out_option
@json_option
def analyze(bench_path: Path, path: Path, as_json: bool, **options: Any) -> None:
    """Find each path's G, the offsets and the rate from saved sweeps, with no hardware.

    PATH is a folder with one sweep for each pair of chains, named like rx0_tx1.s2p, or one multiport file
    whose first ports transmit. Touchstone, CITI, Keysight's CSV and R&S's trace export may be mixed.
    """
    from wsms_hil._bench import load_bench
    from wsms_hil._workflow.analyze import analyze as analyze_sweeps

    bench = load_bench(bench_path, "arrays")
    given = {name: value for name, value in options.items() if value is not None}
    with show_progress() as progress:
        summary = analyze_sweeps(bench, path, progress=progress, **given).summary
    emit(summary, as_json, lambda console: _show(console, summary))


def _show(console: Console, summary: Mapping[str, Any]) -> None:
    rates, values = summary["spectral_efficiency"], summary["singular_values"]
    console.print(_paths_table(summary["paths"]), "")
    shown = " ".join(f"{value:.3g}" for value in values[:_VALUES_SHOWN])
    console.print(f"Singular values: {shown}{' ...' * (len(values) > _VALUES_SHOWN)}")
    console.print(
        f"Rate: {rates['measured']:.2f} bit/s/Hz measured, {rates['ideal']:.2f} ideal", style="bold"
    )
    show_band(console, summary)
    if not summary["referenced"]:
        console.print("Unreferenced: set instrument.offset, to 0 dB if the analyser was calibrated.")
    if "geometry" in summary:
        console.print(summary["geometry"]["advice"])


def _paths_table(paths: Sequence[Mapping[str, Any]]) -> Table:
    from rich.table import Column, Table

    columns = {
        "gain_db": ("Gain\ndB", 1, ".1f"),
        "delay_s": ("Delay\nns", 1e9, ".4f"),
        "excess_delay_s": ("Excess\nns", 1e9, ".3f"),
        "predicted_excess_delay_s": ("By file\nns", 1e9, ".3f"),
        "g_uncertainty_deg": ("G noise\ndeg", 1, ".2f"),
        "g_from_prediction_deg": ("G off file\ndeg", 1, ".1f"),
    }
    headings = (Column(heading, justify="right") for heading, _, _ in columns.values())
    table = Table("Path", *headings, box=None, pad_edge=False)
    for path in paths:
        cells = (
            "-" if path[key] is None else f"{path[key] * scale:z{form}}"
            for key, (_, scale, form) in columns.items()
        )
        table.add_row(path["name"].removeprefix("the ").removeprefix("an "), *cells)
    return table


def show_band(console: Console, summary: Mapping[str, Any]) -> None:
    """The rate across the band, and what squint costs, for a run that has swept one."""
    if band := summary.get("band"):
        start, stop = (format_quantity(band[key], FREQUENCY) for key in ("start_hz", "stop_hz"))
        console.print(
            f"From {start} to {stop}: {band['mean_rate']:.2f} bit/s/Hz on average, "
            f"{band['lowest_rate']:.2f} at the lowest"
        )
    if squint := summary.get("squint"):
        console.print(
            f"Beam squint over {format_quantity(squint['bandwidth_hz'], FREQUENCY)} costs "
            f"{squint['rate_lost']:z.3f} bit/s/Hz ({squint['share_lost']:z.2%}), by the model"
        )
