"""Whole runs over the simulated devices' protocols, on every bench and ten seeds, against the truth.

python -m benchmarks.benches [NAME ...]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from typing import Any

import wsms_hil
from tests.benches import bench
from tests.requirements import REQUIREMENTS
from wsms_hil.sim import simulate

_SEEDS = range(10)
_STEPPED = "standard_step_by_step"
_COLUMNS = "bench", "delivered", "readings", "beams, dB", "G, deg", "claimed / true"


def one_run(name: str, seed: int) -> dict[str, Any]:
    described = bench(simulation={"trigger": False}) if name == _STEPPED else bench(name)
    with tempfile.TemporaryDirectory() as folder, simulate(described, seed=seed) as served:
        run = wsms_hil.run(served.bench, out=folder, operator=served.operator)
        score = asdict(served.score(run.arrays))
    shifters = sum(e.chain_count * e.element_count for e in (described.tx, described.rx) if not e.is_horns)
    each = run.summary["readings"] / shifters
    return {
        **score,
        "each": each,
        "honesty": run.summary["phase_uncertainty_deg"] / score["phase_error_deg"],
        "misses": REQUIREMENTS["standard" if name == _STEPPED else name].misses(score, run.summary, each),
    }


def main(names: list[str]) -> int:
    missed = False
    print(f"| {' | '.join(_COLUMNS)} |\n{'|---' * len(_COLUMNS)}|")
    with ProcessPoolExecutor() as pool:
        for name in names or [_STEPPED, *REQUIREMENTS]:
            runs = list(pool.map(one_run, [name] * len(_SEEDS), _SEEDS))
            each, honesty = ([run[key] for run in runs] for key in ("each", "honesty"))
            print(
                f"| {name} | {min(run['delivered'] for run in runs):.1%} "
                f"| {sum(each) / len(each):.1f} ({max(each):.1f}) "
                f"| {max(run['beam_loss_db'] for run in runs):.2f} "
                f"| {max(max(run['g_error_deg']) for run in runs):.1f} "
                f"| {min(honesty):.2f} to {max(honesty):.2f} |",
                flush=True,
            )
            for seed, run in zip(_SEEDS, runs, strict=True):
                if run["misses"]:
                    missed = True
                    print(f"MISSED: seed {seed} {', '.join(run['misses'])}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
