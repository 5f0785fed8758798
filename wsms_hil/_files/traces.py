"""Traces in columns: Keysight's CSV, R&S's trace export, and any table whose columns are named as plainly."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from wsms_hil._files.quantities import FREQUENCY
from wsms_hil._files.sweep import Form, Sweep, check_sections, to_complex, trace_name
from wsms_hil._files.table import Table, read_table, words
from wsms_hil._files.text import Line, file_error

# The first match counts, so that "Log Mag (dB)" is in decibels and "Phase (rad)" in radians.
_PARTS = {
    "real": {"re", "real"},
    "imaginary": {"im", "imag", "imaginary"},
    "radians": {"rad", "radian", "radians"},
    "degrees": {"deg", "degree", "degrees", "ang", "angle", "phase", "arg", "winkel"},
    "decibels": {"db", "log", "logmag"},
    "magnitude": {"mag", "magnitude", "lin", "linear", "linmag", "abs", "amp", "amplitude", "betrag", "u"},
}
_PAIRS: tuple[tuple[str, str, Form], ...] = (
    ("real", "imaginary", "ri"),
    ("decibels", "degrees", "db"),
    ("decibels", "radians", "db"),
    ("magnitude", "degrees", "ma"),
    ("magnitude", "radians", "ma"),
)


def part_of(name: str) -> str | None:
    """Which part of a complex number a column holds."""
    own = set(words(name))
    return next((part for part, marks in _PARTS.items() if own & marks), None)


def frequency_unit_hz(name: str) -> float | None:
    """The unit of a column of frequencies, or None for another column."""
    own = words(name)
    if not own or not (own[0].startswith("freq") or own[0] in ("f", "stimulus")):
        return None
    return next((float(factor) for word in own if (factor := FREQUENCY.factor(word))), 1.0)


def _is_header(names: list[str]) -> bool:
    return any(frequency_unit_hz(name) for name in names)


def read_traces(lines: Sequence[Line], path: Path) -> Sweep:
    wanted = "expected Touchstone, CITI, or columns such as Freq(Hz), S21(DB), S21(DEG)"
    blocks = list(_blocks(lines, path))
    check_sections(len(blocks), "channels", path)
    first, *others = (_sweep(read_table(block, path, _is_header, wanted)) for block in blocks)
    alike = [other for other in others if np.array_equal(other.frequencies_hz, first.frequencies_hz)]
    for other in alike:
        first.traces.update({name: trace for name, trace in other.traces.items() if name not in first.traces})
    notes = (f"{path} holds several channels; only those on the first one's frequencies are used",)
    return Sweep(path, first.frequencies_hz, first.traces, notes if len(alike) < len(others) else ())


def _blocks(lines: Sequence[Line], path: Path) -> Iterator[Sequence[Line]]:
    """Keysight puts each channel between BEGIN and END. Other files are one block."""
    start, found = None, False
    for index, (_, line) in enumerate(lines):
        mark = line.lstrip(' \t"')[:6].upper().rstrip(' \t",;')
        if mark == "BEGIN":
            start, found = index, True
        elif mark == "END" and start is not None and index > start + 1:
            yield lines[start + 1 : index]
            start = None
    if start is not None:
        raise file_error(path, lines[start][0], "BEGIN has no data and END; the file may be cut short")
    if not found:
        yield lines


def _sweep(table: Table) -> Sweep:
    frequency, unit_hz = next((i, unit) for i, n in enumerate(table.names) if (unit := frequency_unit_hz(n)))
    pairs = dict(_complex_columns(table.names))
    if not pairs:
        text = "no trace has both parts. The phase is needed: save real and imaginary, or dB and degrees"
        raise file_error(table.path, table.header_line, text)
    used = [frequency, *(index for first, second, _ in pairs.values() for index in (first, second))]
    decibels = [first for first, _, form in pairs.values() if form == "db"]
    columns = dict(zip(used, table.columns(*used, infinite=decibels), strict=True))
    traces = {}
    for name, (first, second, form) in pairs.items():
        in_radians = part_of(table.names[second]) == "radians"
        if form == "ma" and (negative := np.flatnonzero(columns[first] < 0)).size:
            text = "a magnitude is negative; if it is in decibels, put dB in the column's name"
            raise file_error(table.path, table.row_lines[negative[0]], text)
        traces[name] = to_complex(
            columns[first], np.degrees(columns[second]) if in_radians else columns[second], form
        )
    return Sweep.checked(table.path, columns[frequency] * unit_hz, traces, table.row_lines)


def _complex_columns(names: list[str]) -> Iterator[tuple[str, tuple[int, int, Form]]]:
    marks = set[str]().union(*_PARTS.values())
    parts: dict[str, dict[str, int]] = {}
    for index, name in enumerate(names):
        own = words(name)
        is_memory = any(re.fullmatch(r"mem\d*|memory", word) for word in own)
        if (part := part_of(name)) and not is_memory:
            trace = trace_name("_".join(word for word in own if word not in marks))
            parts.setdefault(trace, {}).setdefault(part, index)
    for trace, columns in parts.items():
        for first, second, form in _PAIRS:
            if first in columns and second in columns:
                yield trace, (columns[first], columns[second], form)
                break
