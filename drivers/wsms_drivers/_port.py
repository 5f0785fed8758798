"""A serial port, or a pyserial URL, whose every failure is a `DeviceError` that names it."""

import contextlib
import errno
import socket
import time
from dataclasses import dataclass

import serial
from serial.urlhandler import protocol_socket

from wsms_drivers._interfaces import DeviceError, Observer

# Changing pyserial's timeout reconfigures the port, over the network for rfc2217://. So it stays fixed.
_POLL_S = 0.01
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
    """pyserial's socket://, less Nagle's delay, its byte-by-byte reads and its sleep on closing."""

    _socket: socket.socket | None = None

    def open(self) -> None:
        super().open()
        self._set_tcp_option("TCP_NODELAY")

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket, self.is_open = None, False

    @property
    def in_waiting(self) -> int:
        if self._socket is None:
            raise serial.PortNotOpenError
        # A server that uses Nagle holds the rest of a reply until its start is acknowledged.
        self._set_tcp_option("TCP_QUICKACK")
        try:
            # At the end of the stream a read must follow, since that is what reports it.
            return len(self._socket.recv(4096, socket.MSG_PEEK)) or 1
        except BlockingIOError:
            return 0

    def _set_tcp_option(self, name: str) -> None:
        if self._socket is not None and hasattr(socket, name):
            self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), 1)


_Serial = serial.Serial | _PromptSocket


class Port:
    def __init__(self, settings: PortSettings, observer: Observer) -> None:
        self.settings = settings
        self.address = settings.address
        self._observer = observer
        self._serial: _Serial | None = None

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
        try:
            self._opened().write(data)
        except OSError as error:
            raise self._lost(error) from None

    def read(self, deadline: float = 0.0) -> bytes:
        """Return what has arrived, waiting for a first byte until `time.monotonic()` passes the deadline."""
        port, data = self._opened(), b""
        try:
            while not data and time.monotonic() < deadline:
                data = port.read(1)
            if waiting := port.in_waiting:
                data += port.read(waiting)
        except OSError as error:
            raise self._lost(error) from None
        if data:
            self._observer.wire(self.address, "<", data)
        return data

    def _opened(self) -> _Serial:
        if self._serial is None:
            raise DeviceError(f"{self.address}: the port is not open")
        return self._serial

    def _lost(self, error: OSError) -> PortLostError:
        return PortLostError(f"{self.address}: the connection was lost; is it unplugged? ({error})")

    def _connect(self) -> _Serial:
        address, baud = self.address, self.settings.baud
        if address.startswith("socket://"):
            return _PromptSocket(address, baud, timeout=_POLL_S, write_timeout=_WRITE_TIMEOUT_S)
        if "://" in address:
            return serial.serial_for_url(address, baud, timeout=_POLL_S)
        port = serial.Serial(address, baud, timeout=_POLL_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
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
