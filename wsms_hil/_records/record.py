"""Writing a run's folder, so that it can be opened whenever and however the work stops.

`record.json` is written first and replaced whole at each change. It says "finished" only once all else
is on the disk.
"""

from __future__ import annotations

import os
import platform
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from wsms_hil._atomic import write_atomically
from wsms_hil._errors import InputError
from wsms_hil._json import to_plain
from wsms_hil._outcome import StoppedRun, classify, mark_stopped
from wsms_hil._records import folder as folders
from wsms_hil._records import kept_bench
from wsms_hil._records.journal import Journal, has_entries
from wsms_hil._records.manifest import FILE_NAME, Manifest, StoredFailure, now, read_manifest
from wsms_hil._records.results import Arrays, write_results
from wsms_hil._records.run import Run

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

    from wsms_hil._bench import Bench
    from wsms_hil._report.sections import Plots

_KINDS_WITHOUT_REPORT = {"apply", "check", "design", "paper", "reference"}
_RESERVE_NAME = ".reserve"
_RESERVE_BYTES = 128 * 1024
_MOST_WARNINGS = 200
_LIBRARIES = ("numpy", "scipy", "pyvisa", "pyvisa_py", "serial", "h5py")


class Record:
    """A run in progress. Use it in a `with` block: an exception then marks it as failed."""

    def __init__(self, folder: Path, manifest: Manifest, bench: Bench | None, held: ExitStack) -> None:
        self.folder = folder.absolute()
        self._manifest = manifest
        self._lock = threading.RLock()
        self._journal: Journal | None = None
        self._bench = bench
        self._plots: Future[Plots] | None = None
        if bench is not None:
            manifest.settings = kept_bench.settings_of(bench)
            manifest.bench_files = kept_bench.places_for_copies(bench)
        self._save(manifest)
        if bench is not None:
            kept_bench.store(self.folder, bench, manifest.bench_files)
        held.callback(self._free_reserve)
        self._set_reserve_aside()
        self._held = held.pop_all()

    @classmethod
    def create(
        cls, folder: str | os.PathLike[str] | None, kind: str, bench: Bench | None, seed: int | None = None
    ) -> Self:
        """Start a run, in a dated folder under runs/ if none is given. Nothing is overwritten."""
        path = folders.make_dated(kind) if folder is None else folders.make(Path(folder))
        manifest = Manifest(kind=kind, created=now(), seed=seed, versions=_versions())
        with ExitStack() as held:
            held.enter_context(folders.taken(path))
            folders.clear_for_new_run(path)
            return cls(path, manifest, bench, held)

    @classmethod
    def resume(
        cls, folder: str | os.PathLike[str] | None, kind: str, bench: Bench, seed: int | None = None
    ) -> Self:
        """Go on with an unfinished run on the same bench, whose devices may have other addresses."""
        if folder is None:
            raise InputError("--resume needs --out, the folder of the interrupted run")
        path = Path(folder)
        if not folders.was_claimed(path):
            raise InputError(f"{path}: holds no run to resume. Leave out --resume to start one.")
        if not (path / FILE_NAME).exists():
            return cls.create(path, kind, bench, seed)
        with ExitStack() as held:
            held.enter_context(folders.taken(path))
            manifest = read_manifest(path)
            _refuse_other_work(path, manifest, kind, bench, seed)
            manifest.state, manifest.failure, manifest.ended = "running", None, None
            manifest.resumed.append(now())
            (path / folders.REPORT_NAME).unlink(missing_ok=True)
            return cls(path, manifest, bench, held)

    @property
    def seed(self) -> int | None:
        return self._manifest.seed

    @property
    def resumed(self) -> bool:
        return bool(self._manifest.resumed)

    @property
    def notes(self) -> Mapping[str, Any]:
        return self._manifest.notes

    @property
    def warnings(self) -> list[str]:
        return list(self._manifest.warnings)

    @property
    def journal(self) -> Journal:
        with self._lock:
            if self._journal is None:
                self._journal = Journal(self.folder)
                self._held.callback(self._journal.close)
                if self._journal.was_damaged:
                    self.warn("The journal was damaged, so the readings after the damage were taken again.")
            return self._journal

    def note(self, key: str, value: Any) -> None:
        """Keep a JSON value. It is on the disk when this returns, and a resumed run finds it."""
        with self._lock:
            self._manifest.notes[key] = to_plain(value)
            self._save(self._manifest)

    def warn(self, text: str) -> None:
        """Add a warning, once. Never raises, since drivers call it while they recover."""
        with self._lock, suppress(OSError):
            warnings = self._manifest.warnings
            if text not in warnings and len(warnings) <= _MOST_WARNINGS:
                warnings.append(text if len(warnings) < _MOST_WARNINGS else "Further warnings were left out.")
                self._save(self._manifest)

    def withdraw_warnings(self, no_longer_true: Callable[[str], bool]) -> None:
        with self._lock:
            self._manifest.warnings = [text for text in self._manifest.warnings if not no_longer_true(text)]
            self._save(self._manifest)

    def draw_ahead(self, summary: Mapping[str, Any], arrays: Arrays, pool: Executor) -> None:
        """Start on the report's plots: with no summary once the beams are chosen, and with the results."""
        from wsms_hil._report import draw_plots

        manifest, earlier = self._manifest.model_copy(update={"summary": to_plain(summary)}), self._plots

        def draw() -> Plots:
            return draw_plots(manifest, arrays, self._bench, earlier.result() if earlier else {})

        if manifest.kind not in _KINDS_WITHOUT_REPORT:
            self._plots = pool.submit(draw)

    def finish(self, summary: Mapping[str, Any], arrays: Mapping[str, ArrayLike]) -> Run:
        """Store the results and the report, and close the record."""
        for warning in summary.get("warnings", ()):
            self.warn(warning)
        stored = {name: np.asarray(array) for name, array in arrays.items()}
        with self._lock:
            if self._journal is not None:
                self._journal.close()
            changes = {
                "state": "finished",
                "ended": now(),
                "versions": _versions(),
                "summary": to_plain({k: v for k, v in summary.items() if k not in ("run", "warnings")}),
                "journal_bytes": self._journal.size_bytes if self._journal else None,
                "results_sha256": write_results(self.folder, stored),
            }
            finished = self._manifest.model_copy(update=changes)
            self._report(finished, stored)
            self._save(finished)
            self._manifest = finished
            self._held.close()
        return Run(self.folder, finished, stored)

    def fail(self, reason: BaseException | str) -> None:
        """Say why the run stopped, as far as the disk allows, and close the record."""
        with self._lock:
            if self._manifest.state != "running":
                return
            self._manifest.state, self._manifest.ended = "failed", now()
            self._manifest.versions = _versions()
            self._manifest.failure = _stored_failure(reason)
            with suppress(OSError), self._held:
                self._free_reserve()
                self._save(self._manifest)
                self._report(self._manifest, {})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is not None and self._manifest.state != "finished":
            resumable = self._manifest.resumable and (
                has_entries(self.folder) or not isinstance(error, InputError)
            )
            mark_stopped(error, StoppedRun(self.folder, resumable, tuple(self.warnings)))
            self.fail(error)
        self._held.close()

    def _report(self, manifest: Manifest, arrays: Arrays) -> None:
        if manifest.kind in _KINDS_WITHOUT_REPORT:
            return
        from wsms_hil._report import write_report

        try:
            plots = self._plots.result() if self._plots and arrays else None
            write_report(self.folder, manifest, arrays, self._bench, plots)
        except OSError:
            raise
        except Exception as error:
            # A fault in drawing must not cost the measurement.
            manifest.warnings.append(f"The report could not be written: {type(error).__name__}: {error}")

    def _save(self, manifest: Manifest) -> None:
        try:
            write_atomically(self.folder / FILE_NAME, manifest.encode())
        except OSError:
            self._free_reserve()
            write_atomically(self.folder / FILE_NAME, manifest.encode())

    def _set_reserve_aside(self) -> None:
        """Take some room, so that a run which fills the disk can still say so."""
        try:
            (self.folder / _RESERVE_NAME).write_bytes(os.urandom(_RESERVE_BYTES))
        except OSError:
            self._free_reserve()

    def _free_reserve(self) -> None:
        (self.folder / _RESERVE_NAME).unlink(missing_ok=True)


