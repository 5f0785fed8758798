import numpy as np
import pytest

from tests.benches import both_ends
from tests.rig.bench_side import (
    KINDS,
    assert_true_and_whole,
    coded_plan,
    noise_plan,
    rig_on,
    small_bench,
    true_values,
)
from wsms_calibration.plan import MUTED, EndPlan, Plan, Routing
from wsms_hil._errors import InputError


@pytest.mark.parametrize("kind", KINDS)
def test_every_row_is_read_once_in_its_own_state(kind, tmp_path):
    described, plan = small_bench(kind), coded_plan(all_on=kind == "unmuted")
    with rig_on(described, tmp_path) as (rig, record, served):
        readings = rig.reader.read(plan)
        assert rig.reader.sequenced == (kind == "sequenced")
        assert rig.tx_routing == (Routing.ALL if kind == "unmuted" else Routing.ANY)
        assert rig.readings == served.world.faults.readings
    assert_true_and_whole(readings, described)
    assert readings.rows.tolist() == list(range(len(plan)))
    assert rig.integration_s == pytest.approx(rig.readings * 1e-3)
    assert record.warnings == []


def test_chains_of_one_board_may_be_at_different_rows_of_a_code(tmp_path):
    described, plan = small_bench(), coded_plan(references=False)
    plan.tx.select[:] = np.random.default_rng(1).integers(MUTED, len(plan.tx.patterns), plan.tx.select.shape)
    with rig_on(described, tmp_path) as (rig, _, _):
        assert_true_and_whole(rig.reader.read(plan), described)


def test_the_offset_is_added_to_readings_and_sweeps(tmp_path):
    plan = coded_plan(1, 2)
    described = small_bench(instrument={"offset": "20 dB"}, simulation={"instrument_gain": "0 dB"})
    wanted = 10 * true_values(described, plan)
    with rig_on(described, tmp_path) as (rig, _, _):
        assert rig.reader.read(plan).values == pytest.approx(wanted, rel=0.05)
        assert rig.read_band(plan, 299e9, 301e9, 5)[:, 2] == pytest.approx(wanted, rel=0.05)
    assert rig.readings == 6 * len(plan)


def one_at_a_time(rows_each):
    """Each transmit chain in turn to each receive chain."""
    patterns = np.random.default_rng(0).integers(16, size=(rows_each, 16), dtype=np.uint16)
    rows = np.arange(16 * rows_each)
    tx, rx = np.full((2, len(rows), 4), MUTED, dtype=np.intp)
    tx[rows, rows // rows_each % 4] = rows % rows_each
    rx[rows, rows // rows_each // 4] = 0
    none = np.zeros(len(rows), dtype=bool)
    return Plan("Pairs", EndPlan(patterns, tx), EndPlan(patterns, rx), none, none)


@pytest.mark.parametrize("rows_each", [1, 6])
def test_a_switch_follows_the_plan(rows_each, tmp_path):
    described = small_bench(**both_ends(routing={"switch": {"settling": "0 s"}}))
    with rig_on(described, tmp_path) as (rig, _, _):
        assert (rig.tx_routing, rig.rx_routing) == (Routing.ONE, Routing.ONE)
        assert_true_and_whole(rig.reader.read(one_at_a_time(rows_each)), described)


def test_the_operator_is_asked_only_when_the_connection_changes(tmp_path):
    described, asked = small_bench("text", **both_ends(routing="manual")), []

    def operator(end, chain):
        asked.append((end, chain))
        served.operator(end, chain)

    with rig_on(described, tmp_path, operator=operator) as (rig, _, served):
        assert rig.rx_routing == Routing.SLOW
        assert_true_and_whole(rig.reader.read(one_at_a_time(3)), described)
    assert [chain for end, chain in asked if end == "rx"] == [0, 1, 2, 3]
    assert [chain for end, chain in asked if end == "tx"] == [0, 1, 2, 3] * 4


def test_manual_routing_without_an_operator_is_refused(tmp_path):
    described = small_bench(rx={"routing": "manual"})
    with (
        pytest.raises(InputError, match="rx has routing: manual"),
        rig_on(described, tmp_path, operator=None),
    ):
        pass


def test_one_board_on_a_stage_serves_every_position(tmp_path):
    axis = {"axis": "X", "travel": ["-200 mm", "0 mm"]}
    described = small_bench(rx={"routing": {"stage": {"port": "COM9", "x": axis, "settling": "0 s"}}})
    plan = one_at_a_time(6)
    with rig_on(described, tmp_path) as (rig, _, _):
        readings = rig.reader.read(plan)
        assert set(rig.identities) == {"tx0", "tx1", "rx0", "rx_stage", "instrument"}
        wanted = np.abs(true_values(described, plan))
    assert np.abs(readings.values) == pytest.approx(wanted, abs=0.1 * wanted.mean())


@pytest.mark.parametrize("kind", ["sequenced", "text", "blind"])
def test_apply_leaves_the_beams_on(kind, tmp_path):
    codes = np.random.default_rng(0).integers(16, size=(2, 2, 2, 16))
    with rig_on(small_bench(kind), tmp_path) as (rig, _, served):
        rig.reader.read(coded_plan(1))
        rig.apply(*codes)
        after = rig.instrument.read()
    on = np.ones((1, 4), dtype=bool)
    wanted = served.world.respond(codes[0].reshape(1, 4, 16), on, codes[1].reshape(1, 4, 16), on)
    assert after == pytest.approx(wanted[0], rel=0.03)


def sent_lines(folder):
    lines = (folder / "wire.log").read_text(encoding="ascii").splitlines()[1:]
    return [(address, text) for _, address, way, text in (line.split(" ", 3) for line in lines) if way == ">"]


@pytest.mark.parametrize("kind", ["text", "blind"])
def test_a_chain_is_set_before_it_is_enabled_and_commands_are_few(kind, tmp_path):
    plan = coded_plan()
    with rig_on(small_bench(kind), tmp_path, wire_log=True) as (rig, _, _):
        rig.reader.read(noise_plan(plan))
        rig.reader.read(plan)
    commands = [
        (address, text.split()) for address, text in sent_lines(tmp_path) if address.startswith("socket")
    ]
    are_set = set()
    for address, words in commands:
        if words[0] == "SET":
            are_set.add((address, words[1]))
        elif words[0] == "EN" and words[2].startswith("1"):
            assert (address, words[1]) in are_set
    assert len(plan) < len(commands) < 2.5 * rig.readings


def test_progress_counts_up_to_the_forecast(tmp_path):
    plan, shown = coded_plan(2), []
    with rig_on(small_bench("stepped"), tmp_path, progress=lambda *step: shown.append(step)) as (rig, _, _):
        assert rig.reader.forecast(2 * len(plan)) > 2 * len(plan) * 1e-3
        rig.reader.read(plan)
        rig.reader.read(plan)
    done = [step[1] for step in shown]
    assert done == sorted(done)
    assert shown[0][3] > 0
    assert shown[-1] == ("Coding", 2 * len(plan), 2 * len(plan), 0)
