"""Seeded runs with random faults and kills: none may be silently wrong, hang, or leave a broken record.

    python -m benchmarks.soak [--runs 200] [--first 0] [--jobs 2] [--keep DIR]

Each run is `wsms-hil run` in a process of its own, on simulated devices that outlive it. One that stops
is resumed, with the fault mended. The score comes from the simulator's truth.
"""

import argparse
import json
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import Any

from tests.benches import bench, both_ends
from wsms_hil._bench import Bench
from wsms_hil._records import open_run, read_journal
from wsms_hil.sim import SimulatedBench, simulate
from wsms_hil.sim._fault_list import fault_kinds

LEAST_DELIVERED = 0.95
HUNG_AFTER_S = 90
"""With no new reading."""
HUNG_AFTER_READINGS = 20_000
_READINGS_IN_A_RUN = 1100
_FATAL = {"unplug", "hang", "gone", "hung", "no_signal", "saturation"}
_CLEAN_STOPS = {3, 4, 130}
_PROFILE = {"identify": "*IDN?", "set_all": "SET {chain} {codes}", "enable": "EN {chain} {on}", "ok": "OK"}
_BOARDS: dict[str, dict[str, Any]] = {
    "triggered": {},
    "stepped": {},
    "text": {"driver": "text", "profile": _PROFILE | {"get_all": "GET {chain}"}},
    "text without read-back": {"driver": "text", "profile": _PROFILE},
}


@dataclass
class Trial:
    """One seed: what was done to the run, and how it went."""

    seed: int
    boards: str
    bench: Bench
    stop: tuple[str, int] | None
    """How it is stopped (kill or terminate), and after how many readings. Zero is while it starts."""
    statuses: list[int | None] = field(default_factory=list)
    delivered: float | None = None
    readings: int = 0
    failure: str | None = None

    def __str__(self) -> str:
        faults = [f"{f.kind} {f.device}@{f.after_readings}" for f in self.bench.simulation.faults]
        events = ", ".join([*faults, *(["{} @{}".format(*self.stop)] if self.stop else [])])
        result = self.failure or (f"{self.delivered:.1%}" if self.delivered else "error")
        return (
            f"{self.seed}: {self.boards}; {events}; exits {self.statuses}; {self.readings} readings; {result}"
        )


def draw_trial(seed: int) -> Trial:
    rng = random.Random(seed)
    boards = rng.choice(["triggered", *_BOARDS])
    sound = bench(
        instrument={"model": rng.choice(["pna", "zna", "cmt"]), "timeout": "1 s"},
        simulation={"trigger": boards == "triggered", "drift": f"{rng.choice([0, 90, 360])} deg"},
        **both_ends(boards=_BOARDS[boards] | {"timeout": "0.3 s"}),
    )
    kinds = fault_kinds(sound)
    faults = []
    for _ in range(rng.randint(1, 4)):
        device = rng.choice(["link", "instrument", *rng.sample([d for d in kinds if d[0] in "tr"], 2)])
        is_fatal = rng.random() < 0.1
        kind = rng.choice([kind for kind in kinds[device] if (kind in _FATAL) == is_fatal])
        lasts = rng.randint(5, 150) if kind == "blockage" else 0
        faults.append(
            {"kind": kind, "device": device, "after": rng.randrange(_READINGS_IN_A_RUN), "readings": lasts}
        )
    stop = rng.choice(["kill", "kill", "terminate"]), max(rng.randrange(-100, _READINGS_IN_A_RUN), 0)
    faulty = sound.with_changes({"simulation": {"faults": faults}})
    return Trial(seed, boards, faulty, stop if rng.random() < 0.5 else None)


def carry_out(trial: Trial, folder: Path) -> Trial:
    """Run, resume if need be, and judge."""
    out = folder / "run"
    with ExitStack() as devices:
        served = devices.enter_context(simulate(trial.bench, seed=trial.seed))
        status = run_once(trial, served, folder, trial.stop)
        while status != 0 and len(trial.statuses) < 3 and not _judge_stop(trial, status, folder):
            if _is_finished(out):
                break
            if status in (3, 4) or trial.seed % 2:
                # Mended and met again later: the boards have rebooted, and the phase has moved.
                served = devices.enter_context(simulate(trial.bench, seed=trial.seed, resumed=True))
            status = run_once(trial, served, folder, None)
        if trial.failure is None and not _judge_stop(trial, status, folder) and _is_finished(out):
            trial.delivered = served.score(open_run(out).arrays).delivered
            if trial.delivered is None or trial.delivered < LEAST_DELIVERED:
                trial.failure = f"silently wrong: delivers {trial.delivered}"
    return trial


