"""The one seam between the methods and the bench: a plan of states goes in, readings come out."""

from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.uint16]
Complex = NDArray[np.complex128]
Real = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

MUTED = -1


class Routing(Enum):
    """Which sets of an end's chains can be on in one reading."""

    ANY = "any"
    """Every subset, the empty one too: the boards' enables."""
    ALL = "all"
    """Always all of them: boards that cannot mute."""
    ONE = "one"
    """Exactly one: a switch."""
    SLOW = "slow"
    """Exactly one, and changing it is costly: an operator or a stage."""


@dataclass(frozen=True, eq=False)
class WalshRun:
    """Says that `rows` patterns, from `first_pattern` on, are rows 0, 1, ... of a Walsh code.

    A board can then generate them instead of storing them. Chains that are coded together are at the
    same row in every reading.
    """

    first_pattern: int
    rows: int
    wheel: Codes
    offsets: Codes
    first_column: int
    seed: int


@dataclass(frozen=True, eq=False)
class EndPlan:
    """The state of one end in each reading."""

    patterns: Codes
    """Patterns x elements: the codes of one chain. Horns have one element, whose code is 0."""
    select: Index
    """Readings x chains: the pattern on each chain, or MUTED."""
    walsh: tuple[WalshRun, ...] = ()


@dataclass(frozen=True, eq=False)
class Plan:
    """Bench states to read, in order.

    References are readings of a strong state that recurs. A plan that has any starts and ends with one.
    References of one state should agree in magnitude: where one does not, the readings between its
    neighbours are suspect. Under slow routing each connection has a reference state of its own.
    """

    label: str
    tx: EndPlan
    rx: EndPlan
    is_reference: Mask
    held_out: Mask
    """Readings that check the fit and take no part in it."""
    perishable: bool = False
    """Whether a resumed run must read all of it again, since each chain may have drifted in the pause."""

    def __len__(self) -> int:
        return len(self.is_reference)


@dataclass(frozen=True, eq=False)
class Readings:
    """The good readings of a plan, in the order that they were taken.

    Every row of the plan is there once, except that a reference recurs where work resumed from it.
    """

    plan: Plan
    rows: Index
    values: Complex
    """Complex gains, or the square roots of powers, with the instrument's offset applied."""
    after_gap: Mask
    """True where the phase may have jumped since the reading before: at the start, a retake or a resume."""


class Reader(Protocol):
    """Takes readings: step by step, in triggered sweeps, or from a record."""

    @property
    def coherent(self) -> bool:
        """Whether readings have a phase."""

    @property
    def sequenced(self) -> bool:
        """Whether boards step by themselves, so that changing many chains at once costs no time."""

    def read(self, plan: Plan) -> Readings: ...

    def forecast(self, readings_left: int) -> float:
        """Note how many readings are still to come, and return the seconds that they will take."""
