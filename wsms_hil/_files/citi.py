"""CITIfiles, as network analysers and circuit simulators write them."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wsms_hil._files.quantities import quoted
from wsms_hil._files.sweep import (
    Form,
    Sweep,
    check_points,
    check_sections,
    parse_floats,
    to_complex,
    trace_name,
)
from wsms_hil._files.text import Line, file_error

_FORMS: dict[str, Form] = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db"}


class _Reader:
    """A package declares its variables and traces, then lists their values in the same order."""

    def __init__(self, lines: Sequence[Line], path: Path) -> None:
        self._lines = ((number, line.strip()) for number, line in lines if line.lstrip()[0] not in "!#")
        self._path = path
        self._counts: dict[str, int] = {}
        self._unlisted: list[str] = []
        self._declared: list[tuple[str, Form]] = []
        self._frequencies_hz: NDArray[np.float64] | None = None
        self._traces: dict[str, NDArray[np.complex128]] = {}
        self._point_lines: list[int] = []

    def read(self) -> Sweep:
        number = 1
        for number, line in self._lines:
            keyword, *words = line.upper().split()
            if keyword == "CITIFILE":
                self._counts = {}
            elif keyword == "VAR":
                self._declare_variable(words, number)
            elif keyword == "DATA":
                if len(words) < 2 or words[-1] not in _FORMS:
                    raise file_error(self._path, number, "a trace must be saved as RI, MAGANGLE or DBANGLE")
                self._declared.append((trace_name(" ".join(words[:-1])), _FORMS[words[-1]]))
            elif keyword in ("VAR_LIST_BEGIN", "SEG_LIST_BEGIN"):
                self._read_variable(keyword, number)
            elif keyword == "BEGIN":
                self._read_trace(number)
        if self._declared or not self._traces or self._frequencies_hz is None:
            raise file_error(self._path, number, "ends before its frequencies and traces are all listed")
        notes = tuple(
            f"{self._path} holds {count} sweeps, one for each {quoted(name)}; only the first is used"
            for name, count in self._counts.items()
            if name != "FREQ" and count > 1
        )
        return Sweep.checked(self._path, self._frequencies_hz, self._traces, self._point_lines, notes)

    def _declare_variable(self, words: list[str], number: int) -> None:
        if len(words) != 3 or not re.fullmatch(r"0*[1-9]\d{0,17}", words[2]):
            raise file_error(self._path, number, "expected a line like VAR FREQ MAG 201")
        name = "FREQ" if words[0].startswith("FREQ") else words[0]
        self._counts[name] = int(words[2])
        self._unlisted.append(name)
        check_sections(len(self._counts), "variables", self._path)
        check_points(math.prod(self._counts.values()), self._path, number)

    def _block(self, begin: str, start: int) -> Iterator[Line]:
        end = begin.replace("BEGIN", "END")
        for number, line in self._lines:
            if line.upper() == end:
                return
            yield number, line
        raise file_error(self._path, start, f"{begin} has no {end}; the file may be cut short")

    def _read_variable(self, begin: str, start: int) -> None:
        values: list[float] = []
        for number, line in self._block(begin, start):
            words = line.replace(",", ".").split()
            if begin == "VAR_LIST_BEGIN":
                values += parse_floats(words, self._path, number)
            else:
                values += self._segment(parse_floats(words[1:], self._path, number), number)
            check_points(len(values), self._path, number)
        if not self._unlisted or self._unlisted.pop(0) != "FREQ":
            return
        if len(values) != self._counts.get("FREQ"):
            raise file_error(self._path, start, f"lists {len(values)} frequencies, unlike its VAR line")
        if self._frequencies_hz is not None and not np.array_equal(values, self._frequencies_hz):
            raise file_error(self._path, start, "holds sweeps of unlike frequencies; save one to a file")
        self._frequencies_hz = np.array(values)

    def _segment(self, numbers: list[float], line: int) -> list[float]:
        if len(numbers) != 3 or not np.isfinite(numbers).all() or numbers[2] < 1:
            raise file_error(self._path, line, "expected a line like SEG START STOP POINTS")
        check_points(numbers[2], self._path, line)
        return list(np.linspace(numbers[0], numbers[1], int(numbers[2])))

    def _read_trace(self, start: int) -> None:
        if not self._declared or "FREQ" not in self._counts:
            raise file_error(self._path, start, "these values have no DATA line, or no VAR FREQ line")
        name, form = self._declared.pop(0)
        rows = list(self._block("BEGIN", start))
        counts = list(self._counts.values())
        if len(rows) != math.prod(counts):
            raise file_error(
                self._path, start, f"{name} has {len(rows)} values, and needs {math.prod(counts)}"
            )
        # The last variable runs fastest.
        stride = math.prod(counts[list(self._counts).index("FREQ") + 1 :])
        rows = rows[::stride][: self._counts["FREQ"]]
        pairs = np.array([self._pair(line, number) for number, line in rows])
        values = to_complex(pairs[:, 0], pairs[:, 1], form)
        self._point_lines = self._point_lines or [number for number, _ in rows]
        if len(values) != len(self._point_lines):
            raise file_error(self._path, start, "holds sweeps of unlike frequencies; save one to a file")
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise file_error(self._path, rows[bad[0]][0], f"{name} is NaN or no reading; sweep again")
        self._traces.setdefault(name, values)

    def _pair(self, line: str, number: int) -> list[float]:
        words = re.split(r",? *[;\t ] *,?", " ".join(line.split()).replace(" ,", ","))
        if len(words) == 1:
            parts = line.split(",")
            words = [",".join(parts[:2]), ",".join(parts[2:])] if len(parts) == 4 else parts
        if len(words) != 2:
            raise file_error(self._path, number, f"{quoted(line)} is not a pair of numbers")
        return parse_floats([word.replace(",", ".") for word in words], self._path, number)


def read_citi(lines: Sequence[Line], path: Path) -> Sweep:
    return _Reader(lines, path).read()
