"""The serial line to a simulated board or stage: its delays, and the faults that strike it."""

import contextlib
import random
import select
import socket
import threading
import time
from collections.abc import Sequence
from typing import Protocol

from wsms_hil.sim._faults import Fault, FaultSchedule
from wsms_hil.sim._server import LOOPBACK, LoopbackServer
from wsms_hil.sim._timing import Timing

BOOT_S = 2.0
"""How long a board that reboots as its port opens stays deaf."""
_BITS_PER_BYTE = 10


class Firmware(Protocol):
    """What runs at the far end of the line. It does no I/O."""

    def feed(self, data: bytes) -> bytes:
        """Act on the commands that these bytes complete, and return the replies."""

    def reboot(self) -> bytes:
        """Forget everything, and return the banner."""


class SimWire:
    """Serves a firmware on loopback. Faults of any of `devices` strike it. `lock` guards its state."""

    def __init__(
        self,
        firmware: Firmware,
        devices: Sequence[str],
        baud: int,
        timeout_s: float,
        timing: Timing,
        faults: FaultSchedule,
        seed: int,
    ) -> None:
        self.lock = threading.RLock()
        self._firmware, self._devices, self._timing, self._faults = firmware, devices, timing, faults
        self._byte_s, self._late_s = _BITS_PER_BYTE / baud, 1.5 * timeout_s
        self._random = random.Random(f"{seed} {devices[0]}")
        self._connection: socket.socket | None = None
        self._reboots_on_open = self._hung = self._working = False
        self._server = LoopbackServer(self._serve)
        self.url = f"socket://{LOOPBACK}:{self._server.port}"

    def close(self) -> None:
        self._server.close()

    def take(self, kind: str, by_reading: int | None = None) -> Fault | None:
        for device in self._devices:
            if fault := self._faults.take(kind, device, by_reading):
                return fault
        return None

    def send(self, data: bytes) -> None:
        if data and self._connection is not None and not self._hung:
            with contextlib.suppress(OSError):
                self._connection.sendall(data)

    def suffer_outages(self) -> None:
        """Let the faults that are due, and need no command to show, strike now."""
        with self.lock:
            if self.take("reboot"):
                self.send(self._firmware.reboot())
            self._hung |= bool(self.take("hang"))
            if self.take("unplug"):
                self._hung = True
                self._firmware.reboot()
                self.close()

    def catch_up(self) -> None:
        """Let the firmware act on all that was sent: outside real time, a busy computer must not delay it."""
        deadline = time.monotonic() + 1.0
        while not self._timing.real_time and self._has_work() and time.monotonic() < deadline:
            time.sleep(1e-4)

    def _has_work(self) -> bool:
        with contextlib.suppress(OSError, ValueError):
            if self._connection is not None and select.select([self._connection], [], [], 0)[0]:
                return True
        return self._working

    def _serve(self, connection: socket.socket) -> None:
        self._connection = connection
        try:
            self._reboots_on_open |= bool(self.take("reboot_on_open"))
            if self._reboots_on_open:
                self._boot(connection)
            # Peeking first leaves no moment at which `catch_up` sees neither bytes nor work.
            while self._timing.real_time or connection.recv(1, socket.MSG_PEEK):
                self._working = True
                if not (data := connection.recv(4096)):
                    return
                self._handle(data)
                self._working = False
        finally:
            self._working = False
            if self._connection is connection:
                self._connection = None

    def _boot(self, connection: socket.socket) -> None:
        with self.lock:
            banner = self._firmware.reboot()
        ready = time.monotonic() + BOOT_S
        while (left_s := ready - time.monotonic()) > 0:
            if select.select([connection], [], [], left_s)[0] and not connection.recv(4096):
                return
        self.send(banner)

    def _handle(self, data: bytes) -> None:
        self.suffer_outages()
        if self._hung or self.take("lost_command"):
            return
        if self.take("garbled_command"):
            data = self._garbled(data)
        if self.take("late_reply"):
            time.sleep(self._late_s)
        self._delay(len(data), self._timing.usb_latency_s / 2 + self._timing.shifter_settling_s)
        with self.lock:
            reply = self._firmware.feed(data)
        if not reply or self.take("lost_reply"):
            return
        self._delay(len(reply), self._timing.usb_latency_s / 2)
        self.send(self._garbled(reply) if self.take("garbled_reply") else reply)

    def _delay(self, byte_count: int, latency_s: float) -> None:
        if self._timing.real_time:
            time.sleep(latency_s + byte_count * self._byte_s)

    def _garbled(self, data: bytes) -> bytes:
        """Flip one bit, which may well turn one digit into another."""
        damaged = bytearray(data)
        damaged[self._random.randrange(len(data))] ^= 1 << self._random.randrange(8)
        return bytes(damaged)
