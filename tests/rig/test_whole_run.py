"""Whole runs in processes of their own, which really are killed."""

import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from benchmarks import soak
from tests.benches import bench, both_ends
from tests.rig.bench_side import KIND, KINDS, fault, front_panel
from wsms_hil._cli import main
from wsms_hil._records import Record, open_run
from wsms_hil._rig import open_rig
from wsms_hil.sim import simulate

SHIFTERS = 256
SMALL = bench("one_path", **both_ends(subarrays=[2, 1]))


@pytest.mark.parametrize("seed", [14, 18])
def test_a_short_soak(seed, tmp_path):
    trial = soak.carry_out(soak.draw_trial(seed), tmp_path)
    assert trial.failure is None, trial
    assert trial.delivered >= soak.LEAST_DELIVERED


def test_the_soak_would_see_a_wrong_result(tmp_path, monkeypatch):
    monkeypatch.setattr(soak, "LEAST_DELIVERED", 1.5)
    trial = replace(soak.draw_trial(0), bench=SMALL, stop=None)
    assert soak.carry_out(trial, tmp_path).failure.startswith("silently wrong")


def test_text_boards_carry_on_through_a_reboot_of_the_far_beam_and_a_blockage(tmp_path):
    faults = [fault("reboot", "rx0", 400), fault("blockage", "link", 700, 60)]
    described = bench(**KINDS["text"]).with_changes({"simulation": {"faults": faults}})
    trial = soak.carry_out(soak.Trial(1, "text", described, None), tmp_path)
    warnings = " ".join(open_run(tmp_path / "run").warnings)
    assert (trial.statuses, trial.failure) == ([0], None)
    assert trial.delivered >= 0.97
    assert trial.readings <= 13 * SHIFTERS
    assert "rx0" in warnings
    assert "in the beam" in warnings


def test_after_a_kill_the_instrument_can_be_put_back(tmp_path):
    trial, killed = soak.Trial(0, "triggered", SMALL, ("kill", 50)), tmp_path / "run"
    with simulate(trial.bench) as served:
        found = front_panel(served)
        assert soak.run_once(trial, served, tmp_path, trial.stop) != 0
        assert front_panel(served) != found

        with Record.create(tmp_path / "next", KIND, served.bench) as record, open_rig(served.bench, record):
            assert "wsms-hil restore" in record.warnings[0]
            assert str(killed) in record.warnings[0]

        result = CliRunner().invoke(main, ["restore", str(killed), "--json"])
        assert json.loads(result.stdout) == {"instrument": served.bench.instrument.resource}
        assert front_panel(served) == found


def test_a_resume_puts_back_what_the_killed_part_found(tmp_path):
    trial = soak.Trial(0, "triggered", SMALL, ("kill", 200))
    with simulate(trial.bench) as served:
        found = front_panel(served)
        soak.run_once(trial, served, tmp_path, trial.stop)
        assert soak.run_once(trial, served, tmp_path, None) == 0
        assert front_panel(served) == found
        assert served.score(open_run(tmp_path / "run").arrays).delivered >= 0.97


def test_restore_says_so_where_there_is_nothing_to_put_back(tmp_path):
    with Record.create(tmp_path, KIND, bench()) as record:
        record.finish({}, {})
    result = CliRunner().invoke(main, ["restore", str(tmp_path)])
    assert result.exit_code == 2
    assert "changed nothing" in result.stderr
