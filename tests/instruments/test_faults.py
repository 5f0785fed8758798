"""Each fault ends in the right reading and a warning, or in a prompt error that names the resource."""

import numpy as np
import pytest

from tests.instruments.bench import CARRIER_HZ, FAMILIES, SWEEPS_TAKE_TIME, VNAS
from wsms_drivers import DeviceError, SweepLostError
from wsms_hil.sim._instruments import FAULT_KINDS

FATAL = ("gone", "hung")
HARMLESS = ("awkward_setup", "unterminated_blocks")
PASSING = [kind for kind in FAULT_KINDS if kind not in FATAL + HARMLESS]
TIMEOUT = "0.25 s"
WAITED_OUT = ("late_reply", "slow_sweep", "short_block")
IN_TRANSFER = (*WAITED_OUT, "leftover_reply", "junk_values")


def timeout_for(kind):
    """Short only where it has to run out, so that a busy machine causes no faults of its own."""
    return TIMEOUT if kind in WAITED_OUT else "20 s"


def read_changing_gains(bench, driver):
    for gain in (0.1, 0.2j, -0.3):
        bench.cable.gain = gain
        assert driver.read() == pytest.approx(gain if driver.coherent else abs(gain), rel=1e-4)


@pytest.mark.parametrize("kind", PASSING)
@pytest.mark.parametrize("model", FAMILIES)
def test_readings_carry_on(desk, model, kind):
    bench = desk(model, timeout=timeout_for(kind))
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    driver.read()
    bench.strike(kind)
    read_changing_gains(bench, driver)
    assert bench.warnings
    assert all(warning.startswith(driver.address) for warning in bench.warnings)
    driver.restore(snapshot)
    assert bench.settings_now() == before


@pytest.mark.parametrize("kind", PASSING)
@pytest.mark.parametrize("model", VNAS)
def test_a_sequence_is_right_or_lost_and_the_next_is_right(desk, model, kind):
    bench = desk(model, timeout=timeout_for(kind), trigger=True)
    driver, _ = bench.ready()
    outcomes = []
    for gain in (0.1, 0.2j, -0.3):
        bench.cable.gain = gain
        driver.start_sequence(50, 0.0)
        try:
            np.testing.assert_allclose(driver.fetch_sequence(), gain, atol=1e-5)
            outcomes.append("right")
        except SweepLostError:
            outcomes.append("lost")
        if gain == 0.1:
            bench.strike(kind)
    assert outcomes == ["right", "right" if kind in IN_TRANSFER else "lost", "right"]
    assert bench.warnings or kind not in IN_TRANSFER


@pytest.mark.parametrize("kind", ["late_reply", "dropped_connection", "leftover_reply"])
@pytest.mark.parametrize("line", [0, 6, 24, 40])
def test_a_fault_during_set_up_spoils_neither_the_snapshot_nor_the_readings(desk, kind, line):
    bench = desk("pna", timeout=timeout_for(kind))
    before = bench.settings_now()
    bench.before_line = {line: lambda: bench.strike(kind)}
    driver, snapshot = bench.ready()
    read_changing_gains(bench, driver)
    assert bench.faults.take(kind, "instrument") is None
    driver.restore(snapshot)
    assert bench.settings_now() == before


@pytest.mark.parametrize(
    "leftover",
    [
        b"+1\n",
        b'+0,"No error"\n',
        b"Keysight,N5227B,SIM00001,A\n",
        b"#18\n\n\x00\xff\n12\n\n",
        b"#14abcd",
        b"1\n2\n3\n",
    ],
)
def test_what_an_earlier_program_left_unread_is_discarded(desk, monkeypatch, leftover):
    bench = desk("pna")
    execute, pending = bench.analyser.execute, [leftover]

    def leftover_first(line):
        return pending.pop() + execute(line) if pending else execute(line)

    monkeypatch.setattr(bench.analyser, "execute", leftover_first)
    driver, snapshot = bench.ready()
    assert snapshot["*IDN"] == bench.analyser.IDENTITY
    assert ["earlier program" in warning for warning in bench.warnings] == [True]
    read_changing_gains(bench, driver)


def test_blocks_need_no_terminator(desk):
    bench = desk("zna")
    bench.strike("unterminated_blocks")
    read_changing_gains(bench, bench.ready()[0])
    assert bench.warnings == []


