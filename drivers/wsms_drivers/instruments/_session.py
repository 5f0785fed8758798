"""A conversation in SCPI that stays in step: each reply belongs to the query just sent.

Nothing in a reply says which query it answers. So after any failure or interruption the connection is
replaced, and a new connection must show that it is in step before it is used.
"""

import time
from collections.abc import Callable
from typing import TypeVar

from wsms_drivers._interfaces import DeviceError, Observer
from wsms_drivers.instruments._options import VisaLibrary
from wsms_drivers.instruments._replies import (
    HiccupError,
    Reply,
    ReplyBuffer,
    SilenceError,
    excerpt,
    parse_error,
)
from wsms_drivers.instruments._visa import VisaPort, open_port

Result = TypeVar("Result")

RECONNECT_S = 3.0
"""How long a device that refuses connections is tried again."""
BUSY_S = 5.0
"""The least that a device is given to answer a new connection: it may still be busy with the last."""
LAST_TRY_S = 1.0
"""What a device that was given up on gets, so that cleaning up does not wait all over again."""
OVERTIME_S = 3.0
"""Added to the timeout after each silence, for a sweep that is slower than the device says."""
PATIENCE_S = 0.15
"""When an optional query is followed by another, which shows whether the first will be answered."""
BUS_PATIENCE_S = 1.0
"""The same on a bus, where the second query discards a reply that has not been read."""

_MOST_ATTEMPTS = 6
_MOST_SILENCES = 3
_MOST_ERRORS = 200


