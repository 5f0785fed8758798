"""The `simulate` verb, and the devices behind every other verb's `--simulate`."""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsms_hil._cli._child import SimulatorProcess
from wsms_hil._cli._shell import bench_argument, emit, json_option, real_time_option, seed_option

if TYPE_CHECKING:
    from rich.console import Console

    from wsms_hil._bench import Bench
    from wsms_hil.sim._simulate import Served

_SERVED_FILE = "served.yaml"
_INTERRUPTED = 130


@contextmanager
def simulated(
    load: Callable[[], Bench], seed: int | None, real_time: bool, resumed: bool = False
) -> Iterator[Served]:
    """Simulated devices for the bench that `load` gives.

    A process of their own pays for its start only where they keep time.
    """
    options: dict[str, Any] = {"seed": seed or 0, "real_time": real_time, "resumed": resumed}
    if real_time:
        with SimulatorProcess() as process:
            process.begin(load(), **options)
            # These would be loaded next, and the child is not ready yet.
            for module in ("wsms_hil._workflow.session", "pyvisa_py", "serial", "rich.progress"):
                import_module(module)
            yield process.served()
    else:
        from wsms_hil.sim import simulate

        with simulate(load(), **options) as served:
            yield served


@click.command("simulate")
@bench_argument
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help=f"The folder for {_SERVED_FILE}, which points at the devices.  [default: a temporary one]",
)
@seed_option
@real_time_option
@json_option
def simulate_command(
    bench_path: Path, out: Path | None, seed: int | None, real_time: bool, as_json: bool
) -> None:
    """Serve simulated boards and an instrument to other programs, until stopped."""
    from wsms_hil._atomic import write_atomically
    from wsms_hil._bench import load_bench
    from wsms_hil.sim._simulate import simulate, with_switch_where

    # Another program has no way to ask for a cable to be moved.
    bench = with_switch_where(load_bench(bench_path, "shifters"), lambda end: end.routing == "manual")
    with ExitStack() as stack:
        served = stack.enter_context(simulate(bench, seed=seed or 0, real_time=real_time)).bench
        folder = out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wsms-hil-")))
        folder.mkdir(parents=True, exist_ok=True)
        path = (folder / _SERVED_FILE).resolve()
        write_atomically(path, served.text.encode("utf-8"))

        def show(console: Console) -> None:
            console.print(f"Simulated instrument: {served.instrument.resource}", soft_wrap=True)
            console.print(f"Bench file for these devices: {path}", soft_wrap=True)
            console.print("Serving on this computer only. Press Ctrl-C to stop.")

        # Being stopped is no error here, and must not put a second JSON object after the first.
        with suppress(KeyboardInterrupt):
            emit({"instrument": served.instrument.resource, "bench": str(path)}, as_json, show)
            while True:
                time.sleep(1)
    sys.exit(_INTERRUPTED)