def _refuse_other_work(folder: Path, manifest: Manifest, kind: str, bench: Bench, seed: int | None) -> None:
    if manifest.kind != kind:
        raise InputError(f"{folder}: was started by `{manifest.kind}`, so `{kind}` cannot resume it")
    if None not in (seed, manifest.seed) and seed != manifest.seed:
        raise InputError(f"{folder}: was started with --seed {manifest.seed}, not {seed}")
    settings = kept_bench.settings_of(bench)
    if changed := [key for key, value in manifest.settings.items() if settings.get(key) != value]:
        raise InputError(
            f"{folder}: its readings were taken on another bench: the file differs in {', '.join(changed)}. "
            f"Put that back as it is in {folder / kept_bench.FILE_NAME}, or start a new run."
        )


def _stored_failure(reason: BaseException | str) -> StoredFailure:
    if isinstance(reason, str):
        return StoredFailure(cause="other", message=reason)
    if failure := classify(reason):
        return StoredFailure(cause=failure.cause, message=failure.message)
    return StoredFailure(cause="program", message=f"{type(reason).__name__}: {reason}")


def _versions() -> dict[str, str]:
    from importlib.metadata import version

    # Only the libraries that this run has used.
    loaded = {name: getattr(sys.modules.get(name), "__version__", "") for name in _LIBRARIES}
    return {
        "wsms-hil": version("wsms-hil"),
        "Python": platform.python_version(),
        "system": platform.system(),
        **{name: number for name, number in loaded.items() if number},
    }
