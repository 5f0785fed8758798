"""A SCPI switch, from the bench file to the relay."""

import contextlib

import pytest

from wsms_drivers import DeviceError, Observer
from wsms_hil._bench import load_bench, packaged_config
from wsms_hil._devices.instruments import make_switch
from wsms_hil._errors import InputError
from wsms_hil.sim._faults import Fault, FaultSchedule
from wsms_hil.sim._switch import SimSwitch
from wsms_hil.sim._timing import Timing

PORTS = [101, 102, 103, 104, 201, 202, 203, 204]


def bench_with(**switch):
    return load_bench(packaged_config("standard")).with_changes({"tx": {"routing": {"switch": switch}}})


@contextlib.contextmanager
def connected(faults=(), driver_keys=None, **keys):
    bench, schedule = bench_with(ports=PORTS, timeout="0.25 s", **keys), FaultSchedule(faults)
    sent, warnings = [], []
    with contextlib.closing(SimSwitch(bench.tx, "tx", Timing(), schedule)) as served:
        routing = {"switch": served.settings["switch"] | (driver_keys or {})}
        observer = Observer(warnings.append, lambda _, way, data: way == ">" and sent.append(data.decode()))
        with contextlib.closing(
            make_switch(bench.with_changes({"tx": {"routing": routing}}).tx, "tx", observer)
        ) as switch:
            assert "simulated" in switch.open().description
            schedule.readings = 1
            yield switch, served, sent, warnings


def test_each_chain_has_its_port_and_a_relay_moves_only_when_it_must():
    with connected() as (switch, served, sent, _):
        for position in (5, 5, 0):
            switch.select(position)
            assert served.connection()[0] == position
        with pytest.raises(DeviceError, match="no position 8"):
            switch.select(8)
    assert [line for line in sent if "?" not in line] == ["ROUT:CLOS (@202)\n", "ROUT:CLOS (@101)\n"]


def test_ports_are_released_first_and_the_new_one_confirmed():
    with connected(release="OPEN {port}", confirm="CLOS? {port}") as (switch, _, sent, _):
        switch.select(1)
        assert sum("OPEN" in line for line in sent) == len(PORTS)
        sent.clear()
        switch.select(2)
    assert [line.strip() for line in sent if "ROUT" in line] == [
        "ROUT:OPEN (@102)",
        "ROUT:CLOS (@103)",
        "ROUT:CLOS? (@103)",
    ]


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"select": "ROUT:CLOS (@9{port})"}, r"refused ROUT:CLOS \(@9102\) with error -224"),
        ({"select": "ROUT:OPEN (@{port})", "confirm": "ROUT:CLOS? (@{port})"}, "port 102 is not connected"),
        ({"confirm": "*OPC?"}, "port 102 is not connected"),
    ],
)
def test_a_switch_that_did_not_move_is_an_error(keys, phrase):
    with connected(driver_keys=keys) as (switch, *_), pytest.raises(DeviceError, match=phrase):
        switch.select(1)


@pytest.mark.parametrize("kind", ["late_reply", "dropped_connection", "leftover_reply"])
def test_it_carries_on_after_a_fault(kind):
    with connected([Fault(kind, "tx_switch", 1)]) as (switch, served, _, warnings):
        switch.select(3)
        assert served.connection()[0] == 3
    assert len(warnings) == 1


def test_a_switch_that_is_gone_is_named(impatient):
    with (
        connected([Fault("gone", "tx_switch", 1)]) as (switch, *_),
        pytest.raises(DeviceError, match=switch.address),
    ):
        switch.select(3)


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"ports": [1] * 8}, "twice"),
        ({"ports": ["1);*RST"] * 8}, "not the name of a port"),
        ({"select": "ROUT:CLOS (@1)"}, "must hold {port}"),
        ({"select": "ROUT:CLOS {port.real}"}, "only field"),
        ({"select": "CLOS {port}\n*RST"}, "one line"),
        ({"confirm": "ROUT:CLOS {port}"}, "must be a query"),
        ({"resource": "TCPIP::switch.invalid::SOCKET"}, "host and a port"),
        ({"resource": "192.0.2.7:5025"}, "not a VISA resource"),
    ],
)
def test_a_wrong_description_is_refused_with_its_key(keys, phrase):
    with pytest.raises(InputError) as raised:
        bench_with(**keys)
    assert phrase in str(raised.value)
    assert next(iter(keys)) in str(raised.value)


def test_each_chain_needs_a_port():
    with pytest.raises(InputError, match="2 ports for 8 chains"):
        bench_with(ports=[1, 2]).require("devices")
