"""The operator's analyser: measured with, and given back as it was."""

import re
import socket

import numpy as np
import pytest

from tests.instruments.bench import CARRIER_HZ, FAMILIES, VNAS
from wsms_drivers import DeviceError
from wsms_hil.sim._instruments._syntax import ScpiError

NEVER_SENT = re.compile(
    r"\*RST|SYST:(PRES|FPR)|DEL:ALL|AIGL|MMEM|CONF:CHAN|DISP:SPL|PAR:COUN |CONF:SAN"
    r"|^(SOUR\d*:POW|OUTP|SYST:CONF|SYST:LANG|MIX|SID)[^?]*$"
)


def use_fully(bench, driver):
    gain = bench.cable.gain
    assert driver.read() == pytest.approx(gain if driver.coherent else abs(gain), rel=1e-5)
    if driver.coherent:
        # Wholly above the operator's range, then wholly below it.
        for start_hz in (400e9, 100e9):
            swept = driver.sweep(start_hz, start_hz + 7e9, 15)
            expected = bench.cable.response(np.linspace(start_hz, start_hz + 7e9, 15))
            np.testing.assert_allclose(swept, expected, atol=1e-5)
    if driver.can_sequence:
        driver.start_sequence(30, 50e-6)
        np.testing.assert_allclose(driver.fetch_sequence(), gain, atol=1e-5)


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("model", FAMILIES)
def test_every_setting_is_left_as_found(desk, model, awkward):
    bench = desk(model, trigger=True)
    if awkward:
        bench.strike("awkward_setup")
        bench.say("*IDN?")
    before, errors_before = bench.settings_now(), len(bench.analyser.errors_raised)
    driver, snapshot = bench.ready()
    use_fully(bench, driver)
    assert bench.settings_now() != before
    driver.restore(snapshot)

    assert bench.settings_now() == before
    assert bench.say("SYST:ERR:COUN?") in ("0", "+0")
    assert not [line for line in bench.sent if NEVER_SENT.search(line)]
    assert bench.warnings == []
    # Only trying shows that a Copper Mountain's trigger output locks its source.
    assert len(bench.analyser.errors_raised) - errors_before == (awkward and model == "cmt")


@pytest.mark.parametrize("model", FAMILIES)
def test_a_killed_run_is_undone_from_its_snapshot(desk, model):
    bench = desk(model, trigger=True)
    before = bench.settings_now()
    killed, snapshot = bench.ready()
    use_fully(bench, killed)
    killed.close()
    resumed, _ = bench.ready(trigger=False)
    use_fully(bench, resumed)
    resumed.restore(snapshot)
    assert bench.settings_now() == before


@pytest.mark.parametrize("model", FAMILIES)
def test_opening_recording_and_restoring_alone_write_nothing(desk, model):
    bench = desk(model, trigger=True)
    driver = bench.driver()
    driver.open()
    driver.restore(driver.snapshot())
    assert [line for line in bench.sent if not line.endswith("?")] == []


@pytest.mark.parametrize("model", FAMILIES)
def test_a_reading_is_at_most_two_lines_and_all_are_queries(desk, model):
    bench = desk(model)
    driver, _ = bench.ready()
    bench.sent.clear()
    for _ in range(5):
        driver.read()
    assert 5 <= len(bench.sent) <= 10
    assert all("?" in line for line in bench.sent)


def test_nagle_is_off(desk):
    driver, _ = desk("pna").ready()
    assert driver._session._port.socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize("model", VNAS)
def test_a_sequence_sends_one_pulse_a_point_after_the_dwell(desk, model):
    bench = desk(model, trigger=True)
    driver, _ = bench.ready()
    driver.start_sequence(20001, 40e-6)
    points = driver.fetch_sequence()
    assert bench.cable.pulses == 20001
    assert bench.analyser.state["dwell"] == 40e-6
    np.testing.assert_allclose(points, bench.analyser.data, rtol=1e-10)
    assert driver.point_s == 1e-3


@pytest.mark.parametrize("model", VNAS)
def test_without_the_trigger_line_no_output_is_touched(desk, model):
    bench = desk(model)
    driver, _ = bench.ready()
    driver.read()
    assert not driver.can_sequence
    assert not [line for line in bench.sent if re.search("AUX|TRIG:OUTP|DWEL", line)]


@pytest.mark.parametrize("header", [":TRIG:CHAN1:AUX1:STYP", ":SENS1:SWE:DWEL"])
def test_an_analyser_with_no_trigger_board_or_no_dwell_goes_step_by_step(desk, header):
    bench = desk("zna", trigger=True)
    bench.lack(header)
    driver, _ = bench.ready()
    assert not driver.can_sequence
    assert "step by step" in bench.warnings[0]
    use_fully(bench, driver)


