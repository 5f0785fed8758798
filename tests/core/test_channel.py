import math
from dataclasses import replace

import numpy as np
import pytest

from tests.scenes import NOISE_W, POWER_W, WAVELENGTH_M, array, scene
from wsms_hil.core import (
    Reflector,
    aimed_paths,
    capacity,
    closed_form,
    element_channel,
    kronecker_channel,
    pair_channel,
    reflector_from_directions,
    spectral_efficiency,
)
from wsms_hil.core._atmosphere import standard_gas_db_per_m
from wsms_hil.core._channel import central_rays

WALL = Reflector((0.8, 0.0, 0.0), (-1.0, 0.0, 0.0), "glass")


def relative_error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def coefficient(link, path=1):
    ray = central_rays(replace(link, gas_db_per_m=0.0))[path]
    turns = ray.length_m / WAVELENGTH_M
    return ray.gain * 4 * math.pi * turns * np.exp(2j * math.pi * turns)


@pytest.fixture(
    params=[(f, p) for f in ("bench_2m", "backhaul_60m") for p in ("vertical", "horizontal")], ids=str
)
def traced(request, shared):
    name, polarization = request.param
    data = np.load(shared / "data" / "raytraced" / f"{name}.npz")
    end = array(spacing_m=float(data["subarray_spacing_m"]), height_m=float(data["height_m"]))
    link = scene(end, end, float(data["distance_m"]), "concrete", polarization=polarization, gas_db_per_m=0.0)
    suffix = "_hpol" if polarization == "horizontal" else ""
    return link, data["H_los" + suffix], data["H_reflection" + suffix]


def test_element_channel_matches_the_ray_tracer(traced):
    link, direct, bounced = traced
    line_of_sight = element_channel(replace(link, reflectors=()))
    assert relative_error(line_of_sight, direct) < 1e-9
    assert relative_error(element_channel(link) - line_of_sight, bounced) < 1e-5


def test_closed_form_reaches_and_predicts_the_traced_capacity(traced):
    link, direct, bounced = traced
    beams = closed_form(link, 2, 2, POWER_W, NOISE_W)
    best = capacity(direct + bounced, POWER_W, NOISE_W)
    precoder, combiner = beams.P_A @ beams.P_D, beams.C_A @ beams.C_D
    assert spectral_efficiency(direct + bounced, precoder, combiner, POWER_W, NOISE_W) > 0.99 * best
    assert beams.rate == pytest.approx(best, rel=0.01)


def test_pairs_agree_with_elements_far_better_than_the_kronecker_model():
    link = scene(array((3, 1), 0.03, (3, 5)), array((2, 2), 0.04, (4, 2), 0.7, 0.1), others=[WALL])
    every_element = [np.tile(np.eye(e.element_count), (e.subarray_count, 1, 1)) for e in (link.tx, link.rx)]
    exact = element_channel(link)
    assert relative_error(pair_channel(link).between(*every_element), exact) < 0.005
    assert 0.02 < relative_error(kronecker_channel(link).dense(), exact) < 0.2


@pytest.mark.parametrize(("elements", "rank"), [((4, 4), 12), ((1, 2), 8), ((1, 1), 4)])
def test_rank_is_that_of_lemma_1(elements, rank):
    channel = kronecker_channel(scene(array(elements=elements), others=[WALL]))
    assert np.linalg.matrix_rank(channel.dense()) == rank


@pytest.mark.parametrize(
    ("ghz", "db_per_km"), [(140, 0.92319), (220, 2.48681), (297.5, 5.05519), (300, 5.24709), (340, 9.26153)]
)
def test_gas_matches_an_outside_implementation(ghz, db_per_km):
    assert standard_gas_db_per_m(ghz * 1e9) * 1e3 == pytest.approx(db_per_km, abs=1e-5)


@pytest.mark.parametrize(
    ("polarization", "expected"), [("horizontal", -0.50793 + 0.01725j), ("vertical", 0.25769 - 0.01753j)]
)
def test_concrete_at_45_degrees(polarization, expected):
    link = scene(array(height_m=30), distance_m=60, ground="concrete", polarization=polarization)
    assert coefficient(link) == pytest.approx(expected, abs=1e-5)
    rough = replace(link, reflectors=(Reflector.ground("concrete", 1e-4),))
    assert 20 * math.log10(abs(coefficient(rough) / expected)) == pytest.approx(-3.4, abs=0.05)


def test_a_wall_is_the_ground_with_the_polarizations_swapped():
    end = array(height_m=0.8)
    for on_wall, on_ground in (("vertical", "horizontal"), ("horizontal", "vertical")):
        wall = coefficient(scene(end, ground=None, others=[WALL], polarization=on_wall))
        assert wall == pytest.approx(coefficient(scene(end, ground="glass", polarization=on_ground)))


def test_a_magnitude_reverses_the_sign_and_the_budget_scales_every_path():
    assert coefficient(scene()) == pytest.approx(-0.45)
    assert coefficient(scene(gain_db=20.0)) == pytest.approx(-4.5)


def test_chains_take_the_strongest_paths_and_go_round_again():
    link = scene(ground=0.1, others=[replace(WALL, reflection="metal")])
    assert [aimed_paths(link, n).tolist() for n in (1, 2, 3, 5)] == [[0], [0, 2], [0, 1, 2], [0, 1, 2, 0, 1]]


def test_a_reflector_is_found_again_from_its_directions():
    link = scene(rx=array(height_m=0.9), ground=None, others=[Reflector((0.6, 1, 0.1), (-2, 0.3, 1), 0.5)])
    ray = central_rays(link)[1]
    found = reflector_from_directions(link, ray.tx_direction[::2], ray.rx_direction[::2], 0.5)
    assert relative_error(element_channel(replace(link, reflectors=(found,))), element_channel(link)) < 1e-9


@pytest.mark.parametrize(("tx", "rx"), [((0, 0), (0, 0)), ((0, 0.3), (0, -0.3)), ((0, 0.5), (0, -0.1))])
def test_directions_that_no_bounce_explains_are_refused(tx, rx):
    with pytest.raises(ValueError, match="directions"):
        reflector_from_directions(scene(), tx, rx, 0.5)
