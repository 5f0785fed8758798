import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.scenes import NOISE_W, POWER_W, WAVELENGTH_M, array, scene
from wsms_hil.core import Reflector, capacity, closed_form, element_channel, pair_channel
from wsms_hil.core._beamforming import rate_with_weights
from wsms_hil.core._design import Family, Link, Problem, choose_arrays, uniform_states
from wsms_hil.core._design.dlr import dlr_spacing_m, objective, psi_histogram
from wsms_hil.core._energy import power_draw_w

METHODS = ("dlr", "exhaustive", "best")


def backhaul(aperture_m, distance_m, dbm, antennas=1024, **rest):
    link = scene(array(height_m=30.0), distance_m=distance_m, ground="concrete")
    return Problem(link, antennas, aperture_m, 1e-3 * 10 ** (dbm / 10), NOISE_W, **rest)


def built(problem, candidate):
    return problem.scene_with(candidate.layout, candidate.spacing_m)


def fourfold_sum(grid, spacing_m, distance_m):
    points = list(itertools.product(*map(range, grid)))
    psi = [
        (a[0] - b[0]) * (m[0] - i[0]) + (a[1] - b[1]) * (m[1] - i[1])
        for a, b in itertools.product(points, points)
        for i, m in itertools.combinations(points, 2)
    ]
    turns = np.square(spacing_m) / (WAVELENGTH_M * distance_m)
    return 2 * np.cos(2 * np.pi * np.outer(turns, psi)).sum(axis=1)


@pytest.mark.parametrize("grid", [(2, 1), (2, 2), (4, 2), (3, 3), (1, 5)])
def test_histogram_gives_the_papers_fourfold_sum(grid):
    spacings_m = np.linspace(0.01, 0.4, 23)
    ours = objective(psi_histogram(grid), spacings_m**2, WAVELENGTH_M, [(60, 1)]) - math.prod(grid) ** 3
    np.testing.assert_allclose(ours, fourfold_sum(grid, spacings_m, 60), atol=1e-8)


@pytest.mark.parametrize("chances", [[(60, 1)], [(40, 0.2), (60, 0.5), (95, 0.3)]])
@pytest.mark.parametrize("range_m", [(0.005, 0.1), (0.005, 0.5), (0.2, 0.33)])
def test_dlr_finds_the_global_minimum(range_m, chances):
    def cost(spacing_m):
        return sum(chance * fourfold_sum((4, 2), spacing_m, distance_m) for distance_m, chance in chances)

    found_m = dlr_spacing_m((4, 2), range_m, WAVELENGTH_M, chances)
    assert range_m[0] <= found_m <= range_m[1] + 1e-12
    assert cost([found_m])[0] <= cost(np.linspace(*range_m, 800)).min() + 1e-6


@pytest.mark.parametrize("side", [2, 4])
def test_dlr_takes_the_smallest_orthogonal_spacing(side):
    found_m = dlr_spacing_m((side, side), (0.01, 3.0), WAVELENGTH_M, [(60, 1)])
    assert found_m == pytest.approx(math.sqrt(WAVELENGTH_M * 60 / side), rel=1e-5)


@pytest.mark.parametrize(
    ("setting", "rates"),
    [
        ((0.35, 60, 20), [18.7, 29.2, 41.4, 51.1, 54.0, 46.4]),
        ((0.50, 60, 20), [18.7, 29.4, 41.5, 56.9, 78.2, 64.4]),
        ((0.40, 80, 10), [10.0, 14.0, 18.7, 18.3, 19.3, 17.0]),
    ],
)
def test_exhaustive_search_matches_an_outside_one(setting, rates):
    found = sorted(choose_arrays(backhaul(*setting), "exhaustive"), key=lambda c: c.layout.subarray_count)
    assert [each.rate for each in found] == pytest.approx(rates, abs=0.11)


@pytest.mark.parametrize(("setting", "gain"), [((0.40, 80, 10), 1.07), ((0.75, 60, 20), 1.05)])
def test_best_beats_exhaustive_on_the_exact_channel(setting, gain):
    problem = backhaul(*setting)
    exhaustive, best = (
        capacity(element_channel(built(problem, choose_arrays(problem, method)[0])), problem.power_w, NOISE_W)
        for method in ("exhaustive", "best")
    )
    assert best >= gain * exhaustive


def test_best_finds_the_fringes_of_a_bounce_inside_the_beam():
    problem = Problem(scene(array(height_m=0.1), distance_m=5.0, ground="concrete"), 16, 0.054, 1.0, NOISE_W)
    best = choose_arrays(problem, "best")[0]
    family = Family(problem, best.layout)
    grid_m = np.array(list(itertools.product(np.linspace(0.002, 0.054, 70), repeat=2)))
    assert best.rate >= family.rates(grid_m[family.room.fits(grid_m)]).max()