OPTIONAL = {
    "pna": ":FORM:BORD :SENS1:CORR:STAT :SENS1:SWE:TRIG:MODE :SENS1:SWE:TIME :CALC1:PAR:CAT:EXT :OUTP",
    "zna": ":FORM:BORD :TRIG:SOUR :SENS1:SWE:COUN :SYST:LANG :SOUR1:POW :SENS1:CORR:STAT",
    "cmt": ":TRIG:POIN :SERV:CHAN1:TRAC:ACT :SENS1:SWE:TIME :SENS1:CORR:STAT",
    "fsw": ":INST :TRIG:SOUR :MIX :MIX:SIGN :SWE:POIN",
    "xseries": ":INST:SEL :TRIG:SOUR :SID :SWE:POIN",
}


@pytest.mark.parametrize("model", FAMILIES)
def test_optional_queries_may_go_unanswered_however_long_the_timeout(desk, model):
    bench = desk(model, timeout="1000 s")
    bench.lack(*OPTIONAL[model].split())
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    use_fully(bench, driver)
    driver.restore(snapshot)
    assert bench.settings_now() == before
    assert bench.warnings == []


def test_a_needed_setting_that_cannot_be_read_is_set_and_owned_up_to(desk):
    bench = desk("pna")
    bench.say("SENS:AVER:COUN 8;STAT ON")
    bench.lack(":SENS1:AVER", queries_only=True)
    use_fully(bench, bench.ready()[0])
    assert not bench.analyser.state["averaging"]
    assert ["SENS1:AVER" in warning and "not be put back" in warning for warning in bench.warnings] == [True]


def test_an_analyser_that_answers_one_query_a_line_is_read_too(desk, monkeypatch):
    bench = desk("zna")
    execute = bench.analyser.execute

    def first_reply_only(line):
        return execute(line.split(";:SYST:ERR?")[0])

    monkeypatch.setattr(bench.analyser, "execute", first_reply_only)
    use_fully(bench, bench.ready()[0])
    assert bench.warnings == []


@pytest.mark.parametrize("model", ["pna", "zna"])
def test_zero_span_stands_in_where_there_is_no_fixed_frequency(desk, model):
    bench = desk(model)
    bench.lack(":SENS1:FREQ:CW")
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    use_fully(bench, driver)
    driver.restore(snapshot)
    assert bench.settings_now() == before


def test_a_narrow_span_stands_in_where_zero_span_is_refused(desk, monkeypatch):
    bench = desk("cmt")
    change = bench.analyser.change

    def refuse_zero_span(name, value):
        if (
            name in ("start", "stop")
            and value == bench.analyser.state["stop" if name == "start" else "start"]
        ):
            raise ScpiError(-221)
        change(name, value)

    monkeypatch.setattr(bench.analyser, "change", refuse_zero_span)
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    assert driver.read() == pytest.approx(bench.cable.gain, rel=1e-5)
    assert bench.cable.last_hz.tolist() == [CARRIER_HZ - 500, CARRIER_HZ + 500]
    driver.restore(snapshot)
    assert bench.settings_now() == before


@pytest.mark.parametrize("model", FAMILIES)
def test_a_multiplier_divides_the_frequency_that_is_sent(desk, model):
    bench = desk(model, multiplier=18)
    use_fully(bench, bench.ready()[0])
    assert any(line.endswith(" 16666666666.6667") for line in bench.sent)


@pytest.mark.parametrize(
    ("model", "parameter", "scale"),
    [
        ("pna", "b2/a1, 1", 1),
        ("pna", "B/R1,1", 1),
        ("zna", "B2/A1", 1),
        ("cmt", "B", 10**-0.5),
        ("cmt", "s12", 1),
    ],
)
def test_another_parameter_on_another_channel(desk, model, parameter, scale):
    bench = desk(model, parameter=parameter, channel=3)
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    assert driver.read() == pytest.approx(scale * bench.cable.gain, rel=1e-5)
    driver.restore(snapshot)
    assert bench.settings_now() == before


@pytest.mark.parametrize("model", VNAS)
def test_a_refused_parameter_is_named_and_the_rest_put_back(desk, model):
    bench = desk(model, parameter="S71")
    before = bench.settings_now()
    driver = bench.driver()
    driver.open()
    snapshot = driver.snapshot()
    with pytest.raises(DeviceError, match=r"refused .*S71"):
        driver.configure(CARRIER_HZ, 1e3)
    driver.restore(snapshot)
    assert bench.settings_now() == before


