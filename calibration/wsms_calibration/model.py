"""What a reading should be, given every unknown, and how it changes with each.

    reading = era * (sum over paths and pairs of subarrays of path_gain * rx beam * tx beam + crosstalk)
    beam    = sum over the subarray's chains that are on, and their elements, of steering * weight
    weight  = gain * table[code] + stuck

Every unknown is a complex number in one vector, so that a fit needs to know nothing of their meaning.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from wsms_calibration.codes import Setting
from wsms_calibration.layout import ENDS, RX, TX, Ends, Paths
from wsms_calibration.plan import Complex, Index, Mask, Real
from wsms_calibration.samples import Sample, State

_AXIS = "sr"


@dataclass(frozen=True)
class Slots:
    """Where each unknown stands in the vector."""

    gains: tuple[Index, Index]
    """Chains x elements. A gain holds its chain's offset too."""
    stuck: tuple[Index, Index]
    """Chains x elements: what an element passes whatever its code."""
    leaks: tuple[Index, Index]
    """Subarrays x paths: what an end's muted chains pass, while that subarray is coded and that path lit."""
    path_gains: Index
    tables: tuple[Index, Index]
    tilts: tuple[Index, Index]
    """Paths x 2: how far the direction cosines are from those given. Only the real part counts."""
    crosstalk: Index
    """The part that drifts with the link, and the part that does not."""
    floor: Index
    """The noise power that a spectrum analyser adds to each reading."""
    eras: Index

    @property
    def first_shared(self) -> int:
        """Unknowns before this one touch only a few readings each."""
        return int(self.tables[TX][0])


class Model:
    """The unknowns of a bench."""

    def __init__(
        self, ends: Ends, paths: Paths, tables: tuple[Complex, Complex], eras: int, coherent: bool
    ) -> None:
        self.ends = ends
        self.paths = paths
        self.coherent = coherent
        self.first_tables = tables
        self.suspect: list[Mask] = [np.zeros((end.chain_count, end.elements), bool) for end in ends]
        self.tilt_centres: tuple[Real, Real] = (np.zeros((len(paths), 2)), np.zeros((len(paths), 2)))
        self.tilt_prior = 0.01
        self.departures: dict[int, Complex] = {}
        """Chains x elements x states: how far each shifter is from the table, where that was measured."""
        self._lay_out(eras)
        self.values = np.zeros(self.slots.eras[-1] + 1, complex)
        self.values[self.slots.eras] = 1
        for end in ENDS:
            self.values[self.slots.tables[end]] = tables[end]
            self.values[self.slots.gains[end]] = 0 if ends[end].has_shifters else 1

    def _lay_out(self, eras: int) -> None:
        used = 0

        def slots(*shape: int) -> Index:
            nonlocal used
            first, used = used, used + int(np.prod(shape))
            return np.arange(first, used).reshape(shape)

        tx, rx = self.ends
        self.slots = Slots(
            gains=(slots(tx.chain_count, tx.elements), slots(rx.chain_count, rx.elements)),
            stuck=(slots(tx.chain_count, tx.elements), slots(rx.chain_count, rx.elements)),
            leaks=(slots(tx.subarrays, len(self.paths)), slots(rx.subarrays, len(self.paths))),
            path_gains=slots(*self.paths.gain.shape),
            tables=(slots(len(tx.nominal)), slots(len(rx.nominal))),
            tilts=(slots(len(self.paths), 2), slots(len(self.paths), 2)),
            crosstalk=slots(2),
            floor=slots(1),
            eras=slots(eras),
        )

    def with_values(self, values: Complex) -> "Model":
        changed = copy(self)
        changed.values, changed.suspect = values.copy(), [mask.copy() for mask in self.suspect]
        return changed

    def with_eras(self, eras: int) -> "Model":
        changed = self.with_values(np.append(self.values, np.ones(max(eras - len(self.slots.eras), 0))))
        changed._lay_out(max(eras, len(self.slots.eras)))
        return changed

    def with_paths(self, paths: Paths, path_gains: Complex) -> "Model":
        """Keep what is known of the hardware, under other paths with no tilt."""
        changed = Model(self.ends, paths, self.first_tables, len(self.slots.eras), self.coherent)
        changed.suspect, changed.tilt_prior = [mask.copy() for mask in self.suspect], self.tilt_prior
        new, old = changed.slots, self.slots
        for to, source in zip(
            (*new.gains, *new.stuck, *new.tables, new.crosstalk, new.floor, new.eras),
            (*old.gains, *old.stuck, *old.tables, old.crosstalk, old.floor, old.eras),
            strict=True,
        ):
            changed.values[to] = self.values[source]
        changed.values[new.path_gains] = path_gains
        return changed

    def forget(self, end: int, chains: Index, start: "Model") -> None:
        """Drop what was fitted for some chains, and take their paths from `start` again."""
        self.values[self.slots.gains[end][chains]] = self.values[self.slots.stuck[end][chains]] = 0
        self.suspect[end][chains] = False
        if len(start.paths) == len(self.paths):
            slots = np.take(self.slots.path_gains, self.ends[end].subarrays_of(chains), axis=2 - end)
            self.values[slots] = start.values[slots]

    def gains(self, end: int) -> Complex:
        return self.values[self.slots.gains[end]]

    def table(self, end: int) -> Complex:
        return self.values[self.slots.tables[end]]

    def tilts(self, end: int) -> Real:
        return self.values[self.slots.tilts[end]].real

    @property
    def path_gains(self) -> Complex:
        return self.values[self.slots.path_gains]

    @property
    def tilted_paths(self) -> Paths:
        return self.paths.tilted(self.ends, (self.tilts(TX), self.tilts(RX)))

    def predict(self, sample: Sample) -> Complex:
        return Prediction(self, sample).readings


