"""Requests and their replies on a native board's port, sent again until one gets through."""

import random
import time

from wsms_drivers._interfaces import DeviceError, Observer
from wsms_drivers._port import Patience, Port, PortLostError, PortSettings
from wsms_drivers.boards._frames import MAX_PAYLOAD, VERSION, FrameReader, Opcode, Reply, Request, Status

_GREETING_INTERVAL_S = 0.25
_MAX_DAMAGED = 8


class NativeLink:
    def __init__(self, settings: PortSettings, observer: Observer) -> None:
        self._port = Port(settings, observer)
        self._observer = observer
        self._patience = Patience(settings.timeout_s)
        self._reader = FrameReader()
        # A reply left over from an earlier program is then unlikely to bear the first number.
        self._number = random.SystemRandom().randrange(256)
        self._heard = False

    def open(self) -> Reply:
        """Return the reply to IDENTIFY, from a board that may be rebooting because its port was opened."""
        self._port.open()
        self._patience.given_up, self._heard = False, False
        settings, request = self._port.settings, self._request(Opcode.IDENTIFY, b"")
        deadline = time.monotonic() + settings.startup_s + settings.timeout_s
        while time.monotonic() < deadline:
            reply = self._try(request, min(_GREETING_INTERVAL_S, settings.timeout_s), until_damage=False)
            if isinstance(reply, Reply):
                return reply
        if self._heard:
            advice = "what it sends is not the native protocol; check the baud rate, or use driver: text"
        else:
            advice = "nothing answers; check its power, the port, the baud rate and the driver"
        raise DeviceError(f"{settings.address}: {advice}")

    def close(self) -> None:
        self._port.close()

    def exchange(self, opcode: Opcode, payload: bytes = b"") -> Reply:
        request, address = self._request(opcode, payload), self._port.address
        waits_s, faults = self._patience.waits_s(), list[str]()
        while waits_s and len(faults) <= _MAX_DAMAGED:
            outcome = self._try(request, waits_s[0], until_damage=True)
            if isinstance(outcome, Reply):
                self._patience.given_up = False
                if faults:
                    self._observer.warn(f"{address}: {faults[0]}; the command was sent again")
                return outcome
            faults.append(outcome or "a reply did not come in time")
            waits_s = waits_s if outcome else waits_s[1:]
        problem = f"keeps failing: {faults[-1]}" if waits_s else "has stopped answering"
        raise self._patience.give_up(f"{address}: the board {problem}; check its cable and its power")

    def _request(self, opcode: Opcode, payload: bytes) -> Request:
        self._number = (self._number + 1) % 256
        return Request(self._number, opcode, payload)

    def _try(self, request: Request, wait_s: float, until_damage: bool) -> Reply | str | None:
        """Send once. Return the reply, or what went wrong, or None for silence."""
        frame = request.encode()
        try:
            self._port.write(frame)
            deadline = time.monotonic() + wait_s + self._port.transfer_s(len(frame) + MAX_PAYLOAD)
            while True:
                data = self._port.read(deadline)
                self._heard |= bool(data)
                outcome = self._sift(request, self._reader.feed(data))
                if isinstance(outcome, Reply) or (outcome and until_damage):
                    return outcome
                if time.monotonic() >= deadline:
                    return None
        except PortLostError as lost:
            self._port.reconnect(lost)
            return "the connection dropped"

    def _sift(self, request: Request, bodies: list[bytes | None]) -> Reply | str | None:
        damage = "a reply was garbled" if None in bodies else None
        for reply in filter(None, map(Reply.decode, filter(None, bodies))):
            if reply.version != VERSION:
                versions = f"version {reply.version} of the protocol, and this program version {VERSION}"
                raise DeviceError(f"{self._port.address}: the board speaks {versions}")
            if (reply.number, reply.opcode) == (request.number, request.opcode):
                return reply
            if reply.status == Status.DAMAGED_FRAME:
                damage = "a command was garbled"
        return damage
