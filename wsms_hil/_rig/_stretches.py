"""Turns rows of a plan into the stretches that one board's sequencer plays."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wsms_calibration.plan import MUTED, Codes, EndPlan, Index
from wsms_drivers import Stretch, WalshCodes


class StretchMaker:
    """Holds the same object for the same source throughout, so that a board can store each one once."""

    def __init__(self, plan: EndPlan) -> None:
        self._patterns = plan.patterns
        count = len(plan.patterns)
        # A source is a pattern's number, or `count` plus a Walsh run's. The last place serves MUTED.
        self._source = np.append(np.arange(count), MUTED)
        self._walsh_row = np.full(count + 1, -1)
        self._codes: dict[int, Codes | WalshCodes | None] = {MUTED: None}
        for number, run in enumerate(plan.walsh):
            span = slice(run.first_pattern, run.first_pattern + run.rows)
            self._source[span] = count + number
            self._walsh_row[span] = np.arange(run.rows)
            self._codes[count + number] = WalshCodes(run.wheel, run.offsets, run.first_column, run.seed)

    def stretches(self, select: Index) -> list[Stretch]:
        """Return the fewest stretches for `select`, which is steps x the board's chains."""
        chain_rows = self._walsh_row[select]
        row = chain_rows.max(axis=1)
        # A board has one row counter, so a chain that is at another row is sent as plain codes.
        sources = np.where(chain_rows == row[:, np.newaxis], self._source[select], select)
        goes_on = (sources[1:] == sources[:-1]).all(axis=1) & ((row[1:] < 0) | (row[1:] == row[:-1] + 1))
        starts = np.flatnonzero(np.append(True, ~goes_on))
        steps = np.diff(starts, append=len(select))
        return [
            Stretch(count, [self._codes_of(source) for source in chains], max(first_row, 0))
            for count, chains, first_row in zip(
                steps.tolist(), sources[starts].tolist(), row[starts].tolist(), strict=True
            )
        ]

    def _codes_of(self, source: int) -> Codes | WalshCodes | None:
        if source not in self._codes:
            self._codes[source] = self._patterns[source]
        return self._codes[source]


def leading(stretches: Sequence[Stretch], steps: int) -> list[Stretch]:
    """Return the stretches of the first `steps` steps."""
    kept = []
    for stretch in stretches:
        if steps <= 0:
            break
        kept.append(stretch if stretch.steps <= steps else replace(stretch, steps=steps))
        steps -= stretch.steps
    return kept
