"""How the calibration's own time and memory grow with ten times the shifters.

python -m benchmarks.fit_scaling
"""

import sys
import time
import tracemalloc

from threadpoolctl import threadpool_limits

from benchmarks._figures import show
from tests.benches import bench, both_ends
from tests.direct import DirectRig
from wsms_hil._progress import no_progress
from wsms_hil._workflow.steps import Steps


class Playback(DirectRig):
    """Keeps its readings, so that a second calibration costs the fit alone."""

    def __init__(self, described) -> None:
        super().__init__(described, sequenced=True)
        self.kept, self.asked = [], 0

    def read(self, plan):
        if self.asked == len(self.kept):
            self.kept.append(super().read(plan))
        self.asked += 1
        return self.kept[self.asked - 1]


def cost(subarrays: list[int]) -> tuple[float, float]:
    """Return CPU seconds and peak bytes."""
    described = bench("large", **both_ends(subarrays=subarrays))
    rig = Playback(described)

    def calibrate() -> float:
        rig.asked, started = 0, time.process_time()
        Steps(described, rig, no_progress, print).calibrate()
        return time.process_time() - started

    seconds = min([calibrate() for _ in range(3)][1:])
    tracemalloc.start()
    calibrate()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak_bytes


def main() -> int:
    with threadpool_limits(1):
        (small_s, small_bytes), (large_s, large_bytes) = cost([2, 2]), cost([8, 5])
    figures = {
        f"time, 1,024 to 10,240 shifters ({large_s:.1f} s)": large_s / small_s,
        f"memory ({large_bytes / 1e6:.0f} MB)": large_bytes / small_bytes,
    }
    holds = [show(name, f"{ratio:.1f} x", "<= 12 x", ratio <= 12) for name, ratio in figures.items()]
    return int(not all(holds))


if __name__ == "__main__":
    sys.exit(main())
