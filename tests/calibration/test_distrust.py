"""What cannot be measured ends in an error that names the cause, and what is disturbed is measured again."""

import numpy as np
import pytest

from tests.benches import bench, both_ends
from tests.direct import run_directly
from wsms_calibration.errors import TooSlowError, UntrustedError
from wsms_calibration.plan import Routing
from wsms_hil import InputError
from wsms_hil.sim import World
from wsms_hil.sim._faults import Fault, FaultSchedule


def link_fault(kind, after, readings=0):
    return FaultSchedule([Fault(kind, "link", after, readings)])


@pytest.mark.parametrize("name", ["standard", "spectrum_one_path", "horns"])
def test_no_signal(name):
    quiet = bench(name, simulation={"crosstalk": "none"}) if name == "horns" else bench(name)
    with pytest.raises(UntrustedError, match=r"no signal.*Check"):
        run_directly(quiet, faults=link_fault("no_signal", 0))


@pytest.mark.parametrize("headroom", ["0 dB", "-10 dB"])
def test_a_saturated_receiver(headroom):
    with pytest.raises(UntrustedError, match="saturated"):
        run_directly(bench(simulation={"headroom": headroom}))


@pytest.mark.parametrize(
    ("shortest_plan", "cause"), [(0, r"phase jumps by \d+ degrees"), (50, r"held out.*phase that jumps")]
)
def test_phase_that_jumps_from_the_start_or_later(shortest_plan, cause):
    rng = np.random.default_rng(0)

    def jitter(values):
        return values * np.exp(0.35j * rng.normal(size=len(values)) * (len(values) > shortest_plan))

    with pytest.raises(UntrustedError, match=cause):
        run_directly(bench("one_path", **both_ends(subarrays=[2, 1])), spoil=jitter)


@pytest.mark.parametrize(("after", "readings"), [(60, 40), (150, 12), (330, 12), (650, 12), (950, 12)])
def test_a_blockage_that_no_reference_showed(after, readings):
    outcome = run_directly(bench(), seed=13, faults=link_fault("blockage", after, readings))
    assert outcome.score.delivered > 0.98
    assert outcome.readings_each < 13
    assert outcome.summary["bad_elements"] == []
    assert any("disagreed" in text for text in outcome.warnings)


@pytest.mark.parametrize("share_of_the_link", [0.3, 0.6])
def test_a_cable_knocked_while_the_link_is_read(share_of_the_link, monkeypatch):
    sound = run_directly(bench())
    knock_at = sound.rig.readings - int((1 - share_of_the_link) * len(sound.rig.plans[-1]))
    respond = World.respond

    def knocked(world, *states, **options):
        cut = knock_at - world.faults.readings
        if not 0 < cut < len(states[0]):
            return respond(world, *states, **options)
        before = respond(world, *(state[:cut] for state in states), **options)
        world.truth.tx.offsets.ravel()[2:4] *= np.exp(0.45j)
        return np.append(before, respond(world, *(state[cut:] for state in states), **options))

    monkeypatch.setattr(World, "respond", knocked)
    outcome = run_directly(bench())
    assert outcome.score.delivered > 0.98
    assert any("disagreed" in text for text in outcome.warnings)


def test_powers_from_shifters_that_turn_the_other_way():
    with pytest.raises(UntrustedError, match=r"change shifter\.direction"):
        run_directly(bench("leading", instrument={"model": "fsw"}))


def test_an_unreasonable_target_is_refused_before_the_time_is_spent():
    slow = bench(calibration={"target": "0.05 deg", "time_limit": "10 s"})
    with pytest.raises(TooSlowError, match=r"Raise calibration\.target to about (\S+) deg") as refusal:
        run_directly(slow)
    advised = refusal.value.args[0].split("to about ")[1].split(". ")[0]
    outcome = run_directly(slow.with_changes({"calibration": {"target": advised}}))
    assert outcome.rig.integration_s < 15


@pytest.mark.parametrize(
    ("changes", "routings", "cause"),
    [
        (both_ends(shifter={"bits": 1}), None, "two states"),
        ({}, (Routing.ONE, Routing.ONE), "phase between chains"),
    ],
)
def test_what_powers_cannot_give_is_refused_before_any_reading(changes, routings, cause):
    def never(_):
        pytest.fail("a reading was taken")

    with pytest.raises(InputError, match=cause):
        run_directly(bench("spectrum_one_path", **changes), routings=routings, spoil=never)
