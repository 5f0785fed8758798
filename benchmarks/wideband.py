"""How well `analyze` finds each path's G, on made-up sweeps between horns: python -m benchmarks.wideband"""

import numpy as np

from tests.wideband.sweeps import bench_text, errors_deg, make_sweeps
from wsms_hil._bench import parse_bench
from wsms_hil._wideband import analyze_band

SEEDS = range(20)
TARGET_DEG = 1.0
CASES = {
    "20 GHz in 201 points": ({}, {}),
    "101 points": ({}, {"frequencies_hz": np.linspace(290e9, 310e9, 101)}),
    "1601 points": ({}, {"frequencies_hz": np.linspace(290e9, 310e9, 1601)}),
    "the carrier at the band's edge": ({}, {"frequencies_hz": np.linspace(300e9, 320e9, 201)}),
    "2 GHz of span": ({}, {"frequencies_hz": np.linspace(299e9, 301e9, 201)}),
    "cables that tilt and disperse": ({}, {"tilt_db": 3, "bend_rad": 10}),
    "a metal table, 0.3 ns apart": ({"ground": 1, "height_m": 0.3}, {}),
}


def worst_errors_deg(geometry, sweep):
    bench, errors = parse_bench(bench_text(**geometry)), []
    for seed in SEEDS:
        sweeps = make_sweeps(seed, **geometry, **sweep)
        _, arrays = analyze_band(bench, sweeps.frequencies_hz, sweeps.measured, print)
        errors.append(errors_deg(arrays["G"], sweeps.paths))
    return np.max(errors, axis=0)


def main():
    print(f"Simulated. The rms error of G in degrees, worst of {len(SEEDS)} seeds; target {TARGET_DEG:g}")
    print(f"{'':32}{'line of sight':>14}{'bounce':>8}")
    worst_deg = 0.0
    for name, case in CASES.items():
        direct_deg, bounce_deg = worst_errors_deg(*case)
        worst_deg = max(worst_deg, direct_deg, bounce_deg)
        print(f"{name:32}{direct_deg:14.2f}{bounce_deg:8.2f}")
    return int(worst_deg > TARGET_DEG)


if __name__ == "__main__":
    raise SystemExit(main())
