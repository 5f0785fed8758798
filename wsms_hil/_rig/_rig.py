"""What the workflow sees of the bench, whether it is there or only in a record."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from wsms_calibration.plan import Codes, Complex, Plan, Reader, Readings, Routing
from wsms_drivers import Instrument
from wsms_hil._bench import Bench
from wsms_hil._errors import InputError
from wsms_hil._rig._diary import Diary, PastPlan, Setup
from wsms_hil._rig._ends import Ends
from wsms_hil._rig._session import Session, Tools
from wsms_hil._rig._stepper import BandStepper
from wsms_hil._rig._tally import Kept, Tally
from wsms_hil._rig._watch import Watch

Band = tuple[float, float, int]
Result = TypeVar("Result")

_MOST_ROWS_TO_RESTART = 128
"""A plan with no references cannot bridge the drift of a pause, so a short one is read again whole."""


_MOST_ROWS_IN_A_SHADOW = 200
_MOST_RESTARTS = 3


class _SpoiltPlansError(Exception):
    """Readings that the methods were given have turned out wrong."""


class Rig(ABC):
    """The bench behind the seam. It is its own `Reader`."""

    def __init__(
        self, bench: Bench, diary: Diary, identities: Mapping[str, Any], routings: tuple[Routing, Routing]
    ) -> None:
        self.identities = identities
        self.tx_routing, self.rx_routing = routings
        self.plans_trusted = 0
        self._diary = diary
        self.offset_gain = 10 ** ((bench.instrument.offset_db or 0.0) / 20)

    @property
    def reader(self) -> Reader:
        return self

    @property
    def coherent(self) -> bool:
        return self._setup.coherent

    @property
    def sequenced(self) -> bool:
        return self._setup.sequenced

    @property
    def readings(self) -> int:
        """All that were taken, in every part of the run and retakes included. A sweep counts its points."""
        return self._diary.readings

    @property
    def integration_s(self) -> float:
        return self._diary.integration_s

    def read(self, plan: Plan) -> Readings:
        kept = self._take(plan, None)
        return Readings(plan, kept.rows, kept.values[:, 0] * self.offset_gain, kept.after_gap)

    def read_band(self, plan: Plan, start_hz: float, stop_hz: float, points: int) -> Complex:
        """Sweep each row of the plan over a band. Return rows x points."""
        kept = self._take(plan, (start_hz, stop_hz, points))
        sweeps = np.empty((len(plan), points), dtype=np.complex128)
        sweeps[kept.rows] = kept.values * self.offset_gain
        return sweeps

    def trust_so_far(self) -> None:
        """Say that the readings so far passed their checks: if later ones fail, `--resume` keeps these."""
        self.plans_trusted = self._diary.plans_begun

    @abstractmethod
    def forecast(self, readings_left: int) -> float: ...

    @abstractmethod
    def apply(self, codes_tx: Codes, codes_rx: Codes) -> None:
        """Set subarrays x chains x elements at each end, read them back, and switch every chain on."""

    @abstractmethod
    def _take(self, plan: Plan, band: Band | None) -> Kept: ...

    @property
    def _setup(self) -> Setup:
        if self._diary.setup is None:
            raise RuntimeError("this rig was opened without its instrument")
        return self._diary.setup


class LiveRig(Rig):
    """Answers from the journal where an earlier part of the run has read a plan, and measures the rest."""

    def __init__(
        self,
        bench: Bench,
        diary: Diary,
        identities: Mapping[str, Any],
        ends: Ends,
        measuring: tuple[Instrument, Tools] | None,
    ) -> None:
        super().__init__(bench, diary, identities, (ends.tx.routing, ends.rx.routing))
        self.ends = ends
        self._measuring = measuring
        self._restarts_left = 0
        self._history: list[tuple[int, set[bytes]]] = []
        """The length and the reference states of each plan so far."""

    @property
    def instrument(self) -> Instrument:
        return self._open_parts[0]

    @property
    def tools(self) -> Tools:
        return self._open_parts[1]

    def persist(self, work: Callable[[], Result]) -> Result:
        """Do `work`, which makes every plan of the run, again if some that it has used turn out spoilt.

        As in a resumed run, the plans before those are answered from the record.
        """
        self._restarts_left = _MOST_RESTARTS
        while True:
            with suppress(_SpoiltPlansError):
                return work()

    def forecast(self, readings_left: int) -> float:
        self.tools.pace.expect(readings_left)
        return self.tools.pace.seconds_for(max(readings_left - self._diary.readings_ahead, 0))

    def apply(self, codes_tx: Codes, codes_rx: Codes) -> None:
        self.ends.apply(np.array(codes_tx, dtype=np.uint16), np.array(codes_rx, dtype=np.uint16))

    @property
    def _open_parts(self) -> tuple[Instrument, Tools]:
        if self._measuring is None:
            raise RuntimeError("this rig was opened without its instrument")
        return self._measuring

    def _take(self, plan: Plan, band: Band | None) -> Kept:
        tools = self.tools if band is None else self._band_tools(band)
        past = self._diary.begin(plan, _key(band))
        if past is not None and plan.perishable:
            self._diary.restart(plan, _key(band), past.digest)
            past = None
        tally = Tally(plan, tools.watch)
        if past is not None and past.kept is not None:
            tally.add(past.kept.rows, past.kept.values, after_gap=True)
            tally.vouch()
            tools.watch.note_pause()
            tools.pace.skip(len(plan))
            kept = past.kept
        else:
            if past is not None:
                self._take_up(plan, band, past, tally, tools.watch)
            kept = Session(plan, tally, tools, self._doubt_earlier_plans).run()
            self._diary.note_done(kept)
        self._history.append((len(plan), {reference.key for reference in tally.references}))
        return kept

    def _doubt_earlier_plans(self, state: bytes) -> None:
        """Give up the latest plans that saw this state, or were short enough to lie wholly in a shadow."""
        sound = len(self._history)
        for rows, states in reversed(self._history[self.plans_trusted :]):
            if rows > _MOST_ROWS_IN_A_SHADOW and state not in states:
                break
            sound -= 1
        if self._restarts_left and sound < len(self._history):
            self._restarts_left -= 1
            self._history.clear()
            self._diary.rewind(sound)
            self.tools.watch.clear()
            self.tools.pace.start_over()
            raise _SpoiltPlansError

    def _take_up(self, plan: Plan, band: Band | None, past: PastPlan, tally: Tally, watch: Watch) -> None:
        if not plan.is_reference.any() and len(plan) <= _MOST_ROWS_TO_RESTART:
            self._diary.restart(plan, _key(band), past.digest)
            return
        past.refill(tally)
        tally.spoil()
        self._diary.note_verdict(sound=False)
        watch.note_pause()

    def _band_tools(self, band: Band) -> Tools:
        """A sweep's rms has a level and a scatter of its own, but each point has a reading's noise."""
        stepper = BandStepper(
            self.ends,
            partial(self.instrument.sweep, *band),
            self.instrument.point_s,
            self.tools.watch.differ,
        )
        return replace(self.tools, stepper=stepper, sequencer=None, watch=Watch())


class ReplayRig(Rig):
    """Answers from a finished record, and touches no device."""

    def __init__(self, folder: Path, bench: Bench, diary: Diary, notes: Mapping[str, Any]) -> None:
        if diary.setup is None:
            raise InputError(f"{folder}: holds no readings to analyse again")
        routings = Routing(notes["routing"]["tx"]), Routing(notes["routing"]["rx"])
        super().__init__(bench, diary, notes["identities"], routings)
        self._folder = folder

    def forecast(self, readings_left: int) -> float:
        return 0.0

    def apply(self, codes_tx: Codes, codes_rx: Codes) -> None:
        pass

    def _take(self, plan: Plan, band: Band | None) -> Kept:
        past = self._diary.begin(plan, _key(band))
        if past is None or past.kept is None:
            raise InputError(
                f"{self._folder}: does not hold the readings that this version of wsms-hil asks for "
                f"({plan.label}). Analyse it with the versions that its record.json names."
            )
        return past.kept


def _key(band: Band | None) -> str:
    return "" if band is None else f"{float(band[0])} {float(band[1])} {band[2]}"
