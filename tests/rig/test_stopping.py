"""Stopping cleanly, going on afterwards, and going over a record again."""

import errno

import numpy as np
import pytest

from tests.rig.bench_side import (
    KIND,
    assert_true_and_whole,
    chains_on,
    coded_plan,
    fault,
    front_panel,
    noise_plan,
    rig_on,
    small_bench,
)
from wsms_calibration.errors import UntrustedError
from wsms_drivers import DeviceError
from wsms_hil._errors import InputError
from wsms_hil._records import Journal, Record, read_journal
from wsms_hil._rig import _diary, open_rig, replay_rig
from wsms_hil._rig._lock import same_device
from wsms_hil.sim import simulate

FIRST, SECOND = coded_plan(3, seed=1), coded_plan(12, seed=2)
PLANS = noise_plan(FIRST), FIRST, SECOND
ROWS = sum(map(len, PLANS))


def read_all(rig):
    return [rig.reader.read(plan) for plan in PLANS]


def strike_after(monkeypatch, readings, error):
    """Make the journal raise, once, at the first entry after so many readings."""
    monkeypatch.setattr(_diary, "_SECONDS_IN_AN_ENTRY", -1)
    append, seen = Journal.append, []

    def failing(journal, kind, fields, arrays=None):
        if len(seen) >= readings:
            monkeypatch.setattr(Journal, "append", append)
            raise error
        seen.extend(arrays["rows"] if kind == "readings" else ())
        append(journal, kind, fields, arrays)

    monkeypatch.setattr(Journal, "append", failing)


@pytest.mark.parametrize(
    ("kind", "error"),
    [("sequenced", KeyboardInterrupt()), ("text", OSError(errno.ENOSPC, "No space"))],
    ids=["Ctrl-C in a sweep", "a full disk, step by step"],
)
def test_a_stop_leaves_the_bench_safe_and_a_resume_loses_little(kind, error, tmp_path, monkeypatch):
    described = small_bench(kind)
    strike_after(monkeypatch, 0.7 * ROWS, error)
    with simulate(described) as served:
        found = front_panel(served)
        record = Record.create(tmp_path, KIND, served.bench)
        with pytest.raises(type(error)), record, open_rig(served.bench, record) as rig:
            read_all(rig)
        assert front_panel(served) == found
        assert chains_on(served) == [[False] * 4] * 2
        taken = served.world.faults.readings
    with rig_on(described, tmp_path, resume=True) as (rig, record, served):
        for readings in read_all(rig):
            assert_true_and_whole(readings, described, phase=False)
    assert taken + served.world.faults.readings <= ROWS + (130 if kind == "sequenced" else 34)
    assert rig.readings >= ROWS
    assert record.warnings == []


def test_readings_that_were_waiting_to_be_written_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(_diary, "_SECONDS_IN_AN_ENTRY", 1e9)
    monkeypatch.setattr("wsms_drivers.instruments._session.RECONNECT_S", 0.1)
    described = small_bench("stepped", [fault("gone", "instrument", 25)])
    with pytest.raises(DeviceError), rig_on(described, tmp_path) as (rig, _, _):
        rig.reader.read(FIRST)
    kept = [entry.arrays["rows"] for entry in read_journal(tmp_path) if entry.kind == "readings"]
    assert np.concatenate(kept).tolist() == list(range(rig.readings))
    assert rig.readings >= 24


def test_readings_from_before_and_after_a_stop_never_share_a_stretch(tmp_path, monkeypatch):
    described = small_bench("stepped")
    strike_after(monkeypatch, 60, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt), rig_on(described, tmp_path) as (rig, _, _):
        rig.reader.read(SECOND)
    assert (
        sum(len(entry.arrays["rows"]) for entry in read_journal(tmp_path) if entry.kind == "readings") == 61
    )
    with rig_on(described, tmp_path, resume=True) as (rig, _, _):
        readings = rig.reader.read(SECOND)
    assert readings.rows[readings.after_gap].tolist() == [0, 51]
    assert readings.rows[51:53].tolist() == [51, 51]


def test_an_unplugged_board_is_named_and_the_others_are_muted(tmp_path):
    with simulate(
        small_bench("text", [fault("unplug", "tx0", 40)], tx={"boards": {"startup": "0.2 s"}})
    ) as served:
        found, port = front_panel(served), served.bench.tx.boards.ports[0]
        record = Record.create(tmp_path, KIND, served.bench)
        with pytest.raises(DeviceError, match=port), record, open_rig(served.bench, record) as rig:
            read_all(rig)
        assert front_panel(served) == found
        assert chains_on(served)[1] == [False] * 4
    assert any("could not be muted" in warning for warning in record.warnings)
    with rig_on(small_bench("text", tx={"boards": {"startup": "0.2 s"}}), tmp_path, resume=True) as (
        _,
        record,
        _,
    ):
        assert not any("could not be muted" in warning for warning in record.warnings)


