"""Bytes to and from a VISA resource, with the traps of raw sockets taken out."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from wsms_drivers._interfaces import DeviceError
from wsms_drivers.instruments._options import VisaLibrary
from wsms_drivers.instruments._replies import HiccupError

Result = TypeVar("Result")

_LIBRARIES = {"auto": "", "vendor": "@ivi", "python": "@py"}
_VI_ERROR_TMO = -1073807339
# A vendor's library holds Ctrl-C back while it waits, and pyvisa-py takes a closed socket for silence.
_SLICE_S = 0.1
_loading = threading.Lock()


def _resource_manager(library: VisaLibrary, address: str) -> Any:
    """The manager is shared by the whole process, so it is never closed."""
    with _loading:
        import pyvisa

        try:
            return pyvisa.ResourceManager(_LIBRARIES[library])
        except (OSError, ValueError) as error:
            raise DeviceError(
                f"{address}: the VISA library cannot be loaded ({_one_line(error)}); try `visa: python`"
            ) from None


def _one_line(error: BaseException) -> str:
    return " ".join((getattr(error, "strerror", None) or str(error) or type(error).__name__).split())


def _guarded(call: Callable[[], Result]) -> Result | None:
    """Return None on a timeout. pyvisa-py raises errors of every class, even plain `Exception`."""
    try:
        return call()
    except Exception as error:
        if getattr(error, "error_code", None) == _VI_ERROR_TMO:
            return None
        raise HiccupError(f"the connection failed ({_one_line(error)})") from None


class VisaPort:
    """One connection. After any failure it is closed and another is opened: `clear` can hang on a socket."""

    def __init__(self, address: str, library: VisaLibrary, timeout_s: float) -> None:
        manager = _resource_manager(library, address)
        self._resource: Any = _guarded(lambda: manager.open_resource(address, open_timeout=_ms(timeout_s)))
        if self._resource is None:
            raise HiccupError("the connection timed out")
        self._timeout_s: float | None = None
        self._socket: socket.socket | None = None
        self.is_stream = type(self._resource).__name__ in ("TCPIPSocket", "SerialInstrument")
        """Whether only an LF marks the end of a reply. Other buses signal it."""
        if not hasattr(self._resource, "read_raw"):
            self.close()
            raise DeviceError(f"{address} is not a resource that takes SCPI")
        if self.is_stream:
            self._resource.read_termination = "\n"
            self._send_without_delay()
        else:
            # A device clear ends whatever an earlier program left waiting. Not every bus has one.
            with contextlib.suppress(Exception):
                self._resource.clear()

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._resource.close()

    def write(self, message: bytes, timeout_s: float) -> None:
        if self._call(lambda: self._resource.write_raw(message), timeout_s) is None:
            raise HiccupError("a command could not be sent in time")

    def read_start(self, deadline: float) -> bytes:
        """Wait until a monotonic time for the start of a reply. Returns nothing if none begins."""
        if not self.is_stream:
            return self._call(self._resource.read_raw, deadline - time.monotonic()) or b""
        while True:
            # pyvisa discards what a timed-out read has gathered, so a read that may time out takes one byte.
            slice_s = min(_SLICE_S, deadline - time.monotonic())
            if first := self._call(lambda: self._resource.read_bytes(1), slice_s):
                return first
            if _guarded(self._peer_has_closed):
                raise HiccupError("the connection was dropped")
            if time.monotonic() >= deadline:
                return b""

    def read_more(self, count: int | None, timeout_s: float) -> bytes:
        """Read a number of bytes, or else to the end of the line."""
        if count is None or not self.is_stream:
            received = self._call(self._resource.read_raw, timeout_s)
        else:
            received = self._call(lambda: self._resource.read_bytes(count), timeout_s)
        if not received:
            raise HiccupError("a reply stopped short")
        return received

    def _call(self, call: Callable[[], Any], timeout_s: float) -> bytes | None:
        if timeout_s != self._timeout_s:
            _guarded(lambda: setattr(self._resource, "timeout", _ms(timeout_s)))
            self._timeout_s = timeout_s
        return _guarded(call)

    def _send_without_delay(self) -> None:
        """Turn Nagle's algorithm off, which would hold a query behind a command for 40 ms or more."""
        from pyvisa.constants import VI_ATTR_TCPIP_NODELAY

        with contextlib.suppress(Exception):
            self._resource.set_visa_attribute(VI_ATTR_TCPIP_NODELAY, True)
        # pyvisa-py refuses that attribute, so reach for its socket, which is not public.
        with contextlib.suppress(AttributeError, KeyError, OSError):
            interface = self._resource.visalib.sessions[self._resource.session].interface
            if isinstance(interface, socket.socket):
                self._socket = interface
                interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _peer_has_closed(self) -> bool:
        if self._socket is None or not select.select([self._socket], [], [], 0)[0]:
            return False
        return not self._socket.recv(1, socket.MSG_PEEK)


def _ms(seconds: float) -> int:
    return max(1, round(seconds * 1e3))
