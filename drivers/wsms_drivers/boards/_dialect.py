"""How a text board's commands and codes are written. No I/O.

Text here is Latin-1, so that each character is one byte and a raw protocol is a special case.
"""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsms_drivers._lines import ENCODING
from wsms_drivers.boards._packing import BitOrder, pack, unpack

_NUMBER_FORMAT = re.compile(r"\+?#?0?([1-9][0-9]?)?([dxXbo]|(\.[0-9])?[fg])")
_INDEX_FORMAT = re.compile(r"(0?[1-9])?[dxX]?|c")
_BASES = {"d": 10, "x": 16, "X": 16, "b": 2, "o": 8}


def template_fields(template: str, allowed: Sequence[str]) -> set[str]:
    """Return the fields that a template uses. Anything but a plain name and a short format is refused."""
    try:
        parts = [part for part in string.Formatter().parse(template) if part[1] is not None]
    except ValueError:
        raise ValueError("has a brace with no partner; write {{ or }} for a brace itself") from None
    for _, name, form, conversion in parts:
        if name not in allowed or conversion:
            choices = ", ".join(f"{{{field}}}" for field in allowed)
            raise ValueError(f"may fill only the plain fields {choices}")
        if form and name in ("code", "codes"):
            raise ValueError(f"takes {{{name}}} bare; say how codes are written with code_format")
        if form and not _INDEX_FORMAT.fullmatch(form):
            raise ValueError(f"has an unusable format for {{{name}}}; use one such as d, 02X or c")
    return {str(name) for _, name, _, _ in parts}


def check_code_format(form: str) -> str:
    if not _NUMBER_FORMAT.fullmatch(form):
        raise ValueError("is not a format for a number; use one such as d, 02X, 08b or .2f")
    return form


@dataclass(frozen=True)
class Packing:
    """Codes as one string of bits, sent as raw bytes or as hexadecimal digits."""

    bits: int
    raw: bool
    order: BitOrder = "big"


@dataclass(frozen=True)
class Placement:
    """How one subarray is addressed on its port. The numbers are the board's own."""

    board: int
    first_chain: int
    outputs: tuple[int, ...]
    """The output that drives each element."""


@dataclass(frozen=True)
class Dialect:
    """A board's command templates, and the value that stands for each code."""

    values: tuple[float, ...]
    terminator: str = "\n"
    identify: str | None = None
    set_all: str | None = None
    set: str | None = None
    get_all: str | None = None
    get: str | None = None
    enable: str | None = None
    latch: str | None = None
    ok: str | None = None
    reply_prefix: str = ""
    separator: str = ","
    code_format: str = "d"
    packing: Packing | None = None
    first_index: int = 0
    echo: bool = False

    @property
    def is_raw(self) -> bool:
        """Whether commands and replies are bytes that do not make lines."""
        return not self.terminator or (self.packing is not None and self.packing.raw)

    @cached_property
    def words(self) -> tuple[str, ...]:
        """Each code as it is written."""
        whole = self.code_format[-1] in _BASES
        return tuple(format(round(value) if whole else value, self.code_format) for value in self.values)

    @cached_property
    def written_values(self) -> tuple[float, ...]:
        """Each code's value after the rounding that writing it brings."""
        return tuple(map(round, self.values)) if self.packing else tuple(map(self._number, self.words))

    def write_codes(self, codes: Sequence[int]) -> str:
        if self.packing is None:
            return self.separator.join([self.words[code] for code in codes])
        data = pack([round(self.values[code]) for code in codes], self.packing.bits, self.packing.order)
        return data.decode(ENCODING) if self.packing.raw else data.hex().upper()

    def read_codes(self, text: str, count: int) -> list[int | None]:
        """Undo `write_codes`, with None for a number that is no code. Raises ValueError for other text."""
        if self.packing is None:
            numbers = [self._number(word) for word in self._split(text.strip())]
        else:
            data = text.encode(ENCODING) if self.packing.raw else bytes.fromhex(text)
            numbers = [*unpack(data, count, self.packing.bits, self.packing.order)]
        if len(numbers) != count:
            raise ValueError(f"{len(numbers)} codes where {count} belong")
        return [self._code_of(number) for number in numbers]

    def _split(self, text: str) -> list[str]:
        if mark := self.separator.strip():
            return text.removesuffix(mark).split(mark)
        if self.separator:
            return text.split()
        width = len(self.words[0])
        return [text[start : start + width] for start in range(0, len(text), width)]

    def _number(self, word: str) -> float:
        base = _BASES.get(self.code_format[-1])
        return float(word) if base is None else int(word, base)

    @cached_property
    def _codes(self) -> dict[float, int]:
        return {value: code for code, value in enumerate(self.written_values)}

    def _code_of(self, number: float) -> int | None:
        if number in self._codes or self.packing or self.code_format[-1] in _BASES or len(self.values) < 2:
            return self._codes.get(number)
        # A board may report volts or degrees to fewer digits than it was given.
        distances = np.abs(np.array(self.written_values) - number)
        nearest, runner_up = np.argsort(distances)[:2]
        return int(nearest) if 4 * distances[nearest] < distances[runner_up] else None
