"""`record.json`: what a run is, how far it got, and what it found."""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from wsms_hil._errors import InputError

FILE_NAME = "record.json"
FORMAT = "wsms-hil run"
VERSION = 1
_MOST_BYTES = 64 * 2**20


class StoredFailure(BaseModel):
    cause: str
    message: str


class Manifest(BaseModel):
    """A key that is added later needs a default; a change of meaning needs a new version."""

    format: str = FORMAT
    version: int = VERSION
    kind: str
    state: Literal["running", "failed", "finished"] = "running"
    created: AwareDatetime
    resumed: list[AwareDatetime] = Field(default_factory=list)
    ended: AwareDatetime | None = None
    seed: int | None = None
    versions: dict[str, str] = Field(default_factory=dict)
    bench_files: dict[str, str] = Field(default_factory=dict)
    """Where the copy is of each file that the bench file names."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """What the readings depend on, by the bench file's keys, in SI units."""
    notes: dict[str, Any] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)
    failure: StoredFailure | None = None
    summary: dict[str, Any] = Field(default_factory=dict)
    journal_bytes: int | None = None
    results_sha256: str | None = None

    @property
    def resumable(self) -> bool:
        return self.kind in ("demo", "run", "calibrate", "measure")

    @property
    def left_instrument_changed(self) -> bool:
        """Whether this record holds the only copy of an operator's settings."""
        borrowed = "instrument_settings" in self.notes and not self.notes.get("simulated")
        return borrowed and not self.notes.get("instrument_restored")

    def encode(self) -> bytes:
        return json.dumps(self.model_dump(), indent=1, default=datetime.isoformat).encode() + b"\n"


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


def read_manifest(folder: Path) -> Manifest:
    """Read a folder's manifest, or say why it is not a run that can be opened."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(_not_a_run(folder))
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {_MOST_BYTES // 2**20} MB")
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: is not a record that wsms-hil wrote")
    if isinstance(version := content.get("version"), int) and version > VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this wsms-hil reads versions up to {VERSION}. "
            "Install a newer wsms-hil."
        )
    try:
        return Manifest.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path}: is damaged: {'; '.join(_problems(error))}") from None


def _problems(error: ValidationError) -> Iterator[str]:
    for problem in error.errors():
        yield f"{'.'.join(map(str, problem['loc']))}: {problem['msg'].lower()}"


def _not_a_run(folder: Path) -> str:
    if not folder.exists():
        return f"{folder}: there is no such run"
    if not folder.is_dir():
        return f"{folder}: is a file. Give the run's folder."
    inside = sorted(path.parent for path in folder.glob(f"*/{FILE_NAME}"))
    hint = f" Give one of the runs inside it, such as {inside[-1]}" if inside else ""
    return f"{folder}: is not a run's folder: it has no {FILE_NAME}.{hint}"
