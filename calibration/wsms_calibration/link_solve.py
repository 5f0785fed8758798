"""From readings of the designs' rows to the link between chains, without crosstalk."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.layout import RX, TX, Paths
from wsms_calibration.link_design import Design
from wsms_calibration.model import sums_by
from wsms_calibration.path_gains import Leakage, beam_gains
from wsms_calibration.plan import Complex, Index, Mask, Real
from wsms_calibration.retrieval import restore_phases, settle_phases
from wsms_calibration.samples import Noise

OFF = -1


@dataclass(frozen=True)
class CellReadings:
    """Readings of cells: a cell is `rx row * tx rows + tx row`, or OFF."""

    cells: Index
    values: Complex
    unwound: Complex

    def __add__(self, other: "CellReadings") -> "CellReadings":
        return CellReadings(
            np.append(self.cells, other.cells),
            np.append(self.values, other.values),
            np.append(self.unwound, other.unwound),
        )

    def only(self, kept: Mask) -> "CellReadings":
        return CellReadings(self.cells[kept], self.values[kept], self.unwound[kept])

    def strays(self, noise: Noise) -> Mask:
        """Return the readings that are far from the median of their cell's."""
        _, cell_of, counts = np.unique(self.cells, return_inverse=True, return_counts=True)
        first = np.cumsum(counts) - counts

        def medians(parts: Real) -> Real:
            ordered = parts[np.lexsort((parts, cell_of))]
            middle: Real = (ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2
            return middle

        middle = (medians(self.values.real) + 1j * medians(self.values.imag))[cell_of]
        signal = np.maximum(np.abs(middle) ** 2, np.mean(np.abs(self.values) ** 2))
        strays: Mask = np.abs(self.values - middle) ** 2 > 25 * noise.power + 0.01 * signal
        return strays


class LinkEquations:
    """readings = rx factors @ link @ tx factors + what turning changes in the leakage + crosstalk."""

    def __init__(self, designs: tuple[Design, Design], paths: Paths, leakage: Leakage) -> None:
        self._tx, self._rx = designs[TX].factors, designs[RX].factors
        self._tx_inverse, self._rx_inverse = np.linalg.pinv(self._tx), np.linalg.pinv(self._rx)
        self._leakage = leakage
        self._beams = None
        if any(np.any((design.factors != 0) & (design.factors != 1)) for design in designs):
            tx, rx = beam_gains(paths, designs[TX].weights, designs[RX].weights)
            self._beams = (tx.sum(axis=1).reshape(len(tx), -1), rx.sum(axis=1).reshape(len(rx), -1))
        self.shape = (len(self._rx), len(self._tx))

    def readings_of(self, link: Complex) -> Complex:
        return self._rx @ link @ self._tx.T

    def error_power(self, noise: Noise, repeats: Real) -> Real:
        """Return the variance of each entry of the link, given each cell's repeats."""
        rx, tx = np.abs(self._rx_inverse) ** 2, np.abs(self._tx_inverse) ** 2
        variances: Real = rx @ (2 / noise.parts * noise.power / repeats) @ tx.T
        return variances

    def repeats(self, read: CellReadings) -> Real:
        counts = np.bincount(read.cells[read.cells != OFF], minlength=int(np.prod(self.shape)))
        return counts.reshape(self.shape).astype(float)

    def solve(self, read: CellReadings, noise: Noise) -> tuple[Complex, float]:
        """Return the link, and the mean power of what it leaves of the readings."""
        on, counts = read.cells != OFF, self.repeats(read).ravel()
        cells = read.cells[on]

        def link_of(values: Complex) -> Complex:
            sums = sums_by(cells, values[on], len(counts))
            link: Complex = self._rx_inverse @ (sums / counts).reshape(self.shape) @ self._tx_inverse.T
            return link

        def spread(table: Complex) -> Complex:
            return np.where(on, table.ravel()[read.cells], 0)

        def left_of(values: Complex) -> Complex:
            return values - spread(self.readings_of(link_of(values)))

        # Crosstalk may drift with the link, or stand still while the link drifts.
        crosstalk = np.column_stack([np.ones(len(on)), read.unwound])
        visible = np.column_stack([left_of(column) for column in crosstalk.T])
        estimator = np.linalg.solve(visible.conj().T @ visible + 0.1 * np.eye(2), visible.conj().T)

        def project(values: Complex) -> Complex:
            left = left_of(values)
            return values - left + visible @ (estimator @ left)

        values, extra = read.values, np.zeros(len(on), complex)

        def project_beside_extra(values: Complex) -> Complex:
            return project(values - extra) + extra

        if not noise.coherent:
            values = restore_phases(read.values.real, project, noise.power)
        error_power = float(self.error_power(noise, self.repeats(read)).mean())
        for _ in range(1 if self._beams is None else 4):
            if not noise.coherent:
                values = settle_phases(read.values.real, project_beside_extra, values)
            clean = values - extra - crosstalk @ (estimator @ left_of(values - extra))
            link = link_of(clean)
            extra = spread(self._leakage_change(link, error_power))
        return link, float(np.mean(np.abs(left_of(clean)) ** 2))

    def _leakage_change(self, link: Complex, error_power: float) -> Complex:
        """A turned beam has other codes, and so leaks a little differently along the other paths."""
        if self._beams is None:
            return np.zeros(self.shape, complex)
        gains = self._leakage.solve(link, error_power).gains
        exact = (self._beams[RX] * gains.ravel()) @ self._beams[TX].T
        change: Complex = exact - self.readings_of(self._leakage.link(gains))
        return change
