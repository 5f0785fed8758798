"""A run's copy of its bench file and of the files that it names, so that the folder can be moved."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wsms_hil._atomic import write_atomically
from wsms_hil._errors import InputError
from wsms_hil._json import to_plain

if TYPE_CHECKING:
    from wsms_hil._bench import Bench, End

FILE_NAME = "bench.yaml"
_COPIES = "bench-files"
NAMES = (FILE_NAME, _COPIES)
_MOST_BYTES_TO_COPY = 256 * 2**20
_INSTRUMENT_KEYS = ("bandwidth", "offset", "parameter", "multiplier", "sweep_time")
_END_KEYS = ("subarrays", "elements", "pitch", "spacing", "chains")


def places_for_copies(bench: Bench) -> dict[str, str]:
    """Return where each named file goes, relative to the run. A huge one stays where it is."""
    return {
        name: f"{_COPIES}/{number}/{path.name}"
        if sum(file.stat().st_size for file in _files_of(path)) <= _MOST_BYTES_TO_COPY
        else str(path)
        for number, (name, path) in enumerate(bench.referenced_files.items())
    }


def store(folder: Path, bench: Bench, places: Mapping[str, str]) -> None:
    for name, path in bench.referenced_files.items():
        for file in _files_of(path):
            copy = folder / places[name] / file.relative_to(path)
            if copy != file:
                copy.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(copy, file.read_bytes())
    write_atomically(folder / FILE_NAME, bench.text.encode("utf-8"))


def _files_of(path: Path) -> list[Path]:
    return [file for file in (sorted(path.iterdir()) if path.is_dir() else [path]) if file.is_file()]


def load(folder: Path, places: Mapping[str, str]) -> Bench:
    from wsms_hil._bench import parse_bench
    from wsms_hil._files import limits
    from wsms_hil._files.text import read_text

    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder}: holds no {FILE_NAME}")
    copies = {name: (folder / place).absolute() for name, place in places.items()}
    return parse_bench(read_text(path, limits.YAML_BYTES), path, copies=copies)


def settings_of(bench: Bench) -> dict[str, Any]:
    """Return what readings depend on. Addresses, timeouts, names and the target may change."""
    instrument = bench.instrument.model_dump(by_alias=True)
    link = bench.link.model_dump(by_alias=True, exclude={"common_height_m"})
    link |= {"tx_height": bench.link.tx_height_m, "rx_height": bench.link.rx_height_m}
    settings = {
        "frequency": bench.frequency_hz,
        **{f"link.{key}": value for key, value in link.items()},
        **{f"instrument.{key}": instrument[key] for key in _INSTRUMENT_KEYS},
    }
    if bench.has_arrays:
        for name, end in (("tx", bench.tx), ("rx", bench.rx)):
            settings |= {f"{name}.{key}": value for key, value in _end_settings(end)}
    return dict(to_plain(settings))


def _end_settings(end: End) -> Iterator[tuple[str, Any]]:
    values = (end.subarrays, end.elements, end.pitch_m, end.spacing_m, end.chains)
    yield from zip(_END_KEYS, values, strict=True)
    yield "boards.wiring", end.boards and end.boards.wiring
    if end.shifter is not None:
        millionths = np.round(end.shifter.states.view(np.float64) * 1e6).astype("<i8")
        yield "shifter", hashlib.sha256(millionths.tobytes()).hexdigest()[:16]
