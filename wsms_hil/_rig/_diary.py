"""What the journal's entries mean, both for writing them and for going on from them.

setup     coherent, sequenced, integration_s: starts each part of a run
plan      number, label, digest, and the states: replaces that plan and all later ones
readings  after_gap, point_s; rows, values (readings x points, no offset; NaN for a lost sweep)
verdict   sound, spoilt: whether the boards answered for the readings since the last verdict
aside     purpose, point_s; values: readings that are no part of the plan
done      rows, values, after_gap: the plan's good readings
rewind    plans: only this many plans still count
"""

import hashlib
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wsms_calibration.plan import Complex, Index, Plan
from wsms_hil._records import Entry, Journal
from wsms_hil._rig._tally import Kept, Tally

_SECONDS_IN_AN_ENTRY = 0.02
"""Readings that come faster than this share an entry, which costs as much as a tenth of a fast reading."""


@dataclass(frozen=True)
class Setup:
    """What the methods plan by."""

    coherent: bool
    sequenced: bool
    integration_s: float


@dataclass
class PastPlan:
    """What an earlier part of the run did with one plan."""

    digest: str
    steps: list[Entry] = field(default_factory=list)
    kept: Kept | None = None

    def refill(self, tally: Tally) -> None:
        for entry in self.steps:
            if entry.kind == "readings":
                tally.add(entry.arrays["rows"], entry.arrays["values"], entry.fields["after_gap"])
            elif entry.fields["sound"]:
                tally.vouch()
            else:
                tally.spoil(entry.fields["spoilt"])


class Diary:
    """With no journal nothing is written."""

    def __init__(self, entries: Iterable[Entry], journal: Journal | None) -> None:
        self._journal = journal
        self._past: list[PastPlan] = []
        self._waiting: list[tuple[Index, Complex]] = []
        self._waiting_fields: dict[str, Any] = {}
        self._flushed_at = 0.0
        self.setup: Setup | None = None
        self.plans_begun = 0
        self.readings = 0
        self.integration_s = 0.0
        for entry in entries:
            self._recall(entry)

    @property
    def readings_ahead(self) -> int:
        """How many readings of the plans still to come are known already."""
        return sum(len(past.kept.rows) for past in self._past[self.plans_begun :] if past.kept)

    def begin(self, plan: Plan, key: str) -> PastPlan | None:
        """Start the next plan. Return its past, if the journal has this very plan in this place."""
        number, digest = self.plans_begun, _digest(plan, key)
        self.plans_begun += 1
        if number < len(self._past) and self._past[number].digest == digest:
            return self._past[number]
        self.restart(plan, key, digest)
        return None

    def restart(self, plan: Plan, key: str, digest: str) -> None:
        number = self.plans_begun - 1
        self._past[number:] = [PastPlan(digest)]
        self._write(
            "plan", {"number": number, "label": plan.label, "key": key, "digest": digest}, _states(plan)
        )

    def note_setup(self, setup: Setup) -> None:
        self.setup = setup
        self._write("setup", vars(setup))

    def note_readings(self, rows: Index, values: Complex, after_gap: bool, point_s: float) -> None:
        self._count(values, point_s)
        if after_gap:
            self.flush()
        if not self._waiting:
            self._waiting_fields = {"after_gap": after_gap, "point_s": point_s}
        self._waiting.append((rows, values))
        if time.monotonic() - self._flushed_at > _SECONDS_IN_AN_ENTRY:
            self.flush()

    def flush(self) -> None:
        """Write the readings that are waiting. Any other entry does so first."""
        if self._waiting and self._journal is not None:
            rows, values = map(np.concatenate, zip(*self._waiting, strict=True))
            self._journal.append("readings", self._waiting_fields, {"rows": rows, "values": values})
            self._waiting.clear()
        self._flushed_at = time.monotonic()

    def note_aside(self, purpose: str, values: Complex, point_s: float) -> None:
        self._count(values, point_s)
        self._write("aside", {"purpose": purpose, "point_s": point_s}, {"values": values})

    def note_verdict(self, sound: bool, spoilt: int = 0) -> None:
        self._write("verdict", {"sound": sound, "spoilt": spoilt})

    def note_done(self, kept: Kept) -> None:
        self._write("done", {}, vars(kept))
        self._past[self.plans_begun - 1] = PastPlan(self._past[self.plans_begun - 1].digest, kept=kept)

    def rewind(self, plans: int) -> None:
        """Give up all but this many plans, and expect the first one next."""
        self._write("rewind", {"plans": plans})
        del self._past[plans:]
        self.plans_begun = 0

    def _write(self, kind: str, fields: Mapping[str, Any], arrays: Mapping[str, Any] | None = None) -> None:
        if self._journal is not None:
            self.flush()
            self._journal.append(kind, fields, arrays)

    def _count(self, values: Complex, point_s: float) -> None:
        self.readings += values.size
        self.integration_s += values.size * point_s

    def _recall(self, entry: Entry) -> None:
        if entry.kind in ("readings", "aside"):
            self._count(entry.arrays["values"], entry.fields["point_s"])
        match entry.kind:
            case "setup":
                self.setup = Setup(**entry.fields)
            case "plan":
                self._past[entry.fields["number"] :] = [PastPlan(entry.fields["digest"])]
            case "rewind":
                del self._past[entry.fields["plans"] :]
            case "readings" | "verdict":
                self._past[-1].steps.append(entry)
            case "done":
                self._past[-1].kept = Kept(**entry.arrays)


def _states(plan: Plan) -> dict[str, Any]:
    return {
        "patterns_tx": np.ascontiguousarray(plan.tx.patterns, dtype="<u2"),
        "patterns_rx": np.ascontiguousarray(plan.rx.patterns, dtype="<u2"),
        "select_tx": np.ascontiguousarray(plan.tx.select, dtype="<i4"),
        "select_rx": np.ascontiguousarray(plan.rx.select, dtype="<i4"),
        "is_reference": np.ascontiguousarray(plan.is_reference),
        "held_out": np.ascontiguousarray(plan.held_out),
    }


def _digest(plan: Plan, key: str) -> str:
    digest = hashlib.sha256(key.encode())
    for array in _states(plan).values():
        digest.update(repr(array.shape).encode())
        digest.update(array)
    return digest.hexdigest()
