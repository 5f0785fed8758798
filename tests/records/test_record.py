import hashlib
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.records.made_up import standard, stored
from wsms_drivers import DeviceError
from wsms_hil._bench import load_bench
from wsms_hil._errors import InputError
from wsms_hil._records import Record, open_run, read_journal, read_notes

pytestmark = pytest.mark.usefixtures("without_reports")

H_EFF = np.array([[1 + 2j, 3, 4j], [5, 6, 7]])


def interrupted(folder, bench=None, *, readings=1, notes=()):
    with Record.create(folder, "run", bench or standard(), seed=3) as record:
        for key, value in dict(notes).items():
            record.note(key, value)
        for number in range(readings):
            record.journal.append("reading", {"number": number})
        record.fail(DeviceError("COM7 has gone"))


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def edit_manifest(folder, **changes):
    path = folder / "record.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes), encoding="utf-8")


def test_a_finished_run_opens_with_all_that_it_was_given(tmp_path):
    with Record.create(tmp_path / "a" / "b", "measure", standard(), seed=5) as record:
        record.note("identities", {"tx0": {"description": "µ board", "serial": "1"}})
        record.warn("late reply")
        record.warn("late reply")
        summary = {"rate": np.float32(2.5), "unknown": float("nan"), "warnings": ["weak"]}
        returned = record.finish(
            summary, {"H_eff": H_EFF, "codes_tx": np.ones((1, 1, 2), np.uint16), "none": np.zeros((0, 5))}
        )
    run = open_run(tmp_path / "a" / "b")
    assert run.summary == returned.summary
    assert run.summary == {
        "run": str(run.folder),
        "rate": 2.5,
        "unknown": None,
        "warnings": ["late reply", "weak"],
    }
    assert (run.kind, run.seed, run.finished, run.simulated, run.failure) == ("measure", 5, True, False, None)
    assert run.identities["tx0"]["description"] == "µ board"
    assert run.bench == standard()
    assert list(run.arrays) == ["H_eff", "codes_tx", "none"]
    np.testing.assert_array_equal(run.arrays["H_eff"], H_EFF, strict=True)
    assert run.arrays["codes_tx"].dtype == np.uint16


def test_the_results_name_their_dimensions(tmp_path):
    stored(tmp_path, {"H_eff": H_EFF, "P_D": np.ones((3, 2)), "C_D": np.ones((2, 1))})
    with h5py.File(tmp_path / "results.h5") as file:
        names = {name: [axis.keys()[0] for axis in file[name].dims] for name in ("H_eff", "P_D", "C_D")}
    assert names == {
        "H_eff": ["rx_link_chain", "tx_link_chain"],
        "P_D": ["tx_link_chain", "stream"],
        "C_D": ["rx_link_chain", "stream_1"],
    }


def test_a_run_that_is_moved_needs_none_of_the_files_that_its_bench_named(tmp_path):
    lab = tmp_path / "lab"
    lab.mkdir()
    (lab / "states.csv").write_text("code,phase_deg\n0,0\n1,-80\n2,-170\n", encoding="utf-8")
    text = standard().text.replace("{bits: 4, direction: lag}", "{table: states.csv}")
    (lab / "lab.yaml").write_text(text, encoding="utf-8")
    stored(lab / "run", {}, bench=load_bench(lab / "lab.yaml"))
    shutil.move(lab / "run", tmp_path / "elsewhere")
    shutil.rmtree(lab)
    bench = open_run(tmp_path / "elsewhere").bench
    assert bench.text == text
    assert np.angle(bench.rx.shifter.states, deg=True) == pytest.approx([0, -80, -170])


def test_runs_in_the_same_second_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = {stored(None, {}).folder for _ in range(3)}
    assert folders == set((tmp_path / "runs").iterdir())
    assert len(folders) == 3


@pytest.mark.parametrize("start", [Record.create, Record.resume])
def test_a_finished_run_is_not_touched(tmp_path, start):
    stored(tmp_path, {"H_eff": H_EFF})
    before = contents(tmp_path)
    with pytest.raises(InputError, match="finished run"):
        start(tmp_path, "run", standard())
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    "held", [{"readings": 1}, {"readings": 0, "notes": {"instrument_settings": {"a": "1"}}}]
)
def test_readings_and_an_operators_settings_are_not_overwritten(tmp_path, held):
    interrupted(tmp_path, **held)
    with pytest.raises(InputError, match="--resume"):
        Record.create(tmp_path, "run", standard())


def test_a_run_that_failed_before_any_reading_gives_way(tmp_path):
    interrupted(tmp_path, readings=0)
    assert stored(tmp_path, {}, kind="calibrate").finished


def test_a_users_own_files_are_not_overwritten(tmp_path):
    (tmp_path / "bench.yaml").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"holds a bench\.yaml"):
        Record.create(tmp_path, "run", standard())
    with pytest.raises(InputError, match="a file is in the way"):
        Record.create(tmp_path / "bench.yaml", "run", standard())
    assert (tmp_path / "bench.yaml").read_bytes() == b"mine"


@pytest.mark.parametrize("start", [Record.create, Record.resume])
def test_two_runs_cannot_share_a_folder(tmp_path, start):
    with Record.create(tmp_path, "run", standard()), pytest.raises(InputError, match="still working"):
        start(tmp_path, "run", standard())


