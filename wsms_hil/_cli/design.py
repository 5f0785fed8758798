"""The `design` verb."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsms_hil._cli._progress import show_progress
from wsms_hil._cli._shell import bench_argument, emit, json_option, out_option, printable
from wsms_hil._files.quantities import LENGTH, parse_number, parse_quantity

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_SECONDS_IN = {"days": 86400, "h": 3600, "min": 60, "s": 1}


def length(text: str) -> float:
    return parse_quantity(text, LENGTH)


def _distance_and_chance(text: str) -> tuple[float, float]:
    distance, colon, chance = text.partition(":")
    return length(distance), parse_number(chance) if colon else 1.0


@click.command("design")
@bench_argument
@click.option("--antennas", type=int, metavar="N", help="Choose the arrays, with N antennas at each end.")
@click.option(
    "--aperture", "aperture_m", type=length, metavar="LENGTH", help="Their largest diagonal, such as 0.35m."
)
@click.option(
    "--method",
    type=click.Choice(["best", "dlr", "exhaustive"], case_sensitive=False),
    default="best",
    show_default=True,
    help="best: any grid, with a spacing for each axis. The others are the paper's.",
)
@click.option("--max-chains", type=int, metavar="N", help="The most RF chains that an end may have.")
@click.option(
    "--objective",
    type=click.Choice(["rate", "efficiency"], case_sensitive=False),
    default="rate",
    show_default=True,
    help="Maximise the rate, or the rate for each watt drawn.",
)
@click.option(
    "--distance",
    "distances",
    type=_distance_and_chance,
    multiple=True,
    metavar="LENGTH[:P]",
    help="For a mobile link, a distance and its probability, such as 60m:0.3. Repeat it for each.",
)
@out_option
@json_option
def design(bench_path: Path, as_json: bool, **options: Any) -> None:
    """Solve the beams for the file's arrays, with no hardware.

    With --antennas and --aperture it chooses the arrays too, and writes them as a bench file.
    """
    from wsms_hil._bench import load_bench
    from wsms_hil._workflow.design import design as solve

    bench = load_bench(bench_path)
    with show_progress() as progress:
        run = solve(bench, progress=progress, **options)
    emit(run.summary, as_json, lambda console: _show(console, run.summary, bool(options["distances"])))


def _show(console: Console, summary: Mapping[str, Any], mobile: bool) -> None:
    if "candidates" in summary:
        console.print(_candidates(summary["candidates"], mobile))
        console.print()
    tx, rx = _end(summary), _end(summary["rx"])
    console.print(f"Both ends: {tx}" if tx == rx else f"Transmitter: {tx}\nReceiver: {rx}")
    rates = summary["spectral_efficiency"]
    quantized = f"; {rates['quantized']:.2f} with the file's shifters" if "quantized" in rates else ""
    streams = _counted(summary["streams"], "stream")
    console.print(f"Ideal rate: {rates['ideal']:.2f} bit/s/Hz in {streams}{quantized}", style="bold")
    if resolutions := summary["resolutions"]:
        table = _table("Phase bits", *(str(row["bits"]) for row in resolutions))
        table.add_row("Rate lost", *(f"{row['lost']:z.1%}" for row in resolutions))
        console.print("", table, "")
    console.print(_tolerances(summary["tolerances"]))
    if summary["calibration"]:
        console.print(_calibration(summary["calibration"]))
    if "candidates" in summary:
        console.print(f"Bench file: {printable(summary['bench'])}", soft_wrap=True)


def _candidates(candidates: Sequence[Mapping[str, Any]], mobile: bool) -> Table:
    rate = "Mean rate" if mobile else "Rate"
    table = _table(
        "Subarrays",
        "Elements",
        "Chains",
        "Spacing\nmm",
        "Aperture\nmm",
        f"{rate}\nbit/s/Hz",
        "Per watt\ndrawn",
    )
    table.title = "The best for each number of subarrays; the first is chosen"
    for each in candidates:
        table.add_row(
            _grid(each["subarrays"]),
            _grid(each["elements"]),
            str(each["chains"]),
            _spacing_mm(each) or "-",
            f"{each['aperture_m'] * 1e3:.1f}",
            f"{each['rate']:.2f}",
            f"{each['energy_efficiency']:.3f}",
        )
    return table


def _table(*headings: str) -> Table:
    from rich.table import Column, Table

    return Table(
        *(Column(text, justify="right") for text in headings), box=None, title_justify="left", pad_edge=False
    )


def _end(end: Mapping[str, Any]) -> str:
    apart = f", {spacing} mm apart" if (spacing := _spacing_mm(end)) else ""
    chains = _counted(end["chains"], "chain")
    return f"{_grid(end['subarrays'])} subarrays of {_grid(end['elements'])}{apart}, {chains} each"


def _tolerances(tolerances: Mapping[str, Any]) -> str:
    spacing = " x ".join(f"{each * 1e3:.2g}" for each in tolerances["spacing_m"] if each)
    errors = [
        spacing and f"{spacing} mm ({tolerances['spacing_share']:.1%}) in spacing",
        tolerances["distance_m"] and f"{tolerances['distance_m']:.3g} m in distance",
        tolerances["roll_deg"] and f"{tolerances['roll_deg']:.1f} deg of roll",
    ]
    return f"Errors that cost 1% each: {'; '.join(filter(None, errors)) or 'none'}"


def _calibration(forecast: Mapping[str, Any]) -> str:
    seconds = forecast["seconds"]
    unit = next((name for name, length_s in _SECONDS_IN.items() if seconds >= 2 * length_s), "s")
    return (
        f"Calibration: about {forecast['readings']:,.0f} readings in {seconds / _SECONDS_IN[unit]:,.0f} "
        f"{unit}. One shifter's share of a reading has {forecast['signal_to_noise_db']:.0f} dB of signal to "
        f"noise, if the analyser has {forecast['dynamic_range_db']:.0f} dB of dynamic range at 10 Hz."
    )


def _spacing_mm(end: Mapping[str, Any]) -> str:
    axes = zip(end["subarrays"], end["spacing_m"], strict=True)
    return " x ".join(f"{spacing_m * 1e3:.2f}" for count, spacing_m in axes if count > 1)


def _grid(counts: Sequence[int]) -> str:
    return f"{counts[0]} x {counts[1]}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
