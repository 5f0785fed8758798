"""The order in which the link's cells are read, and the plans that read them."""

from dataclasses import replace

import numpy as np

from wsms_calibration.layout import ENDS, RX, TX
from wsms_calibration.link_design import Design
from wsms_calibration.link_solve import OFF
from wsms_calibration.plan import MUTED, EndPlan, Index, Plan, Real, Routing
from wsms_calibration.probe import Probe

_CELLS_PER_OFF = 12


class Schedule:
    """Orders cells for the fewest reconnections, starting from what is connected now."""

    def __init__(self, probe: Probe, designs: tuple[Design, Design], label: str) -> None:
        self._probe, self._designs, self._label = probe, designs, label
        routings = [end.routing for end in probe.ends]
        self.is_slow = Routing.SLOW in routings
        self._reads_crosstalk = probe.coherent and Routing.ANY in routings

    def connections(self) -> list[Index]:
        """Return the cells in sets that need no reconnection, in an order that changes one end at a time."""
        tx, rx = (self._rows_by_connection(end) for end in ENDS)
        return [
            (rx_rows[:, None] * len(self._designs[TX]) + tx_rows).ravel()
            for turn, rx_rows in enumerate(rx)
            for tx_rows in tx[:: -1 if turn % 2 else 1]
        ]

    def passes(self, repeats: Index, strengths: Real | None) -> tuple[Index, Plan]:
        """Return the cells to read and their plan. Each connection's strongest cell is its reference."""
        cells, guards = [], []
        for connection in self.connections():
            # Repeats are spread out in time, so that a disturbance cannot spoil all those of a cell.
            wanted = repeats.ravel()[connection]
            taken = np.concatenate([connection[wanted > turn] for turn in range(max(wanted.max(), 1))])
            if self._reads_crosstalk:
                every = min(_CELLS_PER_OFF, len(connection))
                taken = np.insert(taken, np.arange(1, len(taken) + 1, every), OFF)
            cells.append(taken)
            if strengths is not None:
                guards.append(np.full(len(taken), connection[np.argmax(strengths[connection])]))
        in_order = np.concatenate(cells)
        return in_order, self.plan(in_order, np.concatenate(guards) if guards else None)

    def plan(self, cells: Index, guards: Index | None = None) -> Plan:
        references = None
        if guards is not None:
            tx, rx = self._end_plans(guards)
            references = tx.select, rx.select
        plan = self._probe.plan(self._label, self._end_plans(cells), references)
        # Each reconnection changes a chain's phase anyway, and is too costly to do again.
        return replace(plan, perishable=not self.is_slow)

    def _rows_by_connection(self, end: int) -> list[Index]:
        chains = np.argmax(self._designs[end].select != MUTED, axis=1)
        if self._probe.ends[end].routing is not Routing.SLOW:
            return [np.arange(len(chains))]
        connected = int(self._probe.last_chains[end].max(initial=0))
        return [np.flatnonzero(chains == chain) for chain in np.roll(np.unique(chains), -connected)]

    def _end_plans(self, cells: Index) -> tuple[EndPlan, EndPlan]:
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
