"""SCPI as an instrument parses it: lines, headers and values. No I/O."""

import math
import re
from dataclasses import dataclass
from typing import Any, Protocol

_TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}
_UNITS = {
    "HZ": {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "THZ": 1e12},
    "S": {"S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9},
    "DBM": {"DBM": 1.0},
    "": {},
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)", re.ASCII)
_HEADER = re.compile(r"(\*[A-Z]+|:?[A-Z]+\d{0,9}(?::[A-Z]+\d{0,9})*)(\??)(?:\s+(.*))?", re.I | re.A | re.S)
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|\([^)]*\)|[^'"(;,]+|.""", re.DOTALL)


class ScpiError(Exception):
    """An entry for the error queue."""

    def __init__(self, code: int) -> None:
        super().__init__(_TEXTS[code])
        self.code = code


@dataclass(frozen=True)
class Unit:
    """One command or query of a line, with its whole path in capitals and a leading colon."""

    header: str
    is_query: bool
    arguments: tuple[str, ...]


def _split(text: str, separator: str) -> list[str]:
    """Split outside quotes and brackets."""
    parts = [""]
    for token in _TOKEN.findall(text):
        if token in ("'", '"', "("):
            raise ScpiError(-102)
        if token == separator:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def parse_line(line: str) -> list[Unit]:
    """After a semicolon, a header with no leading colon goes on from the branch of the one before."""
    units, branch = [], ""
    for text in filter(None, _split(line, ";")):
        match = _HEADER.fullmatch(text)
        if match is None:
            raise ScpiError(-102)
        header = match[1].upper()
        if not header.startswith("*"):
            header = header if header.startswith(":") else f"{branch}:{header}"
            branch = header.rpartition(":")[0]
        units.append(Unit(header, bool(match[2]), tuple(_split(match[3], ",")) if match[3] else ()))
    return units


def short_form(keyword: str) -> str:
    return re.sub("[a-z]", "", keyword)


def header_pattern(notation: str) -> re.Pattern[str]:
    """Compile a manual's notation, such as `[:SENSe#]:SWEep:POINts`. `#` is the channel, `@` any number."""
    if notation.startswith("*"):
        return re.compile(re.escape(notation))
    pattern = ""
    for optional, keywords, suffix in re.findall(r"(\[?):([A-Za-z|]+)([#@1]?)\]?", notation):
        forms = [form for keyword in keywords.split("|") for form in (keyword.upper(), short_form(keyword))]
        number = {"#": r"(?P<channel>\d*)", "@": r"(?P<number>\d*)", "1": "1?", "": ""}[suffix]
        pattern += f"(?::(?:{'|'.join(forms)}){number})" + "?" * len(optional)
    return re.compile(pattern)


def unquote(argument: str) -> str:
    if len(argument) >= 2 and argument[0] == argument[-1] and argument[0] in "'\"":
        return argument[1:-1].replace(argument[0] * 2, argument[0])
    return argument


class Kind(Protocol):
    """The values that a setting takes."""

    def parse(self, argument: str) -> Any: ...


class Flag:
    def parse(self, argument: str) -> bool:
        if argument.upper() in ("ON", "OFF"):
            return argument.upper() == "ON"
        return round(Number(-1e9, 1e9).parse(argument)) != 0


class Keyword:
    """One of some keywords, in long or short form. It is kept and reported in the short one."""

    def __init__(self, *keywords: str) -> None:
        self._forms = {
            form: short_form(word) for word in keywords for form in (word.upper(), short_form(word))
        }

    def parse(self, argument: str) -> str:
        if argument.upper() not in self._forms:
            raise ScpiError(-224)
        return self._forms[argument.upper()]


@dataclass(frozen=True)
class Number:
    least: float
    most: float
    unit: str = ""
    whole: bool = False
    steps: tuple[float, ...] = ()
    """The values within each decade, to which any other is rounded up."""
    clamps: bool = False
    """Whether a value out of range silently becomes the limit, where others raise an error."""

    def parse(self, argument: str) -> float:
        text = argument.upper()
        limits = {"MIN": self.least, "MINIMUM": self.least, "MAX": self.most, "MAXIMUM": self.most}
        value = limits[text] if text in limits else self._read(text)
        if not self.clamps and not self.least <= value <= self.most:
            raise ScpiError(-222)
        value = min(max(value, self.least), self.most)
        if self.steps:
            decade = 10.0 ** math.floor(math.log10(value))
            value = next(step * decade for step in (*self.steps, 10) if step * decade >= value * (1 - 1e-9))
        return round(value) if self.whole else float(value)

    def _read(self, text: str) -> float:
        match = _NUMBER.fullmatch(text)
        if match is None:
            raise ScpiError(-104)
        if match[2] and match[2] not in _UNITS[self.unit]:
            raise ScpiError(-131)
        return float(match[1]) * _UNITS[self.unit].get(match[2], 1.0)
