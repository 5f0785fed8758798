"""Time on the bench, with simulated devices that are as slow as real ones.

python -m benchmarks.bench_time [run] [sequencing] [apply] [steps]
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import wsms_hil
from benchmarks._figures import least_seconds, show
from tests.benches import bench, both_ends
from wsms_calibration.plan import Plan, Readings
from wsms_hil._bench import Bench
from wsms_hil._cli._child import SimulatorProcess
from wsms_hil._records import Record
from wsms_hil._rig import LiveRig, Rig, open_rig
from wsms_hil.sim import World, simulate

# Other programs can only slow a try down, so the quickest counts.
_TRIES = 3
_SEQUENCED_ROWS, _STEPPED_ROWS = 4096, 256
_PROFILE = {"identify": "*IDN?", "set_all": "SET {chain} {codes}", "enable": "EN {chain} {on}", "ok": "OK"}


def whole_run(folder: Path) -> Iterator[bool]:
    large = bench("large")
    (folder / "large.yaml").write_text(large.text, encoding="utf-8")
    command = [sys.executable, "-m", "wsms_hil", "run", "large.yaml", "--simulate", "--real-time", "--json"]
    started, peaks_kb = time.perf_counter(), dict[str, int]()
    with (
        (folder / "out.json").open("wb") as out,
        subprocess.Popen(command, cwd=folder, stdout=out) as process,
    ):
        while process.poll() is None:
            peaks_kb |= _peak_memory_kb(str(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.2)
    seconds = time.perf_counter() - started
    summary = json.loads((folder / "out.json").read_bytes())
    if process.returncode:
        raise SystemExit(summary["error"])
    allowed_s = 1.25 * summary["integration_seconds"] + 5
    each = summary["readings"] / sum(end.chain_count * end.element_count for end in (large.tx, large.rx))
    delivered, rates = summary["simulation"]["delivered"], summary["spectral_efficiency"]
    share, megabytes = rates["measured"] / rates["quantized"], sum(peaks_kb.values()) / 1024
    name = f"4096 shifters, start to exit ({summary['integration_seconds']:.1f} s of integration)"
    yield show(name, f"{seconds:.1f} s", f"<= {allowed_s:.1f} s", seconds <= allowed_s)
    yield show("  readings a shifter", f"{each:.2f}", "<= 10", each <= 10)
    yield show("  delivered rate", f"{delivered:.1%}", ">= 97%", delivered >= 0.97)
    yield show("  measured over quantized", f"{share:.3f}", ">= 0.9", share >= 0.9)
    if peaks_kb:
        yield show(
            "  peak memory, the simulator's included", f"{megabytes:.0f} MB", "< 1000 MB", megabytes < 1000
        )


def sequencing(folder: Path) -> Iterator[bool]:
    """Both executors read the start of the longest plan that a run makes."""
    large = bench("large")
    with simulate(large) as served, _noting_plans() as plans:
        wsms_hil.calibrate(served.bench, out=folder / "calibration")
    plan = max(plans, key=len)
    seconds_each, values = {}, {}
    for trigger, rows in ((True, _SEQUENCED_ROWS), (False, _STEPPED_ROWS)):
        part = _first_rows(plan, rows)
        with _rig_on(large.with_changes({"simulation": {"trigger": trigger}}), folder) as rig:
            if not trigger:
                # Otherwise the two benches, which share a seed, would draw the same noise.
                rig.instrument.read()
            started = time.perf_counter()
            values[trigger] = rig.read(part).values
            seconds_each[trigger] = (time.perf_counter() - started) / len(part)
    ratio = seconds_each[False] / seconds_each[True]
    name = (
        f"sequenced ({seconds_each[True] * 1e3:.2f} ms) against stepped ({seconds_each[False] * 1e3:.1f} ms)"
    )
    yield show(name, f"{ratio:.1f} x", ">= 12 x", ratio >= 12)
    differences = values[True][: len(values[False])] - values[False]
    excess = np.sqrt(np.mean(np.abs(differences) ** 2) / 2) / World(large).noise_rms(
        large.instrument.bandwidth_hz
    )
    yield show(
        "  their difference, over that of noise alone",
        f"{excess:.2f}",
        "0.85 to 1.15",
        abs(excess - 1) < 0.15,
    )


def applying(folder: Path) -> Iterator[bool]:
    codes = np.random.default_rng(0).integers(16, size=(2, 16, 2, 64), dtype=np.uint16)
    with _rig_on(bench("large"), folder) as rig:
        one_s = least_seconds(lambda: rig.ends.subarrays[0].apply(codes[0, 0]), 15)
        all_s = least_seconds(lambda: rig.apply(codes[0], codes[1]), 15)
    name = f"apply: 32 boards ({all_s * 1e3:.0f} ms) against one ({one_s * 1e3:.0f} ms)"
    yield show(name, f"{all_s / one_s:.2f} x", "<= 2 x", all_s <= 2 * one_s)


def steps(folder: Path) -> Iterator[bool]:
    """A run's plans are read again with the devices in another process, so that this one's time is ours."""
    for name, extra in (("with", {"get_all": "GET {chain}"}), ("without", {})):
        text = bench(**both_ends(boards={"driver": "text", "profile": _PROFILE | extra}))
        with simulate(text) as served, _noting_plans() as plans:
            run = wsms_hil.run(served.bench, out=folder / name, wire_log=True)
        own_ms = 1e3 * min(_own_seconds_each(text, plans, folder) for _ in range(_TRIES))
        sent = _lines_sent(run.folder / "wire.log")
        commands, lines = (sent[is_board] / run.summary["readings"] for is_board in (True, False))
        yield show(
            f"text boards {name} read-back: commands a reading", f"{commands:.2f}", "<= 3", commands <= 3
        )
        yield show("  SCPI lines a reading, set-up included", f"{lines:.2f}", "<= 2.2", lines <= 2.2)
        yield show("  controller's processor time a reading", f"{own_ms:.2f} ms", "< 1 ms", own_ms < 1)


def _own_seconds_each(described: Bench, plans: list[Plan], folder: Path) -> float:
    with _rig_on(described, folder, real_time=False) as rig:
        started = time.process_time()
        for plan in plans:
            rig.read(plan)
        return (time.process_time() - started) / rig.readings


@contextmanager
def _rig_on(described: Bench, folder: Path, real_time: bool = True) -> Iterator[LiveRig]:
    with SimulatorProcess() as process:
        process.begin(described, real_time=real_time)
        served = process.served().bench
        with (
            Record.create(tempfile.mkdtemp(dir=folder), "calibrate", served) as record,
            open_rig(served, record) as rig,
        ):
            yield rig


@contextmanager
def _noting_plans() -> Iterator[list[Plan]]:
    plans, read = [], Rig.read

    def noted(rig: Rig, plan: Plan) -> Readings:
        plans.append(plan)
        return read(rig, plan)

    with patch.object(Rig, "read", noted):
        yield plans


def _first_rows(plan: Plan, rows: int) -> Plan:
    stop = np.flatnonzero(plan.is_reference[:rows])[-1] + 1
    tx, rx = (replace(end, select=end.select[:stop]) for end in (plan.tx, plan.rx))
    return Plan(plan.label, tx, rx, plan.is_reference[:stop], plan.held_out[:stop])


def _lines_sent(wire_log: Path) -> Counter[bool]:
    """Count the lines sent to boards (True) and to the instrument (False)."""
    sent = Counter[bool]()
    for line in wire_log.read_text(encoding="ascii").splitlines()[1:]:
        _, address, direction, text = line.split(" ", 3)
        sent[address.startswith("socket")] += max(text.count("\\n"), 1) * (direction == ">")
    return sent


def _peak_memory_kb(pid: str) -> dict[str, int]:
    """Of a process and its children. Empty where there is no /proc."""
    peaks = {}
    with suppress(OSError, IndexError):
        process = Path("/proc", pid)
        peaks[pid] = int((process / "status").read_text(encoding="utf-8").split("VmHWM:")[1].split()[0])
        for child in (process / "task" / pid / "children").read_text(encoding="ascii").split():
            peaks |= _peak_memory_kb(child)
    return peaks


def main() -> int:
    parts = {"run": whole_run, "sequencing": sequencing, "apply": applying, "steps": steps}
    if unknown := set(sys.argv[1:]) - set(parts):
        raise SystemExit(f"{', '.join(unknown)}: the parts are {', '.join(parts)}")
    with tempfile.TemporaryDirectory(prefix="wsms-bench-time-") as folder:
        results = [holds for name in sys.argv[1:] or parts for holds in parts[name](Path(folder))]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
