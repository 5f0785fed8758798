"""The simulated analysers punish the mistakes that real ones do."""

import socket
import struct
import time

import numpy as np
import pytest
from pyvisa.util import from_ieee_block

from tests.instruments.bench import FAMILIES
from wsms_hil.sim._timing import Timing

AT_CARRIER = "SENS:FREQ:STAR 300GHZ;STOP 300GHZ;:SENS:SWE:POIN 2"
SINGLE = {
    "pna": ("CALC:PAR:MOD:EXT 'S21';:SENS:SWE:MODE HOLD", "SENS:SWE:MODE SING", "CALC:DATA? SDATA"),
    "zna": ("INIT:CONT OFF", "INIT", "CALC:DATA? SDAT"),
    "cmt": ("CALC:PAR:DEF S21;:TRIG:SOUR BUS", "TRIG:SING", "CALC:DATA:SDAT?"),
}


def first_point(bench, query):
    return complex(*map(float, bench.say(query).split(",")[:2]))


@pytest.mark.parametrize("model", FAMILIES)
def test_a_bad_query_gets_silence_and_an_error(desk, model):
    bench = desk(model)
    with (
        socket.create_connection(("127.0.0.1", bench.port)) as connection,
        connection.makefile("rb") as lines,
    ):
        connection.sendall(
            b"\r\nSENS:NONSENSE?\r\nSENS7:FREQ:STAR?\nSYST:ERR?\nsyst:err?\nSYSTEM:ERROR:NEXT?\n"
        )
        assert [int(lines.readline().split(b",")[0]) for _ in range(3)] == [-113, -114, 0]


def test_a_compound_line_keeps_its_branch_and_stops_at_an_error(desk):
    bench = desk("pna")
    assert bench.say("SENS:FREQ:STAR 1 GHz;*OPC?;STAR?;:SENS:SWE:POIN?") == "+1;+1.00000000000E+09;+201"
    assert bench.say("SENS:SWE:POIN 5;SENS:SWE:POIN 6;:SENS:SWE:POIN 7") is None
    assert bench.say("SENS:SWE:POIN?") == "+5"


@pytest.mark.parametrize(("model", "big_endian"), [("pna", True), ("zna", False)])
def test_bare_real_is_float32_in_the_makers_own_order(desk, model, big_endian):
    bench = desk(model)
    bench.say(f"{SINGLE[model][0]};:{AT_CARRIER};:{SINGLE[model][1]};*WAI;:FORM REAL")
    values = from_ieee_block(bench.say(SINGLE[model][2]), "f", big_endian)
    assert values == pytest.approx([0.3, -0.4] * 2, abs=1e-5)


def test_float32_rounds_the_frequency_axis(desk):
    bench = desk("pna")
    bench.say(f"{AT_CARRIER};:FORM REAL,32")
    assert struct.unpack(">f", bench.say("CALC:X?")[-4:]) == (300e9 - 14336,)


@pytest.mark.parametrize("model", SINGLE)
def test_data_that_were_not_waited_for_are_stale_or_missing(desk, model):
    bench = desk(model)
    hold, start, data = SINGLE[model]
    bench.say(f"{hold};:{AT_CARRIER};:SENS:BWID 1;:{start};*WAI")
    bench.cable.gain = 0.1
    bench.say(start)
    early = 9.91e37 + 9.91e37j if model == "zna" else 0.3 - 0.4j
    assert first_point(bench, data) == pytest.approx(early, rel=1e-5)
    bench.say("*WAI")
    assert first_point(bench, data) == pytest.approx(0.1, rel=1e-5)


@pytest.mark.parametrize("model", SINGLE)
def test_an_average_keeps_earlier_states_until_it_is_cleared(desk, model):
    bench = desk(model)
    hold, start, data = SINGLE[model]
    bench.say(f"{hold};:{AT_CARRIER};:SENS:AVER:COUN 4;STAT ON")
    for gain, clear, expected in ((0.2, "", 0.2), (0.4, "", 0.3), (0.4, "SENS:AVER:CLE;:", 0.4)):
        bench.cable.gain = gain
        bench.say(f"{clear}{start};*WAI")
        assert first_point(bench, data) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "line", "code"),
    [
        ("pna", "INIT:IMM", -213),
        ("pna", "CALC:PAR:EXT 'CH1_S11_1','S21'", -221),
        ("pna", "CALC:PAR:EXT 'm','s21'", -224),
        ("pna", "CALC:PAR:SEL 'ch1_s11_1'", -224),
        ("pna", "CALC:PAR:DEL 'CH1_S11_1';MNUM?", -221),
        ("pna", "SENS:FREQ:CW 5 THZ", -222),
        ("pna", "SENS:FREQ:CW 5 MS", -131),
        ("zna", "INIT:IMM", -213),
        ("zna", "SENS:SWE:TYPE POIN;:SENS:FREQ:STAR?", -221),
        ("cmt", "TRIG:SING", -211),
        ("cmt", "INIT:CONT OFF;:TRIG:SOUR BUS;SING", -211),
        ("cmt", "FORM:DATA REAL", -224),
        ("cmt", "CALC:PAR:DEF 'S21'", -224),
        ("fsw", "FORM:BORD SWAP", -113),
        ("fsw", "SWE:POIN 11", -222),
    ],
)
def test_each_familys_refusals(desk, model, line, code):
    bench = desk(model)
    assert bench.say(line) is None
    assert bench.analyser.errors_raised == [(line, code)]


def test_a_sweep_that_awaits_an_external_trigger_never_completes(desk):
    bench = desk("zna")
    assert bench.say("INIT:CONT OFF;:TRIG:SOUR EXT;*ESE 1;:INIT;*OPC;*STB?") == "0"
    assert bench.faults.readings == 0
    assert bench.say("TRIG:SOUR IMM;:INIT;*OPC;*STB?;*ESR?;*STB?") == "32;1;0"


def test_the_error_queue_overflows(desk):
    bench = desk("pna")
    for _ in range(150):
        bench.say("BOGUS")
    assert [bench.say("SYST:ERR?")[:4] for _ in range(101)][-3:] == ["-113", "-350", '+0,"']


def test_a_spectrum_analyser_sees_the_tone_only_where_it_is(desk):
    bench = desk("xseries")
    assert float(bench.say("CALC:MARK:Y?")) == 9.91e37
    bench.say("FREQ:SPAN 1MHZ;CENT 300GHZ;:BAND 1KHZ;:SWE:POIN 11")
    pairs = np.array(bench.say("READ:SAN?").split(","), float).reshape(-1, 2)
    assert pairs[pairs[:, 1] > -100].tolist() == [[300e9, pytest.approx(10 * np.log10(0.25), abs=1e-4)]]


def test_real_time_is_never_quicker_than_the_stated_delays(desk):
    bench = desk("pna", timing=Timing(real_time=True), trigger=True)
    driver, _ = bench.ready()
    started = time.monotonic()
    driver.read()
    single_s = time.monotonic() - started
    driver.start_sequence(100, 1e-3)
    driver.fetch_sequence()
    assert single_s >= 2 * 5e-3 + 10e-3 + 1e-3
    assert time.monotonic() - started - single_s >= 10e-3 + 100 * 2e-3
