"""A calibrated bench, as the arrays that a run stores, so that a stored one is used as a new one is."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_calibration.calibrate import Calibration
from wsms_calibration.layout import ENDS, RX, TX, Echo, Ends, Paths
from wsms_calibration.link_design import Beams
from wsms_calibration.plan import Complex
from wsms_hil._bench import Bench
from wsms_hil._scene import scene_of
from wsms_hil._workflow.layout import END_NAMES, ends_of, paths_of, scene_with
from wsms_hil.core import Scene, aimed_paths, best_codes

Arrays = dict[str, NDArray[Any]]

OF_THE_HARDWARE = ("response", "gains", "table", "nominal_table", "usable", "bad", "offsets")
"""Arrays of each end that hold wherever the arrays stand."""
OF_THE_PATHS = ("tilts_tx", "tilts_rx", "echoes")


@dataclass(frozen=True, eq=False)
class Calibrated:
    """The shifters' responses, the chains' offsets, and the paths."""

    bench: Bench
    arrays: Arrays

    @classmethod
    def from_fit(cls, bench: Bench, result: Calibration) -> "Calibrated":
        arrays: Arrays = {}
        for end, shifters, tilts in zip(ends_of(bench), result.shifters, result.tilts, strict=True):
            chains = (end.subarrays, end.chains)
            by_chain = {name: getattr(shifters, name) for name in ("response", "gains", "bad", "offsets")}
            own = {name: array.reshape(*chains, *array.shape[1:]) for name, array in by_chain.items()}
            own |= {"table": shifters.table, "nominal_table": end.nominal, "usable": shifters.usable}
            arrays |= {f"{name}_{end.name}": array for name, array in (own | {"tilts": tilts}).items()}
        if result.echoes is not None:
            arrays["echoes"] = np.array([np.hstack(astuple(echo)) for echo in result.echoes]).reshape(-1, 5)
        return cls(bench, arrays)

    def of_end(self, name: str, end: int) -> NDArray[Any]:
        return self.arrays[f"{name}_{END_NAMES[end]}"]

    def with_arrays(self, changes: Mapping[str, NDArray[Any]]) -> "Calibrated":
        return Calibrated(self.bench, {**self.arrays, **changes})

    def with_offsets(self, tx_factors: Complex, rx_factors: Complex) -> "Calibrated":
        """Multiply each end's offsets by factors of subarrays x chains, keeping their rms at 1."""
        offsets = [self.of_end("offsets", TX) * tx_factors, self.of_end("offsets", RX) * rx_factors]
        return self.with_arrays(
            {
                f"offsets_{name}": values / np.sqrt(np.mean(np.abs(values) ** 2))
                for name, values in zip(END_NAMES, offsets, strict=True)
            }
        )

    @cached_property
    def ends(self) -> Ends:
        return ends_of(self.bench)

    @cached_property
    def scene(self) -> Scene:
        given = scene_of(self.bench)
        if "echoes" not in self.arrays:
            return given
        return scene_with(
            given, [Echo((a, b), (c, d), e) for a, b, c, d, e in self.arrays["echoes"].tolist()]
        )

    @cached_property
    def paths(self) -> Paths:
        paths = paths_of(self.scene)
        if "tilts_tx" not in self.arrays:
            return paths
        return paths.tilted(self.ends, (self.of_end("tilts", TX), self.of_end("tilts", RX)))

    def point(self, *, along_sight: bool = False) -> tuple[Beams, Beams]:
        """Quantize the closed form: each chain on its own path, or all on the line of sight."""
        tx, rx = (self._point(end, along_sight) for end in ENDS)
        return tx, rx

    def _point(self, end: int, along_sight: bool) -> Beams:
        layout = self.ends[end]
        aimed = aimed_paths(self.scene, layout.chains) * (not along_sight)
        # Each subarray points at the middle of the far array.
        directions = self.paths.direction[end].mean(axis=1 if end == TX else 2)
        steering = np.exp(1j * directions[aimed].swapaxes(0, 1) @ layout.phase_slopes_rad.T)
        usable = np.flatnonzero(self.of_end("usable", end)).astype(np.uint16)
        response = self.of_end("response", end)
        codes = usable[best_codes(response[..., usable], steering)]
        with_offsets = response * self.of_end("offsets", end)[..., None, None] / np.sqrt(layout.elements)
        return Beams(
            codes=codes.reshape(layout.chain_count, -1),
            response=with_offsets.reshape(layout.chain_count, layout.elements, -1),
            usable=usable,
            steering=steering.reshape(layout.chain_count, -1),
            paths=np.tile(aimed, layout.subarrays),
        )

    def by_subarray(self, end: int, by_chain: NDArray[Any]) -> NDArray[Any]:
        return by_chain.reshape(self.ends[end].subarrays, self.ends[end].chains, *by_chain.shape[1:])