def test_a_resumed_run_has_the_first_parts_notes_and_readings(tmp_path):
    interrupted(tmp_path, readings=2, notes={"instrument_settings": {"points": "201"}})
    assert (open_run(tmp_path).finished, open_run(tmp_path).failure) == (False, "COM7 has gone")
    moved = standard(
        name="Renamed",
        calibration={"target": "3 deg"},
        instrument={"resource": "TCPIP::b.invalid::5025::SOCKET", "timeout": "9 s"},
    )
    with Record.resume(tmp_path, "run", moved) as record:
        assert (record.resumed, record.seed, len(list(record.journal.entries()))) == (True, 3, 2)
        record.journal.append("reading", {"number": 2})
        assert record.finish({}, {}).failure is None
    assert read_notes(tmp_path) == {"instrument_settings": {"points": "201"}}
    assert [entry.fields["number"] for entry in read_journal(tmp_path)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("kind", "changes", "seed", "reason"),
    [
        ("calibrate", {}, None, "started by `run`"),
        ("run", {}, 4, "--seed 3"),
        ("run", {"frequency": "290 GHz"}, None, "differs in frequency"),
        ("run", {"link": {"distance": "3 m"}}, None, r"differs in link\.distance\."),
        ("run", {"rx": {"shifter": {"direction": "lead"}}}, None, r"differs in rx\.shifter\."),
        ("run", {"instrument": {"bandwidth": "100 Hz"}}, None, r"differs in instrument\.bandwidth\."),
    ],
)
def test_other_work_cannot_resume_a_run(tmp_path, kind, changes, seed, reason):
    interrupted(tmp_path)
    with pytest.raises(InputError, match=reason):
        Record.resume(tmp_path, kind, standard(**changes), seed)
    assert open_run(tmp_path).failure == "COM7 has gone"


@pytest.mark.parametrize(("folder", "reason"), [(None, "needs --out"), ("mistyped", "no run to resume")])
def test_there_must_be_a_run_to_resume(tmp_path, folder, reason):
    with pytest.raises(InputError, match=reason):
        Record.resume(folder and tmp_path / folder, "run", standard())


def test_a_fault_in_the_report_does_not_cost_the_results(tmp_path, monkeypatch):
    monkeypatch.setattr("wsms_hil._report.write_report", lambda *_: 1 / 0)
    stored(tmp_path, {"H_eff": H_EFF})
    run = open_run(tmp_path)
    assert "H_eff" in run.arrays
    assert run.warnings == ["The report could not be written: ZeroDivisionError: division by zero"]


def cut(path):
    path.write_bytes(path.read_bytes()[:-9])


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda folder: edit_manifest(folder, version=2), "version 2.*newer wsms-hil"),
        (lambda folder: edit_manifest(folder, created="soon"), "damaged: created"),
        (lambda folder: edit_manifest(folder, format="other"), "not a record"),
        (lambda folder: cut(folder / "record.json"), r"record\.json: is damaged"),
        (lambda folder: (folder / "record.json").write_bytes(b"[" * 10**5), r"record\.json: is damaged"),
        (lambda folder: (folder / "record.json").unlink(), "not a run's folder"),
        (lambda folder: cut(folder / "results.h5"), r"results\.h5: is damaged"),
        (lambda folder: (folder / "results.h5").unlink(), r"results\.h5: is missing"),
        (shutil.rmtree, "no such run"),
    ],
)
def test_a_damaged_or_newer_record_is_refused_with_the_cause(tmp_path, damage, reason):
    stored(tmp_path / "run", {"H_eff": H_EFF})
    damage(tmp_path / "run")
    with pytest.raises(InputError, match=reason):
        open_run(tmp_path / "run")


@pytest.mark.parametrize("damage", [cut, Path.unlink])
def test_a_finished_runs_journal_is_read_whole_or_not_at_all(tmp_path, damage):
    with Record.create(tmp_path, "run", standard()) as record:
        record.journal.append("reading", {})
        record.finish({}, {})
    damage(tmp_path / "journal.bin")
    with pytest.raises(InputError, match=r"journal\.bin: is (damaged|missing)"):
        read_journal(tmp_path)


@pytest.mark.parametrize(
    "add",
    [
        lambda file: file.update(x=h5py.ExternalLink("other.h5", "/x")),
        lambda file: file.create_dataset("x", (4,), "u1", external=[("bench.yaml", 0, 4)]),
        lambda file: file.create_dataset("x", (10**6, 10**6), "f8"),
        lambda file: file.create_dataset("x", data="text"),
    ],
)
def test_results_hold_plain_numbers_only(tmp_path, add):
    stored(tmp_path, {})
    with h5py.File(tmp_path / "results.h5", "w") as file:
        add(file)
    edit_manifest(tmp_path, results_sha256=hashlib.sha256((tmp_path / "results.h5").read_bytes()).hexdigest())
    with pytest.raises(InputError, match="x is not a plain array"):
        open_run(tmp_path)


def test_the_folder_of_all_runs_points_to_one(tmp_path):
    stored(tmp_path / "monday", {})
    with pytest.raises(InputError, match=r"such as .*monday"):
        open_run(tmp_path)
