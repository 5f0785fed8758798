"""A simulated analyser on a cable of known gain, and a driver that talks to it."""

import contextlib
import socket
from dataclasses import dataclass, field

import numpy as np

from wsms_drivers import Observer
from wsms_hil._bench.instrument import InstrumentSettings
from wsms_hil._devices.instruments import make_instrument
from wsms_hil.sim._faults import Fault, FaultSchedule
from wsms_hil.sim._instruments import SimInstrument
from wsms_hil.sim._timing import Timing

CARRIER_HZ = 300e9
NOISE = 1e-7
INSTANT = Timing()
SWEEPS_TAKE_TIME = Timing(real_time=True, scpi_latency_s=0)
VNAS = ("pna", "zna", "cmt")
FAMILIES = (*VNAS, "fsw", "xseries")


class Cable:
    """A delay of 0.1 ns, with a gain that a test changes as a shifter would."""

    def __init__(self, faults):
        self.gain = 0.3 - 0.4j
        self.pulses = 0
        self.last_hz = None
        self.noise = NOISE
        self._faults = faults
        self._random = np.random.default_rng(0)

    def response(self, frequencies_hz):
        return self.gain * np.exp(-2j * np.pi * (np.asarray(frequencies_hz) - CARRIER_HZ) * 1e-10)

    def acquire(self, frequencies_hz, bandwidth_hz, triggered):
        self._faults.readings += len(frequencies_hz)
        self.pulses += triggered * len(frequencies_hz)
        self.last_hz = frequencies_hz
        return self.response(frequencies_hz) + self.noise * self._random.normal(size=len(frequencies_hz))

    def acquire_power(self, frequency_hz, bandwidth_hz, duration_s):
        return abs(self.acquire([frequency_hz], bandwidth_hz, False)[0]) ** 2


@dataclass
class Desk:
    served: SimInstrument
    cable: Cable
    faults: FaultSchedule
    keys: dict
    warnings: list = field(default_factory=list)
    sent: list = field(default_factory=list)
    before_line: dict = field(default_factory=dict)
    drivers: list = field(default_factory=list)

    @property
    def analyser(self):
        return self.served.analyser

    @property
    def port(self):
        return int(self.served.resource.split("::")[2])

    def driver(self, **keys):
        def wire(address, direction, data):
            if direction == ">":
                self.before_line.pop(len(self.sent), lambda: None)()
                self.sent.append(data.decode().strip())

        settings = InstrumentSettings.model_validate(
            self.keys | self.served.settings | {"model": "auto"} | keys
        )
        self.drivers.append(make_instrument(settings, Observer(self.warnings.append, wire)))
        return self.drivers[-1]

    def ready(self, **keys):
        """An open and configured driver, and the snapshot that it took first."""
        driver = self.driver(**keys)
        driver.open()
        snapshot = driver.snapshot()
        driver.configure(CARRIER_HZ, 1e3)
        return driver, snapshot

    def strike(self, kind, after=0):
        self.faults._pending.append(Fault(kind, "instrument", self.faults.readings + after))

    def settings_now(self):
        return dict(self.analyser.state)

    def lack(self, *headers, queries_only=False):
        """Make the analyser one that does not know these headers."""
        self.analyser._table = [
            (pattern, is_query, handler)
            for pattern, is_query, handler in self.analyser._table
            if not any(map(pattern.fullmatch, headers)) or (queries_only and not is_query)
        ]

    def say(self, line):
        """What the analyser answers to a line, as if typed at it."""
        reply = self.analyser.execute(line)
        return reply if reply is None or reply.startswith(b"#") else reply.decode()


@contextlib.contextmanager
def desk_with(model, timing=INSTANT, **keys):
    faults = FaultSchedule()
    cable = Cable(faults)
    keys = {"model": model, **keys}
    settings = InstrumentSettings.model_validate(keys)
    desk = Desk(SimInstrument(settings, CARRIER_HZ, cable, timing, faults), cable, faults, keys)
    try:
        yield desk
    finally:
        for driver in desk.drivers:
            driver.close()
        desk.served.close()


def closed_resource():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
