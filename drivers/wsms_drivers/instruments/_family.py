"""What the five families of analyser have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wsms_drivers.instruments._options import InstrumentOptions
from wsms_drivers.instruments._panel import Panel, number_text
from wsms_drivers.instruments._replies import (
    HiccupError,
    SpoiltSweepError,
    excerpt,
    parse_error,
    parse_number,
    same_value,
    without_plus_signs,
)
from wsms_drivers.instruments._session import Session

_FREQUENCY_HINT = (
    "Check that the extender or mixer is set up for this band; "
    "if the analyser shows the drive frequency, give instrument.multiplier"
)


@dataclass(frozen=True)
class Sweep:
    """One sweep, in the frequencies that the analyser shows."""

    start_hz: float
    stop_hz: float
    bandwidth_hz: float
    points: int | None = None
    """None asks for the fewest that the analyser takes, which are averaged into one reading."""
    dwell_s: float | None = None


class Family(ABC):
    """The dialect of one family. Every method can be repeated after a hiccup."""

    coherent: ClassVar[bool]
    OFF_WHILE_MEASURING: ClassVar[tuple[str, ...]] = ()
    """Flags that would let a stale sweep through with no error, if someone pressed a key."""

    def __init__(self, session: Session, options: InstrumentOptions) -> None:
        self.session = session
        self.options = options
        self.panel = Panel(session)
        self.can_sequence = False
        self.integration_s = 0.0
        """Of the last single reading that was prepared."""
        self.point_s = 0.0
        self.sweep_s = 0.0
        self._wait_query: str | None = None
        self._warned: set[str] = set()

    @abstractmethod
    def snapshot(self) -> dict[str, str]:
        """Read the settings that may be changed, and a few that belong in the record."""

    @abstractmethod
    def restorable(self) -> list[str]:
        """The headers that `restore` may write, in the order that it writes them."""

    @abstractmethod
    def prepare(self, sweep: Sweep) -> None:
        """Stop free-running, and set the analyser up for this sweep."""

    @abstractmethod
    def measure(self) -> NDArray[np.complex128]:
        """Take the prepared sweep and return its points."""

    def restore(self, wanted: Mapping[str, str]) -> None:
        """Put back as much as the analyser will take. The caller checks the result."""
        self._put_back(wanted, self.restorable())

    def checked(self) -> list[str]:
        """The headers that `restore` answers for."""
        return self.restorable()

    def differences(self, wanted: Mapping[str, str]) -> list[str]:
        """Describe each setting that is not as wanted, among those that the present mode shows."""
        hidden = self._hidden()
        held = self._read(header for header in self.checked() if header in wanted and header not in hidden)
        return [
            f"{header} {wanted[header]} (it holds {excerpt(value)})"
            for header, value in held.items()
            if not same_value(value, wanted[header])
        ]

    def is_altered(self, wanted: Mapping[str, str]) -> bool:
        return bool(self.panel.found or self.differences(wanted))

    def doubt(self) -> None:
        """Assume nothing of the analyser's state: someone may have changed it."""
        self.panel.forget()

    def _hidden(self) -> set[str]:
        """Headers whose query is an error in the present mode."""
        return set()

    def as_restored(self, wanted: Mapping[str, str]) -> dict[str, str]:
        """The snapshot that a restored analyser gives, without passing states."""
        return dict(wanted)

    def _read(self, headers: Iterable[str]) -> dict[str, str]:
        return {header: held for header in headers if (held := self.panel.get(header)) is not None}

    def _put_back(self, wanted: Mapping[str, str], headers: Iterable[str]) -> None:
        for header in headers:
            if header in wanted:
                if header not in self.panel.found:
                    # It may have followed another setting back, and writing it would end that coupling.
                    self.panel.forget(header)
                self.panel.offer(header, without_plus_signs(wanted[header]))

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.session.warn(text)

    def _set_frequency(self, header: str, frequency_hz: float) -> None:
        def near(held_hz: float) -> bool:
            return abs(held_hz / frequency_hz - 1) < 1e-6

        self.panel.set(header, number_text(frequency_hz), near, _FREQUENCY_HINT)

    def _set_bandwidth(self, header: str, wanted_hz: float) -> float:
        """Return the bandwidth that the analyser rounded to."""
        hint = "Give an instrument.bandwidth that this analyser has"
        self.panel.set(header, number_text(wanted_hz), lambda held: 0.3 < held / wanted_hz < 3.4, hint)
        held_hz = self.panel.number(header) or wanted_hz
        if abs(held_hz / wanted_hz - 1) > 0.01:
            self._warn_once(f"has no bandwidth of {wanted_hz:g} Hz, and uses {held_hz:g} Hz")
        return held_hz

    def _learn_to_wait(self) -> None:
        """Find out whether the line that waits can also check the sweep, which then costs no more lines."""
        if self._wait_query is None:
            queries = ["*OPC?", *(f"{flag}?" for flag in self.OFF_WHILE_MEASURING), "SYST:ERR?"]
            self._wait_query = "*OPC?"
            if (self.session.ask(";:".join(queries)) or "").count(";") >= len(queries) - 1:
                self._wait_query = ";:".join(queries)
            else:
                self.session.resynchronise()

    def wait(self, start: str = "") -> None:
        """Wait for the sweep, after starting it on the same line if a command is given."""
        query = self._wait_query or "*OPC?"
        reply = self.session.query(f"{start};{query}" if start else query, busy_s=2 * self.sweep_s)
        done, *checks = reply.split(";", query.count(";"))
        error = parse_error(checks[-1]) if checks else (0, "")
        if parse_number(done) != 1 or len(checks) != query.count(";") or error is None:
            raise HiccupError(f"{excerpt(reply)} came in reply to {query}")
        if error[0]:
            raise SpoiltSweepError(f"the sweep raised error {error[0]} {excerpt(error[1])}")
        for flag, held in zip(self.OFF_WHILE_MEASURING, checks, strict=False):
            if not same_value(held, "0"):
                raise SpoiltSweepError(f"{flag} was switched on at the analyser")
