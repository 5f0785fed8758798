"""The `instrument` section of a bench file, and a switch as an end's `routing`."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, Field

from wsms_drivers._plugins import plugin_names
from wsms_hil._bench.fields import (
    Count,
    Decibels,
    Duration,
    Flag,
    Frequency,
    Key,
    Number,
    Section,
    Text,
    choice,
    closest,
)
from wsms_hil._files.quantities import plain_text, quoted

if TYPE_CHECKING:
    from wsms_hil._bench import End

PLUGIN_GROUP = "wsms_hil.instruments"
NETWORK_ANALYSERS = ("pna", "zna", "cmt")
SPECTRUM_ANALYSERS = ("fsw", "xseries")
MODELS = ("auto", *NETWORK_ANALYSERS, *SPECTRUM_ANALYSERS)
_SAME_FAMILY = {"znb": "zna", "zva": "zna", "fsv": "fsw", "x-series": "xseries"}


def _parse_model(text: str) -> str:
    model = plain_text(text).casefold()
    model = _SAME_FAMILY.get(model, model)
    if model in MODELS:
        return model
    known = [*MODELS, *plugin_names(PLUGIN_GROUP)]
    if model in known:
        return model
    guess = closest(model, known)
    raise ValueError(
        f"{quoted(text)} is none of {', '.join(known)}" + (f"; did you mean {guess}?" if guess else "")
    )


def _parse_resource(text: str) -> str:
    resource = plain_text(text)
    # A vendor's VISA library also takes aliases, which are single words.
    if not re.fullmatch(r"[!-~]+::[ -~]+|[A-Za-z][\w-]*", resource, re.ASCII):
        raise ValueError(f"{quoted(text)} is not a VISA resource, such as TCPIP::vna.invalid::5025::SOCKET")
    if socket := re.fullmatch(r"(TCPIP\d*)::(.*)::SOCKET", resource, re.IGNORECASE):
        host, _, port = socket[2].rpartition("::")
        if not (host and port.isdigit() and 0 < int(port) < 65536):
            raise ValueError(f"{quoted(text)} needs a host and a port: TCPIP::HOST::5025::SOCKET")
        return f"{socket[1].upper()}::{host}::{int(port)}::SOCKET"
    return resource


def _parse_parameter(text: str) -> str:
    parameter = plain_text(text).replace(" ", "")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_/,()]{0,39}", parameter):
        raise ValueError(f"{quoted(text)} is not a parameter such as S21, or a receiver ratio such as B/R1,1")
    # Receivers are case-sensitive on a PNA, where b2 and B differ; S-parameters are always capitals.
    return parameter.upper() if re.fullmatch(r"s\d+", parameter) else parameter


def _parse_command(text: str) -> str:
    if not re.fullmatch("[ -z|~]+", text.replace("{port}", "0")):
        raise ValueError("must be one line of plain ASCII, whose only field is {port}")
    return text


def _parse_port(text: str) -> str:
    if not re.fullmatch(r"[\w!.:,-]{1,40}", text, re.ASCII):
        raise ValueError(f"{quoted(text)} is not the name of a port, such as 101 or 1!2")
    return text


def _needs(sign: str, message: str) -> AfterValidator:
    def check(command: str) -> str:
        if sign not in command:
            raise ValueError(message)
        return command

    return AfterValidator(check)


def _all_different(ports: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(ports)) != len(ports):
        raise ValueError("names a port twice")
    return ports


Port = Annotated[Text, AfterValidator(_parse_port)]
Resource = Annotated[Text, AfterValidator(_parse_resource)]
Command = Annotated[Text, AfterValidator(_parse_command)]
VisaLibrary = Annotated[Literal["auto", "vendor", "python"], choice("auto", "vendor", "python")]


class InstrumentSettings(Section):
    """Where the analyser is, and how to take a reading with it."""

    resource: Resource | None = None
    model: Annotated[Text, AfterValidator(_parse_model)] = "auto"
    bandwidth_hz: Frequency = Field(1e3, alias="bandwidth", ge=0.1, le=1e8)
    timeout_s: Duration = Field(5.0, alias="timeout", gt=0, le=3600)
    offset_db: Decibels | None = Field(None, alias="offset")
    trigger: Flag = False
    dwell_s: Duration = Field(50e-6, alias="dwell", ge=0, le=3)
    parameter: Annotated[Text, AfterValidator(_parse_parameter)] = "S21"
    channel: Count = Field(1, ge=1, le=500)
    multiplier: Number = Field(1.0, gt=0, le=1000)
    sweep_time_s: Duration | None = Field(None, alias="sweep_time", gt=0, le=100)
    visa: VisaLibrary = "auto"


class SwitchSettings(Section):
    """A SCPI switch that connects one of an end's chains at a time."""

    resource: Resource | None = None
    ports: Annotated[tuple[Port, ...], AfterValidator(_all_different)] | None = None
    select: Annotated[Command, _needs("{port}", "must hold {port}")] = "ROUT:CLOS (@{port})"
    release: Command | None = None
    confirm: Annotated[Command, _needs("?", "must be a query, such as ROUT:CLOS? (@{port})")] | None = None
    settling_s: Duration = Field(0.02, alias="settling", ge=0, le=60)
    timeout_s: Duration = Field(5.0, alias="timeout", gt=0, le=3600)
    visa: VisaLibrary = "auto"

    def port_names(self, chain_count: int) -> tuple[str, ...]:
        """The port of each chain: counted from 1 unless the file lists them."""
        return self.ports or tuple(str(chain + 1) for chain in range(chain_count))

    def problems(self, end: "End") -> Iterator[tuple[Key, str]]:
        if self.ports is not None and len(self.ports) != end.chain_count:
            yield ("ports",), f"lists {len(self.ports)} ports for {end.chain_count} chains"