def sums_by(cells: Index, values: Complex, count: int) -> Complex:
    """Return the sum of the values in each of `count` cells."""
    return np.bincount(cells, values.real, count) + 1j * np.bincount(cells, values.imag, count)


class _Beams:
    """One end's part in a batch."""

    def __init__(self, model: Model, end: int, setting: Setting, pairs: tuple[Index, ...]) -> None:
        layout, slots = model.ends[end], model.slots
        self.subarrays, self.subarray_of = np.unique(setting.chains // layout.chains, return_inverse=True)
        self.states = model.table(end)[setting.codes]
        if end in model.departures:
            own = model.departures[end][setting.chains[:, None], np.arange(layout.elements), setting.codes]
            self.states = self.states * (1 + own)
        self.gains = model.values[slots.gains[end][setting.chains]]
        weights = self.gains * self.states + model.values[slots.stuck[end][setting.chains]]
        members = self.subarray_of == np.arange(len(self.subarrays))[:, None]
        self.weights = members.astype(complex) @ weights
        turn = np.exp(1j * model.tilts(end) @ layout.phase_slopes_rad.T)[:, None, None]
        self.steering = model.paths.steering[end][pairs] * turn
        self.subscripts = f"n{_AXIS[end]}m,prsm->nprs"
        self.beams: Complex = np.einsum(self.subscripts, self.weights, self.steering)


class Field:
    """The signal that two settings put through the model's paths."""

    def __init__(self, model: Model, state: State) -> None:
        self.model, self.state = model, state
        tx, rx = (model.ends[end].subarrays_of(state[end].chains) for end in ENDS)
        self.pairs = np.ix_(np.arange(len(model.paths)), rx, tx)
        self.ends = [_Beams(model, end, state[end], self.pairs) for end in ENDS]
        self.path_gains = model.values[model.slots.path_gains[self.pairs]]
        self.products = self.ends[TX].beams * self.ends[RX].beams
        self.signal: Complex = (self.products * self.path_gains).sum(axis=(1, 2, 3))

    def illumination(self, end: int) -> Complex:
        """Readings x chains x elements: what a unit of each element's weight adds to the signal."""
        near, far = self.ends[end], self.ends[1 - end]
        lit: Complex = np.einsum(f"nprs,prsm->n{_AXIS[end]}m", far.beams * self.path_gains, near.steering)
        return lit[:, near.subarray_of]


class Prediction(Field):
    """The readings of a sample, with their derivatives."""

    def __init__(self, model: Model, sample: Sample) -> None:
        super().__init__(model, sample.batch.settings)
        self._read = sample.read
        self._era_slot = model.slots.eras[sample.read.eras[0]]
        self.era_gain = model.values[self._era_slot]
        drifting, fixed = model.values[model.slots.crosstalk]
        self._leak_slots = self._leak_slots_of(sample.batch.path)
        self._link = self.signal + drifting + model.values[self._leak_slots].sum()
        self.readings: Complex = self.era_gain * self._link + fixed * sample.read.unwound
        # A power's square root is given the signal's phase, so that both kinds of reading are handled alike.
        floor = model.values[model.slots.floor[0]].real
        self._raised = np.sqrt(1 + floor / np.maximum(np.abs(self.readings) ** 2, np.finfo(float).tiny))
        self.readings *= self._raised

    def _leak_slots_of(self, path: int | None) -> Index:
        if path is None:
            return np.zeros(0, np.intp)
        end = TX if self.state[TX].varies else RX
        by_path = self.model.slots.leaks[end][self.ends[end].subarrays[0]]
        return np.take(by_path, [path], mode="clip")

    def jacobian(self, free_ends: tuple[int, ...]) -> tuple[Index, Complex]:
        """Return the unknowns that these readings depend on, and readings x those unknowns."""
        slots = self.model.slots
        blocks = [
            (slots.path_gains[self.pairs], self.products),
            (slots.crosstalk[:1], np.ones(1)),
            (self._leak_slots, np.ones((1, len(self._leak_slots)))),
        ]
        for end in free_ends:
            blocks += self._end_blocks(end)
        blocks += [
            (slots.crosstalk[1:], self._read.unwound / self.era_gain),
            (np.array([self._era_slot]), self._link / self.era_gain),
        ]
        if not self.model.coherent:
            blocks.append((slots.floor, self._raised / (2 * self.readings.conj() * self.era_gain)))
        unknowns = np.concatenate([where.ravel() for where, _ in blocks])
        jacobian, first = np.empty((len(self.readings), len(unknowns)), complex), 0
        for where, block in blocks:
            jacobian[:, first : first + where.size] = block.reshape(len(block), where.size)
            first += where.size
        jacobian *= (self.era_gain / self._raised)[:, None]
        return unknowns, jacobian

    def _end_blocks(self, end: int) -> list[tuple[Index, Complex]]:
        slots, setting = self.model.slots, self.state[end]
        near, far = self.ends[end], self.ends[1 - end]
        lit = self.illumination(end)
        suspect = self.model.suspect[end][setting.chains]
        rows, states = len(self.readings), len(slots.tables[end])
        shares = np.broadcast_to(lit * near.gains, (rows, *near.gains.shape))
        is_used = np.bincount(setting.codes.ravel(), minlength=states) > 0
        columns = int(is_used.sum())
        cells = (np.cumsum(is_used) - 1)[setting.codes] + columns * np.arange(rows)[:, None, None]
        by_state = sums_by(cells.ravel(), shares.ravel(), rows * columns).reshape(rows, columns)
        slopes = [
            np.einsum(near.subscripts, near.weights * 1j * slope, near.steering) * far.beams * self.path_gains
            for slope in self.model.ends[end].phase_slopes_rad.T
        ]
        return [
            (slots.gains[end][setting.chains], lit * near.states),
            (slots.stuck[end][setting.chains][suspect], lit[:, suspect]),
            (slots.tables[end][is_used], by_state),
            (slots.tilts[end], np.stack(slopes, axis=-1).sum(axis=(2, 3))),
        ]
