"""Every release must open this stored run whole. Never make it again: add a folder for a new format.

It is simulated, and came from `wsms-hil run --simulate --span "10 GHz" --points 31` on its own bench.yaml.
"""

import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from wsms_hil import open_run
from wsms_hil._cli import main
from wsms_hil._records import read_journal


@pytest.fixture
def run(tmp_path):
    return open_run(shutil.copytree(Path(__file__).with_name("version_1"), tmp_path / "run"))


def test_it_says_what_it_is(run):
    assert (run.kind, run.finished, run.simulated, run.seed, run.warnings) == ("run", True, True, 0, [])
    assert run.created.isoformat() == "2026-12-21T15:21:47+00:00"
    assert run.identities["rx1"]["serial"] == "SIM-RX1"
    assert (run.bench.frequency_hz, run.bench.tx.elements, len(run.bench.rx.shifter.states)) == (
        300e9,
        (2, 4),
        8,
    )


def test_its_arrays_still_give_its_rate(run):
    arrays = run.arrays
    assert (len(arrays), arrays["response_tx"].shape, arrays["H_band"].shape) == (
        39,
        (2, 2, 8, 8),
        (31, 4, 4),
    )
    streams = arrays["C_D"].conj().T @ arrays["H_eff"] @ arrays["P_D"]
    ratios = np.abs(np.diag(streams)) ** 2 * run.bench.link.power_w / len(streams) / run.bench.link.noise_w
    assert np.log2(1 + ratios).sum() == pytest.approx(26.21037091367562)
    assert run.summary["spectral_efficiency"]["measured"] == 26.21037091367562


def test_it_has_every_reading(run):
    entries = read_journal(run.folder)
    assert Counter(entry.kind for entry in entries) == {
        "setup": 1,
        "plan": 15,
        "readings": 35,
        "verdict": 16,
        "done": 15,
    }
    assert sum(entry.arrays["values"].size for entry in entries if entry.kind == "readings") == 1249


def test_its_report_has_every_plot(run):
    assert CliRunner().invoke(main, ["report", str(run.folder)]).exit_code == 0
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert "Good: the simulated link delivers 26.2 bit/s/Hz" in page
    assert "98.4% of the best" in page
    assert "could not be drawn" not in page
    assert page.count("<svg") >= 11


def test_it_still_serves_as_a_calibration(run, tmp_path):
    bench, out = run.folder / "bench.yaml", tmp_path / "applied"
    arguments = ["apply", bench, "--simulate", "--calibration", run.folder, "--out", out, "--json"]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    rates = json.loads(result.stdout)["spectral_efficiency"]
    assert rates["quantized"] == pytest.approx(run.summary["spectral_efficiency"]["quantized"], rel=0.01)