class Session:
    """Exchanges raise `HiccupError`, and are made within `persist`, which tries again."""

    def __init__(
        self,
        address: str,
        library: VisaLibrary,
        timeout_s: float,
        observer: Observer,
        on_doubt: Callable[[], None],
    ) -> None:
        self.address = address
        self.identity = ""
        self._library = library
        self._timeout_s = timeout_s
        self._observer = observer
        self._on_doubt = on_doubt
        self._port: VisaPort | None = None
        self._replies = ReplyBuffer()
        self._in_step = False
        self._given_up = False
        self._overtime_s = 0.0
        self._slack_s = 0.0

    def warn(self, text: str) -> None:
        self._observer.warn(f"{self.address}: {text}")

    def failure(self, text: str) -> DeviceError:
        return DeviceError(f"{self.address}: {text}")

    def open(self) -> None:
        self.close()
        self._given_up = False
        hiccups = []
        for wait_s in (self._timeout_s, LAST_TRY_S):
            try:
                self.identity = self._connect(wait_s)
            except HiccupError as hiccup:
                self._hang_up()
                hiccups.append(hiccup)
            else:
                self._warn_of(hiccups)
                return
        raise self.failure(
            f"{hiccups[0]}. Check that the device is on, that the address is right, "
            "and that it takes remote commands from this computer"
        )

    def close(self) -> None:
        self._hang_up()
        self.identity = ""

    def persist(self, action: Callable[[], Result]) -> Result:
        """Run exchanges that can safely be repeated, until they succeed or the device is given up on."""
        hiccups: list[HiccupError] = []
        silences = 0
        while len(hiccups) < _MOST_ATTEMPTS and silences < _MOST_SILENCES:
            self._overtime_s = silences * OVERTIME_S
            if not self._in_step:
                self._reconnect(hiccups)
            self._in_step = False
            try:
                result = action()
            except HiccupError as hiccup:
                hiccups.append(hiccup)
                silences += isinstance(hiccup, SilenceError)
                continue
            self._in_step = True
            self._warn_of(hiccups)
            return result
        raise self.failure(f"{hiccups[-1]}, and {len(hiccups)} tries did not mend it")

    def send(self, command: str) -> None:
        message = command.encode("latin-1", "replace") + b"\n"
        self._observer.wire(self.address, ">", message)
        self._open_port().write(message, self._timeout_s)

    def query_reply(self, query: str, busy_s: float = 0.0, block_bytes: int | None = None) -> Reply:
        """Send a query whose answer is needed. `busy_s` is how long the device may work on it."""
        self.send(query)
        started = time.monotonic()
        reply = self._expect(query, self._timeout_s + self._slack_s + self._overtime_s + busy_s, block_bytes)
        if self._overtime_s and (late_s := time.monotonic() - started - busy_s) > self._timeout_s:
            # A device that is always this slow should not cost a timeout on every reading.
            self._slack_s = max(self._slack_s, late_s)
        return reply

    def query(self, query: str, busy_s: float = 0.0) -> str:
        return self._text(query, self.query_reply(query, busy_s))

    def ask(self, query: str) -> str | None:
        """Send a query that the device may not know. Its silence costs a moment, not a timeout."""
        self.send(query)
        reply = self._receive(PATIENCE_S if self._open_port().is_stream else BUS_PATIENCE_S)
        if reply is not None and parse_error(reply) is None:
            return self._text(query, reply)
        if reply is None:
            reply = self.query_reply("SYST:ERR?")
            if parse_error(reply) is None:
                self._error("SYST:ERR?", self._expect("SYST:ERR?", self._timeout_s))
                return self._text(query, reply)
        self.errors()
        return None

    def errors(self) -> list[str]:
        """Empty the error queue, oldest first."""
        found: list[str] = []
        while len(found) < _MOST_ERRORS:
            code, text = self._error("SYST:ERR?", self.query_reply("SYST:ERR?"))
            if not code:
                return found
            found.append(f"{code} {excerpt(text)}")
        raise self.failure(f"its error queue never empties: {found[-1]}")

    def resynchronise(self) -> None:
        """Start afresh within an action, when replies that nobody waits for may be on their way."""
        self._reconnect([])
        self._in_step = False

    def _warn_of(self, hiccups: list[HiccupError]) -> None:
        for cause in dict.fromkeys(map(str, hiccups)):
            self.warn(f"{cause}; connected again and went on")

    def _reconnect(self, hiccups: list[HiccupError]) -> None:
        if not self.identity:
            raise self.failure("is not open")
        self._on_doubt()
        deadline = time.monotonic() + (0.0 if self._given_up else RECONNECT_S)
        while True:
            try:
                identity = self._connect(LAST_TRY_S if self._given_up else max(self._timeout_s, BUSY_S))
                break
            except HiccupError as hiccup:
                self._hang_up()
                if time.monotonic() >= deadline:
                    self._given_up = True
                    first = f"{hiccups[0]}, and then " if hiccups else ""
                    raise self.failure(f"the device is gone: {first}{hiccup}") from None
                time.sleep(0.1)
        if identity != self.identity:
            self._hang_up()
            raise self.failure(f"{excerpt(identity)} now answers in place of {excerpt(self.identity)}")
        self._given_up = False

    def _connect(self, wait_s: float) -> str:
        self._hang_up()
        self._port = open_port(self.address, self._library, wait_s)
        for attempt in range(3):
            identity = self._identity_if_in_step(wait_s)
            if identity is not None:
                if attempt and not self.identity:
                    self.warn("discarded a reply that an earlier program left unread")
                self.errors()
                self._in_step = True
                return identity
            self._discard_until_quiet(wait_s)
        raise HiccupError("its replies do not answer *IDN? and SYST:ERR? as SCPI requires")

    def _identity_if_in_step(self, wait_s: float) -> str | None:
        """Any reply left over shifts this pattern, even one that is itself an identity."""
        replies = []
        for query in ("*IDN?", "SYST:ERR?", "*IDN?"):
            self.send(query)
            try:
                replies.append(self._expect(query, wait_s))
            except SilenceError:
                raise
            except HiccupError:
                return None
        identity, error, again = replies
        if not isinstance(identity, str) or identity != again or parse_error(error) is None:
            return None
        return "".join(letter for letter in identity if letter.isprintable()) or None

    def _discard_until_quiet(self, wait_s: float) -> None:
        deadline = time.monotonic() + wait_s
        port = self._open_port()
        while time.monotonic() < deadline and (junk := port.read_start(time.monotonic() + PATIENCE_S)):
            if not junk.endswith(b"\n"):
                junk += port.read_more(None, PATIENCE_S)
            self._observer.wire(self.address, "<", junk)
        self._replies = ReplyBuffer()

    def _hang_up(self) -> None:
        self._in_step = False
        self._replies = ReplyBuffer()
        if self._port is not None:
            self._port.close()
            self._port = None

    def _open_port(self) -> VisaPort:
        if self._port is None:
            raise HiccupError("the connection is closed")
        return self._port

    def _expect(self, query: str, wait_s: float, block_bytes: int | None = None) -> Reply:
        reply = self._receive(wait_s, block_bytes)
        if reply is None:
            raise SilenceError(f"no reply to {query} within {wait_s:.2g} s")
        return reply

    def _receive(self, wait_s: float, block_bytes: int | None = None) -> Reply | None:
        port, deadline = self._open_port(), time.monotonic() + wait_s
        received = []
        try:
            while (reply := self._replies.take(block_bytes)) is None:
                if self._replies:
                    if not (chunk := port.read_more(self._replies.missing, self._timeout_s)):
                        raise HiccupError("a reply stopped short")
                elif not (chunk := port.read_start(deadline)):
                    return None
                received.append(chunk)
                self._replies.feed(chunk)
            return reply
        finally:
            if received:
                self._observer.wire(self.address, "<", b"".join(received))

    @staticmethod
    def _text(query: str, reply: Reply) -> str:
        if isinstance(reply, bytes):
            raise HiccupError(f"{excerpt(reply)} came in reply to {query}")
        return reply

    @staticmethod
    def _error(query: str, reply: Reply) -> tuple[int, str]:
        error = parse_error(reply)
        if error is None:
            raise HiccupError(f"{excerpt(reply)} came in reply to {query}")
        return error
