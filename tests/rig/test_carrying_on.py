"""Faults that a run survives: it must warn, and keep only readings of the states that it asked for."""

import numpy as np
import pytest

from tests.rig.bench_side import assert_true_and_whole, coded_plan, fault, noise_plan, rig_on, small_bench
from wsms_calibration.errors import UntrustedError
from wsms_drivers import DeviceError
from wsms_hil._rig import _recovery, replay_rig
from wsms_hil.sim._boards_text import TextFirmware

SPARE = 24 + 190
"""The noise plan, and a sweep or a few stretches taken again."""


@pytest.fixture(autouse=True)
def _reboots_print_no_banner(monkeypatch):
    """A banner would give every reboot of a text board away."""
    reboot = TextFirmware.reboot
    monkeypatch.setattr(TextFirmware, "reboot", lambda firmware: reboot(firmware)[:0])


def read_with(described, folder, plan):
    with rig_on(described, folder) as (rig, record, _):
        rig.reader.read(noise_plan(plan))
        return rig.reader.read(plan), rig, " ".join(record.warnings)


@pytest.mark.parametrize(
    ("kind", "device", "after"),
    [
        *((kind, "rx0", 70) for kind in ("sequenced", "stepped", "text", "blind")),
        *((kind, "tx1", 110) for kind in ("sequenced", "text", "blind")),
    ],
)
def test_a_board_reboots(kind, device, after, tmp_path):
    """One board holds the far beam, and the other is being coded."""
    described, plan = small_bench(kind, [fault("reboot", device, after)]), coded_plan()
    readings, rig, warnings = read_with(described, tmp_path, plan)
    assert_true_and_whole(readings, described)
    assert "reboot" in warnings
    assert rig.readings < len(plan) + SPARE


@pytest.mark.parametrize("kind", ["sequenced", "text", "blind"])
def test_a_reboot_is_caught_in_a_plan_without_references(kind, tmp_path):
    described = small_bench(kind, [fault("reboot", "rx0", 60)])
    readings, _, warnings = read_with(described, tmp_path, coded_plan(references=False))
    assert_true_and_whole(readings, described)
    assert "reboot" in warnings


@pytest.mark.parametrize(
    ("faults", "word"),
    [
        ([fault("missed_trigger", "tx0", 40)], "trigger"),
        ([fault("extra_trigger", "tx1", 100)], "trigger"),
        ([fault("missed_trigger", "tx0", 30), fault("extra_trigger", "tx0", 80)], "reference"),
        ([fault("invalid_data", "instrument", 60)], "TCPIP"),
    ],
    ids=["missed", "extra", "both, which the count cannot see", "lost sweep"],
)
def test_a_spoilt_sweep_is_taken_again(faults, word, tmp_path):
    described = small_bench("sequenced", faults)
    readings, _, warnings = read_with(described, tmp_path, coded_plan())
    assert_true_and_whole(readings, described)
    assert word in warnings


def test_a_trigger_line_that_keeps_failing_is_given_up(tmp_path):
    faults = [fault("missed_trigger", "tx0", after) for after in range(30, 1000, 20)]
    described = small_bench("sequenced", faults)
    readings, _, warnings = read_with(described, tmp_path, coded_plan())
    assert_true_and_whole(readings, described)
    assert "step by step" in warnings


@pytest.mark.parametrize(
    ("kind", "after"),
    [("sequenced", 15), ("sequenced", 60), ("sequenced", 140), ("text", 60)],
    ids=["over the first reference", "midway", "over the last", "step by step"],
)
def test_someone_walks_through_the_beam(kind, after, tmp_path, monkeypatch):
    monkeypatch.setattr(_recovery, "NEW_LEVEL_AFTER_S", 0.5)
    described = small_bench(kind, [fault("blockage", "link", after, 40)])
    readings, _, warnings = read_with(described, tmp_path, coded_plan())
    assert_true_and_whole(readings, described)
    assert "beam" in warnings


def test_plans_that_lay_wholly_in_a_shadow_are_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr(_recovery, "NEW_LEVEL_AFTER_S", 0.2)
    described = small_bench("sequenced", [fault("no_signal", "link", 24, 60)])
    plans = noise_plan(coded_plan()), coded_plan(2), coded_plan(3, seed=1)

    def work():
        for plan in plans:
            yield rig.reader.read(plan)
            if plan is plans[0]:
                rig.trust_so_far()

    with rig_on(described, tmp_path) as (rig, record, _):
        results = rig.persist(lambda: list(work()))
    assert "rose" in record.warnings[0]
    again = replay_rig(tmp_path)
    for readings in results:
        assert_true_and_whole(readings, described)
        assert np.array_equal(again.reader.read(readings.plan).values, readings.values)


@pytest.mark.parametrize("kind", ["text", "blind"])
def test_a_band_sweep_is_guarded_too(kind, tmp_path):
    plan = coded_plan(3, 4)
    sweeps = {}
    for name, faults in {"clean": [], "faulty": [fault("reboot", "rx0", 70)]}.items():
        with rig_on(small_bench(kind, faults), tmp_path / name) as (rig, _, _):
            sweeps[name] = rig.read_band(plan, 299e9, 301e9, 11)
    assert sweeps["faulty"] == pytest.approx(sweeps["clean"], abs=0.05 * np.abs(sweeps["clean"]).mean())


@pytest.mark.parametrize("kind", ["sequenced", "blind"])
@pytest.mark.parametrize(
    "simulation",
    [{"signal_to_noise": "0 dB"}, {"signal_to_noise": "20 dB", "drift": "720 deg", "chain_drift": "30 deg"}],
    ids=["noisy", "drifting"],
)
def test_no_false_alarm(kind, simulation, tmp_path):
    plan = coded_plan(10)
    readings, _, warnings = read_with(small_bench(kind, simulation=simulation), tmp_path, plan)
    assert warnings == ""
    assert len(readings.rows) == len(plan)


def test_a_beam_that_stays_blocked_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(_recovery, "NEW_LEVEL_AFTER_S", 0.1)
    monkeypatch.setattr(_recovery, "PATIENCE_S", 0.2)
    described = small_bench("sequenced", [fault("no_signal", "link", 60)], simulation={"crosstalk": "none"})
    with pytest.raises(UntrustedError, match=r"no signal.*Check that nothing stands in the beam"):
        read_with(described, tmp_path, coded_plan())


def test_a_board_that_keeps_rebooting_ends_the_run(tmp_path):
    described = small_bench("stepped", [fault("reboot", "rx0", after) for after in range(40, 2000, 8)])
    with pytest.raises(DeviceError, match=r"rx0 .* again and again"):
        read_with(described, tmp_path, coded_plan())
