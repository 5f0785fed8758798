"""Which readings of one plan are good, and which rows are still to be read.

A reading is sound once the boards have answered for it. Where the plan has references, a stretch of
readings is good only if it was taken without a break between two sound references that both agree with
their level.
"""

import hashlib
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wsms_calibration.plan import MUTED, Complex, Index, Mask, Plan
from wsms_hil._rig._watch import Watch, magnitudes


@dataclass(frozen=True, eq=False)
class Kept:
    """The good readings of a plan in the order taken, with no offset. Values are readings x points."""

    rows: Index
    values: Complex
    after_gap: Mask


@dataclass
class Reference:
    """One sound reading of a reference state."""

    row: int
    key: bytes
    magnitude: float
    is_good: bool = False


class Tally:
    def __init__(self, plan: Plan, watch: Watch) -> None:
        self._plan = plan
        self._watch = watch
        self._rows: list[int] = []
        self._values: list[Complex] = []
        self._after_gap: list[bool] = []
        self._is_sound: list[bool] = []
        self._references: dict[int, Reference] = {}
        """By their place among the readings."""
        self._keys: dict[bytes, bytes] = {}
        select = np.hstack([plan.tx.select, plan.rx.select])
        self._is_repeat = np.append(False, (select[1:] == select[:-1]).all(axis=1)) & ~plan.is_reference

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def references(self) -> list[Reference]:
        return list(self._references.values())

    def add(self, rows: Index, values: Complex, after_gap: bool) -> None:
        """Take readings that are not yet answered for. Skipping rows is a gap too."""
        for row in rows.tolist():
            self._after_gap.append(after_gap or not self._rows or row != self._rows[-1] + 1)
            self._rows.append(row)
            after_gap = False
        self._values.append(values)

    def spoil(self, readings: int = 0) -> None:
        """Give up the readings since the last verdict, or this many of the latest if that is more."""
        first = max(min(len(self._is_sound), len(self._rows) - readings), 0)
        self._is_sound[first:] = [False] * (len(self._rows) - first)
        for place in range(first, len(self._rows)):
            self._references.pop(place, None)

    def vouch(self) -> list[Reference]:
        """Accept the readings since the last verdict as sound. Return their references that disagree."""
        first = len(self._is_sound)
        if first == len(self._rows):
            return []
        rows = np.array(self._rows[first:])
        levels = magnitudes(self._latest_values(len(rows)))
        self._is_sound += [True] * len(rows)
        self._watch.note_repeats(np.diff(levels)[self._is_repeat[rows[1:]] & (np.diff(rows) == 1)])
        fresh = {
            index: Reference(int(rows[index]), self._key(rows[index]), float(levels[index]))
            for index in np.flatnonzero(self._plan.is_reference[rows]).tolist()
        }
        for reference in fresh.values():
            self._watch.note_reference(reference.key, reference.magnitude)
        start = self._watch.clock
        for index, reference in fresh.items():
            self._watch.clock = start + index
            reference.is_good = self._watch.judge(reference.key, reference.magnitude)
            self._references[first + index] = reference
        self._watch.clock = start + len(rows)
        return [reference for reference in fresh.values() if not reference.is_good]

    def missing(self) -> Index:
        """Return the rows still to be read, with the references on either side of them."""
        wanted = np.ones(len(self._plan), dtype=bool)
        wanted[np.array(self._rows, dtype=np.intp)[self._good_places()]] = False
        between = wanted & ~self._plan.is_reference
        wanted[1:] |= between[:-1] & self._plan.is_reference[1:]
        wanted[:-1] |= between[1:] & self._plan.is_reference[:-1]
        return np.flatnonzero(wanted)

    def kept(self) -> Kept:
        places = self._good_places()
        after_gap = np.array(self._after_gap, dtype=bool)[places] | (np.diff(places, prepend=-2) > 1)
        values = np.concatenate(self._values) if self._values else np.empty((0, 1), dtype=np.complex128)
        return Kept(np.array(self._rows, dtype=np.intp)[places], values[places], after_gap)

    def _good_places(self) -> Index:
        if not self._plan.is_reference.any():
            return np.flatnonzero(self._is_sound)
        places = list(self._references)
        good = np.zeros(len(self._rows), dtype=bool)
        stretches_read: set[int] = set()
        for start, stop in pairwise(places):
            if self._rows[start] not in stretches_read and self._is_good_stretch(start, stop):
                stretches_read.add(self._rows[start])
                good[start : stop + 1] = True
        rows_read = {self._rows[place] for place in places if good[place]}
        for place, reference in self._references.items():
            if reference.is_good and reference.row not in rows_read and self._stands_alone(reference.row):
                rows_read.add(reference.row)
                good[place] = True
        return np.flatnonzero(good)

    def _is_good_stretch(self, start: int, stop: int) -> bool:
        return (
            self._references[start].is_good
            and self._references[stop].is_good
            and all(self._is_sound[start:stop])
            and not any(self._after_gap[start + 1 : stop + 1])
        )

    def _stands_alone(self, row: int) -> bool:
        return bool(self._plan.is_reference[max(row - 1, 0) : row + 2].all())

    def _latest_values(self, count: int) -> Complex:
        parts: list[Complex] = []
        while count > 0:
            parts.append(self._values[-1 - len(parts)])
            count -= len(parts[-1])
        return np.concatenate(parts[::-1])

    def _key(self, row: int) -> bytes:
        """Name a row's state by its codes, so that it is known again in another plan."""
        ends = self._plan.tx, self._plan.rx
        name = b"".join(end.select[row].tobytes() for end in ends)
        if name not in self._keys:
            digest = hashlib.sha256()
            for end in ends:
                on = end.select[row] != MUTED
                digest.update(on.tobytes() + end.patterns[end.select[row][on]].tobytes())
            self._keys[name] = digest.digest()
        return self._keys[name]
