"""The parts that sections of a bench file are made of.

Every scalar of a file arrives as the text that was typed, so `010`, `off` and `300e9` mean what the field's
type says. Attributes carry units and keys do not: `timeout_s: Duration = Field(5.0, alias="timeout")`.
"""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, NoReturn, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from wsms_hil._files import quantities
from wsms_hil._files.quantities import parse_count, parse_number, parse_quantity, plain_text, quoted

Key = tuple[str | int, ...]

_PHRASES = {
    "missing": "is missing",
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than the limit of {lt}",
    "less_than_equal": "is above the limit of {le}",
    "too_long": "has {actual_length} entries; the limit is {max_length}",
    "too_short": "has {actual_length} entries, and needs at least {min_length}",
    "list_type": "must be a list, such as [a, b]",
    "tuple_type": "must be a list, such as [a, b]",
    "dict_type": "must be a group of keys and values",
}


def explain(error: ErrorDetails) -> str:
    """One of pydantic's errors in the words of a bench file."""
    if error["type"] in _PHRASES:
        context = {k: f"{v:g}" if isinstance(v, float) else v for k, v in error.get("ctx", {}).items()}
        return _PHRASES[error["type"]].format(**context)
    return error["msg"].removeprefix("Value error, ")


def refuse_all(problems: Iterable[tuple[Key, str]]) -> None:
    """In a validator, reports each problem at its own key below the section. Returns if there are none."""
    details = [
        InitErrorDetails(type=PydanticCustomError("bench", "{text}", {"text": text}), loc=key, input=None)
        for key, text in problems
    ]
    if details:
        raise ValidationError.from_exception_data("bench file", details)


def refuse(key: str, text: str) -> NoReturn:
    """In a validator, reports a problem at one key of the section."""
    refuse_all([((key,), text)])
    raise AssertionError("unreachable")


def normal_key(key: object) -> str:
    """A key or a word as it is compared: in any case, with spaces, hyphens or underscores."""
    return re.sub("[ -]", "_", plain_text(str(key)).casefold())


def closest(word: str, known: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word[:100], list(known), n=1, cutoff=0.65)), None)


class Section(BaseModel):
    """A group of keys. Unknown keys are refused with a suggestion, and a key with no value is left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _read_keys(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(given, cls):
            return given
        fields = {info.alias or name: info for name, info in cls.model_fields.items()}
        if not isinstance(given, Mapping):
            raise ValueError(f"{quoted(given)} is not a group of keys; expected {', '.join(fields)}")
        values = {normal_key(key): value for key, value in given.items()}
        meant = {key: closest(key, fields) for key in values if key not in fields}
        problems: list[tuple[Key, str]] = [
            (
                (key,),
                f"unknown key; did you mean {guess}?" if guess else f"unknown key; use {', '.join(fields)}",
            )
            for key, guess in meant.items()
        ]
        values = {
            key: value
            for key, value in values.items()
            if key in fields and (value is not None or type(None) in get_args(fields[key].annotation))
        }
        try:
            section = handler(values)
        except ValidationError as error:
            # A misspelt key is one mistake, though it also leaves the right key missing.
            misspelt = {(guess,) for guess in meant.values() if guess not in values}
            found = [(cls._as_in_file(detail["loc"]), explain(detail)) for detail in error.errors()]
            problems += [(key, text) for key, text in found if key not in misspelt]
        refuse_all(problems)
        return section

    @classmethod
    def _as_in_file(cls, key: Key) -> Key:
        """pydantic reports a default that fails its check under the attribute's name."""
        info = cls.model_fields.get(str(key[0])) if key else None
        return (info.alias, *key[1:]) if info and info.alias else key


@dataclass
class Source:
    """The context of a validation: where the file lies, and the other files that it turns out to name."""

    folder: Path
    copies: Mapping[str, Path] = field(default_factory=dict)
    frequency_hz: float | None = None
    named: dict[str, Path] = field(default_factory=dict)
    path_values: list[object] = field(default_factory=list)


def carrier_hz(info: ValidationInfo) -> float | None:
    """The bench's frequency, for sections that depend on it. None if that is wrong too."""
    return info.context.frequency_hz if isinstance(info.context, Source) else None


