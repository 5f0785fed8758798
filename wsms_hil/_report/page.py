"""Putting the page together."""

from __future__ import annotations

import json
from functools import cache
from importlib import import_module, resources
from pathlib import Path
from typing import TYPE_CHECKING

from wsms_hil._atomic import write_atomically
from wsms_hil._records.folder import REPORT_NAME
from wsms_hil._records.kept_bench import FILE_NAME as BENCH_NAME
from wsms_hil._report import facts
from wsms_hil._report.subject import Subject
from wsms_hil._report.verdict import judge

if TYPE_CHECKING:
    from jinja2 import Template

    from wsms_hil._bench import Bench
    from wsms_hil._records import Manifest
    from wsms_hil._records.results import Arrays
    from wsms_hil._report.sections import Plots, Section

_UNNAMED = {"shifter": "A shifter's states", "paper": "The paper"}


def preload() -> None:
    """Do the slow imports now, as in a thread while the instrument sweeps."""
    import_module("h5py")
    import_module("wsms_hil._report.sections")
    import_module("wsms_hil._report.plots.canvas").warm_up()
    _template()


def draw_plots(manifest: Manifest, arrays: Arrays, bench: Bench | None, drawn: Plots) -> Plots:
    """Do the slow part of a report. Without a summary, only what the link's readings cannot change."""
    from wsms_hil._report.sections import draw_before_link, draw_rest

    subject = Subject(manifest, arrays, bench)
    return draw_rest(subject, drawn) if manifest.summary else draw_before_link(subject)


def write_report(
    folder: Path, manifest: Manifest, arrays: Arrays, bench: Bench | None, plots: Plots | None = None
) -> Path:
    """Write a run's page into its folder, and return the page's path."""
    subject = Subject(manifest, arrays, bench)
    bench_file = folder / BENCH_NAME
    page = _template().render(
        manifest=manifest,
        simulated=subject.simulated,
        name=(bench.name if bench else "") or _UNNAMED.get(manifest.kind, "Unnamed bench"),
        setting_line=facts.setting_line(subject),
        verdict=judge(subject),
        tiles=list(facts.tiles(subject)),
        sections=_sections(subject, plots),
        provenance=list(facts.provenance(subject)),
        devices=list(facts.devices(subject)),
        bench_text=bench_file.read_text("utf-8", "replace") if bench_file.is_file() else "",
        instrument_settings=manifest.notes.get("instrument_settings") or {},
        summary=json.dumps(manifest.summary, indent=2, ensure_ascii=False) if manifest.summary else "",
    )
    write_atomically(folder / REPORT_NAME, page.encode("utf-8", "replace"))
    return folder / REPORT_NAME


def _sections(subject: Subject, plots: Plots | None) -> list[Section]:
    # A run that stops must do so at once, and has nothing to plot.
    if subject.manifest.state != "finished":
        return []
    from wsms_hil._report.sections import draw_rest, sections_of

    return sections_of(subject, draw_rest(subject, plots or {}))


@cache
def _template() -> Template:
    import jinja2

    def read(name: str) -> str:
        return resources.files("wsms_hil._report").joinpath(name).read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(read),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")
