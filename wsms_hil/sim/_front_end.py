"""One end as it stands from moment to moment: its codes, which chains are on, and where its stage is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench.simulation import SimulationSettings
from wsms_hil.sim._drift import ChainDrift, Readings
from wsms_hil.sim._hardware import Hardware, random_gains
from wsms_hil.sim._surfaces import Complex, Real
from wsms_hil.sim._truth import amplitude
from wsms_hil.sim._wiring import SelectorSource, SubarraySource

Codes = NDArray[np.integer[Any]]
Enables = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Feed:
    """An end during a sweep. In each array one row may stand for all points."""

    hardware: Hardware
    codes: Codes
    """Points x chains x elements."""
    gains: Complex
    """Points x chains: what muting, switching and drift pass of each chain."""
    live: Enables
    """Points x chains."""
    shift_m: Real
    """How far a stage has left its subarray from the place that it was sent to."""

    def part(self, points: slice | NDArray[np.intp]) -> "Feed":
        def rows(array: NDArray[Any]) -> NDArray[Any]:
            return array if len(array) == 1 else array[points]

        return Feed(self.hardware, rows(self.codes), rows(self.gains), rows(self.live), self.shift_m)

    def chain_weights(self) -> Complex:
        """Points x subarrays x chains x elements."""
        return self.hardware.weights(self.codes) * self.gains.reshape(-1, *self.hardware.offsets.shape, 1)


class FrontEnd:
    def __init__(self, hardware: Hardware, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self.hardware = hardware
        self.drift = ChainDrift(settings, hardware.offsets.size, rng.spawn(1)[0])
        self._settings = settings
        self._switch_seed = int(rng.integers(1 << 62))
        self._sources: Sequence[SubarraySource] = ()
        self._selector: SelectorSource | None = None

    @property
    def has_boards(self) -> bool:
        return bool(self._sources)

    def connect(self, sources: Sequence[SubarraySource], selector: SelectorSource | None) -> None:
        self._sources, self._selector = sources, selector

    def states(self, readings: Readings, triggered: bool) -> tuple[Codes, Enables]:
        """What the boards hold during these readings. Without boards every chain is on."""
        subarrays, chains, elements, _ = self.hardware.response.shape
        if not self._sources:
            return np.zeros((1, subarrays * chains, elements), np.uint16), np.ones(
                (1, subarrays * chains), bool
            )
        # On a stage one board stands for every subarray, and must get each trigger pulse only once.
        sources = self._sources[:1] if self.hardware.is_moved else self._sources
        states = [source.states(int(readings[0]), len(readings), triggered) for source in sources]
        codes, enables = zip(*states * (subarrays // len(sources)), strict=True)
        return _side_by_side(codes), _side_by_side(enables)

    def feed(self, codes: Codes, enables: Enables, readings: Readings) -> Feed:
        leakage = amplitude(self._settings.leakage_db)
        gains = np.where(enables, 1, leakage) * self.drift.gains(readings)
        if self._selector is None:
            return Feed(self.hardware, codes, gains, enables, np.zeros(3))
        position, changes, (error_x_m, error_z_m) = self._selector.connection()
        subarrays, chains = self.hardware.offsets.shape
        positions = np.arange(subarrays * chains) // (chains if self.hardware.is_moved else 1)
        chosen = positions == position
        # Where a stage's subarray is not, there is nothing to leak.
        passed = np.where(chosen, self._contact(changes), 0 if self.hardware.is_moved else leakage)
        return Feed(
            self.hardware, codes, gains * passed, enables & chosen, np.array([error_x_m, 0, error_z_m])
        )

    def _contact(self, changes: int) -> complex:
        """A switch, a reconnection or a flexed cable is a little different after each change."""
        rng = np.random.default_rng([self._switch_seed, changes])
        return complex(random_gains(rng, (), self._settings.switch_phase_rad, self._settings.switch_gain_db))


def _side_by_side(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    points = max(map(len, parts))
    return np.concatenate(
        [part if len(part) == points else part.repeat(points, axis=0) for part in parts], axis=1
    )
