"""An analyser's settings: each is read before it is changed, and read back after."""

from collections.abc import Callable

from wsms_drivers.instruments._replies import excerpt, parse_number, same_value
from wsms_drivers.instruments._session import Session

Tolerance = Callable[[float], bool]
"""Judges a number that the analyser has rounded."""


def number_text(number: float) -> str:
    return f"{number:.15g}"


class Panel:
    """A setting is named by its header, such as `SENS1:BWID`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.found: dict[str, str] = {}
        """What each changed setting held first, even one that could not be seen in the snapshot's mode."""
        self._confirmed: dict[str, str] = {}
        self._unanswered: set[str] = set()
        self._blind: set[str] = set()
        self._refusal = ""

    def forget(self, *headers: str) -> None:
        """Read these settings again before trusting them: all, if none is named."""
        for header in headers or tuple(self._confirmed):
            self._confirmed.pop(header, None)
        self._unanswered.difference_update(headers)

    def is_confirmed(self, header: str, value: str) -> bool:
        return self._confirmed.get(header) == value

    def remember(self, header: str) -> None:
        """Note a setting that another command is about to change."""
        if header not in self.found and (held := self.get(header)) is not None:
            self.found[header] = held

    def get(self, header: str) -> str | None:
        """Return None for a setting that the analyser does not report."""
        if header in self._unanswered:
            return None
        held = self._session.ask(f"{header}?")
        if held is None:
            self._unanswered.add(header)
        return held

    def number(self, header: str) -> float | None:
        return parse_number(self.get(header))

    def holds(self, header: str, value: str) -> bool:
        held = self.get(header)
        return held is not None and same_value(held, value)

    def offer(self, header: str, value: str, tolerance: Tolerance | None = None) -> bool:
        """Try to change a setting, and return whether the analyser took the value."""
        if self.is_confirmed(header, value):
            return True
        if self._confirmed.pop(header, None) is None or header not in self.found:
            held = self.get(header)
            if held is not None and same_value(held, value):
                self._confirmed[header] = value
                return True
            if held is not None:
                self.found.setdefault(header, held)
        if not self._write(header, value, tolerance):
            return False
        self._confirmed[header] = value
        return True

    def set(self, header: str, value: str, tolerance: Tolerance | None = None, hint: str = "") -> None:
        """Change a setting without which no reading can be trusted."""
        if not self.offer(header, value, tolerance):
            raise self._session.failure(f"{self._refusal}. {hint}" if hint else self._refusal)

    def adjust(self, header: str, value: str) -> None:
        """Change a setting only where it can be read, and so put back."""
        if header in self._confirmed or self.get(header) is not None:
            self.set(header, value)

    def command(self, command: str, hint: str = "") -> None:
        """Send something that has no read-back but the error queue."""
        self._session.send(command)
        if errors := self._session.errors():
            raise self._session.failure(f"refused {command} with error {errors[0]}. {hint}".rstrip(". "))

    def _write(self, header: str, value: str, tolerance: Tolerance | None) -> bool:
        # On a line of its own: R&S instruments apply a setting only when its line ends.
        self._session.send(f"{header} {value}")
        errors = self._session.errors()
        held = self.get(header)
        self._refusal = f"refused {header} {value}"
        self._refusal += f" with error {errors[0]}" if errors else ""
        self._refusal += "" if held is None else f", and holds {excerpt(held)}"
        if held is None:
            if not errors and header not in self._blind:
                self._blind.add(header)
                self._session.warn(f"{header} was set, but cannot be read, so it will not be put back")
            return not errors
        number = parse_number(held)
        return same_value(held, value) or bool(tolerance and number is not None and tolerance(number))
