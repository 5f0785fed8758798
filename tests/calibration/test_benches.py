"""Whole calibrations against the simulator's truth. `benchmarks/benches.py` takes more seeds."""

from dataclasses import asdict

import numpy as np
import pytest

from tests.benches import BENCHES_ON_OUTSIDE_DATA, bench, both_ends
from tests.direct import run_directly
from tests.requirements import REQUIREMENTS, Requirement
from wsms_calibration.plan import Routing


def misses(outcome, requirement=REQUIREMENTS["standard"]):
    return requirement.misses(asdict(outcome.score), outcome.summary, outcome.readings_each)


@pytest.mark.parametrize("seed", range(10))
def test_the_standard_bench(seed):
    outcome = run_directly(bench(), seed, sequenced=bool(seed % 2))
    assert misses(outcome) == []
    assert outcome.warnings == []
    assert outcome.score.uncalibrated < 0.6


@pytest.mark.parametrize("name", [name for name in REQUIREMENTS if name != "standard"])
def test_a_bench_that_misbehaves(name, request):
    if name in BENCHES_ON_OUTSIDE_DATA:
        request.getfixturevalue("shared")
    assert misses(run_directly(bench(name), seed=1), REQUIREMENTS[name]) == []


@pytest.mark.parametrize("routings", [(Routing.ALL, Routing.ALL), (Routing.ONE, Routing.ALL)], ids=str)
def test_chains_that_cannot_be_muted_are_told_apart_by_codes(routings):
    assert misses(run_directly(bench(), routings=routings)) == []


@pytest.mark.parametrize("bits", [1, 2, 6])
def test_any_resolution(bits):
    assert misses(run_directly(bench(**both_ends(shifter={"bits": bits}))), Requirement()) == []


def test_states_too_many_to_measure_are_never_set_and_count_as_uncertain():
    outcome = run_directly(bench("one_path", **both_ends(shifter={"bits": 10}, subarrays=[2, 1])))
    assert outcome.arrays["usable_tx"].sum() == 64
    assert outcome.arrays["usable_tx"][outcome.arrays["codes_tx"]].all()
    assert outcome.summary["phase_uncertainty_deg"] == pytest.approx(outcome.score.phase_error_deg, rel=0.3)
    assert "interpolated" in " ".join(outcome.warnings)


def test_crosstalk_that_stands_still_while_the_link_drifts():
    outcome = run_directly(bench(simulation={"drift": "700 deg", "crosstalk_drifts": False}))
    assert misses(outcome) == []


@pytest.mark.parametrize("seed", [0, 1])
def test_spare_chains_add_no_false_streams(seed):
    outcome = run_directly(bench("one_path", **both_ends(chains=2)), seed)
    assert outcome.summary["streams"] == 4
    assert outcome.score.delivered > 0.98


def test_the_table_is_learnt_and_the_difference_reported():
    outcome = run_directly(bench("short_range_leading"))
    learnt, true = outcome.arrays["table_tx"], outcome.rig.world.truth.tx.table
    error_rad = np.angle(learnt / true * np.vdot(learnt, true))
    assert np.degrees(np.abs(error_rad).max()) < 2
    assert any("tx shifter is unlike its description: it leads" in text for text in outcome.warnings)


def test_the_drift_is_reported():
    outcome = run_directly(bench(simulation={"drift": "360 deg", "drift_readings": 1000}))
    taken = outcome.arrays["drift_reading"]
    true_deg = np.degrees(outcome.rig.world._drift.phase_rad(taken))
    assert np.std(outcome.arrays["drift_deg"] - true_deg) < 8
    assert outcome.summary["drift_deg"] == pytest.approx(np.ptp(true_deg), rel=0.1)
    assert any("drifted" in text for text in outcome.warnings)


@pytest.mark.parametrize("paths", ["scan", "geometry"])
def test_a_wrong_height_is_found_out(paths):
    outcome = run_directly(bench("scan_higher", link={"paths": paths}))
    bounce = outcome.summary["paths"][1]
    elevation_deg = -np.degrees(np.arctan(2 * 0.55 / 2))
    assert [bounce["tx_elevation_deg"], bounce["rx_elevation_deg"]] == pytest.approx(
        [elevation_deg] * 2, abs=1
    )
    assert any("not where the bench file" in text for text in outcome.warnings) == (paths == "geometry")


@pytest.mark.parametrize("routing", [Routing.ANY, Routing.ALL], ids=str)
def test_one_group_facing_a_horn_tells_its_table_from_the_crosstalk(routing):
    lone = bench("receive_horns", link={"ground": "none"}, tx={"chains": 1})
    outcome = run_directly(lone, routings=(routing, Routing.SLOW))
    assert misses(outcome, Requirement()) == []


def test_the_noise_floor_of_a_long_sweep_is_not_taken_for_a_path():
    outcome = run_directly(bench("spectrum_one_path", instrument={"sweep_time": "400 ms"}), seed=4)
    assert misses(outcome, REQUIREMENTS["spectrum_one_path"]) == []
    assert outcome.warnings == []


def test_a_scan_invents_no_path():
    assert len(run_directly(bench("one_path", link={"paths": "scan"})).summary["paths"]) == 1


def test_horns_on_a_cable_are_visited_twice_each_at_most():
    assert run_directly(bench("receive_horns")).rig.reconnections <= 2 * 3


def test_a_tighter_target_takes_more_readings_and_is_met():
    sound = {"state_phase": "0 deg", "state_gain": "0 dB"}
    small = bench("one_path", simulation=sound, **both_ends(subarrays=[2, 1]))
    loose, tight = (
        run_directly(small.with_changes({"calibration": {"target": target}}))
        for target in ("3 deg", "0.7 deg")
    )
    assert tight.rig.readings > 3 * loose.rig.readings
    assert tight.score.phase_error_deg < 0.7
    assert loose.score.phase_error_deg == pytest.approx(3, rel=0.3)


def test_a_table_for_each_shifter():
    small = bench("unlike_states", **both_ends(subarrays=[1, 1]))
    shared, own = (
        run_directly(small.with_changes({"calibration": {"per_shifter": on}})) for on in (False, True)
    )
    assert own.score.phase_error_deg < 0.4 * shared.score.phase_error_deg
    for outcome in (shared, own):
        assert 1 / 1.5 < outcome.summary["phase_uncertainty_deg"] / outcome.score.phase_error_deg < 1.5
    assert "per_shifter" in " ".join(shared.warnings)


def test_the_uncertainty_of_g_is_honest():
    outcomes = [run_directly(bench(), seed) for seed in range(3)]
    claimed = np.mean([outcome.summary["g_uncertainty_deg"] for outcome in outcomes], axis=0)
    # Taking out row and column phases leaves 9 of the 16 errors.
    true = np.mean([outcome.score.g_error_deg for outcome in outcomes], axis=0) / np.sqrt(9 / 16)
    assert true / claimed == pytest.approx([1, 1], abs=0.5)
