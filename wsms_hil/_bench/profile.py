"""A text board's profile: its commands, and what is written for each code."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from wsms_drivers._lines import ENCODING
from wsms_drivers.boards._dialect import Dialect, Packing, check_code_format, template_fields
from wsms_hil._bench.fields import (
    Count,
    Duration,
    Flag,
    Key,
    Number,
    Section,
    Text,
    Voltage,
    choice,
    is_off,
    parse_text,
    refuse_all,
)

if TYPE_CHECKING:
    from wsms_hil._bench.end import Shifter

_MAX_COMMAND_LENGTH = 200
_NAMED_TERMINATORS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "none": ""}
_FIELDS = {
    "identify": (),
    "set_all": ("chain", "codes"),
    "set": ("chain", "element", "code"),
    "get_all": ("chain",),
    "get": ("chain", "element"),
    "enable": ("chain", "on"),
    "latch": ("chain",),
}


def _one_byte_each(text: str) -> str:
    try:
        text.encode(ENCODING)
    except UnicodeEncodeError as error:
        raise ValueError(f"has the character U+{ord(text[error.start]):04X}, which is not one byte") from None
    # Word processors and web pages leave no-break spaces where a board expects plain ones.
    return re.sub("(?<=[!-~])\xa0(?=[!-~])", " ", text)


def _parse_terminator(value: object) -> str:
    text = parse_text(value)
    # Without double quotes YAML keeps the backslash.
    return _NAMED_TERMINATORS.get(text.lower(), text.replace("\\r", "\r").replace("\\n", "\n"))


_Bytes = Annotated[Text, Field(max_length=_MAX_COMMAND_LENGTH), AfterValidator(_one_byte_each)]
_Command = Annotated[
    _Bytes | None, BeforeValidator(lambda value: None if value == "" or is_off(value) else value)
]


class PackingSettings(Section):
    bits: Count = Field(ge=1, le=32)
    form: Annotated[Literal["hex", "bytes"], choice("hex", "bytes")] = Field(alias="as")
    order: Annotated[Literal["big", "little"], choice("big", "little")] = "big"


class Profile(Section):
    terminator: Annotated[_Bytes, BeforeValidator(_parse_terminator)] = "\n"
    identify: _Command = None
    set_all: _Command = None
    set: _Command = None
    get_all: _Command = None
    get: _Command = None
    enable: _Command = None
    latch: _Command = None
    ok: _Command = None
    reply_prefix: _Bytes = ""
    separator: _Bytes = ","
    code_format: Annotated[Text, AfterValidator(check_code_format)] | None = None
    packing: PackingSettings | None = None
    first_index: Count = Field(0, ge=0, le=255)
    echo: Flag = False
    settling_s: Duration = Field(0.0, alias="settling", ge=0, le=60)
    unit: Annotated[str, choice("code", "setting", "degrees", "volts")] = "code"
    code_table: tuple[Number, ...] | None = Field(None, max_length=4096)
    full_scale_v: tuple[Voltage, Voltage] | None = Field(None, alias="full_scale")

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_all([*self._template_problems(), *self._other_problems()])
        return self

    def fields_of(self, command: str) -> frozenset[str]:
        """The fields that one of the commands fills."""
        return frozenset(template_fields(getattr(self, command) or "", (*_FIELDS[command], "board")))

    @property
    def names_boards(self) -> bool:
        """Whether commands say which of a port's boards they are for."""
        return any("board" in self.fields_of(command) for command in self.commands())

    def commands(self) -> list[str]:
        return [command for command in _FIELDS if getattr(self, command) is not None]

    def dialect(self, shifter: "Shifter | None") -> Dialect:
        """The wire format for a shifter, or for horns. Raises ValueError if they conflict."""
        given = self.packing
        packing = Packing(given.bits, given.form == "bytes", given.order) if given else None
        values = self._values(shifter)
        return Dialect(
            values=values,
            packing=packing,
            code_format=self.code_format or ("d" if all(value % 1 == 0 for value in values) else ".7g"),
            **self.model_dump(
                include={*_FIELDS, "terminator", "ok", "reply_prefix", "separator", "first_index", "echo"}
            ),
        )

    def _values(self, shifter: "Shifter | None") -> tuple[float, ...]:
        if shifter is None:
            return (0,)
        states = len(shifter.states)
        if self.code_table is not None:
            if len(self.code_table) != states:
                raise ValueError(f"code_table has {len(self.code_table)} entries for {states} states")
            return self.code_table
        if self.full_scale_v is not None:
            return tuple(np.linspace(*self.full_scale_v, states).tolist())
        if self.unit == "code":
            return tuple(range(states))
        if shifter.settings is not None:
            return (self.unit == "volts" and shifter.volts) or shifter.settings
        if self.unit == "degrees":
            return tuple(360 * code / states for code in range(states))
        raise ValueError(f"unit: {self.unit} needs a shifter table, a code_table or a full_scale")

    def _template_problems(self) -> Iterator[tuple[Key, str]]:
        for command in self.commands():
            try:
                missing = {"codes", "code", "on"}.intersection(_FIELDS[command]) - self.fields_of(command)
            except ValueError as error:
                yield (command,), str(error)
                continue
            for field in missing:
                yield (command,), f"must contain {{{field}}}"

    def _other_problems(self) -> Iterator[tuple[Key, str]]:
        is_raw = self.packing is not None and self.packing.form == "bytes"
        if not (self.set_all or self.set or self.enable):
            yield ("set_all",), "is missing; a profile needs set_all or set"
        if self.full_scale_v and (self.unit != "volts" or self.code_table):
            yield ("full_scale",), "goes with unit: volts, and without a code_table"
        if (is_raw or not self.terminator) and (self.get or self.get_all or self.identify):
            key = "get" if self.get else "get_all" if self.get_all else "identify"
            yield (key,), "needs replies that are lines of text, with a terminator"
        if re.search(r"[0-9.+-]", self.separator):
            yield ("separator",), "could be taken for part of a number"
