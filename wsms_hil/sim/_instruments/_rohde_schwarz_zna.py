"""A simulated R&S ZNA: little-endian blocks, an overlapped INIT, and 9.91e37 for points still to come."""

from typing import Any

from wsms_hil.sim._instruments._analyser import NOT_MEASURED, Points, Surroundings
from wsms_hil.sim._instruments._device import Call
from wsms_hil.sim._instruments._keysight_pna import SimPna
from wsms_hil.sim._instruments._network import NamedTraceAnalyser
from wsms_hil.sim._instruments._syntax import Flag, Keyword, Number, ScpiError, unquote


class SimZna(NamedTraceAnalyser):
    IDENTITY = "Rohde-Schwarz,ZNA67-2Port,SIM00002,2.73 simulated"
    QUOTE = "'"
    SWEEP_TYPES = ("LINear", "LOGarithmic", "CW", "POINt")
    POINTS = Number(1, 100001, whole=True)
    PARAMETERS = r"S[12][12]|B[12]/A[12]|B[12]D[12]/A[12]D[12](SAM)?"
    MISSING = NOT_MEASURED
    FORMATS = SimPna.FORMATS
    AWKWARD_SETUP = (
        "CALC#:PAR:SDEF 'Match','S22';:SENS#:AVER:COUN 8;STAT ON;:SENS#:SWE:TYPE POIN;POIN 1601;COUN 8;"
        ":SENS#:BWID 30;:TRIG#:SOUR EXT;:FORM REAL,32;:FORM:BORD NORM;:BOGUS"
    )

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings, "Trc1", "S21")
        self.define_byte_order("SWAP")
        self._define_triggers()
        averaging_modes = Keyword("AUTO", "REDuce", "FLATten", "MOVing")
        self.setting("[:SENSe#]:AVERage:MODE", "averaging_mode", averaging_modes, "AUTO")
        self.on(":CALCulate#:PARameter:SDEFine", self._add_trace)
        self.on(
            ":CALCulate#:PARameter:MEASure",
            lambda call: self.define_trace(self.named(call), call.argument(1)),
        )
        self.on(":CALCulate#:PARameter:CATalog?", self.catalogue)
        self.on(":CALCulate#:DATA:STIMulus?", lambda _: self.encode(self.frequencies_hz()))
        self.on(":DISPlay[:WINDow1]:TRACe@:EFEed", self.named)
        self.on(":INSTrument:NSELect?", lambda _: self.channel)
        self.on(":INSTrument:PORT:COUNt?", lambda _: 2)
        self.on(":SYSTem:LANGuage?", lambda _: self.quoted("SCPI"))
        self.on(":SYSTem:FREQuency?", lambda call: self.frequency.parse(call.argument()))

    def runs_free(self) -> bool:
        return bool(self.state["continuous"]) and self.state["source"] == "IMM"

    def sends_point_pulses(self) -> bool:
        pulses = self.state["aux_signal"] in ("POS", "NEG")
        return pulses and (self.state["aux_interval"], self.state["aux_position"]) == ("POIN", "AFT")

    def checked_parameter(self, parameter: str) -> str:
        return super().checked_parameter(parameter.upper())

    def change(self, name: str, value: Any) -> None:
        if name == "continuous":
            self.abort()
        super().change(name, value)

    def report(self, name: str) -> Any:
        if name in ("start", "stop") and self.state["type"] in ("CW", "POIN"):
            raise ScpiError(-221)
        return super().report(name)

    def latest(self) -> Points | None:
        return None if self.is_sweeping() else super().latest()

    def _initiate(self, _: Call) -> None:
        if self.state["continuous"] or self.is_sweeping():
            raise ScpiError(-213)
        self.start_sweep(self.state["sweeps"], triggered=self.state["source"] == "IMM")

    def _add_trace(self, call: Call) -> None:
        self.define_trace(unquote(call.argument()), call.argument(1))
        self.state["selected"] = unquote(call.argument())

    def _define_triggers(self) -> None:
        trigger, aux = ":TRIGger#[:SEQuence]", ":TRIGger:CHANnel#:AUXiliary1"
        self.on(":INITiate#[:IMMediate]", self._initiate)
        self.setting(":INITiate#:CONTinuous", "continuous", Flag(), True)
        self.setting("[:SENSe#]:SWEep:COUNt", "sweeps", Number(1, 1000, whole=True), 1)
        self.setting(f"{trigger}:SOURce", "source", Keyword("IMMediate", "EXTernal", "MANual"), "IMM")
        self.setting(f"{trigger}:SLOPe", "slope", Keyword("POSitive", "NEGative"), "POS")
        self.setting(f"{trigger}:HOLDoff", "trigger_delay", Number(0, 1e4, "S"), 0.0)
        self.setting(f"{aux}:INTerval", "aux_interval", Keyword("NONE", "SWEep", "POINt"), "NONE")
        self.setting(f"{aux}:POSition", "aux_position", Keyword("BEFore", "AFTer"), "AFT")
        self.setting(f"{aux}:STYPe", "aux_signal", Keyword("POSitive", "NEGative", "AHIGh", "ALOW"), "NEG")
