"""Delimited tables as spreadsheets and instruments save them: any delimiter, title and decimal sign."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wsms_hil._files import limits
from wsms_hil._files.quantities import parse_count, plain_text, quoted, split_quantity
from wsms_hil._files.text import Line, file_error, located, raise_together

_DELIMITERS = ("\t", ";", ",", "|", " ")
_TITLE_LINES = 200
_NAMES_TRIED = 64
_COMMENT_MARKS = "!#%"
_NUMBER_LIKE = re.compile(r"[-+]? ?(?:[\d.,]*\d[\d.,]*(?:e[-+]?\d+)? ?[a-z°]{0,3}|0x[\da-f]+|nan|inf)", re.I)
_UNIT_ALONE = re.compile(r"[(\[]?(?:[kmgt]?hz|db|deg|degrees?|°|rad|m?v|lin|u|-|)[)\]]?", re.I)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def words(name: str) -> list[str]:
    """A column's name as lower-case words: `PhaseDeg`, `phase_deg` and `Phase (°)` all give phase, deg."""
    name = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", plain_text(name[:200])).replace("°", " deg ")
    return re.findall(r"[^\W_]+", name.casefold())


@dataclass(frozen=True)
class Table:
    path: Path
    header_line: int
    names: list[str]
    row_lines: list[int]
    rows: list[list[str]]

    def columns(self, *indices: int, infinite: Sequence[int] = ()) -> list[NDArray[np.float64]]:
        """Some columns as numbers, or one error for all cells that are not. `infinite` ones may hold -inf."""
        problems: list[tuple[int, str]] = []
        numbers = [self._column(index, index in infinite, problems) for index in indices]
        raise_together(located(self.path, line, text) for line, text in sorted(problems))
        return numbers

    def _column(self, index: int, infinite: bool, problems: list[tuple[int, str]]) -> NDArray[np.float64]:
        cells = [row[index] for row in self.rows]
        if self._decimal_signs != ".,":
            try:
                numbers = np.array([cell.replace(",", ".").replace("_", "?") for cell in cells], dtype=float)
            except ValueError:
                pass
            else:
                if np.all(np.isfinite(numbers) | (infinite & (numbers < 0))):
                    return numbers
        numbers = np.zeros(len(cells))
        for row, cell in enumerate(cells):
            try:
                numbers[row] = -np.inf if infinite and cell.lower() == "-inf" else self._number(cell, index)
            except ValueError as error:
                problems.append((self.row_lines[row], f"column {quoted(self.names[index])}: {error}"))
                if len(problems) > limits.PROBLEMS_SHOWN:
                    break
        return numbers

    def _number(self, cell: str, index: int) -> float:
        if not cell:
            raise ValueError("the cell is empty")
        if cell[:2].lower() == "0x":
            return parse_count(cell)
        if self._decimal_signs == ".," and _MAYBE_THOUSANDS.fullmatch(cell):
            raise ValueError(f"{quoted(cell)} is ambiguous beside the other cells: thousands, or a fraction?")
        number, unit = split_quantity(cell.replace(",", ".") if self._decimal_signs == "," else cell)
        name = words(self.names[index])
        usual = [] if {"rad", "radians", "mv", "lin", "linear"} & set(name) else ["deg", "db", "v"]
        if unit and " ".join(words(unit)) not in [*name, *usual]:
            raise ValueError(f"{quoted(cell)} has a unit that the column's name does not give")
        if not np.isfinite(float(number)):
            raise ValueError(f"{quoted(cell)} is too large")
        return float(number)

    @cached_property
    def _decimal_signs(self) -> str:
        """The signs that numbers use. A comma is surely a decimal sign only if no number has a point."""
        cells = [cell for row in self.rows for cell in row]
        signs = "".join(sign for sign in ".," if any(sign in cell and _is_number(cell) for cell in cells))
        if signs != "," or not all(_MAYBE_THOUSANDS.fullmatch(c) for c in cells if "," in c):
            return signs
        # 1,024 below 512 is likelier a large whole number than the only fraction.
        mixed = any(len({"," in cell for cell in column}) > 1 for column in zip(*self.rows, strict=False))
        return ".," if mixed else signs


