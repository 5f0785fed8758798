"""Progress on standard error: a live bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from wsms_hil._cli._shell import console, printable
from wsms_hil._progress import Progress

if TYPE_CHECKING:
    import rich.progress

_SECONDS_BETWEEN_LINES = 5.0
_bars_on_screen: list["rich.progress.Progress"] = []


@contextmanager
def show_progress() -> Iterator[Progress]:
    """Give a `Progress` that is shown until the block ends."""
    if not sys.stderr.isatty():
        yield _Lines()
        return

    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[left]}", markup=False),
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    task = bar.add_task("Starting", total=None, left="")

    def update(label: str, done: int, total: int, seconds_left: float | None = None) -> None:
        bar.update(task, description=printable(label), completed=done, total=total, left=_left(seconds_left))

    _bars_on_screen.append(bar)
    try:
        with bar:
            yield update
    finally:
        _bars_on_screen.remove(bar)


@contextmanager
def progress_paused() -> Iterator[None]:
    """Clear the bar for a while, so that it does not draw over a question to the operator."""
    for bar in _bars_on_screen:
        bar.stop()
    yield
    for bar in _bars_on_screen:
        bar.start()


class _Lines:
    def __init__(self) -> None:
        self._label = ""
        self._due_at = 0.0

    def __call__(self, label: str, done: int, total: int, seconds_left: float | None = None) -> None:
        now = time.monotonic()
        if label == self._label and now < self._due_at:
            return
        self._label, self._due_at = label, now + _SECONDS_BETWEEN_LINES
        details = ", ".join(filter(None, [f"{done} of {total}" if total else "", _left(seconds_left)]))
        click.echo(printable(f"{label}: {details}" if details else label), err=True)


def _left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    minutes, rest = divmod(max(1, round(seconds)), 60)
    return f"{minutes} min {rest:02d} s left" if minutes else f"{rest} s left"
