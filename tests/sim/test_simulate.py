"""The whole simulated bench, reached through the real drivers."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest

from tests.benches import bench, both_ends
from wsms_drivers import Observer
from wsms_hil._bench import StageSettings, SwitchSettings, load_bench, parse_bench
from wsms_hil._bench.simulation import SimulationSettings, TrueShifter
from wsms_hil._cli.simulate import simulated
from wsms_hil._devices.boards import make_boards, make_stage
from wsms_hil._devices.instruments import make_instrument, make_switch
from wsms_hil._errors import InputError
from wsms_hil.sim import World, simulate
from wsms_hil.sim._fault_list import fault_kinds

EXACT = {"signal_to_noise": "200 dB", "leakage": "none", "switch_phase": "0 deg", "switch_gain": "0 dB"}
SMALL = both_ends(subarrays=[2, 1])
TEXT = {"identify": "*IDN?", "set_all": "SET {chain} {codes}", "ok": "OK"}
STAGE = {"port": "COM9", "x": {"axis": "X", "travel": ["-200 mm", "0 mm"]}}
HORNS = {"elements": [1, 1], "chains": 1, "shifter": None}


def opened(stack, device):
    stack.enter_context(closing(device)).open()
    return device


def set_end(stack, served, name, chain):
    """Give an end random codes and choose one chain, as far as it can be chosen. Returns its state."""
    end = getattr(served.bench, name)
    states = 1 if end.is_horns else len(end.shifter.states)
    codes = np.random.default_rng(chain).integers(
        states, size=(end.chain_count, end.element_count), dtype="u2"
    )
    on = np.arange(end.chain_count) == chain
    boards = [opened(stack, board) for board in make_boards(end, name, Observer())]
    is_staged = isinstance(end.routing, StageSettings)
    for index in range(end.chain_count if boards else 0):
        subarray, own = divmod(index, end.chains)
        if not is_staged or subarray == chain // end.chains:
            board = boards[0 if is_staged else subarray]
            board.set_codes(own, codes[index])
            is_routed = end.routing != "boards" and not is_staged
            board.enable(own, bool(on[index] or is_routed or not board.can_mute))
    if end.routing == "manual":
        served.operator(name, chain)
    elif is_staged:
        opened(stack, make_stage(end, name, Observer())).select(chain // end.chains)
    elif isinstance(end.routing, SwitchSettings):
        opened(stack, make_switch(end, name, Observer())).select(chain)
    elif not boards[0].can_mute:
        on[:] = True
    return codes[None], on[None]


@pytest.mark.parametrize(
    ("rx", "real_time"),
    [
        ({}, False),
        ({"boards": {"driver": "text", "profile": {**TEXT, "enable": "EN {chain} {on}"}}}, False),
        ({"boards": {"driver": "text", "profile": TEXT}}, False),
        ({"boards": {"driver": "text", "profile": TEXT}, "routing": "manual"}, False),
        ({"routing": {"switch": {"resource": "TCPIP::switch.invalid::5025::SOCKET"}}}, False),
        ({"routing": {"stage": STAGE}}, False),
        ({**HORNS, "routing": {"stage": STAGE}}, False),
        (HORNS, False),
        ({"routing": "manual"}, True),
    ],
    ids=["native", "text", "no_mute", "manual", "switch", "stage", "staged_horn", "bare_horns", "child"],
)
def test_the_instrument_reads_what_the_devices_were_told(rx, real_time):
    described = bench(simulation=EXACT, **SMALL).with_changes({"rx": rx})
    with simulated(lambda: described, 7, real_time) as served, ExitStack() as stack:
        served.bench.require("devices")
        states = [
            *set_end(stack, served, "tx", 2),
            *set_end(stack, served, "rx", described.rx.chain_count - 1),
        ]
        instrument = opened(stack, make_instrument(served.bench.instrument, Observer()))
        instrument.configure(300e9, 1e3)
        reading = instrument.read()
        score = served.score({})

    assert ".invalid" not in served.bench.text
    # A stage stops some micrometres from where it was sent.
    tolerance = 0.05 if isinstance(described.rx.routing, StageSettings) else 1e-5
    assert reading == pytest.approx(World(described, 7).respond(*states)[0], rel=tolerance)
    assert 0 < score.uncalibrated < 1


def test_the_trigger_line_is_there_unless_the_simulation_lacks_it():
    for line in (True, False):
        changes = {"simulation": {} if line else {"trigger": False}, "instrument": {"trigger": not line}}
        with simulate(bench(**changes)) as served:
            assert served.bench.instrument.trigger is line


def test_faults_of_the_file_reach_their_devices_but_not_a_resumed_run():
    faults = [
        {"kind": "Reboot", "device": "RX3", "after": 5},
        {"kind": "no signal"},
        {"kind": "gone", "after": 9},
    ]
    for resumed in (False, True):
        with simulate(bench(simulation={"faults": faults}), resumed=resumed) as served:
            schedule = served.world.faults
            assert schedule.take("reboot", "rx3", 4) is None
            for kind, device in (("reboot", "rx3"), ("no_signal", "link"), ("gone", "instrument")):
                assert (schedule.take(kind, device, 9) is None) is resumed


@pytest.mark.parametrize("real_time", [False, True])
def test_wrong_faults_are_all_refused_with_their_lines(real_time):
    faults = [
        "{kind: rebot, device: tx0}",
        "{kind: reboot, device: tx4}",
        "{kind: blockage, device: instrument}",
    ]
    text = "simulation:\n  faults:\n" + "".join(f"    - {fault}\n" for fault in faults)
    wrong = parse_bench(text + bench().text.replace("simulation: {}", ""), "wrong.yaml")
    with pytest.raises(InputError) as raised, simulated(lambda: wrong, 0, real_time):
        pass
    first, second, third = (line for line in str(raised.value).splitlines() if "faults[" in line)
    assert "3" in first.split("simulation")[0]
    assert "did you mean reboot?" in first
    assert "faults[1].device" in second
    assert "faults[2].kind" in third


def is_listening(resource):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(resource.split("::")[2]))) == 0


def test_the_child_process_ends_with_a_killed_parent():
    script = (
        "from tests.benches import bench\n"
        "from wsms_hil._cli.simulate import simulated\n"
        "with simulated(bench, 0, True) as served:\n"
        "    print(served.bench.instrument.resource, flush=True)\n"
        "    input()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": Path(__file__).parents[2]}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as parent:
        resource = parent.stdout.readline()
        assert is_listening(resource)
        parent.kill()
    deadline = time.monotonic() + 20
    while is_listening(resource):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_verb_serves_until_it_is_stopped(tmp_path):
    path = tmp_path / "bench.yaml"
    path.write_text(bench("receive_horns").text, encoding="utf-8")
    command = [sys.executable, "-m", "wsms_hil", "simulate", str(path), "--json", "--out", str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            ready = json.loads(server.stdout.readline())
            served = load_bench(ready["bench"], "devices")
            assert served.instrument.resource == ready["instrument"]
            with closing(make_switch(served.rx, "rx", Observer())) as switch:
                assert "simulated" in switch.open().description
        finally:
            server.terminate()
        assert server.stdout.read() == ""
    assert not is_listening(ready["instrument"])


def test_the_manual_lists_every_key_and_every_kind_of_fault():
    page = (Path(__file__).parents[2] / "docs" / "simulator.md").read_text(encoding="utf-8")
    every_device = bench("staged_subarray", tx={"routing": {"switch": {}}})
    words = {kind for kinds in fault_kinds(every_device).values() for kind in kinds}
    for prefix, section in (("", SimulationSettings), ("shifter.", TrueShifter)):
        words |= {prefix + (field.alias or name) for name, field in section.model_fields.items()}
    assert [word for word in words - {"shifter"} if f"`{word}`" not in page] == []