@pytest.mark.parametrize("model", ["zna", "fsw", "xseries"])
def test_a_sweep_may_take_longer_than_the_timeout(desk, model):
    bench = desk(model, timing=SWEEPS_TAKE_TIME, timeout=TIMEOUT, sweep_time="0.4 s")
    driver, _ = bench.ready()
    driver.configure(CARRIER_HZ, 3)
    assert abs(driver.read()) == pytest.approx(0.5, rel=1e-4)
    assert bench.warnings == []


def test_an_analyser_that_is_always_slower_than_it_says_costs_one_timeout(desk):
    bench = desk("pna", timeout=TIMEOUT)
    driver, _ = bench.ready()
    for _ in range(4):
        bench.strike("slow_sweep")
    read_changing_gains(bench, driver)
    assert len(bench.warnings) == 1


@pytest.mark.parametrize(("model", "phrase"), [("zna", "Init ignored"), ("fsw", "INIT:CONT was switched on")])
def test_continuous_sweeping_switched_on_by_hand_is_noticed(desk, model, phrase):
    bench = desk(model)
    driver, _ = bench.ready()
    bench.say("INIT:CONT ON")
    read_changing_gains(bench, driver)
    assert phrase in bench.warnings[0]


def test_readings_with_no_noise_are_believed_after_checks(desk):
    bench = desk("pna")
    bench.cable.noise = 0
    driver, _ = bench.ready()
    assert [driver.read() for _ in range(3)] == [bench.cable.gain] * 3
    assert any("repeat exactly" in warning for warning in bench.warnings)


def test_data_that_never_become_valid_end_in_an_error(desk):
    bench = desk("zna")
    driver, _ = bench.ready()
    bench.cable.gain = np.nan
    with pytest.raises(DeviceError, match="not measured"):
        driver.read()


@pytest.mark.parametrize("kind", FATAL)
def test_an_analyser_that_is_gone_is_named_without_waiting_for_the_timeout_again(desk, impatient, kind):
    # A closed connection is seen at once, so only the test's own time limit would end this wait.
    bench = desk("pna", timeout="1000 s" if kind == "gone" else TIMEOUT)
    driver, snapshot = bench.ready()
    bench.strike(kind)
    for call in (driver.read, lambda: driver.restore(snapshot)):
        with pytest.raises(DeviceError, match=f"{driver.address}: the device is gone") as raised:
            call()
        assert not isinstance(raised.value, SweepLostError)


def test_a_listener_that_never_answers_fails_to_open(desk, impatient):
    bench = desk("pna", timeout=TIMEOUT)
    bench.strike("hung")
    with pytest.raises(DeviceError, match=r"no reply to \*IDN\?"):
        bench.driver().open()


def test_a_sweep_that_never_ends_is_given_up_on(desk, impatient, monkeypatch):
    bench = desk("pna", timeout=TIMEOUT)
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    start = bench.analyser.start_sweep
    monkeypatch.setattr(bench.analyser, "start_sweep", lambda *_, **__: start(triggered=False))
    with pytest.raises(DeviceError, match="3 tries"):
        driver.read()
    driver.restore(snapshot)
    assert bench.settings_now() == before


def test_another_analyser_at_the_same_address_is_refused(desk):
    bench = desk("pna")
    driver, _ = bench.ready()
    bench.analyser.IDENTITY = "Keysight Technologies,N5227B,OTHER,1"
    bench.strike("dropped_connection")
    with pytest.raises(DeviceError, match=r"OTHER.*in place of"):
        driver.read()


@pytest.mark.parametrize("model", VNAS)
def test_ctrl_c_in_a_long_sweep_restores_without_waiting_for_it(desk, model, monkeypatch):
    bench = desk(model, timing=SWEEPS_TAKE_TIME, trigger=True)
    before = bench.settings_now()
    driver, snapshot = bench.ready()
    driver.start_sequence(1000, 3.0)
    port = driver._session._port

    def press(deadline):
        raise KeyboardInterrupt

    monkeypatch.setattr(port, "read_start", press)
    with pytest.raises(KeyboardInterrupt):
        driver.fetch_sequence()
    driver.restore(snapshot)
    assert bench.settings_now() == before
