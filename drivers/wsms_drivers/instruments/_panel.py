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
        self._seen: dict[str, str] = {}
        self._unanswered: set[str] = set()
        self._blind: set[str] = set()
        self._refusal = ""

    def forget(self, *headers: str) -> None:
        """Read these settings again before trusting them: all, if none is named."""
        for header in headers or (*self._confirmed, *self._seen):
            self._confirmed.pop(header, None)
            self._seen.pop(header, None)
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
            self._seen.pop(header, None)
        else:
            self._seen[header] = held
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
        self._confirmed.pop(header, None)
        # A value that was seen to differ is simply written. One that seemed right may have moved since.
        if header not in self._seen or same_value(self._seen[header], value):
            self.get(header)
        if header in self._seen:
            if same_value(self._seen[header], value):
                self._confirmed[header] = value
                return True
            self.found.setdefault(header, self._seen[header])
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
        if header in self._seen or self.get(header) is not None:
            self.set(header, value)

    def command(self, command: str, hint: str = "") -> None:
        """Send something that has no read-back but the error queue."""
        if errors := self._errors_of(command):
            raise self._session.failure(f"refused {command} with error {errors[0]}. {hint}".rstrip(". "))

    def _write(self, header: str, value: str, tolerance: Tolerance | None) -> bool:
        # On a line of its own: R&S instruments apply a setting only when its line ends.
        command = f"{header} {value}"
        if header in self._unanswered:
            return self._write_blind(header, command)
        self._session.send(command)
        held = self.get(header)
        if held is None:
            return self._write_blind(header, command)
        number = parse_number(held)
        if same_value(held, value) or (tolerance and number is not None and tolerance(number)):
            return True
        errors = [f" with error {error}" for error in self._session.errors()]
        self._refusal = f"refused {command}{''.join(errors[-1:])}, and holds {excerpt(held)}"
        return False

    def _write_blind(self, header: str, command: str) -> bool:
        if errors := self._errors_of(command):
            self._refusal = f"refused {command} with error {errors[0]}"
        elif header not in self._blind:
            self._blind.add(header)
            self._session.warn(f"{header} was set, but cannot be read, so it will not be put back")
        return not errors

    def _errors_of(self, command: str) -> list[str]:
        self._session.errors()
        self._session.send(command)
        return self._session.errors()
