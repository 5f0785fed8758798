import numpy as np
import pytest

from tests.wideband.sweeps import HEIGHT_M, LIGHT_M_PER_S, bench_text, errors_deg, make_sweeps
from wsms_calibration.errors import UntrustedError
from wsms_hil._bench import parse_bench
from wsms_hil._wideband import analyze_band


def band(start_ghz, stop_ghz, points=201):
    return {"frequencies_hz": np.linspace(start_ghz * 1e9, stop_ghz * 1e9, points)}


def analysed(sweeps, **geometry):
    warnings = []
    bench = parse_bench(bench_text(**geometry))
    return *analyze_band(bench, sweeps.frequencies_hz, sweeps.measured, warnings.append), warnings


def singular_values(matrix):
    return np.linalg.svd(matrix, compute_uv=False)


@pytest.mark.parametrize("seed", range(10))
def test_two_paths_1_ns_apart_behind_unknown_cables(seed):
    sweeps = make_sweeps(seed)
    summary, arrays, warnings = analysed(sweeps)
    assert errors_deg(arrays["G"], sweeps.paths).max() < 1
    assert summary["paths"][1]["excess_delay_s"] == pytest.approx(1e-9, abs=2e-12)
    assert warnings == []


@pytest.mark.parametrize(
    ("geometry", "sweep"),
    [
        ({}, band(290, 310, 200)),
        ({}, band(300, 320)),
        ({}, band(283.03, 303.03, 150)),
        ({}, band(299.1, 300.9)),
        ({}, {**band(290.2, 310.2, 41), "signal_to_noise_db": 35}),
        ({}, {"frequencies_hz": np.geomspace(290e9, 310e9, 201)}),
        ({}, {"frequencies_hz": np.r_[290e9:298e9:41j, 298.1e9:310e9:120j]}),
        ({}, {"tilt_db": 3, "bend_rad": 1}),
        ({}, {"tilt_db": 3, "bend_rad": 15}),
        ({"ground": 1, "height_m": 0.3}, {}),
        ({"grid": (3, 1)}, {}),
        ({"distance_m": 60, "height_m": 30, "spacing_m": 0.17}, {}),
    ],
)
def test_other_sweeps_and_benches(geometry, sweep):
    sweeps = make_sweeps(**geometry, **sweep)
    _, arrays, warnings = analysed(sweeps, **geometry)
    assert errors_deg(arrays["G"], sweeps.paths).max() < 1
    true = singular_values(sweeps.at_carrier)
    np.testing.assert_allclose(arrays["singular_values"], true, atol=0.03 * true[0])
    assert warnings == []


def test_without_noise_everything_is_exact():
    sweeps = make_sweeps(signal_to_noise_db=300, cable_s=1e-9, **band(290, 310, 100))
    summary, arrays, _ = analysed(sweeps)
    level = np.abs(sweeps.at_carrier).max()
    np.testing.assert_allclose(arrays["H_eff"], sweeps.at_carrier, atol=1e-4 * level)
    rebuilt = (
        arrays["offsets_rx"] * np.einsum("p,prt->rt", arrays["alpha"], arrays["G"]) * arrays["offsets_tx"].T
    )
    np.testing.assert_allclose(rebuilt, sweeps.at_carrier, atol=1e-3 * level)
    ratio = arrays["offsets_tx"][:, 0] / sweeps.offsets_tx
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-3)
    assert 6.67e-9 < summary["paths"][0]["delay_s"] < 8.68e-9
    at_the_edge = np.exp(-2j * np.pi * 310e9 * sweeps.lengths_m / LIGHT_M_PER_S)
    assert errors_deg(arrays["band_G"][-1], at_the_edge).max() < 0.1


def test_the_rate_is_the_water_filled_capacity():
    sweeps = make_sweeps(signal_to_noise_db=300)
    summary, arrays, _ = analysed(sweeps)

    def capacity(matrix):
        floors = 10 ** (-86.2 / 10) / singular_values(matrix) ** 2
        level = min((1 + floors[:count].sum()) / count for count in range(1, 5))
        return np.log2(np.maximum(level / floors, 1)).sum()

    assert summary["spectral_efficiency"]["measured"] == pytest.approx(capacity(sweeps.at_carrier), rel=1e-4)
    np.testing.assert_allclose(arrays["band_rate"], list(map(capacity, sweeps.measured)), rtol=1e-4)


