"""The `init` verb."""

from pathlib import Path

import click

from wsms_hil._cli._shell import emit, json_option, printable
from wsms_hil._errors import InputError

_NEXT_STEPS = {
    "lab": "Fill in your arrays, ports and instrument, then: wsms-hil check {path}",
    "horns": "Fill in your geometry, then: wsms-hil analyze {path} FOLDER_OF_SWEEPS",
    "backhaul": "Next: wsms-hil design {path}",
    "standard": "Next: wsms-hil run --simulate {path}",
}


@click.command("init")
@click.argument("example", default="lab")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="A .yaml file to write, or the folder for it.  [default: EXAMPLE.yaml]",
)
@json_option
def init(example: str, out: Path | None, as_json: bool) -> None:
    """Write a commented bench file to start from. No file is ever overwritten.

    \b
    lab            real boards and a real instrument (the default)
    horns          one horn for each subarray, for saved sweeps
    standard       the simulated bench of the demo
    backhaul       the paper's link of 1024 antennas at each end
    profiles/NAME  a text board's profile; a wrong name lists them all
    """
    from wsms_hil._bench import packaged_config

    source = packaged_config(example)
    path = out if out and out.suffix.lower() in (".yaml", ".yml") else (out or Path()) / source.name
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(
            f"{path}: already exists, and is left as it is. Give another name with --out"
        ) from None
    next_step = _NEXT_STEPS.get(source.stem, "Name it in a bench file, as profile: {path}").format(path=path)
    message = printable(f"Wrote {path}\n{next_step}")
    emit({"file": path.absolute()}, as_json, lambda console: console.print(message, soft_wrap=True))
