"""The true channel, against a ray tracer and against formulas worked by hand."""

import numpy as np
import pytest

from tests.benches import bench, both_ends
from wsms_hil._errors import InputError
from wsms_hil.sim import World

EXACT = {"position_error": "0 mm", "angle_error": "0 deg"}
HORN = both_ends(subarrays=[1, 1], elements=[1, 1], chains=1, shifter=None)


def paths_of(simulated, seed=0):
    return [
        path.gain.reshape(path.gain[..., 0, 0].size, -1)
        for path in World(simulated, seed).truth.channel.paths
    ]


def relative_error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize("name", ["bench_2m", "backhaul_60m"])
@pytest.mark.parametrize(("polarization", "suffix"), [("vertical", ""), ("horizontal", "_hpol")])
def test_channel_matches_the_ray_tracer(shared, name, polarization, suffix):
    traced = np.load(shared / "data" / "raytraced" / f"{name}.npz")
    link = {"distance": float(traced["distance_m"]), "height": float(traced["height_m"])}
    link |= {"ground": "concrete", "polarization": polarization, "gas": "0 dB/km"}
    ends = both_ends(spacing=float(traced["subarray_spacing_m"]))

    direct, bounce = paths_of(bench(link=link, simulation=EXACT, **ends))

    assert relative_error(direct, traced["H_los" + suffix]) < 1e-9
    assert relative_error(bounce, traced["H_reflection" + suffix]) < 1e-5


def bounce_over_direct(**link):
    direct, bounce = paths_of(
        bench(link={"distance": "60 m", "height": "30 m", **link}, simulation=EXACT, **HORN)
    )
    return abs(bounce.item() / direct.item())


def test_a_wall_swaps_the_polarizations():
    wall = [{"point": [30, 0, 0], "normal": [1, 0, 0], "reflection": "concrete"}]
    for on_wall, on_ground in (("vertical", "horizontal"), ("horizontal", "vertical")):
        off_wall = bounce_over_direct(ground="none", reflectors=wall, polarization=on_wall)
        assert off_wall == pytest.approx(bounce_over_direct(ground="concrete", polarization=on_ground))


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_a_wall_met_head_on(polarization):
    wall = [{"point": [0, 90, 0], "normal": [0, 1, 0], "reflection": "metal"}]
    ratio = bounce_over_direct(ground="none", gas="0 dB/km", reflectors=wall, polarization=polarization)
    assert ratio == pytest.approx(60 / 120, rel=0.01)


def test_coupling_is_at_its_stated_level_between_neighbours():
    plain, coupled = (World(bench(name)).truth for name in ("standard", "coupling"))
    assert np.abs(coupled.tx.coupling[0, [0, 1, 4, 2]]) == pytest.approx([1, 0.1, 0.1, 0.05])
    rx, tx = (np.kron(np.eye(4), end.coupling) for end in (coupled.rx, coupled.tx))
    assert relative_error(coupled.matrix, rx @ plain.matrix @ tx) < 1e-12


def test_roughness_and_gas_take_their_known_losses():
    rough = bounce_over_direct(roughness="0.1 mm") / bounce_over_direct()
    assert 20 * np.log10(rough) == pytest.approx(-3.4, abs=0.05)
    (direct,) = paths_of(bench("one_path", link={"distance": "1 km"}, simulation=EXACT, **HORN))
    free_space = bench().wavelength_m / (4 * np.pi * 1e3)
    assert 20 * np.log10(abs(direct.item()) / free_space) == pytest.approx(-5.247, abs=1e-3)


def test_arrays_stand_as_far_off_as_stated():
    places = np.array([World(bench("horns"), seed).truth.channel.rx_m[:, 0] for seed in range(100)])
    assert np.sqrt(np.mean((places.mean(axis=1) - (0, 2, 0.55)) ** 2)) == pytest.approx(2e-3, rel=0.15)
    turned_rad = (places[:, 2] - places[:, 0])[:, 1:] / 31.6e-3
    assert np.degrees(turned_rad.std()) == pytest.approx(0.3, rel=0.15)


def test_true_geometry_may_differ_from_the_file():
    truth = {**EXACT, "height": "0.4 m", "distance": "2.5 m", "spacing_scale": 1.1, "roll": "90 deg"}
    channel = World(bench("horns", simulation=truth)).truth.channel
    assert channel.rx_m.mean(axis=(0, 1)) == pytest.approx([0, 2.5, 0.4])
    assert channel.tx_m[2, 0] - channel.tx_m[0, 0] == pytest.approx([1.1 * 31.6e-3, 0, 0])
    assert np.abs(channel.rx_m[2, 0] - channel.rx_m[0, 0]) == pytest.approx([0, 0, 1.1 * 31.6e-3])


def test_element_patterns_weaken_and_distort_the_bounce_alone():
    plain, patterned = paths_of(bench(simulation=EXACT)), paths_of(bench("patterns", simulation=EXACT))
    direct, bounce = (ours / base for ours, base in zip(patterned, plain, strict=True))
    assert np.abs(direct - 1).max() < 0.02
    assert np.abs(bounce).mean() == pytest.approx(4 / (4 + 1.1**2), rel=0.01)
    assert np.degrees(np.angle(bounce).std()) == pytest.approx(5 * 2**0.5, rel=0.25)


def test_too_many_antennas_are_refused_at_once():
    huge = both_ends(subarrays=[1, 1], elements=[128, 128])
    with pytest.raises(InputError, match="limit is 40,000,000"):
        World(bench(**huge))
