import json
import math

import pytest
from click.testing import CliRunner

from tests.benches import bench, both_ends
from tests.rig.bench_side import KINDS, chains_on, fault, front_panel
from wsms_drivers.boards._text import TextBoard
from wsms_hil._bench import load_bench
from wsms_hil._cli import main
from wsms_hil._cli.check import prompt_operator
from wsms_hil._errors import InputError
from wsms_hil._rig import _checkup
from wsms_hil._workflow.check import check_bench
from wsms_hil._workflow.reference import write_offset
from wsms_hil._workflow.session import Options
from wsms_hil.sim import simulate
from wsms_hil.sim._boards import _NativeSource


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(_checkup, "_SECONDS_BETWEEN_BURSTS", 0.01)


def two_subarrays(name="standard", kind="sequenced", **changes):
    return bench(name, **both_ends(subarrays=[2, 1])).with_changes(KINDS[kind]).with_changes(changes)


def check(described, folder, meddle=lambda served: None):
    with simulate(described) as served:
        meddle(served)
        summary = check_bench(served.bench, Options(folder, operator=served.operator)).summary
    return summary, {
        each["name"]: each for each in summary["checks"] if each["status"] in ("warning", "failed")
    }


def invoke(served, folder, verb, *options):
    (folder / "bench.yaml").write_text(served.text, encoding="utf-8")
    return CliRunner().invoke(
        main, [verb, str(folder / "bench.yaml"), "--out", str(folder / "run"), *options]
    )


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("standard", "unmuted"),
        ("spectrum_two_paths", "text"),
        ("manual", "sequenced"),
    ],
)
def test_a_sound_bench_passes(name, kind, tmp_path):
    summary, findings = check(
        two_subarrays(name, kind, simulation={"trigger": kind == "sequenced"}), tmp_path
    )
    assert findings == {}
    assert summary["exit_status"] == 0
    assert summary["checks"][-1]["result"] == "all 8 respond"


def test_the_command_lists_each_device_and_leaves_the_bench_as_it_was(tmp_path):
    with simulate(two_subarrays()) as served:
        found = front_panel(served)
        result = invoke(served.bench, tmp_path, "check")
        assert front_panel(served) == found
        assert chains_on(served) == [[False] * 4] * 2
    assert result.exit_code == 0
    for text in ("SIM-TX0", "SIM-RX1", served.bench.instrument.resource, "32 pulses", "The bench is ready"):
        assert text in result.stdout


def test_all_absent_devices_are_listed_at_once_beside_those_that_answer(tmp_path):
    with simulate(two_subarrays()) as served:
        ports = [served.bench.tx.boards.ports[0], str(tmp_path / "gone")]
        changes = {"tx": {"boards": {"ports": ports}}, "rx": {"boards": {"serials": ["SIM-RX0", "other"]}}}
        result = invoke(served.bench.with_changes(changes), tmp_path, "check", "--json")
    devices = json.loads(result.stdout)["devices"]
    assert result.exit_code == 3
    assert [name for name, device in devices.items() if "problem" in device] == ["tx1", "rx1"]
    assert devices["tx0"]["serial"] == "SIM-TX0"
    assert str(tmp_path / "gone") in result.stderr


def test_no_signal_is_said_with_what_to_check(tmp_path):
    described = two_subarrays(simulation={"faults": [fault("no_signal", "link", 0)], "crosstalk": "20 dB"})
    summary, findings = check(described, tmp_path)
    assert (summary["exit_status"], list(findings)) == (4, ["signal"])
    assert "no signal" in summary["error"]
    assert "source is on" in summary["error"]


def test_a_dead_chain_is_named(tmp_path, monkeypatch):
    def cut_cable(served):
        states = served.world.rx.states

        def without_chain_2(*arguments):
            codes, enables, *rest = states(*arguments)
            return codes, enables & [True, True, False, True], *rest

        monkeypatch.setattr(served.world.rx, "states", without_chain_2)

    summary, findings = check(two_subarrays(), tmp_path, cut_cable)
    assert (summary["exit_status"], findings["chains"]["result"]) == (4, "no signal from rx chain 2")


def test_a_trigger_line_that_is_not_connected_fails(tmp_path, monkeypatch):
    states = _NativeSource.states
    monkeypatch.setattr(
        _NativeSource, "states", lambda source, first, points, _: states(source, first, points, False)
    )
    summary, findings = check(two_subarrays(), tmp_path)
    assert (summary["exit_status"], list(findings)) == (3, ["trigger"])
    assert "counted 0" in findings["trigger"]["result"]


