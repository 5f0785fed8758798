"""Ends of a bench with their drivers, on simulated boards or on any other port."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wsms_drivers import Observer
from wsms_drivers.testing import BoardHarness
from wsms_hil._bench import parse_bench
from wsms_hil._bench.boards import state_count
from wsms_hil._devices.boards import make_boards
from wsms_hil.sim._boards import SimBoards
from wsms_hil.sim._faults import Fault, FaultSchedule
from wsms_hil.sim._timing import Timing

BENCH = """
frequency: 300 GHz
link: {distance: 2 m, height: 0.55 m, ground: none, power: 10 dBm, noise: -76.2 dBm}
tx: {subarrays: [1, 1], spacing: 31.6 mm, elements: [4, 4], chains: 2, shifter: {bits: 4}}
rx: {subarrays: [1, 1], elements: [1, 1], routing: manual}
instrument: {resource: "TCPIP::vna.invalid::5025::SOCKET"}
"""
QUICK = {"timeout": "0.25 s", "startup": "0.5 s"}
READY = {"startup": "0 s"}
"""For boards that can be asked nothing, which are otherwise given all of that time."""
PLAIN = {
    "identify": "*IDN?",
    "set_all": "SET {chain} {codes}",
    "get_all": "GET {chain}",
    "enable": "EN {chain} {on}",
    "ok": "OK",
}
ONE_AT_A_TIME = {
    "set_all": None,
    "get_all": None,
    "set": "P {chain} {element} {code}",
    "get": "P? {chain} {element}",
}


def text(**changes):
    """The `boards` key for the plain profile, changed. None takes a command out."""
    return {
        "driver": "text",
        "profile": {key: value for key, value in (PLAIN | changes).items() if value is not None},
    }


def bench_with(**tx):
    return parse_bench(BENCH, Path("bench.yaml")).with_changes({"tx": tx})


def codes(seed, elements=16, states=16):
    return np.random.default_rng(seed).integers(states, size=elements).astype(np.uint16)


@dataclass
class Log:
    warnings: list = field(default_factory=list)
    sent: list = field(default_factory=list)

    @property
    def observer(self):
        return Observer(self.warnings.append, lambda _, way, data: way == ">" and self.sent.append(data))


class LiveFaults(FaultSchedule):
    def strike(self, kind, device="tx0", after=0):
        self._pending.append(Fault(kind, device, after))


class SimulatedEnd(contextlib.ExitStack):
    def __init__(self, boards=None, timing=None, seed=0, **tx):
        super().__init__()
        bench = bench_with(boards=QUICK | (boards or {}), **tx)
        self.faults, self.log = LiveFaults(), Log()
        self.sim = SimBoards(bench.tx, "tx", timing or Timing(), self.faults, seed)
        self.callback(self.sim.close)
        self.bench = bench.with_changes({"tx": {"boards": self.sim.settings}})
        self.boards = make_boards(self.bench.tx, "tx", self.log.observer)
        for board in self.boards:
            self.callback(board.close)

    def open(self, subarray=0):
        self.boards[subarray].open()
        return self.boards[subarray]

    def held(self, subarray=0):
        held, enables = self.sim.sources[subarray].states(0, 1, False)
        return held[0], enables[0]

    def strike_now(self, kind, subarray=0):
        self.faults.strike(kind, f"tx{subarray}")
        self.held(subarray)

    def harness(self, subarray=0):
        end = self.bench.tx
        return BoardHarness(
            board=self.boards[subarray],
            chains=end.chains,
            elements=end.element_count,
            states=state_count(end),
            held=lambda: self.held(subarray),
            reboot=lambda: self.strike_now("reboot", subarray),
            unplug=lambda: self.strike_now("unplug", subarray),
            play=lambda pulses: self.sim.sources[subarray].states(0, pulses, True),
        )
