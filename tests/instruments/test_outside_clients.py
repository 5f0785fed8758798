"""Clients written by others, for real analysers, read the simulated ones unmodified."""

import contextlib
import importlib

import numpy as np
import pytest

from tests.instruments.bench import CARRIER_HZ

FREQUENCIES_HZ = np.linspace(220e9, 330e9, 12)


@pytest.mark.parametrize(
    ("model", "module", "name"),
    [("pna", "keysight", "PNA"), ("zna", "rohde_schwarz", "ZNA"), ("cmt", "cmt.cobalt", "Cobalt")],
)
def test_scikit_rf_reads_s21(desk, model, module, name):
    import skrf

    bench = desk(model)
    client = getattr(importlib.import_module(f"skrf.vi.vna.{module}"), name)(bench.served.resource)
    with contextlib.closing(client._resource):
        client.ch1.frequency = skrf.Frequency.from_f(FREQUENCIES_HZ, unit="Hz")
        client.ch1.if_bandwidth = 1000
        network = client.ch1.get_sdata(2, 1)
        client.check_errors()
    np.testing.assert_allclose(network.f, FREQUENCIES_HZ)
    np.testing.assert_allclose(network.s.ravel(), bench.cable.response(FREQUENCIES_HZ), atol=1e-5)
    assert bench.analyser.errors_raised == []


def test_qcodes_reads_s21(desk):
    from qcodes.instrument_drivers.Keysight import KeysightPNABase

    bench = desk("pna")
    limits = {"min_freq": 220e9, "max_freq": 330e9, "min_power": -30, "max_power": 10, "nports": 2}
    with contextlib.closing(KeysightPNABase("pna", bench.served.resource, visalib="@py", **limits)) as client:
        client.start(220e9)
        client.stop(330e9)
        client.points(12)
        client.if_bandwidth(1000)
        client.trace("S21")
        points, decibels = client.polar(), client.magnitude()
    np.testing.assert_allclose(points, bench.cable.response(FREQUENCIES_HZ), atol=1e-5)
    np.testing.assert_allclose(decibels, 20 * np.log10(0.5), atol=1e-4)
    assert bench.analyser.errors_raised == []


def test_pymeasure_reads_s21(desk):
    from pymeasure.instruments.keysight import KeysightPNA

    bench = desk("pna")
    # This client cannot set a sweep up.
    bench.say("CALC:PAR:MOD:EXT 'S21';:SENS:FREQ:STAR 220GHZ;STOP 330GHZ;:SENS:SWE:POIN 12")
    client = KeysightPNA(bench.served.resource, visa_library="@py")
    with contextlib.closing(client.adapter.connection):
        client.ch_1.single()
        assert client.complete
        trace = client.ch_1.tr_1
        frequencies_hz, pairs = trace.x_data, trace.y_data_complex
    np.testing.assert_allclose(frequencies_hz, FREQUENCIES_HZ)
    np.testing.assert_allclose(pairs @ [1, 1j], bench.cable.response(FREQUENCIES_HZ), atol=1e-5)
    assert bench.analyser.errors_raised == []


def test_pymeasure_reads_the_power(desk):
    from pymeasure.instruments.rohdeschwarz import FSW

    bench = desk("fsw")
    client = FSW(bench.served.resource, visa_library="@py", read_termination="\n", write_termination="\n")
    with contextlib.closing(client.adapter.connection):
        client.freq_center = CARRIER_HZ
        client.freq_span = 0
        client.res_bandwidth = 1e3
        client.sweep_time = 0.01
        client.continuous_sweep_enabled = False
        client.single_sweep()
        _, levels_dbm = client.read_trace()
        marker_dbm = client.create_marker().y
    assert np.mean(10 ** (levels_dbm / 10)) == pytest.approx(0.25, rel=1e-5)
    assert marker_dbm == pytest.approx(10 * np.log10(0.25), abs=1e-4)
    assert not bench.analyser.state["continuous"]
    assert bench.analyser.errors_raised == []
