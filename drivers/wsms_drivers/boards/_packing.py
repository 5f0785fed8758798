"""Codes packed bit against bit."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

BitOrder = Literal["big", "little"]
"""Where the first code goes: the top bits of the first byte, or its bottom bits."""


def packed_size(count: int, bits: int) -> int:
    return (count * bits + 7) // 8


def _shifts(bits: int, order: BitOrder) -> NDArray[np.int64]:
    return np.arange(bits, dtype=np.int64)[:: 1 if order == "little" else -1]


def pack(codes: ArrayLike, bits: int, order: BitOrder = "little") -> bytes:
    digits = (np.asarray(codes, dtype=np.int64)[:, None] >> _shifts(bits, order)) & 1
    return np.packbits(digits.astype(np.uint8), bitorder=order).tobytes()


def unpack(data: bytes, count: int, bits: int, order: BitOrder = "little") -> NDArray[np.int64]:
    if len(data) != packed_size(count, bits):
        raise ValueError(f"{len(data)} bytes do not hold {count} codes of {bits} bits")
    digits = np.unpackbits(np.frombuffer(data, np.uint8), count=count * bits, bitorder=order)
    return digits.reshape(count, bits) @ (1 << _shifts(bits, order))
