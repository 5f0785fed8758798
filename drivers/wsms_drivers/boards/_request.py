"""What a driver from another package is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wsms_drivers._interfaces import Observer


@dataclass(frozen=True, kw_only=True)
class BoardRequest:
    """The argument of an entry point in the group `wsms_hil.boards`, which returns a `Board`."""

    address: str
    subarray: int
    chains: int
    elements: int
    states: int
    """Codes run from 0 to one less than this."""
    baud: int
    timeout_s: float
    options: Mapping[str, Any]
    """The bench file's `options`, with every value as the text that was typed."""
    observer: Observer
