"""An append-only log of checksummed entries, which is whole up to its last entry however writing stops.

The file is a line that names the format, then entries. Each has a header of four little-endian 32-bit
numbers (the text's length, the data's length, the CRC-32 of text and data, the CRC-32 of those three),
a JSON text that describes the entry, and the bytes of its arrays. The header's own check is what tells
an entry that was cut short from one whose length has been damaged.
"""

import json
import math
import os
import re
import struct
import threading
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wsms_hil._atomic import naming, write_atomically
from wsms_hil._errors import InputError
from wsms_hil._json import to_plain

FILE_NAME = "journal.bin"
_FIRST_LINE = b"wsms-hil journal 1\n"
_LENGTHS_AND_CRC = struct.Struct("<III")
_HEADER = struct.Struct("<IIII")
_NUMERIC_TYPE = re.compile(r"[<>|][biufc]\d{1,2}")
_COMPRESS_ABOVE_BYTES = 4096
_MOST_BYTES_IN_AN_ENTRY = 2**30
_SECONDS_BETWEEN_SYNCS = 1.0


@dataclass(frozen=True, eq=False)
class Entry:
    """One thing that happened."""

    kind: str
    fields: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Contents:
    """The entries of a journal up to the first that is not whole."""

    entries: list[Entry]
    good_bytes: int
    damaged: bool
    """Whether the rest is something other than one entry cut short."""


class Journal:
    """The writing end. Any thread may append."""

    def __init__(self, folder: Path) -> None:
        """Start the folder's journal, or go on after its last good entry."""
        self._path = folder / FILE_NAME
        if not self._path.exists():
            write_atomically(self._path, _FIRST_LINE)
        self._earlier = scan(self._path)
        if self._earlier.damaged:
            write_atomically(self._path.with_suffix(".damaged"), self._path.read_bytes())
        self.size_bytes = self._earlier.good_bytes
        self._file = self._path.open("ab", buffering=0)
        self._file.truncate(self.size_bytes)
        self._lock = threading.Lock()
        self._synced_at = time.monotonic()

    @property
    def was_damaged(self) -> bool:
        return self._earlier.damaged

    @property
    def is_empty(self) -> bool:
        return self.size_bytes == len(_FIRST_LINE)

    def entries(self) -> Iterator[Entry]:
        """Give what earlier parts of the run wrote."""
        return iter(self._earlier.entries)

    def append(
        self, kind: str, fields: Mapping[str, Any], arrays: Mapping[str, ArrayLike] | None = None
    ) -> None:
        """Add an entry. Once this returns a kill cannot lose it; if it raises, nothing was added."""
        frame = _encode(kind, fields, arrays or {})
        with self._lock:
            try:
                self._write(memoryview(frame))
            except BaseException as error:
                with suppress(OSError):
                    self._file.truncate(self.size_bytes)
                if isinstance(error, OSError):
                    raise naming(self._path, error) from None
                raise
            self.size_bytes += len(frame)

    def close(self) -> None:
        with self._lock:
            if not self._file.closed:
                with self._file:
                    os.fsync(self._file.fileno())

    def _write(self, frame: memoryview) -> None:
        while frame:
            frame = frame[self._file.write(frame) :]
        if time.monotonic() - self._synced_at > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()


def has_entries(folder: Path) -> bool:
    path = folder / FILE_NAME
    return path.exists() and path.stat().st_size > len(_FIRST_LINE)


def scan(path: Path) -> Contents:
    """Read a journal as far as it is whole."""
    content = memoryview(path.read_bytes())
    if content[: len(_FIRST_LINE)] != _FIRST_LINE:
        raise InputError(f"{path}: is damaged, or is not a journal that this version of wsms-hil can read")
    entries: list[Entry] = []
    position = len(_FIRST_LINE)
    try:
        while (found := _decode(content[position:])) is not None:
            entries.append(found[0])
            position += found[1]
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, zlib.error):
        return Contents(entries, position, damaged=True)
    return Contents(entries, position, damaged=False)


def _encode(kind: str, fields: Mapping[str, Any], arrays: Mapping[str, ArrayLike]) -> bytes:
    given = {name: np.asarray(array) for name, array in arrays.items()}
    layout = {name: [_numeric(array.dtype.str).str, array.shape] for name, array in given.items()}
    description = {"kind": kind, "fields": fields, "arrays": layout}
    data = b"".join(array.tobytes() for array in given.values())
    if len(data) > _COMPRESS_ABOVE_BYTES:
        data = zlib.compress(data, 1)
        description["compression"] = "zlib"
    text = json.dumps(description, separators=(",", ":"), default=to_plain).encode()
    start = _LENGTHS_AND_CRC.pack(len(text), len(data), zlib.crc32(data, zlib.crc32(text)))
    return b"".join([start, zlib.crc32(start).to_bytes(4, "little"), text, data])


def _decode(rest: memoryview) -> tuple[Entry, int] | None:
    """Return the first entry and its size, or None if it was cut short."""
    if len(rest) < _HEADER.size:
        return None
    text_bytes, data_bytes, body_crc, header_crc = _HEADER.unpack_from(rest)
    if zlib.crc32(rest[: _LENGTHS_AND_CRC.size]) != header_crc:
        raise ValueError("damaged header")
    size = _HEADER.size + text_bytes + data_bytes
    if len(rest) < size:
        return None
    body = rest[_HEADER.size : size]
    if zlib.crc32(body) != body_crc:
        raise ValueError("damaged entry")
    description = json.loads(bytes(body[:text_bytes]))
    data = bytes(body[text_bytes:])
    if "compression" in description:
        data = zlib.decompressobj().decompress(data, _MOST_BYTES_IN_AN_ENTRY)
    arrays = dict(_split(data, dict(description["arrays"])))
    return Entry(str(description["kind"]), dict(description["fields"]), arrays), size


def _split(data: bytes, layout: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    offset = 0
    for name, (type_code, shape) in layout.items():
        array = np.frombuffer(data, _numeric(type_code), math.prod(map(int, shape)), offset)
        offset += array.nbytes
        yield name, array.reshape(shape).copy()


@lru_cache
def _numeric(type_code: str) -> np.dtype[Any]:
    if not _NUMERIC_TYPE.fullmatch(type_code):
        raise TypeError(f"a journal holds numbers, not {type_code}")
    return np.dtype(type_code)
