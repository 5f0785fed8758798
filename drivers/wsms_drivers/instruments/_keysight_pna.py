"""Keysight PNA. From the N52xxB help: the SCPI pages for Sweep, Trigger, Parameter, Data and Format."""

from collections.abc import Mapping
from types import MappingProxyType

from wsms_drivers.instruments._network import (
    BANDWIDTH,
    CORRECTION,
    POINTS,
    SELECTED,
    SWEEP_TYPE,
    NamedTraceAnalyser,
)
from wsms_drivers.instruments._replies import same_value

_MODE = "SENS#:SWE:MODE"
_TRIGGER_MODE = "SENS#:SWE:TRIG:MODE"
_AVERAGING = "SENS#:AVER"


class KeysightPna(NamedTraceAnalyser):
    START_SWEEP = f"{_MODE} SING"
    DATA = "CALC#:DATA? SDATA"
    CATALOGUE = "CALC#:PAR:CAT:EXT"
    DEFINE = "CALC#:PAR:EXT"
    CARRIER_TYPE = "CW"
    RF_OUTPUT = "OUTP"
    DWELL = "SENS#:SWE:DWEL"
    POINT_PULSES = MappingProxyType(
        {
            # An analog sweep has no dwell.
            "SENS#:SWE:GEN": "STEP",
            "TRIG:CHAN#:AUX1:HAND": "0",
            "TRIG:CHAN#:AUX1:INT": "POIN",
            "TRIG:CHAN#:AUX1:POS": "AFT",
            "TRIG:CHAN#:AUX1:OPOL": "POS",
            "TRIG:CHAN#:AUX1": "1",
        }
    )
    SETTINGS = (
        *(POINTS, SWEEP_TYPE, BANDWIDTH, _AVERAGING, CORRECTION, SELECTED, "FORM", "FORM:BORD"),
        *("TRIG:SOUR", _TRIGGER_MODE, _MODE),
    )
    NOTED = ("SYST:CONF:MWAV:CONF:ACT",)

    def as_restored(self, wanted: Mapping[str, str]) -> dict[str, str]:
        restored = super().as_restored(wanted)
        # A single sweep or a group that was under way ends in HOLD.
        if not same_value(restored.get(self.at(_MODE), "CONT"), "CONT"):
            restored[self.at(_MODE)] = "HOLD"
        return restored

    def _hold(self) -> None:
        self.panel.set(self.at(_MODE), "HOLD")
        if self.panel.holds(self.at(_TRIGGER_MODE), "POIN"):
            self.panel.set(self.at(_TRIGGER_MODE), "CHAN")
        self.panel.set("TRIG:SOUR", "IMM")
        self.panel.set(self.at(_AVERAGING), "0")
