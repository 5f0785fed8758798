"""The shortest trigger period that the reference firmware keeps up with, counted in simavr's cycles.

python -m benchmarks.firmware
"""

import sys
import tempfile
from bisect import bisect_left
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.boards.avr import Avr, build
from wsms_drivers import Stretch, WalshCodes
from wsms_drivers.boards._tracked import BoardLayout

_STEPS = 16
_PERIODS_US = range(50, 3000, 10)
_TARGET_US = 1000


def shortest_period_us(layout: BoardLayout, folder: Path) -> int:
    """With every chain generating Walsh codes, which is the most work."""
    wheel = np.arange(layout.states, dtype=np.uint16)
    walsh = WalshCodes(wheel, np.resize(wheel, layout.elements), first_column=250, seed=0)
    with Avr(build(folder, layout)) as chip, closing(chip.board()) as board:
        board.open()

        def keeps_up(period_us: int) -> bool:
            board.load([Stretch(_STEPS, [walsh] * layout.chains)])
            board.start()
            chip.order(f"pulse {_STEPS} {period_us}")
            return bool(board.finish() == _STEPS)

        return _PERIODS_US[bisect_left(_PERIODS_US, True, key=keeps_up)]


def main() -> int:
    periods_us = []
    for elements in (16, 64):
        with tempfile.TemporaryDirectory() as folder:
            periods_us.append(shortest_period_us(BoardLayout(2, elements, 16), Path(folder)))
        print(f"2 chains of {elements} four-bit shifters: {periods_us[-1]} us   target < {_TARGET_US} us")
    return int(max(periods_us) >= _TARGET_US)


if __name__ == "__main__":
    sys.exit(main())
