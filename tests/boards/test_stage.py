import contextlib
import math

import pytest

from tests.boards.ends import LiveFaults, Log, SimulatedEnd, bench_with
from tests.boards.terminal import Terminal
from wsms_drivers import DeviceError, Observer
from wsms_hil._devices.boards import make_stage
from wsms_hil._errors import InputError
from wsms_hil.sim._stage import BACKLASH_M, POSITION_ERROR_M, SimStage
from wsms_hil.sim._timing import Timing

X = {"axis": "X", "travel": ["-200 mm", "0 mm"]}
Z = {"axis": "Y", "travel": ["-100 mm", "0 mm"], "centre": "-40 mm", "reversed": True}


def on_a_stage(**keys):
    return {
        "subarrays": [3, 2],
        "spacing": "20 mm",
        "routing": {"stage": {"port": "COM1", "x": X, "z": Z} | keys},
    }


@contextlib.contextmanager
def simulated(**keys):
    bench, faults, log = bench_with(**on_a_stage(**keys)), LiveFaults(), Log()
    with contextlib.closing(SimStage(bench.tx, "tx", Timing(), faults, 0)) as sim:
        end = bench.with_changes({"tx": {"routing": sim.settings}}).tx
        with contextlib.closing(make_stage(end, "tx", log.observer)) as stage:
            assert "simulated" in stage.open().description
            yield stage, sim, faults, log


def worst_error_m(stage, sim):
    errors_m = []
    for position in (0, 5, 2, 3, 1, 4, 0):
        stage.select(position)
        reached, _, error_m = sim.connection()
        assert reached == position
        errors_m.append(math.hypot(*error_m))
    return max(errors_m)


def test_the_run_up_takes_out_the_backlash():
    with simulated() as (stage, sim, *_):
        assert 0 < worst_error_m(stage, sim) < 5 * POSITION_ERROR_M
    with simulated(backlash="0 mm") as (stage, sim, *_):
        assert worst_error_m(stage, sim) > BACKLASH_M


def grbl(line):
    return b"[VER:1.1f.20170801:]\r\n[OPT:V,15,128]\r\nok\r\n" if line == b"$I" else b"ok\r\n"


@pytest.mark.parametrize("speed", [None, "10 mm/s", "600mm/min"])
def test_the_g_code(speed):
    with Terminal(grbl, banner=b"\r\nGrbl 1.1f ['$' for help]\r\n") as terminal:
        stage = make_stage(bench_with(**on_a_stage(port=terminal.port, speed=speed)).tx, "tx", Observer())
        assert stage.open().description == "GRBL 1.1f.20170801"
        for position in (1, 1, 4):
            stage.select(position)
        stage.close()
    assert [line.decode() for line in terminal.heard if line != b"$I"] == [
        "$H",
        "G21 G90 G94 G53 G1 X-120.5000 Y-50.5000 F600.000",
        "G21 G90 G94 G53 G1 X-120.0000 Y-50.0000 F600.000",
        "G4 P0.200",
        "G21 G90 G94 G53 G1 X-80.0000 Y-30.0000 F600.000",
        "G4 P0.200",
    ]


def test_a_stage_that_cannot_home_is_not_moved():
    with Terminal(lambda line: b"error:5\r\n" if line == b"$H" else grbl(line)) as terminal:
        stage = make_stage(bench_with(**on_a_stage(port=terminal.port)).tx, "tx", Observer())
        stage.open()
        with pytest.raises(DeviceError, match="homing is switched off"):
            stage.select(0)
        stage.close()
    assert not any(line.startswith(b"G") for line in terminal.heard)


def test_a_restarted_controller_is_homed_again():
    with simulated() as (stage, sim, faults, log):
        stage.select(1)
        faults.strike("reboot", "tx_stage")
        stage.select(2)
        assert sim.connection()[0] == 2
        assert log.sent.count(b"$H\n") == 2
        assert "restarted" in log.warnings[0]


@pytest.mark.parametrize(("fault", "message"), [("alarm", "limit switch"), ("unplug", "unplugged")])
def test_a_failed_move_names_the_stage(fault, message):
    with simulated() as (stage, _, faults, _):
        stage.select(1)
        faults.strike(fault, "tx_stage")
        with pytest.raises(DeviceError, match=f"{stage.address}.*{message}"):
            stage.select(2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": X | {"travel": ["-40 mm", "0 mm"]}}, "travel.*need -40.5 mm to 0 mm"),
        ({"x": X | {"centre": "-10 mm"}}, "travel.*too short"),
        ({"x": X | {"travel": ["0 mm", "-200 mm"]}}, "lowest, highest"),
        ({"speed": "600"}, "mm/s or mm/min"),
        ({"z": None}, "2 positions along z"),
        ({"z": X}, "already moves along x"),
    ],
)
def test_positions_must_lie_within_the_travel(keys, message):
    with pytest.raises(InputError, match=message):
        bench_with(**on_a_stage(**keys), boards={"ports": ["COM2"]}).require("devices")


def test_one_board_rides_to_every_position():
    with SimulatedEnd(**on_a_stage()) as end:
        assert len(end.boards) == 1
        assert end.sim.sources == end.sim.sources[:1] * 6
