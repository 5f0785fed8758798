"""A SCPI device: a table of commands, its settings, an error queue and the status registers."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from wsms_hil.sim._instruments._syntax import Kind, Number, ScpiError, Unit, header_pattern, parse_line

_MOST_ERRORS = 100
_SYNTAX_ERRORS = range(-199, -99)
_OPERATION_COMPLETE, _ERROR_AVAILABLE, _COMMAND_ERROR, _EVENT_SUMMARY = 1, 4, 32, 32


@dataclass(frozen=True)
class Call:
    arguments: tuple[str, ...]
    number: int
    """The header's suffix other than the channel, such as a trace's."""

    def argument(self, index: int = 0) -> str:
        if index >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[index]


Handler = Callable[[Call], object]
"""A query's handler returns bytes to send as they are, or a value to format."""


class ScpiDevice:
    """A query that fails gets no reply, and an error of syntax abandons the rest of its line."""

    IDENTITY: ClassVar[str]
    SIGNS_NUMBERS: ClassVar[bool] = False

    def __init__(self, channel: int = 1) -> None:
        self.state: dict[str, Any] = {}
        self.channel = channel
        self.errors_raised: list[tuple[str, int]] = []
        """The last lines that raised an error, and its code, whether or not it has been read."""
        self.omits_terminator = False
        self.last_operation_s = 0.0
        self._defaults: dict[str, Any] = {}
        self._table: list[tuple[re.Pattern[str], bool, Handler]] = []
        self._errors: list[ScpiError] = []
        self._events = 0
        self._reports_completion = False
        self._lock = threading.Condition()
        self._busy_until = 0.0
        self._is_off = False
        self._define_common()

    def identity(self) -> str:
        return self.IDENTITY

    def execute(self, line: str) -> bytes | None:
        """Return the reply to one line, without its terminator."""
        with self._lock:
            replies = list(self._run(line))
        return b";".join(replies) if replies else None

    def raise_error(self, error: ScpiError, line: str) -> None:
        self.errors_raised = [*self.errors_raised[-_MOST_ERRORS:], (line[:200], error.code)]
        self._events |= _COMMAND_ERROR
        self._errors[_MOST_ERRORS - 1 :] = [error if len(self._errors) < _MOST_ERRORS else ScpiError(-350)]

    def switch_off(self) -> None:
        """Release every connection that waits for an operation."""
        with self._lock:
            self._is_off = True
            self._lock.notify_all()

    def preset(self) -> None:
        with self._lock:
            self.state = dict(self._defaults)

    def text(self, value: object) -> str:
        sign = "+" * self.SIGNS_NUMBERS
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, int):
            return format(value, f"{sign}d")
        if isinstance(value, float):
            return format(value, "+.11E" if self.SIGNS_NUMBERS else ".12G")
        return str(value)

    def on(self, notation: str, handler: Handler) -> None:
        """Define a command, or a query if the notation ends in `?`."""
        self._table.append((header_pattern(notation.removesuffix("?")), notation.endswith("?"), handler))

    def setting(self, notation: str, name: str, kind: Kind, default: object) -> None:
        def change(call: Call) -> None:
            if len(call.arguments) > 1:
                raise ScpiError(-108)
            self.change(name, kind.parse(call.argument()))

        self.state[name] = self._defaults[name] = default
        self.on(notation, change)
        self.on(f"{notation}?", lambda _: self.report(name))

    def change(self, name: str, value: Any) -> None:
        self.state[name] = value

    def report(self, name: str) -> Any:
        return self.state[name]

    def occupy(self, until: float) -> None:
        """Make `*OPC?` and `*WAI` wait until a monotonic time."""
        self._busy_until = until
        self._lock.notify_all()

    def complete(self) -> None:
        """Called once an operation is seen to be over."""

    def poll(self) -> bool:
        """Return whether no operation is under way."""
        if time.monotonic() < self._busy_until:
            return False
        self.complete()
        if self._reports_completion:
            self._events |= _OPERATION_COMPLETE
            self._reports_completion = False
        return True

    def wait(self, _: Call | None = None) -> int:
        while not (self._is_off or self.poll()):
            self._lock.wait(min(self._busy_until - time.monotonic(), 60))
        return 1

    def _run(self, line: str) -> Iterator[bytes]:
        try:
            for unit in parse_line(line):
                try:
                    reply = self._dispatch(unit)
                except ScpiError as error:
                    if error.code in _SYNTAX_ERRORS:
                        raise
                    self.raise_error(error, line)
                    continue
                if unit.is_query:
                    yield reply if isinstance(reply, bytes) else self.text(reply).encode("latin-1")
        except ScpiError as error:
            self.raise_error(error, line)

    def _dispatch(self, unit: Unit) -> object:
        for pattern, is_query, handler in self._table:
            if is_query == unit.is_query and (match := pattern.fullmatch(unit.header)):
                suffixes = match.groupdict()
                if "channel" in suffixes and int(suffixes["channel"] or 1) != self.channel:
                    raise ScpiError(-114)
                return handler(Call(unit.arguments, int(suffixes.get("number") or 1)))
        raise ScpiError(-113)

    def _define_common(self) -> None:
        self.on("*IDN?", lambda _: self.identity())
        self.on("*OPC?", self.wait)
        self.on(":SYSTem:ERRor[:NEXT]?", self._next_error)
        self.on(":SYSTem:ERRor:COUNt?", lambda _: len(self._errors))
        self.on("*WAI", self.wait)
        self.on("*OPC", self._report_completion)
        self.on("*CLS", self._clear_status)
        self.on("*STB?", self._status_byte)
        self.on("*ESR?", self._take_events)
        self.on("*OPT?", lambda _: "0")
        self.on("*RST", lambda _: self.preset())
        self.on(":SYSTem:PRESet", lambda _: self.preset())
        self.setting("*ESE", "event_mask", Number(0, 255, whole=True), 0)
        self.setting("*SRE", "request_mask", Number(0, 255, whole=True), 0)

    def _next_error(self, _: Call) -> str:
        error = self._errors.pop(0) if self._errors else None
        return self.error_text(error.code, str(error)) if error else self.error_text(0, "No error")

    def error_text(self, code: int, text: str) -> str:
        return f'{self.text(code)},"{text}"'

    def _report_completion(self, _: Call) -> None:
        self._reports_completion = True

    def _clear_status(self, _: Call) -> None:
        self._errors.clear()
        self._events, self._reports_completion = 0, False

    def _status_byte(self, _: Call) -> int:
        self.poll()
        summary = bool(self._events & self.state["event_mask"])
        return _ERROR_AVAILABLE * bool(self._errors) + _EVENT_SUMMARY * summary

    def _take_events(self, _: Call) -> int:
        self.poll()
        events, self._events = self._events, 0
        return events
