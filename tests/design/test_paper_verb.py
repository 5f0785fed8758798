import csv
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from tests.scenes import WAVELENGTH_M
from wsms_hil._cli import main


def table(folder, number):
    with next(folder.glob(f"{number}_*.csv")).open(encoding="utf-8", newline="") as file:
        headings, *rows = csv.reader(file)
    columns = np.array([[float(cell or "nan") for cell in row] for row in rows]).T
    return {
        heading.rpartition(" (")[0] or heading: column
        for heading, column in zip(headings, columns, strict=True)
    }


def test_the_paper_is_reproduced(tmp_path):
    """One test, since the run takes seconds and each xdist worker would repeat a fixture."""
    result = CliRunner().invoke(
        main, ["paper", "--out", str(tmp_path / "paper"), "--json"], catch_exceptions=False
    )
    summary = json.loads(result.stdout)
    folder, ours = Path(summary["run"]), {name: each["ours"] for name, each in summary["claims"].items()}
    assert "Computing the figures" in result.stderr
    assert [path.read_bytes()[1:4] for path in folder.glob("*.png")] == [b"PNG"] * 9
    assert len(list(folder.glob("*.csv"))) == 10

    # Against a calculation made outside this project, whose two subarrays have exact beams.
    assert ours["gain_over_fc"] == pytest.approx(1.89, abs=0.01)
    assert ours["gain_over_two_subarrays"] == pytest.approx(0.86, abs=0.015)
    assert ours["best_k"] == 4
    assert ours["los_share"] == pytest.approx(0.94, abs=0.005)
    assert 0 <= ours["dlr_gap"] < 0.001

    power, efficiency = table(folder, 4), table(folder, 8)
    at_20_dbm = {name: column[power["Transmit power"] == 20][0] for name, column in power.items()}
    assert ours["gain_over_aosa"] == pytest.approx(
        at_20_dbm["WSMS with DLR"] / at_20_dbm["Array of subarrays (SIC)"] - 1
    )
    runner_up, winner = sorted(column[-1] for column in list(efficiency.values())[1:])[-2:]
    assert ours["energy_efficiency_ratio"] == pytest.approx(winner / runner_up)
    # With 1024 orthogonal streams, each has the signal to noise of one antenna pair.
    pair_snr = 10 ** ((20 + 76.2 - 5.247 * 0.06) / 10) * (WAVELENGTH_M / (4 * np.pi * 60)) ** 2
    assert at_20_dbm["LoS MIMO"] == pytest.approx(1024 * np.log2(1 + pair_snr), rel=0.01)

    _, bound, closed_form, *others = table(folder, 6).values()
    assert closed_form == pytest.approx(bound)
    assert all(((0.9 * bound < other) & (other < bound)).all() for other in others)

    _, perfect, _, best_codes, rounded = table(folder, 9).values()
    assert ((rounded < best_codes) & (best_codes < perfect)).all()


@pytest.mark.parametrize("aperture", ["1 mm", "-0.35 m", "350", "wide"])
def test_an_aperture_out_of_range_is_refused(aperture, tmp_path):
    result = CliRunner().invoke(main, ["paper", "--aperture", aperture, "--out", str(tmp_path / "paper")])
    assert result.exit_code == 2
    assert "aperture" in result.stderr
