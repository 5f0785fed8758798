"""Knowing a text board's identity again, though it may hold an uptime or a temperature."""

import re
from functools import lru_cache

_CHANGING = "#"
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?|#)")
_GAUGE = re.compile(r"(?i)\b((?:up(?:time)?|time|ticks?|temp(?:erature)?|vcc|vdd) *[=: ] *)-?\d+(?:[.:]\d+)*")
"""These change too, if too slowly to be caught at it."""


@lru_cache
def shape(line: str) -> str:
    """Return a line without its numbers. One that has no words keeps them, or it would match any codes."""
    return _NUMBER.sub(_CHANGING, line) if re.search("[G-Zg-z].*[A-Za-z]", line) else line


def alike(first: list[str], second: list[str]) -> bool:
    return list(map(shape, first)) == list(map(shape, second))


def common(first: list[str], second: list[str]) -> list[str]:
    """Return what two like answers share, with a mark for each number that changes."""
    return [
        "".join(a if a == b else _CHANGING for a, b in _pairs(_steady(one), _steady(other)))
        for one, other in zip(first, second, strict=True)
    ]


def same_board(first: list[str], second: list[str]) -> bool:
    """Whether two identities agree in all that is not known to change."""
    return alike(first, second) and all(
        a == b or _CHANGING in (a, b)
        for one, other in zip(first, second, strict=True)
        for a, b in _pairs(one, other)
    )


def _steady(line: str) -> str:
    return _GAUGE.sub(lambda found: found[1] + _NUMBER.sub(_CHANGING, found[0][len(found[1]) :]), line)


def _pairs(one: str, other: str) -> list[tuple[str, str]]:
    return list(zip(_NUMBER.split(one), _NUMBER.split(other), strict=True))
