"""Numbers and quantities as people type them. What could mean two things is refused."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

LONGEST_QUANTITY = 100
LOWEST_CARRIER_HZ = 1e6
HIGHEST_CARRIER_HZ = 10e12

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?(?P<digits>\d{1,3}(?: \d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)"
    r"(?P<exponent>[eE][+-]?\d{1,4})? ?(?P<unit>\D.*)?",
    re.ASCII,
)
_THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity. Each unit's factor leads to the one that is used inside."""

    name: str
    example: str
    factors: Mapping[str, str]

    def factor(self, unit: str) -> Decimal | None:
        # Case can be ignored because no two units of a bench differ by it: there are no megawatts here.
        for known, factor in self.factors.items():
            if known.casefold() == unit.casefold():
                return Decimal(factor)
        return None


DEGREE_RAD = math.pi / 180
_DEGREE = repr(DEGREE_RAD)
FREQUENCY = Dimension(
    "a frequency", "300 GHz", {"Hz": "1", "kHz": "1e3", "MHz": "1e6", "GHz": "1e9", "THz": "1e12"}
)
LENGTH = Dimension(
    "a length", "31.6 mm", {"m": "1", "km": "1e3", "cm": "1e-2", "mm": "1e-3", "um": "1e-6", "in": "0.0254"}
)
DURATION = Dimension(
    "a time",
    "5 s",
    {"s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "ns": "1e-9", "ps": "1e-12", "min": "60", "h": "3600"},
)
ANGLE = Dimension(
    "an angle",
    "1.5 deg",
    {"deg": _DEGREE, "°": _DEGREE, "degree": _DEGREE, "degrees": _DEGREE, "rad": "1", "mrad": "1e-3"},
)
DECIBELS = Dimension("a ratio in decibels", "3 dB", {"dB": "1", "dBi": "1"})
ATTENUATION = Dimension("a loss along the path", "5.2 dB/km", {"dB/km": "1e-3", "dB/m": "1"})
VOLTAGE = Dimension("a voltage", "2.5 V", {"V": "1", "mV": "1e-3", "uV": "1e-6"})
POWER = Dimension(
    "a power", "10 dBm", {"W": "1", "mW": "1e-3", "uW": "1e-6", "nW": "1e-9", "pW": "1e-12", "fW": "1e-15"}
)
_WATTS_AT_ZERO_DB = {"dbm": 1e-3, "dbw": 1.0}


def quoted(value: object) -> str:
    """A user's value for a message: short, on one line, and without control characters."""
    if isinstance(value, list | tuple | dict):
        return "a group of keys" if isinstance(value, dict) else "a list"
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def plain_text(text: str) -> str:
    """Text with typographic spaces, dashes and either micro sign replaced by what a keyboard gives."""
    if not text.isascii():
        # Superscripts are left alone: folding would make 103 of ten cubed.
        text = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
            for c in text.replace("º", "°")
            if unicodedata.category(c) != "Cf"
        )
        text = text.translate(_DASHES).replace("μ", "u").replace("\u039c", "u")
    return " ".join(text.split())


def split_quantity(value: object, example: str = "1.5") -> tuple[Decimal, str]:
    """The number and the unit, which is empty when none was given."""
    text = plain_text(str(value)[: LONGEST_QUANTITY + 1]) if isinstance(value, str | int | float) else ""
    match = _NUMBER.fullmatch(text) if len(text) <= LONGEST_QUANTITY else None
    if match is None:
        raise ValueError(f"{quoted(value)} is not a finite number; write it like {example}")
    digits, exponent = match["digits"].replace(" ", ""), match["exponent"] or ""
    if digits.count(",") + digits.count(".") > 1:
        raise ValueError(f"{quoted(value)} has more than one point or comma; leave out thousands separators")
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits) and not exponent:
        raise ValueError(
            f"{quoted(value)} is ambiguous: write {digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    return Decimal(match["sign"] + digits.replace(",", ".") + exponent), (match["unit"] or "").strip()


def _finite(number: Decimal, value: object) -> float:
    if not math.isfinite(float(number)):
        raise ValueError(f"{quoted(value)} is too large")
    return float(number)


def parse_number(value: object) -> float:
    number, unit = split_quantity(value)
    if unit:
        raise ValueError(f"{quoted(value)} must be a plain number, without a unit")
    return _finite(number, value)


def parse_count(value: object) -> int:
    """A whole number. Leading zeros mean nothing, and 0x starts a hexadecimal one."""
    if isinstance(value, str) and re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", value.strip()):
        return int(value, 16)
    number, unit = split_quantity(value, "4")
    if unit or not _finite(number, value).is_integer():
        raise ValueError(f"{quoted(value)} must be a whole number, without a unit")
    return int(number)


def parse_quantity(value: object, dimension: Dimension) -> float:
    """The value in SI units and radians. A bare number is in SI units wherever that is the only reading."""
    number, unit = split_quantity(value, dimension.example)
    if not unit:
        return _bare(_finite(number, value), value, dimension)
    unit = re.sub(" ?/ ?", "/", unit)
    if dimension is POWER and unit.casefold() in _WATTS_AT_ZERO_DB:
        if abs(number) > 300:
            raise ValueError(f"{quoted(value)} is beyond the limit of 300 dB")
        return _WATTS_AT_ZERO_DB[unit.casefold()] * math.pow(10, float(number) / 10)
    factor = dimension.factor(unit)
    if factor is None:
        units = [*(["dBm", "dBW"] if dimension is POWER else []), *dimension.factors]
        raise ValueError(
            f"{quoted(value)} is not {dimension.name}: the unit {quoted(unit)} is none of {', '.join(units)}"
        )
    return _finite(number * factor, value)


def _bare(number: float, value: object, dimension: Dimension) -> float:
    if dimension is POWER and not 0 < number < 1:
        raise ValueError(f"{quoted(value)} needs a unit, as in {number:g} dBm")
    if dimension in (ANGLE, ATTENUATION) and number != 0:
        raise ValueError(f"{quoted(value)} needs a unit, as in {number:g} {next(iter(dimension.factors))}")
    return number


def parse_carrier(value: object) -> float:
    frequency_hz = parse_quantity(value, FREQUENCY)
    if LOWEST_CARRIER_HZ <= frequency_hz <= HIGHEST_CARRIER_HZ:
        return frequency_hz
    number = float(split_quantity(value)[0])
    guesses = [
        f"; did you mean {number:g} {unit}?"
        for unit in ("GHz", "MHz")
        if LOWEST_CARRIER_HZ <= number * float(FREQUENCY.factors[unit]) <= HIGHEST_CARRIER_HZ
    ]
    raise ValueError(
        f"{format_quantity(frequency_hz, FREQUENCY)} is no carrier for this tool, whose limits are "
        f"1 MHz and 10 THz{''.join(guesses[:1])}"
    )


def format_quantity(number: float, dimension: Dimension) -> str:
    """A frequency, length or time in the unit that a person would choose."""
    usual = ("Hz", "kHz", "MHz", "GHz", "THz", "um", "mm", "m", "ps", "ns", "us", "ms", "s")
    units = sorted((float(factor), unit) for unit, factor in dimension.factors.items() if unit in usual)
    factor, unit = max((entry for entry in units if entry[0] <= abs(number)), default=units[0])
    return f"{number / factor:.6g} {unit}"
