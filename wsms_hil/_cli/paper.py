"""The `paper` verb."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from wsms_hil._cli._progress import show_progress
from wsms_hil._cli._shell import emit, json_option, out_option
from wsms_hil._cli.design import length

if TYPE_CHECKING:
    from rich.console import Console


@click.command("paper")
@click.option(
    "--aperture",
    "aperture_m",
    type=length,
    metavar="LENGTH",
    default="0.35 m",
    show_default=True,
    help="The array's largest diagonal, which the paper does not state.",
)
@out_option
@json_option
def paper(aperture_m: float, out: Path | None, as_json: bool) -> None:
    """Recompute the paper's figures and claims.

    Writes nine figures, each with its data as CSV, and sets each claim beside what is found here.
    """
    from wsms_hil._paper import reproduce

    with show_progress() as progress:
        run, claims = reproduce(aperture_m, out, progress)

    def show(console: Console) -> None:
        from rich.table import Column, Table

        columns = "Claim", Column("Paper", justify="right"), Column("Ours", justify="right")
        table = Table(*columns, title=f"With an aperture of {aperture_m:g} m", title_justify="left", box=None)
        for claim in claims:
            table.add_row(claim.meaning, format(claim.paper, claim.style), format(claim.ours, claim.style))
        console.print(table)
        console.print("\nWhat the paper leaves open is taken as follows, and nothing is tuned to match it.")
        for assumption in run.summary["assumptions"]:
            console.print(f"- {assumption}")

    emit(run.summary, as_json, show)
