"""The reference firmware, built for an ATmega328P and run in simavr."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wsms_drivers import Observer
from wsms_drivers._port import PortSettings
from wsms_drivers.boards._native import NativeBoard
from wsms_drivers.boards._tracked import BoardLayout
from wsms_drivers.testing import BoardHarness

FIRMWARE = Path(__file__).resolve().parents[2] / "drivers" / "firmware"
TOOLS = ("make", "gcc", "avr-g++", "/usr/include/simavr/sim_avr.h", "/usr/share/arduino/hardware/arduino/avr")


@dataclass(frozen=True)
class Build:
    harness: Path
    elf: Path
    layout: BoardLayout


def build(folder, layout):
    config = f"-DWSMS_CHAINS={layout.chains} -DWSMS_ELEMENTS={layout.elements} -DWSMS_STATES={layout.states}"
    subprocess.run(
        ["make", "-s", "-C", FIRMWARE, f"BUILD={folder}", f"CONFIG={config}"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    source = Path(__file__).with_name("avr_harness.c")
    subprocess.run(
        ["gcc", "-O1", "-o", folder / "harness", source, "-lsimavr", "-lelf", "-lutil"], check=True
    )
    return Build(folder / "harness", folder / "wsms_board.elf", layout)


class Avr:
    """A running chip. What it is said to hold is read from its SPI bytes and its latch pin alone."""

    def __init__(self, built):
        self.layout = built.layout
        self._process = subprocess.Popen(
            [built.harness, built.elf], stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="ascii"
        )
        self.port = next(line.split()[1] for line in self._process.stdout if line.startswith("port "))
        self.latched = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def order(self, order):
        """Return the SPI bytes of each latch since the last order."""
        if self._process.poll() is not None:
            return []
        print(order, file=self._process.stdin, flush=True)
        lines = iter(lambda: next(self._process.stdout).strip(), "done")
        new = [bytes.fromhex(line.split()[1]) for line in lines if line.startswith("latch ")]
        self.latched += new
        return new

    def unplug(self):
        if self._process.poll() is None:
            self._process.communicate(timeout=10)

    def held(self):
        self.order("look")
        return self._decode(self.latched[-1])

    def play(self, pulses, period_us=1000):
        self.order("look")
        states = self.latched[-1:] + self.order(f"pulse {pulses} {period_us}")
        codes, enables = zip(*map(self._decode, states[:pulses]), strict=True)
        return np.array(codes), np.array(enables)

    def board(self, observer=None, port=None):
        return NativeBoard(PortSettings(port or self.port), self.layout, observer or Observer())

    def harness(self, port=None):
        return BoardHarness(
            board=self.board(port=port),
            chains=self.layout.chains,
            elements=self.layout.elements,
            states=self.layout.states,
            held=self.held,
            reboot=lambda: self.order("reset"),
            unplug=self.unplug,
            play=self.play,
        )

    def _decode(self, spi):
        code = ">u2" if self.layout.states > 256 else "u1"
        chains = np.frombuffer(spi, [("codes", code, (self.layout.elements,)), ("enable", "u1")])
        # A step that was shifted in and never latched falls out of the registers' far end.
        assert len(chains) in (self.layout.chains, 2 * self.layout.chains)
        chains = chains[-self.layout.chains :]
        assert set(chains["enable"]) <= {0, 1}
        return chains["codes"].astype(np.uint16), chains["enable"].astype(bool)
