import numpy as np
import pytest

from tests.records.made_up import link_results, standard
from wsms_hil._records.manifest import Manifest, StoredFailure, now
from wsms_hil._report.subject import Subject
from wsms_hil._report.verdict import judge


def verdict_on(summary=(), arrays=(), **manifest):
    good_summary, good_arrays = link_results(standard())
    keys = {"kind": "run", "created": now(), "state": "finished", "summary": good_summary | dict(summary)}
    return judge(Subject(Manifest(**keys | manifest), good_arrays | dict(arrays), None))


def rates(measured):
    return {"spectral_efficiency": {"ideal": 32.0, "quantized": 30.0, "measured": measured}}


def test_a_good_run_says_so_with_its_rate():
    verdict = verdict_on()
    assert (verdict.level, verdict.headline) == ("good", "Good: the link delivers 29.0 bit/s/Hz")
    assert "wsms-hil export" in verdict.actions[0]


def test_a_calibration_leads_to_a_measurement():
    verdict = verdict_on({"spectral_efficiency": None}, kind="calibrate", notes={"simulated": True})
    assert verdict.headline == "Good: the simulated shifters are calibrated to 1.4°"
    assert "wsms-hil measure" in verdict.actions[0]


@pytest.mark.parametrize(
    ("summary", "level", "advice"),
    [
        (rates(26.0), "caution", "0.7 bit/s/Hz: uneven chains"),
        (rates(20.0), "bad", "uneven chains"),
        (rates(36.0), "caution", "more than the model allows"),
        (rates(2.0) | {"referenced": False}, "caution", "wsms-hil reference"),
        ({"phase_uncertainty_deg": 2.5}, "caution", "short of its target"),
        ({"held_out_ratio": 2.5}, "caution", "more than noise"),
        ({"bad_elements": [["rx", 1, 0, 5]]}, "caution", "1 shifter crossed"),
        ({"geometry": {"condition_number": 9.0, "advice": "Widen it."}}, "caution", "Widen it."),
        ({"squint": {"share_lost": 0.2, "bandwidth_hz": 5e9}}, "caution", "true time delays"),
    ],
)
def test_each_doubt_lowers_the_verdict_and_says_what_to_do(summary, level, advice):
    verdict = verdict_on(summary)
    (action,) = verdict.actions
    assert verdict.level == level
    assert advice in action


def test_a_warning_is_not_hidden_behind_a_good_verdict():
    assert verdict_on(warnings=["tx0 rebooted"]).level == "caution"


@pytest.mark.parametrize(
    ("twist_rad", "level", "words"), [(0, "good", "of 0.0° rms"), (0.3, "caution", "of 17.2° rms")]
)
def test_g_is_judged_without_its_rows_and_columns_on_paths_that_have_a_prediction(twist_rad, level, words):
    predicted = np.ones((2, 2, 2), complex)
    predicted[1] = np.nan
    phases_rad = np.add.outer([0, 1.0], [0.5, -2.0]) + twist_rad * np.array([[1, -1], [-1, 1]])
    verdict = verdict_on(arrays={"G": np.exp(1j * np.array([phases_rad] * 2)), "G_predicted": predicted})
    (check,) = (check for check in verdict.checks if check.topic == "Path matrices")
    assert check.level == level
    assert words in check.finding


@pytest.mark.parametrize(
    ("kind", "cause", "resumes"),
    [("run", "device", True), ("run", None, True), ("run", "program", False), ("track", "device", False)],
)
def test_a_stopped_run_has_no_result_and_offers_to_resume_where_that_helps(kind, cause, resumes):
    failure = cause and StoredFailure(cause=cause, message="the cause")
    verdict = verdict_on(kind=kind, state="failed" if cause else "running", failure=failure)
    assert (verdict.level, verdict.headline[:9]) == ("bad", "No result")
    assert any("--resume" in action for action in verdict.actions) == resumes


@pytest.mark.parametrize("restored", [False, True])
def test_an_instrument_that_was_not_put_back_is_pointed_out(restored):
    verdict = verdict_on(state="running", notes={"instrument_settings": {}, "instrument_restored": restored})
    assert any("wsms-hil restore" in action for action in verdict.actions) != restored
