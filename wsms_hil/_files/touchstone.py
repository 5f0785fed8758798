"""Touchstone 1 and 2, scattering parameters only.

scikit-rf is not used here: it names no line in an error, takes no decimal commas, and tries to unpickle
what it is given. The tests compare the two.
"""

import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wsms_hil._files import limits
from wsms_hil._files.quantities import FREQUENCY, quoted
from wsms_hil._files.sweep import UNNAMED, Form, Sweep, check_points, parse_floats, s_name, to_complex
from wsms_hil._files.text import Line, file_error

_FORMS: dict[str, Form] = {"ri": "ri", "ma": "ma", "db": "db"}
_NOISE_COLUMNS = 5


@dataclass
class _Layout:
    """What the header says, with the specification's defaults."""

    ports: int | None
    unit_hz: float = 1e9
    form: Form = "ma"
    has_options: bool = False
    keywords: dict[str, str] = field(default_factory=dict)

    def entries(self, ports: int) -> list[tuple[int, int]]:
        """The (receiving, driving) port of each pair of numbers in a point."""
        shape = self.keywords.get("matrix format", "full")
        if ports == 2 and shape == "full" and self.keywords.get("two-port data order") != "12_21":
            return [(1, 1), (2, 1), (1, 2), (2, 2)]
        numbers = range(1, ports + 1)
        return [
            (row, column)
            for row in numbers
            for column in numbers
            if shape == "full" or (column <= row if shape == "lower" else column >= row)
        ]


def read_touchstone(lines: Sequence[Line], path: Path) -> Sweep:
    named = re.fullmatch(r"\.s(\d+)p", path.suffix.lower())
    layout = _Layout(int(named[1]) if named else None)
    data = _data_lines(lines, layout, path)
    if not data:
        raise file_error(path, None, "holds no points")
    if not layout.has_options:
        raise file_error(path, data[0][0], "no line such as '# GHz S DB R 50' says what the numbers are")
    ports = layout.ports or {3: 1, 9: 2}.get(len(data[0][1].split()))
    if not ports:
        raise file_error(path, None, "does not say how many ports it has; name it like .s2p or .s4p")
    if ports > limits.SWEEP_PORTS:
        raise file_error(path, None, f"has {ports} ports; the limit is {limits.SWEEP_PORTS}")
    entries = layout.entries(ports)
    numbers, point_lines = _points(data, 1 + 2 * len(entries), ports, path)
    stated = layout.keywords.get("number of frequencies", str(len(point_lines)))
    if stated.lstrip("0") != str(len(point_lines)):
        raise file_error(
            path, data[-1][0], f"has {len(point_lines)} points, but says it has {quoted(stated)}"
        )
    table = np.asarray(numbers).reshape(len(point_lines), -1)
    values = to_complex(table[:, 1::2], table[:, 2::2], layout.form)
    traces = {s_name(*entry): values[:, index] for index, entry in enumerate(entries)}
    for index, (row, column) in enumerate(entries):
        traces.setdefault(s_name(column, row), values[:, index])
    # Any single trace is saved as a one-port file, so its name means nothing.
    traces = {UNNAMED: values[:, 0]} if ports == 1 else traces
    return Sweep.checked(path, table[:, 0] * layout.unit_hz, traces, point_lines)


def _data_lines(lines: Sequence[Line], layout: _Layout, path: Path) -> list[Line]:
    data, section = [], "network data"
    for number, line in lines:
        line = line.partition("!")[0].strip()
        if line.startswith("["):
            keyword, _, value = line[1:].lower().partition("]")
            section = " ".join(keyword.split())
            _read_keyword(section, value.strip(), layout, path, number)
        elif line.startswith("#"):
            if not layout.has_options:
                _read_options(line[1:].lower().split(), layout, path, number)
        elif line and section == "network data":
            data.append((number, line))
    return data


def _read_keyword(keyword: str, value: str, layout: _Layout, path: Path, line: int) -> None:
    layout.keywords[keyword] = value
    allowed = {
        "number of ports": r"0*[1-9]\d{0,8}",
        "matrix format": "full|lower|upper",
        "two-port data order": "12_21|21_12",
    }
    if keyword == "mixed-mode order":
        raise file_error(path, line, "holds mixed-mode parameters; save single-ended ones")
    if not re.fullmatch(allowed.get(keyword, ".*"), value):
        raise file_error(path, line, f"[{keyword}] cannot be {quoted(value)}")
    if keyword == "number of ports":
        layout.ports = int(value)


def _read_options(words: list[str], layout: _Layout, path: Path, line: int) -> None:
    layout.has_options = True
    for word in words:
        if (factor := FREQUENCY.factor(word)) is not None:
            layout.unit_hz = float(factor)
        elif word in _FORMS:
            layout.form = _FORMS[word]
        elif word in ("y", "z", "g", "h"):
            raise file_error(path, line, f"holds {word.upper()}-parameters; save S-parameters")
        elif not re.fullmatch(r"s|r|r?[(+\d][\d.,ej()+-]*", word):
            raise file_error(path, line, f"{quoted(word)} is no frequency unit or format, such as GHz or DB")


def _points(data: Sequence[Line], width: int, ports: int, path: Path) -> tuple["array[float]", list[int]]:
    """All numbers, and the line on which each point starts. A point may run over several lines."""
    numbers, starts = array("d"), list[int]()
    for number, line in data:
        # Beside decimal points, or before a space, a comma can only part numbers.
        words = (line.replace(",", " ") if "." in line else line.replace(", ", " ").replace(",", ".")).split()
        try:
            row = list(map(float, words))
        except ValueError:
            row = parse_floats(words, path, number)
        filled = len(numbers) % width
        if not filled:
            if ports == 2 and starts and len(row) == _NOISE_COLUMNS and row[0] <= numbers[-width]:
                break
            starts.append(number)
            check_points(len(starts), path, number)
        # A point's first line holds the frequency and pairs, and its other lines pairs alone.
        if filled + len(row) > width or (filled and (filled + len(row)) % 2 == 0):
            raise _miscounted(path, starts[-1], width, ports)
        numbers.extend(row)
    if len(numbers) % width:
        raise _miscounted(path, starts[-1], width, ports)
    return numbers, starts


def _miscounted(path: Path, line: int, width: int, ports: int) -> Exception:
    text = f"this point does not have the {width} numbers of a {ports}-port file; it may be cut short"
    return file_error(path, line, text)