def test_pulses_before_each_point_fail_though_their_count_is_right(tmp_path, monkeypatch):
    states = _NativeSource.states

    def one_early(source, first, points, triggered):
        found = states(source, first, points, triggered)
        return tuple(part[[*range(1, points), -1]] for part in found) if len(found[0]) > 1 else found

    monkeypatch.setattr(_NativeSource, "states", one_early)
    _, findings = check(two_subarrays(simulation={"signal_to_noise": "20 dB"}), tmp_path)
    assert findings["trigger"]["result"] == "the boards step before each point is read"


def test_a_stuck_bit_fails_the_read_back(tmp_path, monkeypatch):
    fetch = TextBoard._fetch_codes
    monkeypatch.setattr(
        TextBoard, "_fetch_codes", lambda board, chain: [code | 4 for code in fetch(board, chain)]
    )
    summary, findings = check(two_subarrays(kind="text"), tmp_path)
    assert (summary["exit_status"], list(findings)) == (3, ["read-back"])


def test_fast_drift_and_boards_without_read_back_are_warned_of(tmp_path):
    summary, findings = check(
        two_subarrays(kind="blind", simulation={"drift": "720 deg", "trigger": False}), tmp_path
    )
    assert (summary["exit_status"], list(findings)) == (0, ["read-back", "drift"])


def test_the_prompt_waits_for_enter_and_fails_without_a_keyboard():
    with CliRunner().isolation(input="\n") as (stdout, stderr, _):
        prompt_operator("rx", 3)
        with pytest.raises(InputError, match="no keyboard"):
            prompt_operator("tx", 0)
        assert b"receive chain 3" in stderr.getvalue()
        assert stdout.getvalue() == b""


def horn_pair(**simulation):
    return bench(
        "horns",
        link={"ground": "none", "gas": "0 dB/km", "element_gain": "25 dB"},
        instrument={"offset": "3 dB"},
        simulation={
            "instrument_gain": "-17 dB",
            "chain_gain": "0 dB",
            "crosstalk": "none",
            "signal_to_noise": "40 dB",
        }
        | simulation,
    ).with_changes(both_ends(subarrays=[1, 1]))


FRIIS_DB = 2 * 25 - 20 * math.log10(4 * math.pi * 2 * 300e9 / 299_792_458)


@pytest.mark.parametrize(
    "known", [("--horns", "25 dBi"), ("--thru", f"{-FRIIS_DB} dB")], ids=["horns", "thru"]
)
def test_a_reference_finds_the_instruments_own_gain(known, tmp_path):
    with simulate(horn_pair()) as served:
        found = front_panel(served)
        result = invoke(served.bench, tmp_path, "reference", *known, "--write", "--json")
        assert front_panel(served) == found
    assert json.loads(result.stdout)["offset_db"] == pytest.approx(17, abs=0.1)
    assert load_bench(tmp_path / "bench.yaml").instrument.offset_db == pytest.approx(17, abs=0.1)


@pytest.mark.parametrize(
    ("options", "status", "text"),
    [
        (["--thru", "0 dB"], 4, "no signal"),
        (["--horns", "25 dBi", "--distance", "2 cm"], 2, "only from about"),
        (["--horns", "25 m"], 2, "--horns"),
        ([], 2, "either --thru"),
    ],
)
def test_a_reference_that_cannot_be_right_is_refused(options, status, text, tmp_path):
    with simulate(horn_pair(faults=[fault("no_signal", "link", 0)])) as served:
        result = invoke(served.bench, tmp_path, "reference", *options, "--write")
    assert result.exit_code == status
    assert text in result.stderr
    assert load_bench(tmp_path / "bench.yaml").instrument.offset_db == 3


@pytest.mark.parametrize(
    "section",
    [
        "instrument:\n  resource: vna  # ours\n",
        "# offset: 1 dB\ninstrument:\n    Offset: 1,5 dB   # ours\n    resource: vna\n",
        "instrument: {resource: vna, offset: '-2 dB', model: pna}  # ours\n",
        "instrument: {resource: vna}  # ours\n",
    ],
)
def test_writing_the_offset_changes_nothing_else(section, tmp_path):
    path = tmp_path / "bench.yaml"
    path.write_text(f"frequency: 300 GHz\nlink: {{distance: 2 m}}\n{section}", encoding="utf-16")
    before = load_bench(path)
    write_offset(path, -12.345)
    assert load_bench(path) == before.with_changes({"instrument": {"offset": "-12.35 dB"}})
    assert "# ours" in load_bench(path).text