@settings(max_examples=12)
@given(
    antennas=st.sampled_from([1, 2, 4, 7, 12, 18, 36]),
    aperture_m=st.floats(0.004, 0.3),
    height_m=st.sampled_from([0.02, 0.55]),
    others=st.sampled_from([(), (Reflector((0.03, 0, 0), (1, 0, 0), 0.3),)]),
)
def test_every_method_keeps_to_the_room_and_best_is_never_lower(antennas, aperture_m, height_m, others):
    problem = Problem(scene(array(height_m=height_m), others=others), antennas, aperture_m, 1.0, NOISE_W)
    found = {method: choose_arrays(problem, method) for method in METHODS}
    for candidate in itertools.chain(*found.values()):
        link, chains = built(problem, candidate), candidate.layout.chains
        x_m, z_m = link.tx.antenna_offsets_m.T
        gaps_m = np.hypot(x_m - x_m[:, None], z_m - z_m[:, None]) + np.eye(antennas)
        assert len(x_m) == antennas
        assert gaps_m.min() > WAVELENGTH_M / 2 - 1e-12
        assert math.hypot(np.ptp(x_m), np.ptp(z_m)) <= aperture_m
        assert z_m.min() > -height_m
        assert not others or x_m.max() < 0.03
        assert candidate.rate == pytest.approx(closed_form(link, chains, chains, 1.0, NOISE_W).rate)
    assert all(found["best"][0].rate >= each.rate for each in found["exhaustive"])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [1, 5])
def test_chains_can_be_limited(method, limit):
    found = choose_arrays(backhaul(0.35, 60, 20, 256, max_chains=limit), method)
    assert max(each.layout.subarray_count * each.layout.chains for each in found) == min(limit, 4)


def test_efficiency_gives_up_rate_to_save_power():
    fast, frugal = (
        choose_arrays(backhaul(0.35, 60, 20, 256, objective=o), "best")[0] for o in ("rate", "efficiency")
    )
    assert frugal.rate < fast.rate
    assert frugal.rate / frugal.power_draw_w > 1.2 * fast.rate / fast.power_draw_w


def test_power_model_adds_up_the_papers_table():
    end_mw = 1024 * (40 + 6.6) + 2048 * 42 + 32 * (26 + 110) + 200
    assert power_draw_w(1024, 32, 2, 0.1) == pytest.approx(2 * end_mw / 1e3 + 0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_mobile_design_does_better_on_average_than_a_fixed_one(method):
    fixed = backhaul(0.6, 60, 30, 64)
    distances = ((30.0, 3), (60.0, 1))

    def mean_rate(candidate):
        scenes = [(replace(built(fixed, candidate), distance_m=d), weight / 4) for d, weight in distances]
        return sum(p * closed_form(each, 2, 2, fixed.power_w, NOISE_W).rate for each, p in scenes)

    mobile = choose_arrays(replace(fixed, distances=distances), method)[0]
    assert mobile.rate == pytest.approx(mean_rate(mobile))
    assert mobile.rate > mean_rate(choose_arrays(fixed, method)[0])


def test_each_tolerance_costs_one_percent():
    found, whole = (
        Link(scene(), 2, 2, POWER_W, NOISE_W).tolerances(),
        closed_form(scene(), 2, 2, POWER_W, NOISE_W),
    )
    errors = (
        lambda sign: scene(array(spacing_m=0.0316 * (1 + sign * found.spacing))),
        lambda sign: scene(distance_m=2 + sign * found.distance_m),
        lambda sign: scene(rx=array(roll_rad=sign * found.roll_rad)),
    )
    for error in errors:
        worst = min(closed_form(error(sign), 2, 2, POWER_W, NOISE_W).rate for sign in (-1, 1))
        assert 1 - worst / whole.rate == pytest.approx(0.01, rel=0.03)


def test_one_subarray_has_no_spacing_to_get_wrong():
    assert Link(scene(array((1, 1))), 2, 2, POWER_W, NOISE_W).tolerances().spacing is None


def test_each_bit_wins_back_rate():
    link = Link(scene(), 2, 2, POWER_W, NOISE_W)
    tables = [uniform_states(bits) for bits in (1, 2, 3, 10)]
    rates = [link.quantized_rate(table, table, np.random.default_rng(0)) for table in tables]
    assert rates == sorted(rates)
    assert rates[0] < 0.8 * rates[-1]
    assert rates[-1] == pytest.approx(link.ideal_rate(), rel=1e-5)


def test_pairwise_rate_is_that_of_the_beams_on_the_pair_channel():
    wide = scene(array((3, 1), 0.2, (8, 3)), array((2, 2), 0.15, (4, 6), 0.7))
    beams, link = closed_form(wide, 2, 1, POWER_W, NOISE_W), Link(wide, 2, 1, POWER_W, NOISE_W)
    tx, rx = np.tile(beams.P_A[:24, :2].T, (3, 1, 1)), np.tile(beams.C_A[:24, :1].T.conj(), (4, 1, 1))
    expected = rate_with_weights(pair_channel(wide).between(tx, rx), tx, rx, POWER_W, NOISE_W)
    assert link.pairwise_rate() == pytest.approx(expected)
    assert expected < 0.95 * beams.rate


def test_subarrays_that_would_only_abut_are_not_worth_their_chains():
    problem = Problem(scene(distance_m=60.0, ground=None), 1024, 2.0, POWER_W, NOISE_W)
    chosen, *others = choose_arrays(problem, "best")
    tied = [each for each in others if each.rate == pytest.approx(chosen.rate, rel=5e-4)]
    assert tied
    assert all(each.layout.subarray_count > chosen.layout.subarray_count for each in tied)