def resolve_path(value: object, info: ValidationInfo) -> Path:
    """The absolute path that a value names. It is noted, so that a run's record can keep a copy."""
    source = info.context if isinstance(info.context, Source) else Source(Path.cwd())
    name = parse_text(str(value) if isinstance(value, Path) else value)
    if not name.strip() or "\0" in name:
        raise ValueError("must name a file")
    try:
        path = (
            source.copies.get(name) or (source.folder / Path(name.replace("\\", "/")).expanduser()).resolve()
        )
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{quoted(name)} is not a usable path: {error}") from None
    source.named[name] = path
    source.path_values.append(value)
    return path


def parse_text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"must be text, not {quoted(value)}; put it in quotes")
    return str(value)


def parse_flag(value: object) -> bool:
    word = normal_key(value) if isinstance(value, str | int) else ""
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"{quoted(value)} is neither true nor false")
    return word in ("true", "yes", "on", "1")


def is_off(value: object) -> bool:
    """Whether a value says that a thing is absent."""
    words = ("none", "off", "no", "false")
    return value is None or (isinstance(value, str | bool) and normal_key(value) in words)


def parse_grid(value: object) -> tuple[int, int]:
    parts = re.split(" ?[x×X*,] ?", plain_text(value)) if isinstance(value, str) else value
    if isinstance(value, str | int) and str(value).strip() == "1":
        return 1, 1
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise ValueError(f"{quoted(value)} is not a grid; write [along x, along z], such as [2, 2] or 2x2")
    along_x, along_z = map(parse_count, parts)
    if min(along_x, along_z) < 1:
        raise ValueError("a grid needs at least 1 along each axis")
    return along_x, along_z


def parse_lengths(value: object, count: int, example: str) -> tuple[float, ...]:
    """A list of lengths. Where only the last has a unit, as in [30, 40 mm], the others are in doubt."""
    if not isinstance(value, list | tuple) or len(value) != count:
        raise ValueError(f"must be {count} lengths with decimal points, such as {example}")
    parts = [quantities.split_quantity(entry, example) for entry in value]
    if any(unit not in ("", "m") for _, unit in parts) and any(number and not unit for number, unit in parts):
        raise ValueError(f"is ambiguous: give each length its unit, as in {example}")
    return tuple(parse_quantity(entry, quantities.LENGTH) for entry in value)


def choice(*words: str) -> BeforeValidator:
    """One of some words, in any case: `Annotated[str, choice("lag", "lead")]`."""
    known = {normal_key(word): word for word in words}

    def parse(value: object) -> str:
        word = normal_key(value) if isinstance(value, str | int) else ""
        if word in known:
            return known[word]
        guess = closest(word, known)
        hint = f"; did you mean {known[guess]}?" if guess else ""
        raise ValueError(f"{quoted(value)} is none of {', '.join(words)}{hint}")

    return BeforeValidator(parse)


def _in(dimension: quantities.Dimension) -> Callable[[object], float]:
    return lambda value: parse_quantity(value, dimension)


def _parse_decibels(value: object) -> float:
    decibels = parse_quantity(value, quantities.DECIBELS)
    if abs(decibels) > 300:
        raise ValueError(f"{quoted(value)} is beyond the limit of 300 dB")
    return decibels


Frequency = Annotated[float, BeforeValidator(_in(quantities.FREQUENCY))]
Length = Annotated[float, BeforeValidator(_in(quantities.LENGTH))]
Duration = Annotated[float, BeforeValidator(_in(quantities.DURATION))]
Angle = Annotated[float, BeforeValidator(_in(quantities.ANGLE))]
Attenuation = Annotated[float, BeforeValidator(_in(quantities.ATTENUATION))]
Power = Annotated[float, BeforeValidator(_in(quantities.POWER))]
Voltage = Annotated[float, BeforeValidator(_in(quantities.VOLTAGE))]
Decibels = Annotated[float, BeforeValidator(_parse_decibels)]
Count = Annotated[int, BeforeValidator(parse_count)]
Number = Annotated[float, BeforeValidator(parse_number)]
Flag = Annotated[bool, BeforeValidator(parse_flag)]
Text = Annotated[str, BeforeValidator(parse_text)]
Grid = Annotated[tuple[int, int], BeforeValidator(parse_grid)]
FilePath = Annotated[Path, BeforeValidator(resolve_path)]
