"""What the methods are told about a bench. A pair of anything is (transmit, receive)."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from wsms_calibration.codes import WHEEL_STATES, spread_states
from wsms_calibration.plan import Codes, Complex, Index, Real, Routing

TX, RX = 0, 1
ENDS = (TX, RX)

T = TypeVar("T")


def in_order(end: int, near: T, far: T) -> tuple[T, T]:
    """Return (transmit, receive), given the value at `end` and the value at the other."""
    return (near, far) if end == TX else (far, near)


@dataclass(frozen=True, eq=False)
class End:
    """One end's arrays and shifters."""

    name: str
    subarrays: int
    chains: int
    """For each subarray."""
    phase_slopes_rad: Real
    """Elements x 2: the phase that each element gains for a unit of direction cosine along x and z."""
    nominal: Complex
    """The gain that each code is said to have. Horns have one code."""
    routing: Routing

    @property
    def elements(self) -> int:
        return len(self.phase_slopes_rad)

    @property
    def chain_count(self) -> int:
        return self.subarrays * self.chains

    @property
    def has_shifters(self) -> bool:
        return len(self.nominal) > 1

    @property
    def one_at_a_time(self) -> bool:
        return self.routing in (Routing.ONE, Routing.SLOW)

    @property
    def working_states(self) -> Codes:
        """The codes that are measured and used. Finer steps would cost readings and add no gain."""
        most = int(np.clip(2 * self.chain_count * self.elements, WHEEL_STATES, 4 * WHEEL_STATES))
        return spread_states(len(self.nominal), most)

    def subarrays_of(self, chains: Index) -> Index:
        return np.unique(chains // self.chains)


Ends = tuple[End, End]


@dataclass(frozen=True, eq=False)
class Paths:
    """Each path between each pair of subarrays. Path 0 is the line of sight."""

    gain: Complex
    """Paths x receive subarrays x transmit subarrays."""
    steering: tuple[Complex, Complex]
    """The same, x elements."""
    direction: tuple[Real, Real]
    """The same, x 2 direction cosines."""

    def __len__(self) -> int:
        return len(self.gain)

    def tilted(self, ends: Ends, tilts: tuple[Real, Real]) -> "Paths":
        """Turn each path by its own change of direction cosines (paths x 2) at each end."""
        tx, rx = (np.exp(1j * tilts[e] @ ends[e].phase_slopes_rad.T)[:, None, None] for e in ENDS)
        return replace(
            self,
            steering=(self.steering[TX] * tx, self.steering[RX] * rx),
            direction=(
                self.direction[TX] + tilts[TX][:, None, None],
                self.direction[RX] + tilts[RX][:, None, None],
            ),
        )

    def take(self, paths: list[int]) -> "Paths":
        return Paths(
            self.gain[paths],
            (self.steering[TX][paths], self.steering[RX][paths]),
            (self.direction[TX][paths], self.direction[RX][paths]),
        )


@dataclass(frozen=True)
class Echo:
    """A path other than the line of sight, as measured between the centres of the arrays."""

    tx_direction: tuple[float, float]
    rx_direction: tuple[float, float]
    strength: float
    """Its amplitude over that of the line of sight."""
