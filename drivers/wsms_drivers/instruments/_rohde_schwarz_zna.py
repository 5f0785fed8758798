"""R&S ZNA, ZNB and ZVA. From the ZNA user manual 1178.6462.02 and the ZNB help."""

from types import MappingProxyType

from wsms_drivers.instruments._network import (
    BANDWIDTH,
    CORRECTION,
    POINTS,
    SELECTED,
    START,
    STOP,
    SWEEP_TYPE,
    NamedTraceAnalyser,
)
from wsms_drivers.instruments._replies import same_value

_CONTINUOUS = "INIT#:CONT"
_AVERAGING = "SENS#:AVER:STAT"
_SWEEP_COUNT = "SENS#:SWE:COUN"
_TRIGGER_SOURCE = "TRIG#:SOUR"


class RohdeSchwarzZna(NamedTraceAnalyser):
    START_SWEEP = "INIT#:IMM"
    DATA = "CALC#:DATA? SDAT"
    CATALOGUE = "CALC#:PAR:CAT"
    DEFINE = "CALC#:PAR:SDEF"
    # Not CW, which is this family's time sweep.
    CARRIER_TYPE = "POIN"
    RF_OUTPUT = "OUTP#"
    DWELL = "SENS#:SWE:DWEL"
    # The ZNA's trigger board, option B91.
    POINT_PULSES = MappingProxyType(
        {"TRIG:CHAN#:AUX1:STYP": "POS", "TRIG:CHAN#:AUX1:POS": "AFT", "TRIG:CHAN#:AUX1:INT": "POIN"}
    )
    SETTINGS = (
        *(POINTS, SWEEP_TYPE, BANDWIDTH, _AVERAGING, CORRECTION, SELECTED, "FORM", "FORM:BORD"),
        *(_SWEEP_COUNT, _TRIGGER_SOURCE, _CONTINUOUS),
    )
    NOTED = ("SYST:LANG",)

    def at(self, template: str) -> str:
        # The plain spelling is the one that public drivers have used.
        if template == _TRIGGER_SOURCE and self.options.channel == 1:
            return "TRIG:SOUR"
        return super().at(template)

    def _hidden(self) -> set[str]:
        sweep_type = self.panel.get(self.at(SWEEP_TYPE)) or "LIN"
        has_range = same_value(sweep_type, "LIN") or same_value(sweep_type, "LOG")
        return set() if has_range else {self.at(START), self.at(STOP)}

    def _hold(self) -> None:
        self.panel.set(self.at(_CONTINUOUS), "0")
        self.panel.adjust(self.at(_TRIGGER_SOURCE), "IMM")
        self.panel.adjust(self.at(_SWEEP_COUNT), "1")
        self.panel.set(self.at(_AVERAGING), "0")
