"""Commands and replies on the port of one or more text boards.

Text has no sequence numbers, so one late reply would pair every later reply with the wrong command. After
anything unexpected the link therefore gets back in step before it goes on: it asks for the board's
identity and reads up to that, or, with no such command, waits for silence.
"""

import threading
import time
from collections.abc import Callable
from typing import TypeVar

from wsms_drivers._interfaces import DeviceError, Observer
from wsms_drivers._lines import Lines, excerpt
from wsms_drivers._port import Patience, Port, PortLostError, PortSettings
from wsms_drivers.boards._dialect import Dialect
from wsms_drivers.boards._identity import alike, common, same_board, shape

_LINE_GAP_S = 0.03
_PROMPT_S = 0.25
"""A first answer that takes longer may be the start of a banner."""
Meaning = TypeVar("Meaning")


class UpsetError(DeviceError):
    """An exchange went wrong. The link is in step again."""


class TextLink:
    """Hold `lock` over each exchange. `upsets` counts the times that a board may have rebooted."""

    def __init__(self, settings: PortSettings, dialect: Dialect, observer: Observer) -> None:
        self.lock = threading.RLock()
        self.port = Port(settings, observer)
        self.echoes = dialect.echo
        self.upsets = 0
        self.last_upset = ""
        self._observer = observer
        self._lines = Lines(self.port, dialect.terminator)
        self._timeout_s = settings.timeout_s
        self._patience = Patience(settings.timeout_s)
        self._silences = 0
        self._users: set[object] = set()
        self._identities: dict[str, list[str]] = {}
        self._greetings: set[str] = set()
        self._awaits_reply = False
        self._is_owed_a_reply = False
        self._heard: list[str] = []
        self._busy_until = 0.0

    def join(self, user: object) -> bool:
        """Open the port for its first user, and return whether this is the first."""
        is_first = not self._users - {user}
        if is_first:
            self.port.open()
            self._patience.given_up, self._silences, self._awaits_reply = False, 0, False
            self._lines.unread = ""
        self._users.add(user)
        return is_first

    def leave(self, user: object) -> None:
        self._users.discard(user)
        if not self._users:
            self.port.close()

    def sit_out_startup(self) -> None:
        """Wait for a board that cannot be asked whether it is ready."""
        time.sleep(self.port.settings.startup_s)
        self._lines.rest(_LINE_GAP_S)

    def greet(self, command: str) -> list[str]:
        """Ask until one answer comes twice running, which a banner or a leftover reply does not."""
        settings, previous, is_unsettled = self.port.settings, None, False
        booted = time.monotonic() + settings.startup_s
        while (asked := time.monotonic()) < booted + self._timeout_s * (8 if previous else 1.5):
            answer = self._probe(command)
            if not answer or previous is None or not alike(answer, previous):
                is_unsettled |= not answer or previous is not None or time.monotonic() > asked + _PROMPT_S
                previous = answer or previous
            elif is_unsettled:
                # A banner may have like lines and go on, and questions may be queued behind it.
                self._lines.rest(self._timeout_s, settings.startup_s)
                is_unsettled = False
            else:
                return common(answer, previous)
        if previous:
            problem = f"never answers {excerpt(command)} twice alike (last {excerpt(previous[0])})"
        else:
            problem = f"nothing answers {excerpt(command)}"
        advice = "check its power, the baud rate, the terminator, and the timeout and startup times"
        raise DeviceError(f"{settings.address}: {problem}; {advice}")

    def note_identity(self, command: str, answer: list[str]) -> None:
        self._identities[command] = answer
        self._greetings.update(map(shape, [command, *answer]))

    def notice_unasked(self) -> None:
        """Count an upset if the board has spoken by itself, as it may after a reboot."""
        if self._awaits_reply:
            self._get_in_step(was_silent=True)
        elif unasked := self._lines.rest(0.0):
            self._get_in_step(was_silent=False)
            self.upset(f"sent {excerpt(unasked[0])} unasked")

    def tell(self, command: str) -> None:
        """Send a command that has no reply but perhaps its echo."""
        if self.echoes:
            self.ask(command, lambda line: expect(line, command), skip_echo=False)
        else:
            self._write(command)

    def ask(self, command: str, understand: Callable[[str], Meaning], skip_echo: bool = True) -> Meaning:
        """Return what `understand` makes of the reply. It raises ValueError for a wrong one."""
        self._awaits_reply = True
        deadline, echo = self._write(command), command.strip() if skip_echo else None
        while (line := self._lines.next(deadline)) is not None:
            if shape(line) in self._greetings:
                # Most likely a second answer to an old question, but many a banner is the identity too.
                self.upset(f"sent {excerpt(line)} unasked")
            elif line != echo:
                break
        # The reply to the question that restores the step may bring the missing one ahead of it.
        replies = [line] if line else [late for late in self._get_in_step(was_silent=True) if late != echo]
        try:
            [reply] = replies
            meaning = understand(reply)
        except ValueError:
            if line:
                self._get_in_step(was_silent=False)
            answered = f"answered {excerpt(replies[0])}" if replies else "gave no reply"
            raise self.upset(f"{answered} to {excerpt(command)}") from None
        if not line:
            self._observer.warn(f"{self.port.address}: a reply came late")
        self._note_answered()
        return meaning

    def ask_raw(self, command: str, expected: str) -> None:
        """Send a command whose reply is known bytes, which need not make a line."""
        self._awaits_reply = True
        deadline = self._write(command)
        while expected not in self._lines.unread and time.monotonic() < deadline:
            self._lines.receive(deadline)
        before, found, after = self._lines.unread.partition(expected)
        if not found or before.strip():
            self._get_in_step(was_silent=not self._lines.unread)
            raise self.upset(f"answered {excerpt(before)} to {excerpt(command)}")
        self._lines.unread = after
        self._note_answered()

    def catch_up(self, identify: str) -> None:
        """Return once the board has worked through all that was sent before."""
        self._awaits_reply = True
        heard = self._read_to_identity(identify)
        if heard is None:
            heard = self._get_in_step(was_silent=True)
            raise self.upset(f"sent {excerpt(heard[0])}" if heard else f"was deaf to {excerpt(identify)}")
        self._note_answered()
        if heard:
            raise self.upset(f"sent {excerpt(heard[0])} where the profile has no reply")

    def wait_until_sent(self) -> None:
        time.sleep(max(0.0, self._busy_until - time.monotonic()))

    def reconnect(self, lost: PortLostError) -> UpsetError:
        self.port.reconnect(lost)
        self._lines.unread, self._awaits_reply = "", False
        for command, identity in self._identities.items():
            if not same_board(self.greet(command), identity):
                self.port.close()
                raise DeviceError(
                    f"{self.port.address}: another board has taken the place of {identity[0]!a}"
                )
        return self.upset("dropped its connection")

    def upset(self, what: str) -> UpsetError:
        self.upsets += 1
        self.last_upset = f"{self.port.address}: the board {what}"
        self._observer.warn(self.last_upset)
        return UpsetError(self.last_upset)

    def _write(self, command: str) -> float:
        """Return when to stop waiting for a reply."""
        waits_s, now = self._patience.waits_s(), time.monotonic()
        self._busy_until = max(self._busy_until, now) + self.port.transfer_s(self._lines.write(command))
        # An echo takes as long again as the sending.
        return self._busy_until + (self._busy_until - now) + waits_s[min(self._silences, len(waits_s) - 1)]

    def _note_answered(self) -> None:
        if self._is_owed_a_reply:
            # What just came may answer an earlier command. Any that follow it must not answer later ones.
            self._lines.rest(self._timeout_s)
            self._is_owed_a_reply = False
        self._patience.given_up, self._silences, self._awaits_reply, self._busy_until = False, 0, False, 0.0

    def _note_silence(self) -> None:
        self._silences += 1
        if self._silences >= len(self._patience.waits_s()):
            self._awaits_reply = False
            problem = "the board has stopped answering; check its cable and its power"
            raise self._patience.give_up(f"{self.port.address}: {problem}")

    def _probe(self, command: str) -> list[str]:
        self._lines.rest(0.0)
        try:
            self._busy_until = 0.0
            deadline, echoed = self._write(command), False
            while (line := self._lines.next(deadline)) == command.strip():
                echoed = True
            if line is None:
                return []
            self.echoes = echoed
            return [line, *self._lines.rest(_LINE_GAP_S, self._timeout_s)]
        except PortLostError as lost:
            # A serial server turns a client away until it has noticed that the last one left.
            self.port.reconnect(lost)
            return []

    def _news(self, lines: list[str]) -> list[str]:
        """Leave out echoes of, and answers to, earlier questions for the identity."""
        return [line for line in lines if shape(line) not in self._greetings]

    def _read_to_identity(self, identify: str) -> list[str] | None:
        deadline, heard = self._write(identify), self._heard
        while (line := self._lines.next(deadline)) is not None and time.monotonic() < deadline + 1:
            last = self._identities[identify][-1]
            if line.endswith(last) or shape(line).endswith(shape(last)):
                heard, self._heard = self._news([*heard, line]), []
                return heard
            heard.append(line)
        return None

    def _get_in_step(self, was_silent: bool) -> list[str]:
        """Return what the board said meanwhile."""
        if was_silent:
            self._note_silence()
        if not self._identities:
            if was_silent and not self._lines.receive(time.monotonic() + self._timeout_s):
                self._note_silence()
            heard = self._lines.rest(self._timeout_s / 4)
            self._is_owed_a_reply |= was_silent and not heard
            self._awaits_reply = False
            return heard
        questions = 1
        while (answer := self._read_to_identity(next(iter(self._identities)))) is None:
            self._note_silence()
            questions += 1
        if questions > 1 or was_silent:
            answer += self._news(self._lines.rest(self._timeout_s / 4))
        self._note_answered()
        return answer


def expect(line: str, wanted: str) -> None:
    if line.casefold() != wanted.strip().casefold():
        raise ValueError(line)