def run_once(trial: Trial, served: SimulatedBench, folder: Path, stop: tuple[str, int] | None) -> int | None:
    """Return the exit status, which is negative after a signal that was not handled, or None for a hang."""
    (folder / "bench.yaml").write_text(served.bench.text, encoding="utf-8")
    arguments = ["run", str(folder / "bench.yaml"), "--out", str(folder / "run"), "--json"]
    arguments += ["--resume"] * (folder / "run" / "record.json").exists()
    process = _processes().Process(target=_command, args=(arguments, folder / f"{len(trial.statuses)}.log"))  # type: ignore[attr-defined]
    process.start()
    started, readings_before = time.monotonic(), served.world.faults.readings
    startup_s = random.Random(trial.seed).uniform(0, 0.5)
    readings, read_at = readings_before, started
    while process.is_alive() and time.monotonic() - read_at < HUNG_AFTER_S:
        if readings < served.world.faults.readings < HUNG_AFTER_READINGS:
            readings, read_at = served.world.faults.readings, time.monotonic()
        if stop and readings >= stop[1] and (stop[1] or time.monotonic() - started > startup_s):
            getattr(process, stop[0])()
            stop = None
        process.join(0.002 if stop else 1)
    trial.statuses.append(process.exitcode)
    trial.readings += served.world.faults.readings - readings_before
    process.kill()
    process.join()
    return trial.statuses[-1]


def _judge_stop(trial: Trial, status: int | None, folder: Path) -> bool:
    """Note what is wrong with how a part of the run ended, and return whether anything is."""
    log = folder / f"{len(trial.statuses) - 1}.log"
    was_stopped = trial.stop is not None and len(trial.statuses) == 1
    if status is None:
        trial.failure = "hung"
    elif log.exists() and "Traceback" in log.read_text(encoding="utf-8"):
        trial.failure = f"traceback: {log.read_text(encoding='utf-8').splitlines()[-1]}"
    elif status != 0 and status not in _CLEAN_STOPS and not was_stopped:
        trial.failure = f"wrong exit status: {status}"
    elif (folder / "run" / "record.json").exists():
        try:
            open_run(folder / "run")
            list(read_journal(folder / "run"))
        except Exception as error:
            trial.failure = f"record unreadable: {error}"
    return trial.failure is not None


def _is_finished(out: Path) -> bool:
    return (out / "record.json").exists() and open_run(out).finished


def _processes() -> BaseContext:
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    # Importing takes longer than a run, so it is done once.
    multiprocessing.set_forkserver_preload(["benchmarks._preloaded"])
    return multiprocessing.get_context("forkserver")


def _command(arguments: list[str], log_path: Path) -> None:
    from wsms_hil._cli import main

    with log_path.open("w", encoding="utf-8", buffering=1) as log, redirect_stdout(log), redirect_stderr(log):
        try:
            main(arguments)
        except Exception:
            sys.excepthook(*sys.exc_info())
            raise SystemExit(1) from None


def soak(seeds: range, folder: Path, jobs: int = 1) -> list[Trial]:
    def one(seed: int) -> Trial:
        (folder / str(seed)).mkdir(parents=True)
        trial = carry_out(draw_trial(seed), folder / str(seed))
        print(trial, flush=True)
        return trial

    with ThreadPoolExecutor(jobs) as pool:
        return list(pool.map(one, seeds))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1)
    parser.add_argument("--keep", type=Path, help="a new folder in which to keep each run and its output")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="wsms-soak-") as scratch:
        trials = soak(
            range(options.first, options.first + options.runs), options.keep or Path(scratch), options.jobs
        )
    delivered = [trial.delivered for trial in trials if trial.delivered is not None]
    failures = Counter(trial.failure.partition(":")[0] for trial in trials if trial.failure)
    print(f"\n{len(trials)} simulated runs, of which {sum(len(t.statuses) > 1 for t in trials)} were resumed")
    worst = min(delivered, default=0)
    print(f"finished: {len(delivered)}, the worst at {worst:.1%} (target: {LEAST_DELIVERED:.0%})")
    print(f"still an error after resuming: {sum(not t.delivered and not t.failure for t in trials)}")
    print(f"silently wrong, hung, or unreadable: {json.dumps(failures) if failures else 0} (target: 0)")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
