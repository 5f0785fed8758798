"""The codes that probe a chain, and the codes that point it."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.plan import Codes, Complex, Index, Real, WalshRun

WHEEL_STATES = 64
"""As many as a board's memory holds with ease."""


@dataclass(frozen=True, eq=False)
class Setting:
    """The chains of one end that are on, and their codes in consecutive readings."""

    chains: Index
    codes: Codes
    """Readings x chains x elements. One row stands for all readings."""
    walsh: tuple[WalshRun, ...] = ()
    """For each chain, where a board can generate its codes."""

    @property
    def varies(self) -> bool:
        return len(self.codes) > 1

    @property
    def off(self) -> "Setting":
        return Setting(self.chains[:0], self.codes[:1, :0])

    def row(self, index: int) -> "Setting":
        return Setting(self.chains, self.codes[[index if self.varies else 0]])


def spread_states(states: int, most: int) -> Codes:
    """Return up to `most` codes, evenly spread, with the first and the last."""
    return np.unique(np.round(np.linspace(0, states - 1, min(states, most)))).astype(np.uint16)


def wheel_of(table: Complex, states: Codes, turn: int) -> Codes:
    """Return states to probe with, in order of phase, so that half the wheel is about half a turn.

    Where they are too many for one wheel, consecutive turns go through them all.
    """
    wheels = -(-len(states) // WHEEL_STATES)
    chosen = states[turn % wheels :: wheels]
    return chosen[np.argsort(np.angle(table[chosen]), kind="stable")]


def walsh_period(columns: int) -> int:
    """Return the readings after which this many elements' codes are orthogonal."""
    return 1 << max(columns - 1, 1).bit_length()


def walsh_codes(run: WalshRun) -> Codes:
    """Return rows x elements. Each row also turns as a whole, which visits every state."""
    rows = np.arange(run.rows, dtype=np.uint32)
    mixed = (rows + np.uint32(run.seed)) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ (mixed >> 15)) * np.uint32(0x85EBCA6B)
    columns = run.first_column + np.arange(len(run.offsets), dtype=np.uint32)
    flips = np.bitwise_count(rows[:, None] & columns).astype(np.intp) & 1
    states = len(run.wheel)
    codes: Codes = run.wheel[(run.offsets + (mixed >> 16)[:, None] + flips * (states // 2)) % states]
    return codes


def walsh_setting(chains: Index, elements: int, wheel: Codes, rows: int, rng: np.random.Generator) -> Setting:
    seed = int(rng.integers(1 << 31))
    offsets = rng.integers(len(wheel), size=(len(chains), elements), dtype=np.uint16)
    runs = tuple(WalshRun(0, rows, wheel, offsets[i], i * elements, seed) for i in range(len(chains)))
    return Setting(chains, np.stack([walsh_codes(run) for run in runs], axis=1), runs)


def random_setting(
    chains: Index, elements: int, wheel: Codes, rows: int, rng: np.random.Generator
) -> Setting:
    return Setting(chains, rng.choice(wheel, size=(rows, len(chains), elements)))


def stepped_setting(chains: Index, elements: int, states: Codes) -> Setting:
    """Step all elements through the states together."""
    return Setting(chains, np.tile(states[:, None, None], (1, len(chains), elements)))


def codes_toward(contributions: Complex, phases_rad: Real) -> Index:
    """Return, for each phase, the state of each element (... x states) that adds most in that direction."""
    return np.stack([(contributions * np.exp(-1j * phase)).real.argmax(axis=-1) for phase in phases_rad])


def focus(weights: Complex, table: Complex, states: Codes) -> Codes:
    """Return codes, among `states`, that make the sum of `weights * table[codes]` large."""
    trials = states[codes_toward(weights[..., None] * table[states], np.arange(8) * np.pi / 4)]
    sums = (weights * table[trials]).reshape(len(trials), -1).sum(axis=1)
    best: Codes = trials[np.argmax(np.abs(sums))]
    return best
