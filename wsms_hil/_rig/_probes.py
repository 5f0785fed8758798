"""Plans that test a bench which has not been calibrated, so that its beams can only be random."""

from collections.abc import Sequence

import numpy as np

from wsms_calibration.plan import MUTED, EndPlan, Index, Plan, Routing
from wsms_hil._bench import End

_PATTERNS = 12
"""Few enough for a board's memory to hold them all."""


class Prober:
    """Draws random states for one end."""

    def __init__(self, name: str, end: End, routing: Routing, rng: np.random.Generator) -> None:
        self.name = name
        self.routing = routing
        self.chain_count = end.chain_count
        self.is_horns = end.is_horns
        self.states = 1 if end.shifter is None else len(end.shifter.states)
        self.patterns = rng.integers(self.states, size=(_PATTERNS, end.element_count), dtype=np.uint16)
        self.partner = 0
        """The chain that listens, or speaks, while the other end is tested, where only one can be on."""
        self._rng = rng

    @property
    def has_one_on(self) -> bool:
        return self.routing in (Routing.ONE, Routing.SLOW)

    def random(self, rows: int, alone: int | None = None) -> Index:
        """Return rows x chains of random patterns: on as many chains as can be, or on as few."""
        select = self._rng.integers(_PATTERNS, size=(rows, self.chain_count), dtype=np.intp)
        if self.has_one_on or (alone is not None and self.routing is Routing.ANY):
            select[:, np.arange(self.chain_count) != (self.partner if alone is None else alone)] = MUTED
        return select

    def pairs(self, chain: int, trials: int) -> Index:
        """Return pairs of rows that differ in this chain alone: its codes, or for a horn its enable."""
        select = np.repeat(self.random(trials, chain), 2, axis=0)
        if not self.is_horns:
            select[1::2, chain] = (select[::2, chain] + self._rng.integers(1, _PATTERNS, trials)) % _PATTERNS
        elif self.routing is Routing.ANY:
            select[1::2, chain] = MUTED
        return select

    def can_vary(self) -> bool:
        return not self.is_horns or self.routing is Routing.ANY


def plan_of(label: str, probers: Sequence[Prober], selects: Sequence[Index]) -> Plan:
    tx, rx = (EndPlan(prober.patterns, select) for prober, select in zip(probers, selects, strict=True))
    none = np.zeros(len(tx.select), dtype=bool)
    return Plan(label, tx, rx, none, none)
