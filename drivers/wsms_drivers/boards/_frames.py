"""The native protocol's frames and messages, for both ends of the link. No I/O.

A frame is a zero, the COBS encoding of a body and its CRC, and a zero. Every command may be repeated
without harm, so neither end has to remember what the other has seen.
"""

import struct
from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from cobs import cobs

VERSION = 1
MAX_PAYLOAD = 200
_MAX_ENCODED = 210
_IS_REPLY = 0x80
_REQUEST_HEADER = struct.Struct("<BBB")
_REPLY_HEADER = struct.Struct("<BBBBH")

SPAN = struct.Struct("<BHH")
"""Chain, first element and count: all of GET, and the start of SET."""
ENABLE = struct.Struct("<BB")
"""Chain, and 1 or 0."""
LOAD = struct.Struct("<BH")
"""Bank and offset, before the bytes."""
START = struct.Struct("<BHH")
"""Bank, and the program's length and CRC."""
COUNTS = struct.Struct("<IB")
"""The reply to STOP: pulses, and whether one came before its step was ready."""


class Opcode(IntEnum):
    NONE = 0
    IDENTIFY = 1
    PING = 2
    SET = 3
    GET = 4
    ENABLE = 5
    LOAD = 6
    START = 7
    STOP = 8


class Status(IntEnum):
    OK = 0
    DAMAGED_FRAME = 1
    UNKNOWN_VERSION = 2
    UNKNOWN_COMMAND = 3
    BAD_ARGUMENT = 4
    CODES_NOT_SET = 5
    BAD_PROGRAM = 6


def crc(data: bytes) -> int:
    """CRC-16/GENIBUS. Without its final inversion, a frame that gained a trailing zero would pass."""
    return crc_hqx(data, 0xFFFF) ^ 0xFFFF


def _frame(body: bytes) -> bytes:
    encoded: bytes = cobs.encode(body + crc(body).to_bytes(2, "big"))
    return b"\0" + encoded + b"\0"


class FrameReader:
    """Turns a stream of bytes into bodies, with None for each stretch that is not a sound frame."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes | None]:
        *complete, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: _MAX_ENCODED + 1]
        return [_body(encoded) for encoded in complete if encoded]


def _body(encoded: bytes) -> bytes | None:
    try:
        decoded: bytes = cobs.decode(encoded)
    except cobs.DecodeError:
        return None
    body, check = decoded[:-2], int.from_bytes(decoded[-2:], "big")
    is_sound = len(encoded) <= _MAX_ENCODED and len(body) >= _REQUEST_HEADER.size and crc(body) == check
    return body if is_sound else None


@dataclass(frozen=True)
class Request:
    number: int
    opcode: int
    payload: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        return _frame(_REQUEST_HEADER.pack(self.version, self.number, self.opcode) + self.payload)

    @classmethod
    def decode(cls, body: bytes) -> Self:
        version, number, opcode = _REQUEST_HEADER.unpack_from(body)
        return cls(number, opcode, body[_REQUEST_HEADER.size :], version)


@dataclass(frozen=True)
class Reply:
    number: int
    opcode: int
    status: int
    boot_count: int
    payload: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        fields = self.version, self.number, self.opcode | _IS_REPLY, self.status, self.boot_count
        return _frame(_REPLY_HEADER.pack(*fields) + self.payload)

    @classmethod
    def decode(cls, body: bytes) -> Self | None:
        """Return None for a body that is no reply, such as the echo of a request."""
        if len(body) < _REPLY_HEADER.size or not body[2] & _IS_REPLY:
            return None
        version, number, opcode, status, boot_count = _REPLY_HEADER.unpack_from(body)
        return cls(number, opcode & ~_IS_REPLY, status, boot_count, body[_REPLY_HEADER.size :], version)


@dataclass(frozen=True)
class Description:
    """The reply to IDENTIFY."""

    chains: int
    elements: int
    states: int
    bank_bytes: int
    serial: str
    name: str

    _NUMBERS = struct.Struct("<BHHH")

    @property
    def bits(self) -> int:
        """The width of a code on the wire."""
        return width_below(self.states)

    def encode(self) -> bytes:
        numbers = self._NUMBERS.pack(self.chains, self.elements, self.states, self.bank_bytes)
        return numbers + f"{self.serial}\0{self.name}".encode("ascii")

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        """Raises struct.error if the payload is too short. Text after a second zero is for later use."""
        chains, elements, states, bank_bytes = cls._NUMBERS.unpack_from(payload)
        serial, name, *_ = (payload[cls._NUMBERS.size :].decode("ascii", "replace") + "\0").split("\0")
        return cls(chains, elements, states, bank_bytes, serial, name)


def width_below(limit: int) -> int:
    """The bits that each number below a limit is given. Other widths are slow to unpack on an 8-bit chip."""
    return 4 if limit <= 16 else 8 if limit <= 256 else 16
