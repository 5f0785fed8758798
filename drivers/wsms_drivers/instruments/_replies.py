"""SCPI replies: bytes in, values out, and no I/O."""

import math
import re

import numpy as np
from numpy.typing import NDArray

Reply = str | bytes
"""A line of text without its terminator, or the payload of a binary block."""

# 9.91e37 stands for "not a number" and 9.9e37 for infinity; float32 rounds both.
_NOT_MEASURED = 9e37
_LARGEST_REPLY_BYTES = 16 << 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_ERROR = re.compile(r"([+-]?\d{1,9})\s*,\s*(?=[\"'A-Za-z])(.*)", re.ASCII | re.DOTALL)
_FLAGS = {"ON": "1", "OFF": "0"}


class HiccupError(Exception):
    """An exchange failed in a way that connecting and asking again may mend."""


class SilenceError(HiccupError):
    """No reply began in time."""


class SpoiltSweepError(HiccupError):
    """The data arrived whole, but are not a fresh measurement."""


class ReplyBuffer:
    """Cuts a stream into replies. A block is read by its stated length, with or without an LF after it."""

    def __init__(self) -> None:
        self._pending = bytearray()
        self.missing: int | None = None
        """After `take` found no whole reply: how many bytes a block still lacks, or None within a line."""

    def __bool__(self) -> bool:
        return bool(self._pending)

    def feed(self, received: bytes) -> None:
        self._pending += received

    def take(self, unstated_bytes: int | None = None) -> Reply | None:
        """Return the next whole reply. `unstated_bytes` is the size to assume for a `#0` block."""
        self.missing = None
        while self._pending.startswith((b"\r", b"\n")):
            del self._pending[0]
        if self._pending[:1] == b"#":
            return self._take_block(unstated_bytes)
        end = self._pending.find(b"\n")
        if end < 0:
            if len(self._pending) > _LARGEST_REPLY_BYTES:
                raise HiccupError("a reply has no end")
            return None
        line = self._pending[:end].decode("latin-1").strip()
        del self._pending[: end + 1]
        return line

    def _take_block(self, unstated_bytes: int | None) -> bytes | None:
        if self._lacks(2):
            return None
        start = 2 + self._digits(1, 2)
        if self._lacks(start):
            return None
        size = self._digits(2, start) if start > 2 else unstated_bytes
        if size is None or size > _LARGEST_REPLY_BYTES:
            raise HiccupError("a binary block has no usable length")
        if self._lacks(start + size):
            return None
        payload = bytes(self._pending[start : start + size])
        del self._pending[: start + size]
        return payload

    def _lacks(self, size: int) -> bool:
        self.missing = size - len(self._pending) if len(self._pending) < size else None
        return self.missing is not None

    def _digits(self, start: int, stop: int) -> int:
        if not self._pending[start:stop].isdigit():
            raise HiccupError("a binary block has a garbled header")
        return int(self._pending[start:stop])


def excerpt(reply: Reply) -> str:
    """A reply as a message shows it: short, and with control characters escaped."""
    if isinstance(reply, bytes):
        return f"a block of {len(reply)} bytes"
    return ascii(reply[:80] + "..." * (len(reply) > 80))


def parse_number(text: str | None) -> float | None:
    if text is None or not _NUMBER.fullmatch(text.strip()):
        return None
    number = float(text)
    return number if abs(number) < _NOT_MEASURED else None


def parse_error(reply: Reply) -> tuple[int, str] | None:
    """The code and text of an entry of the error queue, or None for any other reply."""
    match = _ERROR.fullmatch(reply.strip()) if isinstance(reply, str) else None
    return (int(match[1]), unquote(match[2])) if match else None


def parse_values(reply: Reply, count: int | None) -> NDArray[np.float64]:
    """The numbers of a trace: text, or a block of little-endian doubles."""
    if isinstance(reply, bytes):
        if len(reply) % 8:
            raise HiccupError(f"a block of {len(reply)} bytes is not a whole number of values")
        values = np.frombuffer(reply, "<f8").astype(np.float64)
        # A block that lacks one byte is completed by its LF, which then stands for an exponent.
        if values.size and 0 < abs(values[-1]) < 1e-200:
            raise HiccupError("a binary block was cut short")
    else:
        try:
            values = np.array(reply.rstrip(",").split(","), dtype=np.float64)
        except ValueError:
            raise HiccupError(f"the data hold something that is not a number: {excerpt(reply)}") from None
    if not values.size or count not in (None, values.size):
        raise HiccupError(f"{values.size} values came where {count or 'some'} were due")
    if not np.abs(values).max() < _NOT_MEASURED:
        raise SpoiltSweepError("the data hold points that were not measured (9.91e37)")
    return values


def identity_fields(identity: str) -> list[str]:
    """The maker, model, serial number and firmware. One that is not given is empty."""
    fields = [field.strip() for field in identity.split(",")] + [""] * 3
    return ["" if field == "0" else field for field in fields[:4]]


def is_one_value(text: object) -> bool:
    """Whether text can follow a header without ending that command or starting another."""
    pattern = r"""[\w .,+()-]*|'([^'\r\n]|'')*'|"([^"\r\n]|"")*\""""
    return isinstance(text, str) and re.fullmatch(pattern, text) is not None


def unquote(text: str) -> str:
    text = text.strip()
    if len(text) >= 2 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1].replace(text[0] * 2, text[0])
    return text


def quote(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def without_plus_signs(value: str) -> str:
    """A Keysight reply such as `ASC,+0`, spelt as the manual spells the command."""
    return value if value.startswith(("'", '"')) else re.sub(r"(^|,)\+", r"\1", value)


def same_value(first: str, second: str) -> bool:
    """Whether two spellings mean one setting: `+1` and `ON`, `SWAPped` and `SWAP`, `ASC` and `ASC,0`."""
    if first.startswith(("'", '"')) or second.startswith(("'", '"')):
        return unquote(first) == unquote(second)
    return all(_same_word(*pair) for pair in zip(first.split(","), second.split(","), strict=False))


def _same_word(first: str, second: str) -> bool:
    first, second = _short_form(first), _short_form(second)
    numbers = parse_number(first), parse_number(second)
    if numbers[0] is None or numbers[1] is None:
        return first == second
    # Replies have about twelve digits.
    return math.isclose(numbers[0], numbers[1], rel_tol=1e-9)


def _short_form(word: str) -> str:
    word = word.strip().upper()
    if word.isalpha() and len(word) > 4:
        return word[:3] if word[3] in "AEIOU" else word[:4]
    return _FLAGS.get(word, word)
