"""Measures the link between every pair of pointed chains, and each path's gains within it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wsms_calibration.errors import NO_SIGNAL, UntrustedError
from wsms_calibration.layout import ENDS, RX, TX, Paths
from wsms_calibration.link_design import Beams, designs
from wsms_calibration.link_schedule import Schedule
from wsms_calibration.link_solve import OFF, CellReadings, LinkEquations
from wsms_calibration.path_gains import Leakage, PathGains
from wsms_calibration.plan import MUTED, Complex, Index, Plan
from wsms_calibration.probe import Probe

_PATH_PHASE_RAD = np.radians(1.0)
_MOST_REPEATS_FOR_AN_ECHO = 12
_MOST_READINGS = 8000
# No entry need be known to better than this share of the strongest's power, whatever the link's budget.
_FINEST_SHARE = 5e-5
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
        self._probe, self._beams = probe, beams
        self._designs = designs(probe.ends, beams, probe.coherent)
        self._leakage = Leakage(paths, *(beams[end].weights(beams[end].codes) for end in ENDS))
        self._equations = LinkEquations(self._designs, paths, self._leakage)
        self._schedule = Schedule(probe, self._designs, label)
        self._expected = self._leakage.link(paths.gain)
        self._strengths = np.abs(self._equations.readings_of(self._expected)).ravel()
        self._pilot()

    def measure(self, tolerance: Callable[[Complex], float], quick: bool = False) -> Link:
        """`tolerance` gives the variance that the entries of such a link may have.

        A quick measurement has no references, so that the bench may be moved while it is repeated.
        """
        repeats = self._repeats(tolerance, quick)
        self._probe.reader.forecast(int(repeats.sum() * 1.15))
        read, replaced = self._read(repeats, guarded=not quick), 0
        for _ in range(0 if self._schedule.is_slow else _MOST_FRESH_STARTS):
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
        cells, plan = self._schedule.passes(np.ones(self._equations.shape, np.intp), self._strengths)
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

    def _pilot(self) -> None:
        """Learn the level and the noise from a few cells that should be strong, and which of them is."""
        connected = self._schedule.connections()[0]
        strong = connected[self._strengths[connected] >= 0.7 * self._strengths[connected].max()]
        cells = np.unique(strong[np.linspace(0, len(strong) - 1, 3).astype(int)])
        repeats = _PILOT_READINGS // len(cells)
        read = self._probe.read(self._schedule.plan(np.repeat(cells, repeats)))
        magnitudes = np.abs(read.values).reshape(len(cells), repeats)
        for repeated in magnitudes:
            self._probe.note_repeats(repeated)
        levels = magnitudes.mean(axis=1)
        if levels.max() ** 2 < 4 * self._probe.noise_power:
            raise UntrustedError(_NO_LINK)
        self._expected = self._expected * np.linalg.norm(levels) / np.linalg.norm(self._strengths[cells])
        self._strengths[cells[np.argmax(levels)]] = np.inf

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
        by_cell /= 4 if quick else 1
        # With one reading for each unknown, nothing would show a spoilt one.
        least = 1 if quick or by_cell.size >= 4 * needed.size else 2
        most = max(_MOST_READINGS // by_cell.size, 4)
        repeats: Index = np.clip(np.ceil(by_cell - 0.2), least, most).astype(np.intp)
        return repeats

    def _read(self, repeats: Index, guarded: bool) -> CellReadings:
        cells, plan = self._schedule.passes(repeats, self._strengths if guarded else None)
        read = self._probe.read(plan)
        return CellReadings(cells, read.values, read.unwound)
