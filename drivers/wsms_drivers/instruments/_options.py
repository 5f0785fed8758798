"""What a driver is told before it connects."""

from dataclasses import dataclass
from typing import Literal

VisaLibrary = Literal["auto", "vendor", "python"]
"""A vendor's VISA library, pyvisa-py, or the first of those two that is installed."""


@dataclass(frozen=True, kw_only=True)
class InstrumentOptions:
    """Where an analyser is, and what to measure with it. A plug-in's factory is given one too."""

    resource: str
    model: str = "auto"
    timeout_s: float = 5.0
    """How long a reply may take, on top of the sweep's own time."""
    trigger: bool = False
    """Whether the per-point trigger output is wired to the boards."""
    parameter: str = "S21"
    channel: int = 1
    multiplier: float = 1.0
    """The frequency on the air over the frequency that the analyser shows."""
    sweep_time_s: float | None = None
    """The length of a spectrum analyser's reading, in place of ten over the bandwidth."""
    visa: VisaLibrary = "auto"


@dataclass(frozen=True, kw_only=True)
class SwitchOptions:
    """Where a switch is, and its commands, in which `{port}` stands for a port's name."""

    resource: str
    ports: tuple[str, ...]
    select: str = "ROUT:CLOS (@{port})"
    release: str | None = None
    """For a switch that does not open the other ports by itself."""
    confirm: str | None = None
    """A query. One that holds `{port}` must answer 1, and any other must answer with the port."""
    settling_s: float = 0.02
    timeout_s: float = 5.0
    visa: VisaLibrary = "auto"
