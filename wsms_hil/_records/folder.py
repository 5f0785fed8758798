"""Choosing a run's folder, and keeping other runs out of it."""

import itertools
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from wsms_hil._errors import InputError
from wsms_hil._records import journal, kept_bench, manifest, results

REPORT_NAME = "report.html"
_LOCK_NAME = ".lock"
_WRITTEN_BY_A_RUN = (*kept_bench.NAMES, journal.FILE_NAME, results.FILE_NAME, REPORT_NAME)


def make_dated(kind: str) -> Path:
    """Make a new folder under runs/, with a name that sorts by time and is valid on Windows."""
    stem = f"{manifest.now():%Y-%m-%d_%H%M%S}_{kind}"
    Path("runs").mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = Path("runs", stem if number == 1 else f"{stem}_{number}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def make(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder}: a file is in the way of the run's folder") from None
    return folder


@contextmanager
def taken(folder: Path) -> Iterator[None]:
    """Hold a folder whose run has not finished. The system frees it if this process is killed."""
    # Once before, so as not to touch a finished run at all; once after, in case it has just finished.
    _refuse_finished(folder)
    lock = FileLock(folder / _LOCK_NAME, thread_local=False)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: another wsms-hil is still working in this folder") from None
    try:
        _refuse_finished(folder)
        yield
    finally:
        lock.release()


def was_claimed(folder: Path) -> bool:
    """Return whether a run began here, even if it was killed before it wrote anything."""
    return (folder / _LOCK_NAME).exists() or (folder / manifest.FILE_NAME).exists()


def clear_for_new_run(folder: Path) -> None:
    """Refuse a folder in which anything would be lost. A run that never got a reading gives way."""
    if not (folder / manifest.FILE_NAME).exists():
        for name in _WRITTEN_BY_A_RUN:
            if (folder / name).exists():
                raise InputError(
                    f"{folder}: holds a {name}, which the run would overwrite. Choose another folder."
                )
        return
    earlier = manifest.read_manifest(folder)
    if journal.has_entries(folder) or earlier.left_instrument_changed:
        raise InputError(
            f"{folder}: holds an interrupted run. Add --resume to go on with it, or choose another folder."
        )
    for path in (folder / name for name in _WRITTEN_BY_A_RUN):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _refuse_finished(folder: Path) -> None:
    if (folder / manifest.FILE_NAME).exists() and manifest.read_manifest(folder).state == "finished":
        raise InputError(
            f"{folder}: holds a finished run, which is never overwritten. Choose another folder."
        )
