"""A serial port, or a pyserial URL, whose every failure is a `DeviceError` that names it."""

import contextlib
import errno
import os
import select
import socket
import time
from dataclasses import dataclass

import serial
from serial.urlhandler import protocol_socket

from wsms_drivers._interfaces import DeviceError, Observer

# Changing pyserial's timeout reconfigures the port, so one that select cannot wait on is polled instead.
_POLL_S = 0.01
_LOCAL_POLL_S = 0 if os.name == "posix" else _POLL_S
_LONGEST_WAIT_S = 0.2
"""Windows does not break off a wait for Ctrl-C."""
_CHUNK_BYTES = 4096
_WRITE_TIMEOUT_S = 5.0
_SERVER_RELEASE_S = 0.3
_BITS_PER_BYTE = 10


class PortLostError(DeviceError):
    """An open port went away."""


@dataclass(frozen=True)
class PortSettings:
    address: str
    baud: int = 115200
    timeout_s: float = 1.0
    """How long a reply may take before the command is sent again."""
    startup_s: float = 3.0
    """How long a device may stay deaf after its port is opened."""


class _PromptSocket(protocol_socket.Serial):
    """pyserial's socket://, less Nagle's delay, its sleep on closing, and most of its system calls."""

    _socket: socket.socket
    _has_just_read = False

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()

    def send(self, data: bytes) -> None:
        self._has_just_read = False
        with contextlib.suppress(BlockingIOError):
            data = data[self._socket.send(data) :]
        if data:
            self.write(data)

    def receive(self, wait_s: float) -> bytes:
        if wait_s and self._has_just_read and hasattr(socket, "TCP_QUICKACK"):
            # A server that uses Nagle holds back the rest of a reply until its start is acknowledged.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        if not select.select([self._socket], [], [], wait_s)[0]:
            return b""
        self._has_just_read = True
        if data := self._socket.recv(_CHUNK_BYTES):
            return data
        raise ConnectionError("closed by the other end")


def _receive(port: serial.Serial | _PromptSocket, wait_s: float) -> bytes:
    if isinstance(port, _PromptSocket):
        return port.receive(wait_s)
    if port.timeout == 0:
        return port.read(_CHUNK_BYTES) if select.select([port], [], [], wait_s)[0] else b""
    first = port.read(1) if wait_s else b""
    return first + port.read(port.in_waiting)


class Port:
    def __init__(self, settings: PortSettings, observer: Observer) -> None:
        self.settings = settings
        self.address = settings.address
        self._observer = observer
        self._serial: serial.Serial | _PromptSocket | None = None

    def open(self) -> None:
        self.close()
        try:
            self._serial = self._connect()
        except (OSError, ValueError, OverflowError) as error:
            raise DeviceError(f"{self.address}: {_why_not_open(error)}") from None

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with contextlib.suppress(Exception):
                port.close()

    def reconnect(self, lost: PortLostError) -> None:
        """Open a network port again, or raise `lost`. A local name may by now be another device's."""
        if "://" not in self.address or self._serial is None:
            raise lost
        self.close()
        time.sleep(_SERVER_RELEASE_S)
        try:
            self.open()
        except DeviceError:
            raise lost from None

    def transfer_s(self, byte_count: int) -> float:
        return byte_count * _BITS_PER_BYTE / self.settings.baud

    def write(self, data: bytes) -> None:
        self._observer.wire(self.address, ">", data)
        port = self._opened()
        try:
            (port.send if isinstance(port, _PromptSocket) else port.write)(data)
        except OSError as error:
            raise self._lost(error) from None

    def read(self, deadline: float = 0.0) -> bytes:
        """Return what has arrived, waiting for a first byte until `time.monotonic()` passes the deadline."""
        port = self._opened()
        try:
            while True:
                wait_s = min(max(deadline - time.monotonic(), 0.0), _LONGEST_WAIT_S)
                if (data := _receive(port, wait_s)) or not wait_s:
                    break
        except (OSError, ValueError) as error:
            raise self._lost(error) from None
        if data:
            self._observer.wire(self.address, "<", data)
        return data

    def _opened(self) -> serial.Serial | _PromptSocket:
        if self._serial is None:
            raise DeviceError(f"{self.address}: the port is not open")
        return self._serial

    def _lost(self, error: Exception) -> PortLostError:
        return PortLostError(f"{self.address}: the connection was lost; is it unplugged? ({error})")

    def _connect(self) -> serial.Serial | _PromptSocket:
        address, baud = self.address, self.settings.baud
        if address.startswith("socket://"):
            return _PromptSocket(address, baud, write_timeout=_WRITE_TIMEOUT_S)
        if "://" in address:
            return serial.serial_for_url(address, baud, timeout=_POLL_S)
        port = serial.Serial(
            address, baud, timeout=_LOCAL_POLL_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )
        # FTDI adapters otherwise hold each reply for 16 ms. Only Linux can say so, and not to every port.
        with contextlib.suppress(AttributeError, NotImplementedError, ValueError, OSError):
            port.set_low_latency_mode(True)
        return port


def _why_not_open(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return "there is no such port; check its name, its cable and its power"
    if number in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in str(error):
        return "another program, or the other end of this bench, has the port open"
    if number == errno.EACCES:
        return "permission denied; on Linux, join the port's group (often dialout)"
    return f"cannot be opened ({error})"


class Patience:
    """How long to wait for each sending of a command. A device that was given up gets one short try."""

    def __init__(self, timeout_s: float) -> None:
        self.given_up = False
        self._timeout_s = timeout_s

    def waits_s(self) -> list[float]:
        if self.given_up:
            return [min(self._timeout_s, 0.25)]
        return [self._timeout_s * factor for factor in (1, 1, 2, 3)]

    def give_up(self, message: str) -> DeviceError:
        self.given_up = True
        return DeviceError(message)
