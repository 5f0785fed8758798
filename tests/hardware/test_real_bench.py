"""Tests for real devices. They open only what the bench file in WSMS_HIL_BENCH names.

    WSMS_HIL_BENCH=lab.yaml pytest tests/hardware -s

They set shifters, switch chains on and borrow the instrument. With no file they run on a small simulated
bench, which shows only that the tests themselves work.
"""

import os

import numpy as np
import pytest

import wsms_hil
from tests.benches import bench, both_ends
from wsms_drivers import Observer
from wsms_hil._cli.check import prompt_operator
from wsms_hil._devices.instruments import make_instrument
from wsms_hil._workflow.check import check_bench
from wsms_hil._workflow.session import Options
from wsms_hil.sim import simulate

BENCH_FILE = os.environ.get("WSMS_HIL_BENCH")
pytestmark = [pytest.mark.timeout(0)] if BENCH_FILE else []


@pytest.fixture(scope="module")
def devices():
    """The bench and whoever moves its cables."""
    if BENCH_FILE:
        yield wsms_hil.load_bench(BENCH_FILE, needs="devices"), prompt_operator
        return
    with simulate(bench("one_path", **both_ends(subarrays=[2, 1]))) as served:
        yield served.bench, served.operator


def instrument_settings(described):
    instrument = make_instrument(described.instrument, Observer())
    try:
        instrument.open()
        return instrument.snapshot()
    finally:
        instrument.close()


def test_the_bench_passes_its_check_and_the_instrument_is_left_as_it_was(devices, tmp_path):
    described, operator = devices
    before = instrument_settings(described)
    summary = check_bench(described, Options(tmp_path, operator=operator, wire_log=True)).summary
    assert summary["exit_status"] == 0, f"{summary['error']}\nThe wire log is in {tmp_path}"
    assert instrument_settings(described) == before


def test_two_calibrations_agree_within_what_they_claim(devices, tmp_path):
    described, operator = devices
    runs = [
        wsms_hil.calibrate(described, out=tmp_path / name, operator=operator, wire_log=True) for name in "ab"
    ]
    allowed_deg = 2 * np.hypot(*(run.summary["phase_uncertainty_deg"] for run in runs))
    for name in ("response_tx", "response_rx"):
        products = runs[0].arrays[name] * runs[1].arrays[name].conj()
        # A chain's common phase belongs to its offset, which drifts.
        errors = np.angle(products * products.sum(axis=(2, 3), keepdims=True).conj())
        assert np.degrees(np.sqrt(np.average(errors**2, weights=np.abs(products)))) <= allowed_deg
