"""Reading a run's folder."""

from __future__ import annotations

import os
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wsms_hil._errors import InputError
from wsms_hil._records import journal, kept_bench
from wsms_hil._records.manifest import Manifest, read_manifest
from wsms_hil._records.results import Arrays, read_results

if TYPE_CHECKING:
    from wsms_hil._bench import Bench


class Run:
    """A stored run, finished or not. `open_run` and the functions that make runs return one."""

    def __init__(self, folder: Path, manifest: Manifest, arrays: Arrays) -> None:
        self.folder: Path = folder
        self.kind: str = manifest.kind
        """The verb that made it."""
        self.created: datetime = manifest.created
        self.finished: bool = manifest.state == "finished"
        self.failure: str | None = manifest.failure.message if manifest.failure else None
        """Why it stopped, if it failed and had time to say."""
        self.seed: int | None = manifest.seed
        self.frequency_hz: float | None = manifest.settings.get("frequency")
        self.simulated: bool = bool(manifest.notes.get("simulated"))
        self.identities: dict[str, Any] = manifest.notes.get("identities", {})
        """What each device said that it is."""
        self.warnings: list[str] = list(manifest.warnings)
        self.summary: dict[str, Any] = {"run": str(folder), **manifest.summary, "warnings": self.warnings}
        """What `--json` prints."""
        self.arrays: Arrays = arrays
        self._bench_files = manifest.bench_files

    @cached_property
    def bench(self) -> Bench:
        """The bench as it was, with the run's own copies of the files that it names."""
        return kept_bench.load(self.folder, self._bench_files)

    def export(self, path: str | os.PathLike[str]) -> Path:
        """Write the arrays as .npz, .mat, .csv or Touchstone, by the extension. Return the path."""
        from wsms_hil._export import export

        return export(self, Path(path))

    def __repr__(self) -> str:
        marks = ["simulated"] * self.simulated + ["unfinished"] * (not self.finished)
        return f"<Run {', '.join([self.kind, *marks])}: {self.folder}>"


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Open a run's folder. A run that did not finish has no arrays."""
    path = Path(folder)
    manifest = read_manifest(path)
    arrays = read_results(path, manifest.results_sha256) if manifest.state == "finished" else {}
    return Run(path.absolute(), manifest, arrays)


def read_notes(folder: str | os.PathLike[str]) -> dict[str, Any]:
    return read_manifest(Path(folder)).notes


def read_bench(folder: str | os.PathLike[str]) -> Bench:
    return kept_bench.load(Path(folder), read_manifest(Path(folder)).bench_files)


def read_journal(folder: str | os.PathLike[str]) -> list[journal.Entry]:
    """Return a finished run's entries, all or none; or an unfinished run's, as far as they are whole."""
    manifest = read_manifest(Path(folder))
    path = Path(folder) / journal.FILE_NAME
    if not path.is_file():
        if manifest.journal_bytes:
            raise InputError(f"{path}: is missing. Copy a run's whole folder.")
        return []
    contents = journal.scan(path)
    if manifest.journal_bytes not in (None, contents.good_bytes):
        raise InputError(f"{path}: is damaged after byte {contents.good_bytes} of {manifest.journal_bytes}")
    return contents.entries
