"""What every verb shares: its options, its output, and how it ends."""

from __future__ import annotations

import errno
import io
import json
import os
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wsms_hil._outcome import Failure, classify, stopped_run

if TYPE_CHECKING:
    from rich.console import Console

bench_argument = click.argument("bench_path", metavar="BENCH", type=click.Path(path_type=Path))
out_option = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The run's folder, which is created.  [default: a dated one under runs/]",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
simulate_option = click.option(
    "--simulate", is_flag=True, help="Use simulated devices in place of the file's."
)
real_time_option = click.option(
    "--real-time", is_flag=True, help="Make simulated devices as slow as real ones."
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="N",
    help="Seed of what is drawn at random.  [default: 0]",
)
resume_option = click.option("--resume", is_flag=True, help="Go on with the interrupted run in --out.")
wire_log_option = click.option(
    "--wire-log", is_flag=True, help="Log every byte to and from the devices in the run's folder."
)


def console(*, stderr: bool = False) -> Console:
    """Return a console that prints text as it is, since names and messages may hold brackets."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def emit(summary: Mapping[str, Any], as_json: bool, show: Callable[[Console], None] | None = None) -> None:
    """Print a verb's result: the JSON alone, or what `show` draws, then the warnings and where the run is."""
    if as_json:
        from wsms_hil._json import to_plain

        click.echo(json.dumps(to_plain(summary)))
        return
    if show is not None:
        show(console())
    for warning in summary.get("warnings", ()):
        _say("Warning", warning, "yellow")
    if summary.get("run"):
        report = Path(summary["run"]) / "report.html"
        click.echo(f"Report: {report}" if report.exists() else f"Run: {summary['run']}")


def printable(text: str) -> str:
    """Escape control characters, with which a device's reply or a file could command the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t\xa0" else ascii(c)[1:-1] for c in text)


class Shell(click.Group):
    """Ends every verb with the right exit status and a message, never a traceback for a known cause."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        arguments = ctx.meta["arguments"]
        _survive_narrow_encodings()
        try:
            with _termination_as_interrupt():
                return super().invoke(ctx)
        except click.exceptions.Exit:
            raise
        except click.ClickException as error:
            if "--json" in arguments:
                click.echo(json.dumps({"error": error.format_message(), "exit_status": error.exit_code}))
            raise
        except (Exception, KeyboardInterrupt) as error:
            cause = KeyboardInterrupt() if isinstance(error, click.Abort) else error
            failure = classify(cause)
            if failure is None or getattr(error, "errno", None) == errno.EPIPE:
                raise
            _explain(failure, error, arguments)
            ctx.exit(failure.exit_status)


def _explain(failure: Failure, error: BaseException, arguments: Sequence[str]) -> None:
    answer: dict[str, Any] = {"error": failure.message, "exit_status": failure.exit_status}
    lines = []
    if stopped := stopped_run(error):
        answer |= {"run": str(stopped.folder), "warnings": list(stopped.warnings)}
        if (report := stopped.folder / "report.html").exists():
            lines.append(f"Report: {report}")
        if stopped.resumable:
            answer["resume"] = resume_command(arguments, stopped.folder)
            lines.append(f"Every reading is kept. To go on from there:\n  {answer['resume']}")
    # The output may itself be a file on the disk that has filled.
    with suppress(OSError):
        for warning in answer.get("warnings", ()):
            _say("Warning", warning, "yellow")
        _say("Stopped" if failure.cause == "interrupted" else "Error", failure.message, "red")
        for line in lines:
            click.echo(line, err=True)
        if "--json" in arguments:
            click.echo(json.dumps(answer))


def resume_command(arguments: Sequence[str], folder: Path) -> str:
    """Return the command line that goes on with the run which `arguments` started."""
    words = ["wsms-hil", *arguments]
    if not any(word.partition("=")[0] == "--out" for word in words):
        words += ["--out", str(folder)]
    if "--resume" not in words:
        words.append("--resume")
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _say(heading: str, text: str, colour: str) -> None:
    click.echo(f"{click.style(heading + ':', fg=colour, bold=True)} {printable(text)}", err=True)


def _survive_narrow_encodings() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Clean up after a kill or a closed terminal as after Ctrl-C."""
    names = ["SIGINT", "SIGTERM", "SIGBREAK"]
    # nohup asks for a hang-up to be ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        names.append("SIGHUP")
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
                undo.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        yield
