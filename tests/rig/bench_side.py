"""Plans, benches and an oracle for the tests of what lies behind the seam."""

import socket
from contextlib import contextmanager
from functools import cache

import numpy as np

from tests.benches import bench, both_ends
from wsms_calibration.plan import MUTED, EndPlan, Plan, WalshRun
from wsms_hil._records import Record
from wsms_hil._rig import open_rig
from wsms_hil.sim import World, simulate

ELEMENTS, STATES = 16, 16
KIND = "check"
"""Its records have no report, which would take longer to draw than these tests do to run."""
_PROFILE = {"identify": "*IDN?", "set_all": "SET {chain} {codes}", "ok": "OK"}
_ENABLE, _READ_BACK = {"enable": "EN {chain} {on}"}, {"get_all": "GET {chain}"}


def text_boards(**profile):
    return both_ends(boards={"driver": "text", "timeout": "0.1 s", "profile": _PROFILE | profile})


KINDS = {
    "sequenced": both_ends(boards={"timeout": "0.1 s"}),
    "stepped": both_ends(boards={"timeout": "0.1 s"}) | {"simulation": {"trigger": False}},
    "text": text_boards(**_ENABLE, **_READ_BACK),
    "blind": text_boards(**_ENABLE),
    "unmuted": text_boards(**_READ_BACK),
}


def small_bench(kind="sequenced", faults=(), **changes):
    """Two subarrays of two chains at each end, so quiet that any reading of a wrong state shows."""
    quiet = {"signal_to_noise": "45 dB", "leakage": "none", "switch_phase": "0 deg", "switch_gain": "0 dB"}
    base = bench(**both_ends(subarrays=[2, 1]), simulation=quiet | {"faults": list(faults)})
    return base.with_changes(KINDS[kind]).with_changes(changes)


def fault(kind, device, after, readings=0):
    return {"kind": kind, "device": device, "after": after, "readings": readings}


def walsh_patterns(run):
    """The rule of `WalshCodes`, spelt out."""
    rows = []
    for t in range(run.rows):
        x = (run.seed + t) * 0x9E3779B1 % 2**32
        turn = ((x ^ x >> 15) * 0x85EBCA6B % 2**32 >> 16) % STATES
        flips = [(t & run.first_column + m).bit_count() % 2 for m in range(ELEMENTS)]
        rows.append(run.wheel[(run.offsets + turn + np.array(flips) * (STATES // 2)) % STATES])
    return np.array(rows, dtype=np.uint16)


@cache
def strong_beams():
    """The best of many random pairs of beams, for chain 0 of each end."""
    codes = np.random.default_rng(0).integers(STATES, size=(2, 500, 1, ELEMENTS), dtype=np.uint16)
    first_on = np.array([[True, False, False, False]])
    values = World(small_bench()).respond(codes[0].repeat(4, 1), first_on, codes[1].repeat(4, 1), first_on)
    return codes[:, np.abs(values).argmax()]


def coded_plan(segments=8, between=16, *, seed=0, references=True, all_on=False, label="Coding"):
    """Transmit chains take turns at a Walsh code, while receive chain 0 holds its beam throughout."""
    held, far = strong_beams()
    run = WalshRun(1, segments * between, np.arange(STATES, dtype=np.uint16), held[0], 1, seed)
    is_reference = (np.arange(segments * (between + 1) + 1) % (between + 1) == 0) & references
    coded = np.flatnonzero(~is_reference)
    tx, rx = np.full((2, len(is_reference), 4), 0 if all_on else MUTED, dtype=np.intp)
    rx[:, 0] = tx[is_reference, 0] = 0
    tx[coded, np.arange(len(coded)) * 4 // len(coded)] = 1 + np.arange(len(coded)) % run.rows
    patterns = np.vstack([held, walsh_patterns(run)])
    return Plan(label, EndPlan(patterns, tx, (run,)), EndPlan(far, rx), is_reference, is_reference & False)


def true_values(described, plan, seed=0):
    """What each row reads on a twin of the bench that has no faults, no wires and next to no noise."""
    states = [(end.patterns[end.select], end.select != MUTED) for end in (plan.tx, plan.rx)]
    return World(described, seed).respond(*states[0], *states[1], bandwidth_hz=1e-6)


def assert_true_and_whole(readings, described, *, phase=True):
    plan = readings.plan
    counts = np.bincount(readings.rows, minlength=len(plan))
    assert (counts[~plan.is_reference] == 1).all()
    assert (counts[plan.is_reference] >= 1).all()
    truth = true_values(described, plan)
    got, wanted = readings.values, truth[readings.rows]
    errors = np.abs(got - wanted) if phase else np.abs(np.abs(got) - np.abs(wanted))
    assert errors.max() < 0.1 * np.sqrt(np.mean(np.abs(truth) ** 2)), readings.rows[errors.argmax()]
    assert readings.after_gap[0]
    assert readings.after_gap[1:][np.diff(readings.rows) != 1].all()
    if plan.is_reference.any():
        edges = readings.after_gap | np.append(readings.after_gap[1:], True)
        assert plan.is_reference[readings.rows[edges]].all()


def noise_plan(like, rows=24):
    none = np.zeros(rows, dtype=bool)
    tx, rx = (EndPlan(end.patterns, end.select[[0] * rows]) for end in (like.tx, like.rx))
    return Plan("Noise", tx, rx, none, none)


@contextmanager
def rig_on(described, folder, *, resume=False, **options):
    """Yield the rig, its record and the simulated bench."""
    with simulate(described, resumed=resume) as served:
        start = Record.resume if resume else Record.create
        options = {"operator": served.operator} | options
        with (
            start(folder, KIND, served.bench) as record,
            open_rig(served.bench, record, **options) as rig,
        ):
            yield rig, record, served


def front_panel(served):
    """Some of the analyser's settings, asked for with no driver between."""
    _, host, port, _ = served.bench.instrument.resource.split("::")
    with (
        socket.create_connection((host, int(port)), timeout=5) as connection,
        connection.makefile("rwb") as line,
    ):
        answers = {}
        for query in ("SENS1:SWE:POIN?", "SENS1:SWE:TYPE?", "SENS1:SWE:MODE?", "SENS1:BWID?", "FORM?"):
            line.write(f"{query}\n".encode())
            line.flush()
            answers[query] = line.readline()
        return answers


def chains_on(served):
    """Return the enables of the transmit and the receive end, as the signal finds them."""
    now = np.array([served.world.faults.readings])
    return [end.states(now, False)[1].ravel().tolist() for end in (served.world.tx, served.world.rx)]
