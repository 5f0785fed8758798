"""Asks the bench for readings: interleaves references, takes the drift out, and keeps track of the noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsms_calibration.codes import Setting
from wsms_calibration.drift import Drift
from wsms_calibration.layout import ENDS, RX, TX, Ends
from wsms_calibration.plan import MUTED, Complex, EndPlan, Index, Mask, Plan, Reader, Real, WalshRun
from wsms_calibration.samples import Batch, Noise, Sample, Values

# A noiseless bench would give some readings infinite weight.
_LEAST_NOISE_SHARE = 1e-10


class Probe:
    """The methods' only way to the bench."""

    def __init__(self, reader: Reader, ends: Ends) -> None:
        self.reader = reader
        self.ends = ends
        self.drift = Drift()
        self.taken = 0
        self.last_chains = [np.zeros(0, np.intp), np.zeros(0, np.intp)]
        """Those that were on, at each end, in the latest reading."""
        # Plans must repeat exactly for a run to be resumed or replayed.
        self.rng = np.random.default_rng(20210119)
        self.wheel_turns = {end.name: 0 for end in ends}
        self._noise_squares: list[float] = []
        self._strongest_power = np.finfo(float).tiny

    @property
    def noise_power(self) -> float:
        """The variance of a complex reading; for powers, twice that of a reading's square root."""
        squares = np.array(self._noise_squares or [0.0])
        # A jump in gain between two references is no noise.
        typical = squares[squares <= 25 * np.median(squares)].mean()
        return float(max(2 * typical, _LEAST_NOISE_SHARE * self._strongest_power))

    @property
    def coherent(self) -> bool:
        return self.reader.coherent

    @property
    def noise(self) -> Noise:
        return Noise(self.noise_power, self.coherent, len(self._noise_squares))

    def note_repeats(self, values: Complex | Real) -> None:
        """Learn the noise from readings of one state, by differences, which slow drift does not reach."""
        steps = np.diff(values) / np.sqrt(2)
        parts = (steps.real, steps.imag) if self.coherent and np.iscomplexobj(values) else (steps.real,)
        self._noise_squares += (np.concatenate(parts) ** 2).tolist()

    def take(self, label: str, batches: Sequence[Batch]) -> list[Sample]:
        """Read batches as one plan. All of them have a reference, or none does."""
        rows = [batch.rows for batch in batches]
        plans, references = [], []
        for end in ENDS:
            patterns = _Patterns(self.ends[end].chain_count, self.ends[end].elements)
            select = [patterns.select(batch.settings[end], batch.rows) for batch in batches]
            held = [patterns.select(b.reference[end], b.rows) for b in batches if b.reference is not None]
            plans.append(patterns.plan(np.concatenate(select)))
            references.append(np.concatenate(held) if held else None)
        tx_reference, rx_reference = references
        plan = self.plan(
            label,
            (plans[TX], plans[RX]),
            None if tx_reference is None or rx_reference is None else (tx_reference, rx_reference),
            np.repeat([batch.held_out for batch in batches], rows),
        )
        read, stops = self.read(plan), np.cumsum(rows)
        return [Sample(b, read[stop - b.rows : stop]) for b, stop in zip(batches, stops, strict=True)]

    def plan(
        self,
        label: str,
        plans: tuple[EndPlan, EndPlan],
        references: tuple[Index, Index] | None,
        held_out: Mask | None = None,
    ) -> Plan:
        """Join two ends' plans. `references` selects, for each row, the state that guards it."""
        count = len(plans[TX].select)
        source, is_reference = _interleave(references, count, every=32 if self.reader.sequenced else 16)
        tx, rx = (
            replace(plan, select=np.where(is_reference[:, None], guard[source], plan.select[source]))
            for plan, guard in zip(plans, references or [plan.select for plan in plans], strict=True)
        )
        held = np.zeros(count, bool) if held_out is None else held_out
        return Plan(label, tx, rx, is_reference, held[source] & ~is_reference)

    def read(self, plan: Plan) -> Values:
        """Return the readings that are not references."""
        readings = self.reader.read(plan)
        eras = self.drift.eras_of(readings)
        self.last_chains = [np.flatnonzero(end.select[-1] != MUTED) for end in (plan.tx, plan.rx)]
        magnitudes, guards = np.abs(readings.values), plan.is_reference[readings.rows]
        self._strongest_power = max(self._strongest_power, magnitudes.max() ** 2)
        reference_power = np.full(len(eras), np.inf)
        for era in np.unique(eras[guards]):
            repeats = magnitudes[guards & (eras == era)]
            self.note_repeats(repeats)
            reference_power[eras == era] = np.mean(repeats**2)
        unwound = 1 / self.drift.follow(readings, eras, self.noise_power, self.taken)
        self.taken += len(readings.rows)
        wanted = np.flatnonzero(~guards)
        in_plan_order = wanted[np.argsort(readings.rows[wanted], kind="stable")]
        return Values(readings.values * unwound, unwound, eras, reference_power)[in_plan_order]


def _interleave(references: tuple[Index, Index] | None, count: int, every: int) -> tuple[Index, Mask]:
    """Return, for each row of the full plan, the row that it comes from and whether it is its reference."""
    if references is None:
        return np.arange(count), np.zeros(count, bool)
    changes = np.flatnonzero(np.diff(np.hstack(references), axis=0).any(axis=1)) + 1
    source: list[int] = []
    is_reference: list[bool] = []
    for stretch in np.split(np.arange(count), changes):
        for piece in np.array_split(stretch, -(-len(stretch) // every)):
            source += [piece[0], *piece]
            is_reference += [True] + [False] * len(piece)
        source.append(stretch[-1])
        is_reference.append(True)
    return np.array(source), np.array(is_reference)


class _Patterns:
    """Collects one end's patterns, storing once those that recur, which spares the boards' memory."""

    def __init__(self, chain_count: int, elements: int) -> None:
        self._chain_count = chain_count
        self._blocks = [np.zeros((1, elements), np.uint16)]
        self._known = {self._blocks[0].tobytes(): 0}
        self._walsh: list[WalshRun] = []
        self._count = 1

    def select(self, setting: Setting, rows: int) -> Index:
        select = np.full((rows, self._chain_count), MUTED, np.intp)
        for place, chain in enumerate(setting.chains):
            codes = setting.codes[:, place].astype(np.uint16)
            first = self._count if setting.walsh else self._known.setdefault(codes.tobytes(), self._count)
            select[:, chain] = first + np.arange(len(codes))
            if setting.walsh and setting.varies:
                self._walsh.append(replace(setting.walsh[place], first_pattern=first))
            if first == self._count:
                self._blocks.append(codes)
                self._count += len(codes)
        return select

    def plan(self, select: Index) -> EndPlan:
        return EndPlan(np.concatenate(self._blocks), select, tuple(self._walsh))
