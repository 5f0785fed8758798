"""The driver for boards whose commands a profile describes."""

import re
import time
from collections.abc import Callable, Container, Sequence
from functools import partial

from wsms_drivers._interfaces import DeviceError, Identity, Observer
from wsms_drivers._port import PortLostError
from wsms_drivers.boards._dialect import Dialect, Placement
from wsms_drivers.boards._serials import ANY_SERIAL, Serials
from wsms_drivers.boards._text_link import TextLink, UpsetError, expect
from wsms_drivers.boards._tracked import BoardLayout, Result, StateLostError, TrackedBoard

_ATTEMPTS = 5
_BLIND_SETTLING_S = 0.01
"""Allowed for USB and the firmware, where a board has no way to say that a command is done."""

ReadBack = dict[int, int | None]
"""The code of each element that was asked for, or None where the board holds a value that is no code."""


class TextBoard(TrackedBoard):
    sequencer = None

    def __init__(
        self,
        link: TextLink,
        dialect: Dialect,
        layout: BoardLayout,
        placement: Placement,
        observer: Observer,
        settling_s: float = 0.0,
        serials: Serials = ANY_SERIAL,
    ) -> None:
        super().__init__(link.port.address, layout, observer)
        self._link, self._dialect, self._placement = link, dialect, placement
        self._settling_s, self._serials = settling_s, serials
        self._wire_order = sorted(range(layout.elements), key=placement.outputs.__getitem__)
        self._identify: str | None = None
        self._upsets_seen = 0
        self._changing: dict[int, tuple[list[int] | None, Container[int]]] = {}
        """For the chain that is being set: its old codes, and the elements that are being sent."""
        self._written: set[int] = set()

    @property
    def can_mute(self) -> bool:
        return self._dialect.enable is not None

    @property
    def can_read_back(self) -> bool:
        return bool(self._dialect.get_all or self._dialect.get) and self._layout.states > 1

    def open(self) -> Identity:
        self.forget()
        try:
            with self._link.lock:
                description = self._greet(is_first=self._link.join(self))
                self._upsets_seen = self._link.upsets
            self._serials.check(self.address, description, partial(_has_word, description))
        except BaseException:
            self.close()
            raise
        return Identity(description, self._serials.wanted)

    def close(self) -> None:
        with self._link.lock:
            self._link.leave(self)

    def enable(self, chain: int, on: bool) -> None:
        if not (on or self.can_mute):
            raise DeviceError(f"{self.address}: the board's profile has no command to mute a chain")
        super().enable(chain, on)

    def _greet(self, is_first: bool) -> str:
        if self._dialect.identify:
            self._identify = self._fill(self._dialect.identify)
            answer = self._link.greet(self._identify)
            if (self._dialect.ok or "").casefold() in map(str.casefold, answer):
                # An answer that reads like an acknowledgement cannot mark a place among the replies.
                self._identify = None
            else:
                self._link.note_identity(self._identify, answer)
            return re.sub("[^ -~]", "", " ".join(answer)).strip()[:200]
        if query := self._dialect.get_all or self._dialect.get:
            self._link.greet(self._fill(query))
        elif is_first:
            self._link.sit_out_startup()
        return "a text board with no identify command"

    def _send_codes(self, chain: int, codes: list[int], old: list[int] | None) -> None:
        dialect = self._dialect
        if self._layout.states == 1:
            return
        changed = [m for m in self._wire_order if old is None or old[m] != codes[m]]
        one_at_a_time = len(changed) == 1 if dialect.set and dialect.set_all else bool(dialect.set)
        if dialect.set and one_at_a_time:
            commands = [
                self._fill(dialect.set, chain, m, code=dialect.write_codes([codes[m]])) for m in changed
            ]
        else:
            written = dialect.write_codes([codes[m] for m in self._wire_order])
            commands = [self._fill(dialect.set_all or "", chain, codes=written)]
        commands += [self._fill(dialect.latch, chain)] if dialect.latch else []
        self._written.add(chain)
        self._changing = {chain: (old, changed if one_at_a_time else range(len(codes)))}
        try:
            self._carry_out(commands, partial(self._confirm, chain, changed) if self.can_read_back else None)
        finally:
            self._changing = {}

    def _send_enable(self, chain: int, on: bool) -> None:
        if self._dialect.enable:
            command = self._fill(self._dialect.enable, chain, on=int(on))
            # Nothing would show that a silent board had missed it, so it is said twice.
            self._carry_out([command] * (1 if self._dialect.ok or self._link.echoes else 2), None)

    def _carry_out(self, commands: list[str], confirm: Callable[[], None] | None) -> None:
        """Return once the board has acted on the commands and settled."""
        settling_s = self._settling_s
        if self._dialect.ok or (self._dialect.is_raw and self._dialect.echo):
            for command in commands:
                self._exchange(partial(self._acknowledged, command))
        elif not self._exchange(partial(self._unacknowledged, commands, confirm)):
            self._link.wait_until_sent()
            settling_s = settling_s or _BLIND_SETTLING_S
        if settling_s:
            time.sleep(settling_s)

    def _acknowledged(self, command: str) -> None:
        dialect = self._dialect
        if dialect.is_raw:
            echo = command + dialect.terminator if dialect.echo else ""
            self._link.ask_raw(command, echo + (dialect.ok or ""))
        else:
            self._link.ask(command, partial(expect, wanted=dialect.ok or ""))

    def _unacknowledged(self, commands: list[str], confirm: Callable[[], None] | None) -> bool:
        """Follow the commands with a question, so that no reading overtakes them. False if there is none."""
        for command in commands:
            self._link.tell(command)
        if confirm:
            confirm()
            return True
        return self._ping()

    def _confirm(self, chain: int, elements: list[int]) -> None:
        if not self._holds(chain, self._read(chain, elements)):
            raise self._link.upset(f"did not take the codes of chain {chain}")

    def _ping(self) -> bool:
        if self._identify:
            self._link.catch_up(self._identify)
        elif self.can_read_back:
            self._read(0, [0])
        return bool(self._identify) or self.can_read_back

    def _fetch_codes(self, chain: int) -> list[int]:
        if not self.can_read_back:
            raise DeviceError(f"{self.address}: the board's profile has no command to read codes back")
        held = self._read_for_sure(chain)
        codes = [code for m in range(self._layout.elements) if (code := held[m]) is not None]
        if len(codes) < self._layout.elements:
            raise DeviceError(f"{self.address}: chain {chain} holds a value that is none of the shifter's")
        return codes

    def _check_state(self, chains: Sequence[int]) -> None:
        known = [chain for chain in chains if chain in self._codes] if self.can_read_back else []
        # A reboot does not show in a chain that was written since, or that holds zeros anyway.
        witnesses = [c for c, codes in self._codes.items() if any(codes) and c not in self._written]
        if self.can_read_back and not set(witnesses).intersection(known):
            known += witnesses[:1]
        self._written.clear()
        if not known:
            self._exchange(self._ping)
        for chain in known:
            if not self._holds(chain, self._read_for_sure(chain)):
                raise StateLostError(f"{self.address}: chain {chain} does not hold the codes it was sent")

    def _read_for_sure(self, chain: int) -> ReadBack:
        """A reply has no checksum, so a surprising one is believed only when it comes twice."""
        previous = None
        for _ in range(_ATTEMPTS):
            held = self._exchange(lambda: self._read(chain, self._wire_order))
            if held == previous or (chain in self._codes and self._holds(chain, held)):
                return held
            previous = held
        raise DeviceError(f"{self.address}: the codes of chain {chain} read differently every time")

    def _read(self, chain: int, elements: list[int]) -> ReadBack:
        dialect = self._dialect
        if dialect.get_all:
            count = self._layout.elements
            codes = self._link.ask(self._fill(dialect.get_all, chain), partial(self._parse, count=count))
            return dict(zip(self._wire_order, codes, strict=True))
        parse_one = partial(self._parse, count=1)
        return {m: self._link.ask(self._fill(dialect.get or "", chain, m), parse_one)[0] for m in elements}

    def _parse(self, line: str, count: int) -> list[int | None]:
        prefix = self._dialect.reply_prefix.strip()
        expect(line[: len(prefix)], prefix)
        return self._dialect.read_codes(line[len(prefix) :], count)

    def _holds(self, chain: int, held: ReadBack) -> bool:
        return all(code == self._codes[chain][m] for m, code in held.items())

    def _exchange(self, attempt: Callable[[], Result]) -> Result:
        """Try until an exchange goes through, looking into each upset on the port before going on."""
        link = self._link
        with link.lock:
            for _ in range(_ATTEMPTS):
                try:
                    link.notice_unasked()
                    if self._upsets_seen != link.upsets:
                        self._rule_out_reboot()
                    return attempt()
                except UpsetError:
                    continue
                except PortLostError as lost:
                    link.reconnect(lost)
        raise DeviceError(f"{link.last_upset}, and this keeps happening; check the profile and the baud rate")

    def _rule_out_reboot(self) -> None:
        """Raise `StateLostError` unless the board shows codes that it would not have after a reboot."""
        is_sound, has_proof = True, False
        for chain, new in self._codes.items() if self.can_read_back else ():
            old, sent = self._changing.get(chain, (new, ()))
            if old is not None:
                held = self._read(chain, self._wire_order).items()
                is_sound &= all(code in (new[m], old[m]) for m, code in held)
                # A code that was just sent proves nothing: it may have arrived after the reboot.
                has_proof |= any(code and (m not in sent or code != new[m]) for m, code in held)
        self._upsets_seen = self._link.upsets
        if not (is_sound and has_proof):
            raise StateLostError(f"{self._link.last_upset}, and may have rebooted")

    def _fill(self, template: str, chain: int = 0, element: int = 0, **fields: object) -> str:
        placement = self._placement
        return template.format(
            board=placement.board,
            chain=placement.first_chain + chain,
            element=placement.outputs[element],
            **fields,
        )


def _has_word(text: str, word: str) -> bool:
    return re.search(rf"(?<![0-9A-Za-z]){re.escape(word)}(?![0-9A-Za-z])", text) is not None
