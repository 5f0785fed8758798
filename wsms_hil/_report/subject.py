"""What a report is about. Runs differ in what they hold, so anything may be absent."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wsms_hil._bench import Bench, End
    from wsms_hil._records import Manifest
    from wsms_hil._records.results import Arrays

END_NAMES = {"tx": "Transmitter", "rx": "Receiver"}


@dataclass(frozen=True, eq=False)
class Subject:
    folder: Path
    manifest: Manifest
    arrays: Arrays
    bench: Bench | None

    @property
    def simulated(self) -> bool:
        return bool(self.manifest.notes.get("simulated"))

    @property
    def ends(self) -> dict[str, End]:
        if self.bench is None or not self.bench.has_arrays:
            return {}
        return {"tx": self.bench.tx, "rx": self.bench.rx}

    def value(self, *keys: str) -> Any:
        """Return what the summary has under a path of keys, or None."""
        found: Any = self.manifest.summary
        for key in keys:
            found = found.get(key) if isinstance(found, Mapping) else None
        return found

    def number(self, *keys: str) -> float | None:
        found = self.value(*keys)
        return float(found) if isinstance(found, int | float) and math.isfinite(found) else None

    def rate(self, which: str) -> float | None:
        return self.number("spectral_efficiency", which)

    def of_ends(self, name: str) -> dict[str, Any]:
        """Return the arrays `name_tx` and `name_rx`, by end, where the run has them."""
        return {end: self.arrays[f"{name}_{end}"] for end in END_NAMES if f"{name}_{end}" in self.arrays}


def path_name(index: int) -> str:
    return "Line of sight" if index == 0 else f"Path {index}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"
