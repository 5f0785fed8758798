"""That things are drawn where they belong."""

import numpy as np
import pytest

from tests.records.made_up import band_results, link_results, standard
from wsms_hil._records.manifest import Manifest, now
from wsms_hil._report.plots import band, beams, channel, maps, rates, states
from wsms_hil._report.subject import Subject


def subject_of(arrays, summary=(), bench=None):
    return Subject(Manifest(kind="run", created=now(), summary=dict(summary)), arrays, bench)


def value_under(image, x, y):
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    return image.get_array()[
        int((y - bottom) / (top - bottom) * rows), int((x - left) / (right - left) * columns)
    ]


def test_a_bad_shifter_is_crossed_on_its_own_cell_of_the_map():
    bench = standard(tx={"subarrays": [3, 2], "elements": [3, 5], "chains": 1})
    gains = np.ones((6, 1, 15), complex)
    gains[5, 0, 8] = 1j
    arrays = {"offsets_tx": np.ones((6, 1)), "gains_tx": gains}
    (figure,) = maps.offsets(subject_of(arrays, {"bad_elements": [["tx", 5, 0, 8]]}, bench))
    phase_map = figure.axes[0].images[2]
    # Subarray 5 is at (2, 1) and element 8 at (1, 3): column 2 * 3 + 1, row 1 * 5 + 3.
    assert np.argwhere(phase_map.get_array()).tolist() == [[8, 7]]
    assert value_under(phase_map, *figure.axes[0].lines[0].get_xydata()[0]) == 90


def test_each_chain_peaks_on_its_path_at_both_ends():
    wall = {"point": ["0.5 m", "1 m", "0 m"], "normal": [1, 0, 0], "reflection": 0.4}
    bench = standard(link={"reflectors": [wall]}, tx={"chains": 3, "elements": [6, 4]}, rx={"chains": 3})
    # By images: the ground's is 1.1 m below, the wall's 1 m to the side, both 2 m away.
    expected = [(0, 0), (0, -1.1 / np.hypot(2, 1.1)), (1 / np.hypot(2, 1), 0)]
    cosines = np.linspace(-1, 1, 201)
    found = list(beams.beams_of(subject_of(link_results(bench)[1], bench=bench)))
    assert len(found) == 6
    for beam in found:
        gain_db = beam.gain_db(cosines, cosines)
        peak = cosines[list(np.unravel_index(gain_db.argmax(), gain_db.shape))]
        assert peak == pytest.approx(expected[beam.chain], abs=0.01)
        assert beam.directions[beam.chain] == pytest.approx(peak, abs=0.01)
        assert gain_db.max() == pytest.approx(0, abs=0.02)


def test_g_has_receivers_down_and_transmitters_across():
    matrix = np.ones((1, 2, 3), complex)
    matrix[0, 0, 2] = 1j
    (figure,) = channel.path_matrices(subject_of({"G": matrix}))
    places = {text.get_text(): text.get_position() for text in figure.axes[0].texts[::-1]}
    assert places["90"] == pytest.approx((places["tx2"][0], places["rx0"][1]))
    assert value_under(figure.axes[0].images[0], *places["90"]) == 90


@pytest.mark.parametrize("has_losses", [True, False])
def test_the_losses_lead_from_the_ideal_rate_to_the_measured_one(has_losses):
    summary = link_results(standard())[0]
    (figure,) = rates.waterfall(subject_of({}, summary if has_losses else summary | {"losses": None}))
    ends = [bar.get_x() + bar.get_width() for bar in figure.axes[0].patches]
    assert ends == pytest.approx([30, 29.5, 28.8, 29, 29] if has_losses else [30, 29.5, 29, 29])


@pytest.mark.parametrize("measured_deg", [[0, -183], [0, -177], [0, -130, -260, -390]])
def test_a_state_table_is_unwrapped_the_way_that_it_runs(measured_deg):
    described = np.exp(-2j * np.pi * np.arange(len(measured_deg)) / len(measured_deg))
    arrays = {"table_tx": 1j * np.exp(1j * np.radians(measured_deg)), "nominal_table_tx": described}
    (figure,) = states.table(subject_of(arrays))
    assert figure.axes[0].lines[1].get_ydata() == pytest.approx(measured_deg)


def test_the_delay_profile_shows_a_bounce_through_unequal_cables():
    arrays = band_results()
    delays_ns, level_db = band.delay_profile(arrays["band_frequency_hz"] / 1e9, arrays["H_band"])
    bounce = np.argmax(np.where(np.abs(delays_ns) > 0.3, level_db, -np.inf))
    assert delays_ns[bounce] == pytest.approx(1, abs=0.01)
    assert level_db[bounce] == pytest.approx(-6.02, abs=0.2)


def test_a_chain_aimed_at_the_bounce_does_not_fold_it_onto_the_line_of_sight():
    arrays = band_results()
    spin = np.exp(-2j * np.pi * 1e-9 * arrays["band_frequency_hz"])
    arrays["H_band"][:, 1::2, 1::2] = spin[:, None, None]
    *_, figure = band.sweeps(subject_of(arrays, bench=standard()))
    delays_ns, level_db = figure.axes[1].lines[0].get_data()
    assert np.interp(1, delays_ns, level_db) == pytest.approx(-6.02, abs=0.2)
