import json
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.scenes import WAVELENGTH_M, array, scene
from wsms_hil.core import fit_offsets, geometry_report, pair_channel


def measured(link):
    rng = np.random.default_rng(0)
    gain = pair_channel(link).gain[0]
    rows, columns = (rng.uniform(0.7, 1.4, n) * np.exp(2j * np.pi * rng.random(n)) for n in gain.shape)
    return rows[:, None] * gain * columns


def test_offsets_are_found_in_the_stated_gauge():
    link = scene(array((3, 1)), array((2, 2)))
    predicted, readings = pair_channel(link).gain[0], measured(link)
    row, column, residual = fit_offsets(readings, predicted)
    np.testing.assert_allclose(row[:, None] * predicted * column, readings)
    np.testing.assert_allclose(residual, 1)
    assert (np.mean(abs(column) ** 2), np.angle(column[0])) == pytest.approx((1, 0))


def test_a_bench_that_is_right_is_left_alone():
    report = geometry_report(scene(), measured(scene()))
    assert report["condition_number"] == pytest.approx(1, abs=0.01)
    assert report["orthogonal_spacing_m"] == pytest.approx([math.sqrt(WAVELENGTH_M)] * 2)
    assert "leave" in report["advice"]


@pytest.mark.parametrize("grid", [(2, 2), (4, 2), (3, 3)])
@pytest.mark.parametrize("roll_deg", [-3, 0, 6])
def test_spacing_and_roll_are_read_through_any_offsets(grid, roll_deg):
    described = scene(array(grid, 0.025))
    built = array(grid, (0.026, 0.0235))
    report = geometry_report(
        described, measured(scene(built, replace(built, roll_rad=math.radians(roll_deg))))
    )
    assert report["effective_spacing_m"] == pytest.approx([0.026, 0.0235], rel=2e-3)
    assert report["roll_deg"] == pytest.approx(roll_deg, abs=0.05)
    assert ("lower its +x" in report["advice"], "raise its +x" in report["advice"]) == (
        roll_deg > 0,
        roll_deg < 0,
    )


@pytest.mark.parametrize(("rx_grid", "rx_height_m"), [((2, 2), 0.55), ((3, 2), 1.2)])
def test_the_advised_spacing_makes_the_streams_orthogonal(rx_grid, rx_height_m):
    def link(spacing_m):
        return scene(array(spacing_m=spacing_m), array(rx_grid, spacing_m, height_m=rx_height_m))

    before = geometry_report(link(0.022), measured(link(0.022)))
    mended = link(tuple(before["orthogonal_spacing_m"]))
    assert before["condition_number"] > 3
    assert "widen the x spacing" in before["advice"]
    assert geometry_report(mended, measured(mended))["condition_number"] < 1.02


def test_the_advised_distance_makes_the_streams_orthogonal():
    link = scene(distance_m=2.6)
    report = geometry_report(link, measured(link))
    assert report["orthogonal_distance_m"] == pytest.approx(2.0, abs=0.01)
    assert "closer" in report["advice"]


@pytest.mark.parametrize(
    ("tx", "rx", "seen"),
    [((3, 1), (3, 1), [True, False]), ((1, 1), (2, 2), [False, False]), ((2, 1), (1, 2), [False, False])],
)
def test_what_a_grid_cannot_show_is_null(tx, rx, seen):
    link = scene(array(tx), array(rx))
    report = json.loads(json.dumps(geometry_report(link, measured(link)), allow_nan=False))
    assert [spacing is not None for spacing in report["effective_spacing_m"]] == seen


def test_no_signal_still_gives_plain_json():
    assert "NaN" not in json.dumps(geometry_report(scene(), np.zeros((4, 4), complex)))
