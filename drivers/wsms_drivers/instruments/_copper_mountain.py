"""Copper Mountain's S2VNA and S4VNA programs. From their SCPI manual and public drivers."""

import re
from collections.abc import Mapping
from types import MappingProxyType

from wsms_drivers.instruments._network import (
    BANDWIDTH,
    CORRECTION,
    PARAMETER_HINT,
    POINTS,
    SWEEP_TYPE,
    NetworkAnalyser,
)
from wsms_drivers.instruments._replies import parse_number, same_value

_ACTIVE_TRACE = "SERV:CHAN#:TRAC:ACT"
_AVERAGING = "SENS#:AVER:STAT"
_CONTINUOUS = "INIT#:CONT"
_PULSES = "TRIG:OUTP:STAT"
_MOST_TRACES = 16


class CopperMountain(NetworkAnalyser):
    """Borrows the active trace, since one that is added can be removed only by lowering their count."""

    START_SWEEP = "TRIG:SING"
    DATA = "CALC#:SEL:DATA:SDAT?"
    CARRIER_TYPE = None
    RF_OUTPUT = "OUTP"
    DWELL = "SENS#:SWE:POIN:TIME"
    POINT_PULSES = MappingProxyType({"TRIG:OUTP:POL": "POS", "TRIG:OUTP:FUNC": "ASAM", _PULSES: "1"})
    SETTINGS = (
        *(POINTS, SWEEP_TYPE, BANDWIDTH, _AVERAGING, CORRECTION, "FORM:DATA"),
        *("TRIG:POIN", _CONTINUOUS, "TRIG:SOUR"),
    )
    NOTED = (_ACTIVE_TRACE,)

    _borrowed_trace: int | None = None

    def snapshot(self) -> dict[str, str]:
        return super().snapshot() | self._read([self._definition(self._trace())])

    def checked(self) -> list[str]:
        return [*super().checked(), *self._definitions()]

    def restore(self, wanted: Mapping[str, str]) -> None:
        for header in self._definitions():
            if header in wanted:
                self._define(header, wanted[header])
        # Some models refuse to change the trigger source while the output is on.
        if _PULSES in wanted:
            self.panel.offer(_PULSES, "0")
        super().restore({header: value for header, value in wanted.items() if header != _PULSES})
        self._put_back(wanted, [_PULSES])

    def _hold(self) -> None:
        if not self.panel.offer("TRIG:SOUR", "BUS"):
            self.panel.adjust(_PULSES, "0")
            self.panel.set("TRIG:SOUR", "BUS")
        self.panel.set(self.at(_CONTINUOUS), "1")
        self.panel.adjust("TRIG:POIN", "0")
        self.panel.set(self.at(_AVERAGING), "0")

    def _choose_trace(self) -> None:
        self.panel.command(self.at(f"CALC#:PAR{self._trace()}:SEL"), PARAMETER_HINT)
        if not self._define(self._definition(self._trace()), self.options.parameter):
            raise self.session.failure(
                f"refused the parameter {self.options.parameter}: "
                "this family takes an S-parameter, or one receiver and its source port such as B(1)"
            )

    def _choose_format(self) -> bool:
        # Binary needs HiSLIP on all but, perhaps, the newest software.
        self.panel.set("FORM:DATA", "ASC")
        return False

    def _trace(self) -> int:
        if self._borrowed_trace is None:
            self._borrowed_trace = int(parse_number(self.panel.get(self.at(_ACTIVE_TRACE))) or 1)
        return self._borrowed_trace

    def _definition(self, trace: int) -> str:
        return self.at(f"CALC#:PAR{trace}:DEF")

    def _definitions(self) -> list[str]:
        return [self._definition(trace + 1) for trace in range(_MOST_TRACES)]

    def _define(self, header: str, parameter: str) -> bool:
        """A receiver is reported as `B(1)`, but is set as `B` with its source port apart."""
        self.panel.forget(header)
        receiver = re.fullmatch(r"([A-D]|[RT]\d)(?:\((\d)\))?", parameter.upper())
        if receiver is None:
            return self.panel.offer(header, parameter.upper())
        name, port = receiver[1], receiver[2] or "1"
        self.panel.remember(header)
        self.session.send(f"{header} {name}")
        self.session.send(f"{header.removesuffix('DEF')}SPOR {port}")
        reported = f"{name}({port})"
        return not self.session.errors() and same_value(self.panel.get(header) or reported, reported)