def read_table(
    lines: Sequence[Line], path: Path, is_header: Callable[[list[str]], bool], wanted: str
) -> Table:
    """The table below the first line that `is_header` accepts and that has numbers beneath it."""
    start, delimiter, names = _find_header(lines, path, is_header, wanted)
    header_line = lines[start][0]
    row_lines, rows, problems = list[int](), list[list[str]](), list[str]()
    _check_size(len(lines) - start, len(names), path)
    for number, line in lines[start + 1 :]:
        cells = _split(line, delimiter)
        if not cells or cells == names or _is_comment(cells[0]):
            continue
        if not rows and all(_UNIT_ALONE.fullmatch(cell) for cell in cells):
            names = [
                f"{name} {unit}".strip() for name, unit in zip(names, _padded(cells, names), strict=False)
            ]
        elif len(cells) > len(names) and (delimiter in ", " or _is_number(cells[len(names)])):
            hint = "; decimal commas need another delimiter" if delimiter == "," else ""
            problems.append(located(path, number, f"has {len(cells)} cells under {len(names)} names{hint}"))
        else:
            row_lines.append(number)
            rows.append(_padded(cells, names))
    raise_together(problems)
    if not rows:
        raise file_error(path, header_line, "there are no rows under the columns' names")
    return Table(path, header_line, names, row_lines, rows)


def _check_size(lines: int, columns: int, path: Path) -> None:
    if columns > limits.TABLE_COLUMNS:
        raise file_error(path, None, f"has more than the limit of {limits.TABLE_COLUMNS} columns")
    if lines > limits.SWEEP_POINTS + _TITLE_LINES:
        raise file_error(path, None, f"has more rows than the limit of {limits.SWEEP_POINTS} points")
    if lines * columns > limits.TABLE_CELLS:
        raise file_error(path, None, f"has more than the limit of {limits.TABLE_CELLS} cells")


def _find_header(
    lines: Sequence[Line], path: Path, is_header: Callable[[list[str]], bool], wanted: str
) -> tuple[int, str, list[str]]:
    candidates = []
    for index, (_, line) in enumerate(lines[:_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            names = _split(line[:100_000].lstrip(_COMMENT_MARKS), delimiter)
            if len(names) > 1 and is_header(names[:_NAMES_TRIED]):
                if _numbers_follow(lines[index + 1 : index + 20], delimiter, is_header):
                    return index, delimiter, names
                candidates.append((index, delimiter, names))
    if not candidates:
        raise file_error(path, lines[0][0], f"no line names the columns; {wanted}")
    # The first row is faulty, so take the likeliest header and let the rows report themselves.
    return max(candidates, key=lambda found: (found[1] != " ", len(found[2])))


def _numbers_follow(lines: Sequence[Line], delimiter: str, is_header: Callable[[list[str]], bool]) -> bool:
    for _, line in lines:
        cells = _split(line[:2000], delimiter)
        if cells and _is_comment(cells[0]):
            if is_header(cells[:_NAMES_TRIED]):
                return False
        elif not all(_UNIT_ALONE.fullmatch(cell) for cell in cells):
            return sum(map(_is_number, cells[:_NAMES_TRIED])) >= 2
    return False


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = re.split(r"\s+(?![(\[\s])", " ".join(line.split()))
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().removeprefix("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _padded(cells: list[str], names: list[str]) -> list[str]:
    return cells + [""] * (len(names) - len(cells))


def _is_comment(first_cell: str) -> bool:
    # A spreadsheet's #N/A or #VALUE! is a fault in the data.
    return first_cell.startswith(tuple(_COMMENT_MARKS)) and not re.fullmatch(
        r"#[A-Z/0]+[!?]?|##+", first_cell
    )


def _is_number(cell: str) -> bool:
    return len(cell) < 50 and _NUMBER_LIKE.fullmatch(plain_text(cell)) is not None
