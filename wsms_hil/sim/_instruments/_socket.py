"""A SCPI device on a loopback socket, with the delays and the faults of the connection."""

import socket
import threading
import time

from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._instruments._device import ScpiDevice
from wsms_hil.sim._instruments._syntax import ScpiError
from wsms_hil.sim._server import LOOPBACK, LoopbackServer
from wsms_hil.sim._timing import Timing

CONNECTION_FAULTS = ("late_reply", "dropped_connection", "leftover_reply", "gone", "hung")

_LONGEST_LINE_BYTES = 1 << 16


class ScpiSocket:
    """`timeout_s` is the client's, which a late reply outlasts."""

    def __init__(
        self, device: ScpiDevice, name: str, timeout_s: float, timing: Timing, faults: FaultSchedule
    ) -> None:
        self._device = device
        self._name = name
        self._timeout_s = timeout_s
        self._latency_s = timing.scpi_latency_s if timing.real_time else 0.0
        self._faults = faults
        self._is_hung = False
        self._closed = threading.Event()
        self._server = LoopbackServer(self._serve)
        self.resource = f"TCPIP::{LOOPBACK}::{self._server.port}::SOCKET"

    def close(self) -> None:
        self._closed.set()
        self._server.close()
        self._device.switch_off()

    def _strikes(self, kind: str) -> bool:
        return self._faults.take(kind, self._name) is not None

    def _serve(self, connection: socket.socket) -> None:
        with connection.makefile("rb") as lines:
            while line := lines.readline(_LONGEST_LINE_BYTES):
                if self._strikes("gone"):
                    self.close()
                if self._closed.is_set() or self._strikes("dropped_connection"):
                    return
                if not line.endswith(b"\n"):
                    self._device.raise_error(ScpiError(-363), "")
                    return
                self._is_hung = self._is_hung or self._strikes("hung")
                if line.strip() and not self._is_hung:
                    self._answer(connection, line.decode("latin-1"))

    def _answer(self, connection: socket.socket, line: str) -> None:
        if self._latency_s:
            time.sleep(self._latency_s)
        reply = self._device.execute(line)
        if reply is None:
            return
        if self._strikes("late_reply"):
            self._closed.wait(1.2 * self._timeout_s + 2 * self._device.last_operation_s + 0.3)
        leftover = b"+1\n" if self._strikes("leftover_reply") else b""
        ending = b"" if self._device.omits_terminator and reply.startswith(b"#") else b"\n"
        # In one call: an LF sent apart would wait for an acknowledgement.
        connection.sendall(leftover + reply + ending)
