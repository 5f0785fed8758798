"""Measures the link between every pair of pointed chains, and each path's gains within it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wsms_calibration.errors import NO_SIGNAL, UntrustedError
from wsms_calibration.layout import ENDS, RX, TX, Paths
from wsms_calibration.link_design import Beams, designs
from wsms_calibration.link_solve import OFF, CellReadings, LinkEquations
from wsms_calibration.path_gains import Leakage, PathGains
from wsms_calibration.plan import MUTED, Complex, EndPlan, Index, Plan, Routing
from wsms_calibration.probe import Probe

_PATH_PHASE_RAD = np.radians(1.0)
_MOST_REPEATS_FOR_AN_ECHO = 12
_MOST_READINGS = 8000
# No entry need be known to better than this share of the strongest's power, whatever the link's budget.
_FINEST_SHARE = 5e-5
_CELLS_PER_OFF = 12
_PILOT_READINGS = 12
_MOST_FRESH_STARTS = 2
# Of the strongest entry's power. Beams known to a few degrees leave far less.
_UNEXPLAINED_SHARE = 5e-4

_NO_LINK = f"There is no signal above the noise between the beams. {NO_SIGNAL}"
_UNSTEADY = (
    "The link's readings do not agree with each other. The likely causes are something that moves in the "
    "beam, phase that jumps between references, a calibration that no longer holds, or a saturated receiver."
)


@dataclass(frozen=True)
class Link:
    """What the chains see of each other."""

    matrix: Complex
    """Receive chains x transmit chains."""
    error_power: float
    """The mean variance of an entry."""
    paths: PathGains
    modelled: Complex
    """The part of the matrix that those paths explain."""
    strays: int
    """Readings that were replaced, since some disagreed with their repeats."""

    @property
    def is_explained(self) -> bool:
        """False where a subarray's chains leak into each other in other phases than their offsets say."""
        left = np.mean(np.abs(self.matrix - self.modelled) ** 2)
        return bool(left < 2 * self.error_power + _UNEXPLAINED_SHARE * np.abs(self.matrix).max() ** 2)


