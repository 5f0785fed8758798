"""The closed form, `design` and `paper`, beside a dense SVD of the paper's 1024 x 1024 channel.

python -m benchmarks.design
"""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import svds

from benchmarks._figures import least_seconds, show
from wsms_hil._bench import packaged_config
from wsms_hil._paper.setting import Setting
from wsms_hil.core import Beamformer, capacity, closed_form, element_channel, kronecker_channel
from wsms_hil.core._design import Layout, choose_arrays, near_square

_PROBLEM = Setting(0.35, 60, 20).problem
_SCENES = {
    antennas: _PROBLEM.scene_with(Layout((4, 4), near_square(antennas // 16), 2), (0.08, 0.08))
    for antennas in (1024, 4096, 16384, 65536)
}


def solve(antennas: int) -> Beamformer:
    return closed_form(_SCENES[antennas], 2, 2, _PROBLEM.power_w, _PROBLEM.noise_w)


def written_out(antennas: int) -> tuple[np.ndarray, np.ndarray]:
    beams = solve(antennas)
    return beams.P_A, beams.C_A


def against_other_solvers(channel: np.ndarray) -> Iterator[bool]:
    """Ours starts from the geometry, and ends with P_D, C_D and the block that P_A and C_A each repeat.

    The others are handed the channel.
    """
    ours_s, written_s, sparse_s, svd_s = _side_by_side(
        (partial(solve, 1024), 500),
        (partial(written_out, 1024), 500),
        (lambda: svds(channel, k=32, random_state=0), 3),
        (lambda: np.linalg.svd(channel), 1),
    )
    print(f"Closed form {ours_s * 1e3:.2f} ms, or {written_s * 1e3:.2f} ms with P_A and C_A written out")
    print(f"svds {sparse_s:.2f} s, dense SVD {svd_s:.2f} s")
    for name, ratio, target in (("a dense SVD", svd_s / ours_s, 1000), ("svds", sparse_s / ours_s, 200)):
        yield show(f"Closed form, times faster than {name}", f"{ratio:.0f}", f">= {target}", ratio >= target)


def growth() -> Iterator[bool]:
    costs = {n: (least_seconds(partial(written_out, n), 20), _peak_bytes(n)) for n in _SCENES}
    for antennas in list(costs)[1:]:
        for name, cost, first in zip(("time", "memory"), costs[antennas], costs[1024], strict=True):
            ratio, linear = cost / first, antennas // 1024
            yield show(
                f"Closed form's {name}, {antennas} antennas over 1024",
                f"{ratio:.1f}",
                f"<= {linear}",
                ratio <= linear,
            )


def commands(channel: np.ndarray) -> Iterator[bool]:
    for aperture in ("0.35 m", "0.75 m"):
        design = partial(
            _command, "design", str(packaged_config("backhaul")), "--aperture", aperture, "--antennas"
        )
        svd_s, small_s, large_s = _side_by_side(
            (lambda: np.linalg.svd(channel), 1), (partial(design, "1024"), 1), (partial(design, "16384"), 1)
        )
        yield show(
            f"design, 1024 antennas in {aperture} ({small_s:.2f} s), in SVDs",
            f"{small_s / svd_s:.2f}",
            "<= 2",
            small_s <= 2 * svd_s,
        )
        yield show(
            f"design, 16384 antennas in {aperture}, over 1024",
            f"{large_s / small_s:.1f}",
            "<= 16",
            large_s <= 16 * small_s,
        )
    paper_s = least_seconds(partial(_command, "paper"), 1)
    yield show("paper, seconds", f"{paper_s:.0f}", "< 120", paper_s < 120)


def gain_over_exhaustive() -> Iterator[bool]:
    for setting, target in ((Setting(0.40, 80, 10), 0.07), (Setting(0.75, 60, 20), 0.05)):
        problem = setting.problem
        winners = choose_arrays(problem, "exhaustive")[0], choose_arrays(problem, "best")[0]
        channels = (element_channel(problem.scene_with(each.layout, each.spacing_m)) for each in winners)
        exhaustive, best = (capacity(each, problem.power_w, problem.noise_w) for each in channels)
        name = (
            f"best over exhaustive, {setting.aperture_m} m, {setting.distance_m} m, {setting.power_dbm} dBm"
        )
        yield show(
            name, f"{best / exhaustive - 1:.1%}", f">= {target:.0%}", best >= (1 + target) * exhaustive
        )


def _side_by_side(*jobs: tuple[Callable[[], object], int]) -> list[float]:
    """Each job's least seconds. They take turns, so that a busy spell slows all alike."""
    rounds = [[least_seconds(work, repeats) for work, repeats in jobs] for _ in range(4)]
    return np.min(rounds, axis=0).tolist()


def _peak_bytes(antennas: int) -> int:
    tracemalloc.start()
    written_out(antennas)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _command(*arguments: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "wsms_hil", *arguments, "--out", str(Path(folder) / "run")]
        subprocess.run(command, check=True, capture_output=True)


def main() -> int:
    channel = kronecker_channel(_SCENES[1024]).dense()
    held = [*against_other_solvers(channel), *growth(), *commands(channel), *gain_over_exhaustive()]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