def test_an_instrument_that_was_gone_is_put_back_by_the_resumed_run(tmp_path, monkeypatch):
    monkeypatch.setattr("wsms_drivers.instruments._session.RECONNECT_S", 0.1)
    described = small_bench("sequenced", [fault("gone", "instrument", 30)])
    with pytest.raises(DeviceError, match="TCPIP"), rig_on(described, tmp_path) as (rig, first, _):
        read_all(rig)
    assert any("wsms-hil restore" in warning for warning in first.warnings)
    with rig_on(described, tmp_path, resume=True) as (rig, second, _):
        read_all(rig)
    assert not any("wsms-hil restore" in warning for warning in second.warnings)


def test_a_refusal_before_anything_was_set_leaves_the_beams_on(tmp_path):
    with simulate(small_bench()) as served:
        with (
            Record.create(tmp_path / "a", KIND, served.bench) as record,
            open_rig(served.bench, record) as rig,
        ):
            rig.apply(*np.ones((2, 2, 2, 16)))
        record = Record.create(tmp_path / "b", KIND, served.bench)
        with pytest.raises(InputError), record, open_rig(served.bench, record):
            raise InputError("that calibration is of other boards")
        assert chains_on(served) == [[True] * 4] * 2


def test_a_resume_takes_again_what_failed_its_check_and_keeps_what_passed(tmp_path):
    def fail_late(rig):
        rig.reader.read(FIRST)
        rig.trust_so_far()
        rig.reader.read(SECOND)
        raise UntrustedError("no signal")

    with pytest.raises(UntrustedError), rig_on(small_bench(), tmp_path) as (rig, _, _):
        fail_late(rig)
    with rig_on(small_bench(), tmp_path, resume=True) as (rig, _, served):
        rig.reader.read(FIRST)
        assert served.world.faults.readings == 0
        rig.reader.read(SECOND)
        assert served.world.faults.readings == len(SECOND)


def test_a_resume_that_plans_otherwise_measures_on_from_there(tmp_path):
    described, other = small_bench(), coded_plan(3, seed=3)
    with rig_on(described, tmp_path) as (rig, _, _):
        read_all(rig)
    with rig_on(described, tmp_path, resume=True) as (rig, _, served):
        rig.reader.read(PLANS[0])
        assert_true_and_whole(rig.reader.read(other), described, phase=False)
        rig.reader.read(SECOND)
        assert served.world.faults.readings == len(other) + len(SECOND)


def test_a_resume_on_swapped_ports_is_refused(tmp_path):
    with rig_on(small_bench(), tmp_path) as (rig, _, _):
        rig.reader.read(FIRST)
    with simulate(small_bench()) as served:
        swapped = served.bench.with_changes({"tx": {"boards": {"ports": served.bench.tx.boards.ports[::-1]}}})
        record = Record.resume(tmp_path, KIND, swapped)
        with pytest.raises(InputError, match="SIM-TX1, and was SIM-TX0"), record, open_rig(swapped, record):
            pass


def test_a_replay_gives_the_very_readings_with_no_device(tmp_path):
    described = small_bench("sequenced", [fault("blockage", "link", 150)], instrument={"offset": "3 dB"})
    with rig_on(described, tmp_path) as (rig, _, _):
        live, sweeps = read_all(rig), rig.read_band(coded_plan(1, 1), 299e9, 301e9, 3)
    again = replay_rig(tmp_path)
    for first, second in zip(live, read_all(again), strict=True):
        for name in ("rows", "values", "after_gap"):
            assert np.array_equal(getattr(first, name), getattr(second, name))
    assert np.array_equal(again.read_band(coded_plan(1, 1), 299e9, 301e9, 3), sweeps)
    assert (again.readings, again.tx_routing, again.reader.sequenced) == (rig.readings, rig.tx_routing, True)
    with pytest.raises(InputError, match="does not hold the readings"):
        again.reader.read(FIRST)


def test_a_second_run_on_the_same_devices_is_refused_and_names_the_first(tmp_path):
    with rig_on(small_bench(), tmp_path / "first") as (rig, _, served):
        record = Record.create(tmp_path / "second", KIND, served.bench)
        with (
            pytest.raises(DeviceError, match=r"in use by the run in .*first"),
            record,
            open_rig(served.bench, record),
        ):
            pass
        assert_true_and_whole(rig.reader.read(FIRST), small_bench())


def test_an_address_is_locked_however_it_is_spelt():
    spellings = (
        "TCPIP::VNA.invalid::5025::SOCKET",
        "TCPIP0::vna.invalid::5025::SOCKET",
        "socket://vna.invalid:5025",
    )
    assert len(set(map(same_device, spellings))) == 1
    assert same_device("socket://roof.invalid:4001") != same_device("socket://roof.invalid:4002")
    assert same_device("rfc2217://roof.invalid:4001?timeout=3") == same_device("socket://roof.invalid:4001")
    assert same_device("TCPIP::vna.invalid::INSTR") == same_device("TCPIP0::vna.invalid::inst0::INSTR")
    assert len({same_device(f"TCPIP::gateway.invalid::gpib0,{unit}::INSTR") for unit in (16, 17)}) == 2
    assert same_device("com7") == same_device(r"\\.\COM7") != same_device("COM8")
