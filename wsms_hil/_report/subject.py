"""What a report is about. Runs differ in what they hold, so anything may be absent."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil.core import fit_offsets

if TYPE_CHECKING:
    from wsms_hil._bench import Bench, End
    from wsms_hil._records import Manifest
    from wsms_hil._records.results import Arrays

END_NAMES = {"tx": "Transmitter", "rx": "Receiver"}


@dataclass(frozen=True, eq=False)
class Subject:
    manifest: Manifest
    arrays: Arrays
    bench: Bench | None

    @property
    def simulated(self) -> bool:
        return bool(self.manifest.notes.get("simulated"))

    @property
    def unreferenced(self) -> bool:
        return self.value("referenced") is False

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

    @property
    def measured_paths(self) -> list[int]:
        """The path of each entry of G and alpha. A path that no chain points along has none."""
        return list(self.arrays.get("G_paths", range(len(self.arrays.get("G", ())))))

    def path_name(self, index: int) -> str:
        paths = self.value("paths")
        known = paths[index] if isinstance(paths, list) and index < len(paths) else None
        name = str(known.get("name") or "").removeprefix("the ") if isinstance(known, Mapping) else ""
        return name[:1].upper() + name[1:] or ("Line of sight" if index == 0 else f"Path {index}")

    def g_error_deg(self, index: int) -> NDArray[np.float64] | None:
        """Return a G's phase less its prediction, if it has one, and less that of whole rows and columns.

        A millimetre in an array's height turns those by several degrees, and costs nothing.
        """
        predicted = self.arrays.get("G_predicted", ())
        if index >= len(predicted) or not np.isfinite(self.arrays["G"][index] * predicted[index]).all():
            return None
        return np.asarray(np.angle(fit_offsets(self.arrays["G"][index], predicted[index])[2], deg=True))


def rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.1f} min"
