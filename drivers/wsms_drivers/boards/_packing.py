"""Codes packed bit against bit. For lists this short, long integers are quicker than numpy."""

from collections.abc import Sequence
from typing import Literal

BitOrder = Literal["big", "little"]
"""Where the first code goes: the top bits of the first byte, or its bottom bits."""


def packed_size(count: int, bits: int) -> int:
    return (count * bits + 7) // 8


def _shifts(count: int, bits: int, order: BitOrder) -> range:
    if order == "little":
        return range(0, count * bits, bits)
    return range(8 * packed_size(count, bits) - bits, -1, -bits)[:count]


def pack(codes: Sequence[int], bits: int, order: BitOrder = "little") -> bytes:
    """The codes must be Python's own integers, and fit their bits."""
    whole = sum(map(int.__lshift__, codes, _shifts(len(codes), bits, order)))
    return whole.to_bytes(packed_size(len(codes), bits), order)


def unpack(data: bytes, count: int, bits: int, order: BitOrder = "little") -> list[int]:
    if len(data) != packed_size(count, bits):
        raise ValueError(f"{len(data)} bytes do not hold {count} codes of {bits} bits")
    whole, mask = int.from_bytes(data, order), (1 << bits) - 1
    return [whole >> shift & mask for shift in _shifts(count, bits, order)]
