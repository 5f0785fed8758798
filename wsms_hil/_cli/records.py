"""The verbs that work on a stored run."""

from pathlib import Path

import click

from wsms_hil._cli._shell import emit, json_option, printable

_run_argument = click.argument("folder", metavar="RUN", type=click.Path(path_type=Path))


@click.command("report")
@_run_argument
@click.option("--open", "open_it", is_flag=True, help="Show the page in the browser.")
@json_option
def report(folder: Path, open_it: bool, as_json: bool) -> None:
    """Write report.html again, in the folder RUN. A run that failed or was killed has a report too."""
    from wsms_hil._records import kept_bench, open_run, read_manifest
    from wsms_hil._report import write_report

    run, manifest = open_run(folder), read_manifest(folder)
    bench = run.bench if (folder / kept_bench.FILE_NAME).exists() else None
    page = write_report(run.folder, manifest, run.arrays, bench)
    emit({"run": run.folder, "report": page, "warnings": run.warnings}, as_json)
    if open_it:
        click.launch(page.as_uri())


@click.command("export")
@_run_argument
@click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
@json_option
def export(folder: Path, path: Path, as_json: bool) -> None:
    """Write the arrays of the run in the folder RUN to FILE, in the format that its extension names.

    \b
    .npz  numpy
    .mat  MATLAB, Octave and scipy
    .csv  one row for each entry of each array
    .sNp  Touchstone 1: the measured channel, transmit ports first. Type .snp to have N filled in
    .ts   the same as Touchstone 2
    """
    from wsms_hil._records import open_run

    run = open_run(folder)
    written = run.export(path)
    if as_json:
        emit({"run": run.folder, "file": written.absolute(), "warnings": run.warnings}, as_json)
    else:
        click.echo(printable(f"Wrote {written}{' (simulated)' if run.simulated else ''}"))