def test_the_stated_uncertainty_is_honest():
    sweeps = make_sweeps(grid=(3, 2), signal_to_noise_db=15)
    summary, arrays, _ = analysed(sweeps, grid=(3, 2))
    stated_deg = [path["g_uncertainty_deg"] for path in summary["paths"]]
    assert np.abs(np.log(errors_deg(arrays["G"], sweeps.paths) / stated_deg)).max() < np.log(1.5)


@pytest.mark.parametrize(
    ("geometry", "sweep", "message"),
    [
        (
            {"height_m": 1.4 * HEIGHT_M},
            {},
            "comes 1 ns after the line of sight, and the file puts it at 1.85 ns",
        ),
        ({"height_m": 0.6 * HEIGHT_M}, {}, "Check the heights"),
        ({"ground": "none"}, {"ground": 1}, "A path that the file lacks comes 1 ns after"),
        ({}, {"wall": (1.0, 0.4)}, "A path that the file lacks comes 2.76 ns after"),
        ({}, {"ground": 0}, "No echo was found for the ground's bounce"),
    ],
)
def test_a_room_unlike_the_file_is_measured_as_it_is(geometry, sweep, message):
    sweeps = make_sweeps(**sweep)
    _, arrays, (warning,) = analysed(sweeps, **geometry)
    assert arrays["G"].shape == sweeps.paths.shape
    assert errors_deg(arrays["G"], sweeps.paths).max() < 1
    assert message in warning


@pytest.mark.parametrize(
    ("sweep", "cure"),
    [
        (band(299.8, 300.2), "a span of 1.7 GHz"),
        (band(290, 310, 21), "44 points"),
        (band(300, 300, 1), "12 points"),
    ],
)
def test_paths_too_close_get_a_message_and_still_a_rate(sweep, cure):
    sweeps = make_sweeps(signal_to_noise_db=60, **sweep)
    summary, arrays, (warning,) = analysed(sweeps)
    assert "too close to separate" in warning
    assert cure in warning
    assert (len(arrays["G"]), "geometry" in summary) == (1, False)
    np.testing.assert_allclose(arrays["singular_values"], singular_values(sweeps.at_carrier), rtol=0.01)


def test_a_carrier_between_the_points_of_a_coarse_sweep_is_doubted():
    assert "between two points" in analysed(make_sweeps(**band(290, 310, 4)))[2][-1]


@pytest.mark.parametrize("cable_s", [0, 1e-9])
def test_crosstalk_is_neither_a_path_nor_part_of_the_rate(cable_s):
    sweeps = make_sweeps(cable_s=cable_s)
    sweeps.measured += 0.3 * np.abs(sweeps.paths[0]).mean()
    _, arrays, (warning,) = analysed(sweeps)
    assert "crosstalk" in warning
    assert errors_deg(arrays["G"], sweeps.paths).max() < 1
    assert np.linalg.norm(arrays["H_eff"] - sweeps.at_carrier) < 0.02 * np.linalg.norm(sweeps.at_carrier)


def test_a_pair_without_signal_is_named():
    sweeps = make_sweeps()
    sweeps.measured[:, 0, 2] -= make_sweeps(signal_to_noise_db=300).measured[:, 0, 2]
    assert "no signal above the noise in rx0_tx2," in analysed(sweeps)[2][0]
    with pytest.raises(UntrustedError, match="no signal"):
        analysed(make_sweeps(signal_to_noise_db=-30))


def test_a_cable_changed_for_one_pair_is_named():
    sweeps = make_sweeps()
    sweeps.measured[:, 3, 1] *= np.exp(-2j * np.pi * sweeps.frequencies_hz * 0.2e-9)
    assert "The delay of rx3_tx1 is" in analysed(sweeps)[2][0]
