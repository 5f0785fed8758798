"""The firmware of the simulated text boards on one port, which follows their profile."""

import re
import string
from collections.abc import Sequence

import numpy as np

from wsms_drivers._lines import ENCODING
from wsms_drivers.boards._dialect import Dialect, Placement
from wsms_drivers.boards._packing import packed_size
from wsms_hil.sim._wiring import SubarrayStates

_COMMANDS = ("identify", "set_all", "set", "get_all", "get", "enable", "latch")
_MAX_UNREAD = 1 << 17


class TextFirmware:
    def __init__(
        self, dialect: Dialect, placements: Sequence[Placement], chains: int, identities: Sequence[str]
    ) -> None:
        self._dialect, self._placements, self._identities = dialect, placements, identities
        self._shape = len(placements), chains, len(placements[0].outputs)
        self._wire_order = np.argsort(placements[0].outputs)
        self._patterns = {name: self._pattern(t) for name in _COMMANDS if (t := getattr(dialect, name))}
        self.reboot()

    def reboot(self) -> bytes:
        self._unread = ""
        self._staged = np.zeros(self._shape, np.uint16)
        self._codes = self._staged.copy() if self._dialect.latch else self._staged
        self._enables = np.full(self._shape[:2], self._dialect.enable is None)
        return b"\xff\x00\xf0simulated board\r\nready\r\n"

    def states(self, subarray: int) -> SubarrayStates:
        return self._codes[subarray][None].copy(), self._enables[subarray][None].copy()

    def feed(self, data: bytes) -> bytes:
        self._unread = (self._unread + data.decode(ENCODING))[-_MAX_UNREAD:]
        dialect, said = self._dialect, []
        while (command := self._next_command()) is not None:
            reply = self._answer(command)
            said += [command] * dialect.echo + ([] if reply is None else [reply])
        return "".join(line + dialect.terminator for line in said).encode(ENCODING)

    def _next_command(self) -> str | None:
        terminator = self._dialect.terminator
        if not self._dialect.is_raw:
            command, found, rest = self._unread.partition(terminator)
            self._unread = rest if found else command
            return command if found else None
        matches = (pattern.search(self._unread) for pattern in self._patterns.values())
        if (first := min(filter(None, matches), key=re.Match.start, default=None)) is None:
            return None
        self._unread = self._unread[first.end() :]
        return first[0].removesuffix(terminator)

    def _answer(self, command: str) -> str | None:
        for name, pattern in self._patterns.items():
            if match := pattern.fullmatch(command + self._dialect.terminator):
                try:
                    return self._carry_out(name, match.groupdict())
                except ValueError:
                    continue
        return "ERR" if self._dialect.ok else None

    def _carry_out(self, name: str, fields: dict[str, str]) -> str | None:
        dialect = self._dialect
        numbers = dict(_number(key, text) for key, text in fields.items() if "_" in key)
        subarray, chain = self._locate(numbers)
        elements = self._wire_order
        if "element" in numbers:
            elements = np.array([self._placements[subarray].outputs.index(numbers["element"])])
        if name == "identify":
            return self._identities[subarray]
        if name in ("get", "get_all"):
            return dialect.reply_prefix + dialect.write_codes(self._codes[subarray, chain, elements].tolist())
        if name == "enable":
            self._enables[subarray, chain] = (0, 1).index(numbers["on"])
        elif name == "latch":
            where = (subarray, chain) if "chain" in numbers else subarray if "board" in numbers else ...
            self._codes[where] = self._staged[where]
        else:
            codes = dialect.read_codes(fields.get("codes") or fields["code"], len(elements))
            if None in codes:
                raise ValueError("no such code")
            self._staged[subarray, chain, elements] = np.array(codes)
        return dialect.ok

    def _locate(self, numbers: dict[str, int]) -> tuple[int, int]:
        for subarray, placement in enumerate(self._placements):
            chain = numbers.get("chain", placement.first_chain) - placement.first_chain
            if numbers.get("board", placement.board) == placement.board and 0 <= chain < self._shape[1]:
                return subarray, chain
        raise ValueError("no such chain")

    def _pattern(self, template: str) -> re.Pattern[str]:
        pieces, groups = [], set()
        for literal, field, form, _ in string.Formatter().parse(template):
            pieces.append(re.escape(literal))
            if field is not None:
                group, shape = self._field_pattern(field, form or "d")
                pieces.append(f"(?P={group})" if group in groups else f"(?P<{group}>{shape})")
                groups.add(group)
        return re.compile("".join(pieces) + re.escape(self._dialect.terminator), re.DOTALL)

    def _field_pattern(self, field: str, form: str) -> tuple[str, str]:
        """A group's name, which for an index ends in the letter of its format, and what it matches."""
        packing = self._dialect.packing
        if field not in ("code", "codes"):
            width = form[:-1].lstrip("0") if form[-1].isalpha() else form.lstrip("0")
            kind = form[-1].lower() if form[-1].isalpha() else "d"
            digit = {"c": ".", "x": "[0-9A-Fa-f ]", "d": "[0-9 ]" if width else "[0-9]"}[kind]
            return f"{field}_{kind}", digit + ("" if kind == "c" else f"{{{width or 1},}}?")
        if packing is None:
            return field, ".+"
        size = packed_size(self._shape[2] if field == "codes" else 1, packing.bits)
        return field, f".{{{size if packing.raw else 2 * size}}}"


def _number(group: str, text: str) -> tuple[str, int]:
    field, kind = group.split("_")
    return field, ord(text) if kind == "c" else int(text, 16 if kind == "x" else 10)
