"""Bytes to and from a VISA resource, with the traps of raw sockets taken out."""

import contextlib
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from wsms_drivers._interfaces import DeviceError
from wsms_drivers.instruments._options import VisaLibrary
from wsms_drivers.instruments._replies import HiccupError

Result = TypeVar("Result")

_LIBRARIES = {"auto": "", "vendor": "@ivi", "python": "@py"}
_VI_ERROR_TMO = -1073807339
# Ctrl-C is held back while a vendor's library waits, and while Windows selects.
_SLICE_S = 0.1
# Asked for more, pyvisa-py may read ahead into a buffer that select cannot see.
_CHUNK_BYTES = 4096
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


def open_port(address: str, library: VisaLibrary, timeout_s: float) -> "VisaPort":
    manager = _resource_manager(library, address)
    resource = _guarded(lambda: manager.open_resource(address, open_timeout=_ms(timeout_s)))
    if resource is None:
        raise HiccupError("the connection timed out")
    if not hasattr(resource, "read_raw"):
        resource.close()
        raise DeviceError(f"{address} is not a resource that takes SCPI")
    if type(resource).__name__ not in ("TCPIPSocket", "SerialInstrument"):
        return _Bus(resource)
    # pyvisa-py's socket is not public, so the plain stream stands in if it moves.
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    return _WatchedSocket(resource, interface) if isinstance(interface, socket.socket) else _Stream(resource)


class VisaPort(ABC):
    """One connection. After any failure it is closed and another is opened: `clear` can hang on a socket."""

    is_stream = True
    """Whether replies queue up. On a bus, a new query discards the reply to the last."""

    def __init__(self, resource: Any) -> None:
        self._resource = resource
        self._timeout_s: float | None = None

    @abstractmethod
    def read_start(self, deadline: float) -> bytes:
        """Wait until a monotonic time for the start of a reply. Returns nothing if none begins."""

    @abstractmethod
    def read_more(self, count: int | None, timeout_s: float) -> bytes:
        """Read on in a block that lacks some bytes, or else in a line. Returns nothing if it stops short."""

    def write(self, message: bytes, timeout_s: float) -> None:
        if self._call(lambda: self._resource.write_raw(message), timeout_s) is None:
            raise HiccupError("a command could not be sent in time")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._resource.close()

    def _call(self, call: Callable[[], Any], timeout_s: float) -> bytes | None:
        if timeout_s != self._timeout_s:
            _guarded(lambda: setattr(self._resource, "timeout", _ms(timeout_s)))
            self._timeout_s = timeout_s
        return _guarded(call)


class _Bus(VisaPort):
    """HiSLIP, VXI-11, USB or GPIB, which signal the end of a message."""

    is_stream = False

    def __init__(self, resource: Any) -> None:
        super().__init__(resource)
        # A device clear ends whatever an earlier program left waiting. Not every bus has one.
        with contextlib.suppress(Exception):
            resource.clear()

    def read_start(self, deadline: float) -> bytes:
        message = self._call(self._resource.read_raw, deadline - time.monotonic()) or b""
        return message if message[:1] in (b"", b"#") or message.endswith(b"\n") else message + b"\n"

    def read_more(self, count: int | None, timeout_s: float) -> bytes:
        return b""


class _Stream(VisaPort):
    """A serial port, or a socket in a vendor's library."""

    def __init__(self, resource: Any) -> None:
        from pyvisa.constants import VI_ATTR_TCPIP_NODELAY

        super().__init__(resource)
        resource.read_termination = "\n"
        with contextlib.suppress(Exception):
            resource.set_visa_attribute(VI_ATTR_TCPIP_NODELAY, True)

    def read_start(self, deadline: float) -> bytes:
        # pyvisa discards what a timed-out read has gathered, so a read that may time out takes one byte.
        while not (first := self._call(lambda: self._resource.read_bytes(1), _slice_s(deadline))):
            if time.monotonic() >= deadline:
                return b""
        return first

    def read_more(self, count: int | None, timeout_s: float) -> bytes:
        read = self._resource.read_raw if count is None else lambda: self._resource.read_bytes(count)
        return self._call(read, timeout_s) or b""


class _WatchedSocket(VisaPort):
    """A socket in pyvisa-py, which on its own leaves Nagle's algorithm on and takes a hang-up for silence."""

    def __init__(self, resource: Any, interface: socket.socket) -> None:
        super().__init__(resource)
        self.socket = interface
        # Otherwise a query waits 40 ms or more behind a command.
        with contextlib.suppress(OSError):
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read_start(self, deadline: float) -> bytes:
        while not _guarded(lambda: select.select([self.socket], [], [], _slice_s(deadline))[0]):
            if time.monotonic() >= deadline:
                return b""
        if not (arrived := _guarded(lambda: self.socket.recv(_CHUNK_BYTES))):
            raise HiccupError("the connection was dropped")
        return arrived

    def read_more(self, count: int | None, timeout_s: float) -> bytes:
        return self.read_start(time.monotonic() + timeout_s)


def _slice_s(deadline: float) -> float:
    return min(_SLICE_S, max(deadline - time.monotonic(), 0.0))


def _ms(seconds: float) -> int:
    return max(1, round(seconds * 1e3))