class LinkMeter:
    """Measures one set of beams, as often as asked."""

    def __init__(self, probe: Probe, paths: Paths, beams: tuple[Beams, Beams], label: str) -> None:
        self._probe, self._beams, self._label = probe, beams, label
        self._designs = designs(probe.ends, beams, probe.coherent)
        self._leakage = Leakage(paths, *(beams[end].weights(beams[end].codes) for end in ENDS))
        self._equations = LinkEquations(self._designs, paths, self._leakage)
        self._slow = [end.routing is Routing.SLOW for end in probe.ends]
        self._expected = self._leakage.link(paths.gain)
        self._reference = self._pilot()

    def measure(self, tolerance: Callable[[Complex], float], quick: bool = False) -> Link:
        """`tolerance` gives the variance that the entries of such a link may have.

        A quick measurement has no references, so that the bench may be moved while it is repeated.
        """
        repeats = self._repeats(tolerance, quick)
        self._probe.reader.forecast(int(repeats.sum() * 1.15))
        read, replaced = self._read(repeats, guarded=not quick), 0
        for _ in range(0 if any(self._slow) else _MOST_FRESH_STARTS):
            if len(self._doubtful(read)):
                # A cable may have been knocked, and then the majority of the repeats is what is wrong.
                replaced += len(read.cells)
                read = self._read(repeats, guarded=not quick)
        if len(doubtful := self._doubtful(read)):
            again = 3 * np.isin(np.arange(repeats.size), doubtful).reshape(repeats.shape)
            read += self._read(again, guarded=not quick)
        noise = self._probe.noise
        strays = read.strays(noise)
        kept = read.only(~strays)
        if not self._equations.repeats(kept).all() or strays.mean() > 0.3:
            raise UntrustedError(_UNSTEADY)
        matrix, left = self._equations.solve(kept, noise)
        signal = float(np.mean(np.abs(kept.values) ** 2))
        if left > 3 * noise.power + 0.01 * signal:
            raise UntrustedError(_UNSTEADY)
        error_power = float(self._equations.error_power(noise, self._equations.repeats(kept)).mean())
        if np.mean(np.abs(matrix) ** 2) < 3 * error_power:
            raise UntrustedError(_NO_LINK)
        paths = self._leakage.solve(matrix, error_power)
        return Link(matrix, error_power, paths, self._leakage.link(paths.gains), replaced + int(strays.sum()))

    def sweep(self, read_band: Callable[[Plan], Complex]) -> Complex:
        """Return frequencies x receive chains x transmit chains. `read_band` sweeps each row of a plan."""
        cells, plan = self._plan(np.ones(self._equations.shape, np.intp), guarded=True)
        sweeps = read_band(plan)
        places = np.flatnonzero(plan.is_reference)
        references, states = sweeps[places], np.hstack([plan.tx.select, plan.rx.select])[places]
        steps_rad = np.angle(np.sum(references[1:] * references[:-1].conj(), axis=1))
        steps_rad[np.diff(states, axis=0).any(axis=1)] = 0
        drift_rad = np.interp(np.flatnonzero(~plan.is_reference), places, np.append(0, np.cumsum(steps_rad)))
        unwound, noise = np.exp(-1j * drift_rad), self._probe.noise
        points = sweeps[~plan.is_reference].T * unwound
        return np.array([self._equations.solve(CellReadings(cells, v, unwound), noise)[0] for v in points])

    def _doubtful(self, read: CellReadings) -> Index:
        return np.unique(read.cells[read.strays(self._probe.noise) & (read.cells != OFF)])

    def _pilot(self) -> int:
        """Learn the level and the noise from a few cells that should be strong, and return the strongest."""
        expected = np.abs(self._equations.readings_of(self._expected))
        rx_rows, tx_rows = np.indices(expected.shape)
        first = [self._in_order(end)[0] for end in ENDS]
        allowed = ((tx_rows == first[TX]) | (not self._slow[TX])) & (
            (rx_rows == first[RX]) | (not self._slow[RX])
        )
        strong = np.flatnonzero(allowed & (expected >= 0.7 * expected[allowed].max()))
        cells = np.unique(strong[np.linspace(0, len(strong) - 1, 3).astype(int)])
        repeats = _PILOT_READINGS // len(cells)
        plans = self._plans(np.repeat(cells, repeats))
        values = self._probe.read(self._joined(plans, None)).values.reshape(len(cells), repeats)
        for repeated in values:
            self._probe.note_repeats(np.abs(repeated))
        levels = np.abs(values).mean(axis=1)
        if levels.max() ** 2 < 4 * self._probe.noise_power:
            raise UntrustedError(_NO_LINK)
        self._expected = self._expected * np.linalg.norm(levels) / np.linalg.norm(expected.ravel()[cells])
        return int(cells[np.argmax(levels)])

    def _repeats(self, tolerance: Callable[[Complex], float], quick: bool) -> Index:
        noise, (tx, rx) = self._probe.noise, self._designs
        once = self._equations.error_power(noise, np.ones(self._equations.shape))
        on_one_path = self._beams[RX].paths[:, None] == self._beams[TX].paths
        powers = np.abs(self._expected) ** 2 + np.finfo(float).tiny
        for_phase = np.minimum(once / (2 * _PATH_PHASE_RAD**2 * powers), _MOST_REPEATS_FOR_AN_ECHO)
        allowed = max(tolerance(self._expected), _FINEST_SHARE * powers.max())
        for_sight = once / (2 * _PATH_PHASE_RAD**2 * powers.max())
        needed = np.maximum(np.maximum(once / allowed, for_sight), np.where(on_one_path, for_phase, 0))
        by_rx_row = np.where(rx.select[:, :, None] != MUTED, needed, 0).max(axis=1)
        by_cell = np.where(tx.select != MUTED, by_rx_row[:, None, :], 0).max(axis=2)
        # With one reading for each unknown, nothing would show a spoilt one.
        by_cell /= 4 if quick else 1
        least = 1 if quick or by_cell.size >= 4 * needed.size else 2
        repeats: Index = np.clip(
            np.ceil(by_cell - 0.2), least, max(_MOST_READINGS // by_cell.size, 4)
        ).astype(np.intp)
        return repeats

    def _in_order(self, end: int) -> Index:
        """Return an end's rows, starting with the chain that is connected already."""
        select = self._designs[end].select
        connected = self._probe.last_chains[end]
        start = np.argmax(select[:, connected[0]] != MUTED) if self._slow[end] and len(connected) else 0
        return np.roll(np.arange(len(select)), -int(start))

    def _read(self, repeats: Index, guarded: bool) -> CellReadings:
        cells, plan = self._plan(repeats, guarded)
        read = self._probe.read(plan)
        return CellReadings(cells, read.values, read.unwound)

    def _plan(self, repeats: Index, guarded: bool) -> tuple[Index, Plan]:
        cells, guards = [], []
        expected = np.abs(self._equations.readings_of(self._expected)).ravel()
        for connection in self._connections():
            guard = connection[np.argmax(expected[connection])] if any(self._slow) else self._reference
            # Repeats are spread out in time, so that a disturbance cannot spoil all those of a cell.
            wanted = repeats.ravel()[connection]
            taken = np.concatenate([connection[wanted > turn] for turn in range(max(wanted.max(), 1))])
            if (
                self._probe.coherent
                and Routing.ANY in (end.routing for end in self._probe.ends)
                and len(taken)
            ):
                taken = np.insert(
                    taken, np.arange(1, len(taken) + 1, min(_CELLS_PER_OFF, len(connection))), OFF
                )
            cells.append(taken)
            guards.append(np.full(len(taken), guard))
        wanted_cells, guard_cells = np.concatenate(cells), np.concatenate(guards)
        tx_guard, rx_guard = self._plans(guard_cells)
        references = (tx_guard.select, rx_guard.select) if guarded else None
        return wanted_cells, self._joined(self._plans(wanted_cells), references)

    def _joined(self, plans: tuple[EndPlan, EndPlan], references: tuple[Index, Index] | None) -> Plan:
        """Each reconnection changes a chain's phase anyway, and is too costly to do again."""
        return replace(self._probe.plan(self._label, plans, references), perishable=not any(self._slow))

    def _connections(self) -> list[Index]:
        """Return the cells in sets that need no reconnection, in an order that changes one end at a time."""
        by_end = []
        for end in ENDS:
            rows = self._in_order(end)
            chains = np.argmax(self._designs[end].select[rows] != MUTED, axis=1)
            by_end.append(np.split(rows, np.flatnonzero(np.diff(chains)) + 1) if self._slow[end] else [rows])
        return [
            (rx_rows[:, None] * len(self._designs[TX]) + tx_rows).ravel()
            for turn, rx_rows in enumerate(by_end[RX])
            for tx_rows in by_end[TX][:: -1 if turn % 2 else 1]
        ]

    def _plans(self, cells: Index) -> tuple[EndPlan, EndPlan]:
        """An OFF cell is the one before it, with the chains that can be muted off."""
        is_off = cells == OFF
        rx_rows, tx_rows = np.divmod(np.where(is_off, np.roll(cells, 1), cells), len(self._designs[TX]))
        plans = []
        for end, rows in zip(ENDS, (tx_rows, rx_rows), strict=True):
            select = self._designs[end].select[rows]
            if self._probe.ends[end].routing is Routing.ANY:
                select[is_off] = MUTED
            plans.append(EndPlan(self._designs[end].patterns, select))
        return plans[TX], plans[RX]