@pytest.mark.parametrize("model", FAMILIES)
def test_a_frequency_out_of_range_is_caught_whether_refused_or_clamped(desk, model):
    driver, _ = desk(model).ready()
    with pytest.raises(DeviceError, match=r"extender or mixer.*multiplier"):
        driver.configure(5e12, 1e3)


def test_a_rounded_bandwidth_is_reported_and_counted(desk):
    bench = desk("pna")
    driver, _ = bench.ready()
    driver.configure(CARRIER_HZ, 4e3)
    assert driver.integration_s == pytest.approx(1 / 5e3)
    assert "uses 5000 Hz" in bench.warnings[0]


def test_two_points_are_averaged_where_one_is_too_few(desk):
    driver, _ = desk("cmt").ready()
    assert (driver.integration_s, driver.point_s) == (2e-3, 1e-3)


@pytest.mark.parametrize(
    ("model", "command", "phrase"),
    [
        ("pna", "OUTP 0", "RF output is off"),
        ("zna", "SENS:SWE:TIME 0.2", "sweep time"),
        ("fsw", "MIX:SIGN ON", "signal identification"),
        ("xseries", "SID ON", "signal identification"),
    ],
)
def test_the_operator_is_told_of_settings_that_are_not_ours_to_change(desk, model, command, phrase):
    bench = desk(model)
    bench.say(command)
    bench.ready()
    assert [phrase in warning for warning in bench.warnings] == [True]


@pytest.mark.parametrize(("command", "phrase"), [("UNIT:POW DBUV", "unit to dBm"), ("INST BASIC", "mode")])
def test_a_spectrum_analyser_that_shows_something_else_is_refused(desk, command, phrase):
    bench = desk("xseries")
    bench.say(command)
    with pytest.raises(DeviceError, match=phrase):
        bench.ready()[0].read()


@pytest.mark.parametrize(
    ("identity", "model"),
    [
        ("Agilent Technologies,E8362C,MY43021,A.09.50", "pna"),
        ("Rohde&Schwarz,ZVA50-4Port,1145111052100151,3.60", "zna"),
        ("Rohde-Schwarz,ZNB20-2Port,1311601062101234,3.12", "zna"),
        ("CMT, M5180, 23047001, 25.3.1/2", "cmt"),
        ("Rohde&Schwarz,FSVA3044,1330.5000K44/101122,1.50SP1", "fsw"),
        ("Agilent Technologies,N9020A,MY123,A.14.16", "xseries"),
    ],
)
def test_the_family_comes_from_the_identity(desk, identity, model):
    bench = desk(model)
    bench.analyser.IDENTITY = identity
    use_fully(bench, bench.ready()[0])
    assert bench.driver().open().serial == identity.split(",")[2].strip()


def test_an_unknown_analyser_needs_its_model_stated(desk):
    bench = desk("pna")
    bench.analyser.IDENTITY = "Acme,\x1b[31mV1,0,0"
    with pytest.raises(DeviceError, match=r"Acme.*instrument\.model") as raised:
        bench.driver().open()
    assert "\x1b" not in str(raised.value)
    use_fully(bench, bench.ready(model="pna")[0])


def test_a_snapshot_stays_data(desk):
    bench = desk("pna")
    driver, snapshot = bench.ready()
    bench.sent.clear()
    for value in ("1;*RST", "1\n*RST", "'a';*RST;'b'"):
        with pytest.raises(DeviceError, match="not a value"):
            driver.restore(snapshot | {"SENS1:BWID": value})
    with pytest.raises(DeviceError, match="those of 'Keysight,N5227B,OTHER"):
        driver.restore(snapshot | {"*IDN": "Keysight,N5227B,OTHER,1"})
    assert bench.sent == []
    driver.restore(snapshot | {"SOUR1:POW": "20", "SYST:PRES": ""})
    assert not [line for line in bench.sent if NEVER_SENT.search(line)]


def test_what_cannot_be_put_back_is_listed_and_the_rest_is_done(desk):
    bench = desk("zna")
    bench.analyser.state["points"] = 200001
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    with pytest.raises(DeviceError, match=r"could not put back SENS1:SWE:POIN 200001 \(it holds '1'\)$"):
        driver.restore(snapshot)
    assert bench.settings_now() == before | {"points": 1}


def test_too_many_points_are_refused_even_where_the_analyser_clamps(desk):
    bench = desk("cmt")
    with pytest.raises(DeviceError, match="points"):
        bench.ready()[0].sweep(290e9, 310e9, 300000)
