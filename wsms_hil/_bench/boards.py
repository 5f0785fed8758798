"""The `boards` section of an end: where its boards are, and how they are spoken to."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from wsms_drivers._plugins import plugin_names
from wsms_drivers.boards._dialect import Dialect, Placement
from wsms_hil._bench.fields import (
    Count,
    Duration,
    Key,
    Section,
    Text,
    Voltage,
    refuse_all,
    resolve_path,
)
from wsms_hil._bench.profile import Profile
from wsms_hil._errors import InputError

if TYPE_CHECKING:
    from wsms_hil._bench.end import End

PLUGIN_GROUP = "wsms_hil.boards"
Problems = Iterator[tuple[Key, str]]


def _check_port(port: str) -> str:
    port = port.strip()
    if not port or not port.isprintable():
        raise ValueError("must name a serial port, such as /dev/ttyUSB0 or COM7")
    if "://" not in port:
        return port
    # pyserial's other URLs load classes, write files or search for ports, which no file may ask for.
    url = urlsplit(port)
    if url.scheme not in ("socket", "rfc2217") or not url.hostname or not url.port:
        raise ValueError("must be a serial port, socket://HOST:PORT or rfc2217://HOST:PORT")
    return url.scheme + port[len(url.scheme) :]


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _parse_driver(name: str) -> str:
    if (name := name.strip().casefold()) in ("native", "text") or name in plugin_names(PLUGIN_GROUP):
        return name
    known = ", ".join(["native", "text", *plugin_names(PLUGIN_GROUP)])
    raise ValueError(f"{name[:60]!r} is none of the installed drivers: {known}")


def shipped_profiles() -> dict[str, Path]:
    from wsms_hil._bench import packaged_config

    return {path.stem: path for path in sorted((packaged_config("standard").parent / "profiles").iterdir())}


def _read_profile(value: object, info: ValidationInfo) -> object:
    if value is None or isinstance(value, Mapping | Profile):
        return value
    from wsms_hil._bench.document import load_section

    shipped = shipped_profiles()
    if isinstance(value, str) and value.lower() in shipped:
        return load_section(Profile, shipped[value.lower()])
    path = resolve_path(value, info)
    if not path.is_file():
        raise ValueError(f"there is no file {path}, and the shipped profiles are {', '.join(shipped)}")
    return load_section(Profile, path)


Port = Annotated[Text, AfterValidator(_check_port)]


class Limits(Section):
    """What the front end can take, each as [lowest, highest]."""

    codes: tuple[Count, Count] | None = None
    volts: tuple[Voltage, Voltage] | None = None


class BoardsSettings(Section):
    driver: Annotated[Text, AfterValidator(_parse_driver)] = "native"
    ports: Annotated[tuple[Port, ...], BeforeValidator(_as_list)] = ()
    baud: Count = Field(115200, ge=50, le=12_000_000)
    timeout_s: Duration = Field(1.0, alias="timeout", gt=0, le=600)
    startup_s: Duration = Field(3.0, alias="startup", ge=0, le=600)
    serials: Annotated[tuple[Text, ...] | None, BeforeValidator(_as_list)] = None
    limits: Limits | None = None
    profile: Annotated[Profile | None, BeforeValidator(_read_profile)] = None
    wiring: tuple[Count, ...] | None = None
    addresses: tuple[Annotated[Count, Field(ge=0, le=255)], ...] | None = None
    options: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_all(self._misplaced_keys())
        return self

    def dialect(self, end: "End") -> Dialect:
        """How this end's text boards are written to."""
        if self.profile is None:
            raise ValueError("only text boards have a profile")
        return self.profile.dialect(end.shifter)

    def placements(self, end: "End") -> list[Placement]:
        """How each text board is addressed. Without a {board} field, a port's chains are counted on."""
        if self.profile is None:
            raise ValueError("only text boards have a profile")
        first, placements = self.profile.first_index, []
        outputs = self.wiring or tuple(range(first, first + end.element_count))
        for index in range(board_count(end)):
            rank = self.ports[:index].count(self.ports[index]) if index < len(self.ports) else 0
            board = self.addresses[index] if self.addresses else first + rank
            placements.append(
                Placement(board, first + (0 if self.profile.names_boards else rank * end.chains), outputs)
            )
        return placements

    def problems(self, end: "End") -> Problems:
        """What is wrong with these boards for this end."""
        count = board_count(end)
        whose = "the subarray on the stage" if count < end.subarray_count else "each subarray"
        for key in ("ports", "serials", "addresses"):
            given = getattr(self, key)
            if given is not None and len(given) != count:
                yield (key,), f"lists {len(given)}, and needs {count}: one for {whose}"
        if self.profile is None:
            for port, uses in Counter(self.ports).items():
                if uses > 1 and self.driver == "native":
                    yield ("ports",), f"names {port} {uses} times; native boards each have their own port"
            yield from self._limit_problems(range(state_count(end)), "codes", end)
            return
        yield from self._addressing_problems(self.profile, end)
        try:
            dialect = self.dialect(end)
        except ValueError as error:
            yield ("profile",), str(error)
            return
        if not end.is_horns:
            yield from _spelling_problems(dialect)
            kind = "volts" if self.profile.unit == "volts" else "codes"
            is_degrees = self.profile.unit == "degrees"
            sent = range(state_count(end)) if is_degrees else dialect.written_values
            yield from self._limit_problems(sent, kind, end)

    def _misplaced_keys(self) -> Problems:
        if self.driver == "text" and self.profile is None:
            yield ("profile",), "is missing; text boards need one"
        for key in ("profile", "wiring", "addresses"):
            if self.driver != "text" and getattr(self, key) is not None:
                yield (key,), "is for text boards only; add driver: text"
        if self.serials and self.driver != "native" and not (self.profile and self.profile.identify):
            yield ("serials",), "can be checked only on native boards, and text boards that have identify"
        if self.options is not None and self.driver in ("native", "text"):
            yield ("options",), "is only for drivers from other packages"

    def _addressing_problems(self, profile: Profile, end: "End") -> Problems:
        if not (end.is_horns or profile.set_all or profile.set):
            yield ("profile",), "needs set_all or set"
        shares_port = len(set(self.ports)) < len(self.ports)
        addressed = profile.names_boards
        for command in profile.commands():
            fields = profile.fields_of(command)
            if command in ("identify", "latch"):
                continue
            if "chain" not in fields and (end.chains > 1 or (shares_port and not addressed)):
                yield ("profile", command), "must contain {chain}, since a port serves several chains"
            if "board" not in fields and shares_port and addressed:
                yield ("profile", command), "must contain {board}, since a port serves several boards"
            if "element" not in fields and command in ("set", "get") and end.element_count > 1:
                yield ("profile", command), "must contain {element}"
        if self.addresses and not addressed:
            yield ("addresses",), "has no use unless the profile's commands contain {board}"
        if self.addresses and len(set(zip(self.ports, self.addresses, strict=False))) < len(self.ports):
            yield ("addresses",), "must differ between boards that share a port"
        first, last = profile.first_index, profile.first_index + end.element_count - 1
        if self.wiring is not None and sorted(self.wiring) != list(range(first, last + 1)):
            yield ("wiring",), f"must hold each of the board's outputs {first} to {last} once"

    def _limit_problems(self, sent: "tuple[float, ...] | range", kind: str, end: "End") -> Problems:
        if self.limits is None or end.shifter is None:
            return
        # A board that takes codes turns them into the volts that the shifter's table gives.
        values = {"codes": range(state_count(end)), "volts": end.shifter.volts} | {kind: sent}
        for key, used in values.items():
            if (limit := getattr(self.limits, key)) is None:
                continue
            if used is None:
                yield (
                    ("limits", key),
                    "cannot be kept: give the shifter a table in volts, or the profile unit: volts",
                )
            elif min(used) < limit[0] or max(used) > limit[1]:
                span = f"{min(used):g} to {max(used):g}"
                yield ("limits", key), f"the shifter's states need {span}; leave the others out of its table"


def refuse_first(section: str, problems: Iterable[tuple[Key, str]]) -> None:
    """Limits protect hardware, so those who build on a section do not rest on its having been checked."""
    for key, problem in problems:
        raise InputError(f"{section}.{'.'.join(map(str, key))}: {problem}")


def state_count(end: "End") -> int:
    return 1 if end.shifter is None else len(end.shifter.states)


def board_count(end: "End") -> int:
    """One board for each subarray, except that a stage carries one to every position."""
    from wsms_hil._bench.stage import StageSettings

    return 1 if isinstance(end.routing, StageSettings) else end.subarray_count


def _spelling_problems(dialect: Dialect) -> Problems:
    values = dialect.written_values
    if len(set(values)) < len(values):
        yield ("profile",), "writes two states alike; give code_format more digits, or mend the code_table"
    if dialect.packing is not None:
        if min(values) < 0 or max(values) >= 1 << dialect.packing.bits:
            yield ("profile", "packing"), f"has too few bits for the values {min(values)} to {max(values)}"
    elif not dialect.separator and len(set(map(len, dialect.words))) > 1:
        yield ("profile", "separator"), "may be empty only where code_format has a fixed width, such as 02X"
