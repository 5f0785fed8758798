"""A simulated Keysight PNA: signed numbers, big-endian blocks, and a sweep mode that falls back to HOLD."""

from types import MappingProxyType
from typing import Any

from wsms_hil.sim._instruments._analyser import Surroundings
from wsms_hil.sim._instruments._device import Call
from wsms_hil.sim._instruments._network import NamedTraceAnalyser
from wsms_hil.sim._instruments._syntax import Flag, Keyword, Number, ScpiError, unquote


class SimPna(NamedTraceAnalyser):
    IDENTITY = "Keysight Technologies,N5227B,SIM00001,A.17.20.07 simulated"
    SIGNS_NUMBERS = True
    QUOTE = '"'
    SWEEP_TYPES = ("LINear", "LOGarithmic", "CW")
    POINTS = Number(1, 100001, whole=True)
    PARAMETERS = r"S[12][12]|[AB]/R[12],[12]|b[12]/a[12],[12]"
    FORMATS = MappingProxyType(
        {
            **dict.fromkeys(("ASC", "ASC,0"), ("ASC,0", 0)),
            **dict.fromkeys(("REAL", "REAL,32"), ("REAL,32", 4)),
            "REAL,64": ("REAL,64", 8),
        }
    )
    AWKWARD_SETUP = (
        "CALC#:PAR:EXT 'Horn''s match','S22';SEL 'Horn''s match';:SENS#:AVER:COUN 8;STAT ON;"
        ":SENS#:SWE:TYPE LOG;POIN 1601;TRIG:MODE POIN;:SENS#:BWID 30;:TRIG:SOUR EXT;:FORM REAL,32;:BOGUS"
    )

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings, "CH1_S11_1", "S11")
        self.define_byte_order("NORM")
        self._define_triggers()
        self._define_traces()
        self.setting("[:SENSe#]:AVERage:MODE", "averaging_mode", Keyword("POINt", "SWEep"), "SWE")
        self.setting("[:SENSe#]:SWEep:GENeration", "generation", Keyword("ANALog", "STEPped"), "ANAL")
        self.on(":SYSTem:CONFigure:MWAVe:CONFigure:ACTive?", lambda _: self.quoted("Simulated extenders"))
        self.on(":SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: 2)
        self.on(":SYSTem:CAPability:POINts:MAXimum?", lambda _: round(self.POINTS.most))
        self.on(":SYSTem:CAPability:FREQuency:MAXimum?", lambda _: self.frequency.most)
        self.on(":SYSTem:CAPability:FREQuency:MINimum?", lambda _: self.frequency.least)
        self.on(":SYSTem:ACTive:CHANnel?", lambda _: self.channel)
        self.on(":SYSTem:CHANnels:CATalog?", lambda _: self.quoted(self.channel))

    def runs_free(self) -> bool:
        return (self.state["mode"], self.state["source"]) == ("CONT", "IMM")

    def sends_point_pulses(self) -> bool:
        return bool(self.state["aux"]) and (self.state["aux_interval"], self.state["aux_position"]) == (
            "POIN",
            "AFT",
        )

    def change(self, name: str, value: Any) -> None:
        super().change(name, value)
        if (name, value) == ("scope", "ALL"):
            self.state["trigger_mode"] = "CHAN"
        elif (name, value) == ("trigger_mode", "POIN"):
            self.state["scope"] = "CURR"
        elif name == "mode":
            self.abort()
            if value in ("SING", "GRO"):
                self._trigger(self.state["groups"] if value == "GRO" else 1, self.state["source"] == "IMM")

    def report(self, name: str) -> Any:
        if name == "mode" and self.state["mode"] in ("SING", "GRO") and self.poll():
            self.state["mode"] = "HOLD"
        return super().report(name)

    def complete(self) -> None:
        super().complete()
        if self.state["mode"] in ("SING", "GRO"):
            self.state["mode"] = "HOLD"

    def _trigger(self, sweeps: int, triggered: bool) -> None:
        # One trigger in point mode takes one point, and a handshake waits for an input that is not wired.
        stalls = self.state["trigger_mode"] == "POIN" or (self.state["aux"] and self.state["aux_handshake"])
        self.start_sweep(sweeps, triggered=triggered and not stalls)

    def _initiate(self, _: Call) -> None:
        if self.state["source"] != "MAN":
            raise ScpiError(-213)
        self._trigger(1, triggered=True)

    def _define_triggers(self) -> None:
        sweep, aux = "[:SENSe#]:SWEep", ":TRIGger:CHANnel#:AUXiliary1"
        polarity = Keyword("POSitive", "NEGative")
        self.setting(f"{sweep}:MODE", "mode", Keyword("HOLD", "CONTinuous", "GROups", "SINGle"), "CONT")
        self.setting(f"{sweep}:GROups:COUNt", "groups", Number(1, 1000, whole=True), 1)
        self.setting(f"{sweep}:TRIGger:MODE", "trigger_mode", Keyword("CHANnel", "SWEep", "POINt"), "CHAN")
        self.setting(f"{sweep}:TRIGger:DELay", "trigger_delay", Number(0, 3, "S"), 0.0)
        self.setting(
            ":TRIGger[:SEQuence]:SOURce", "source", Keyword("IMMediate", "EXTernal", "MANual"), "IMM"
        )
        self.setting(":TRIGger[:SEQuence]:SCOPe", "scope", Keyword("ALL", "CURRent"), "ALL")
        self.setting(":TRIGger[:SEQuence]:TYPE", "trigger_type", Keyword("EDGE", "LEVel"), "LEV")
        self.setting(":TRIGger[:SEQuence]:SLOPe", "slope", polarity, "POS")
        self.setting(f"{aux}[:ENABle]", "aux", Flag(), False)
        self.setting(f"{aux}:INTerval", "aux_interval", Keyword("POINt", "SWEep"), "SWE")
        self.setting(f"{aux}:POSition", "aux_position", Keyword("BEFore", "AFTer"), "BEF")
        self.setting(f"{aux}:OPOLarity", "aux_polarity", polarity, "NEG")
        self.setting(f"{aux}:DURation", "aux_duration", Number(1e-6, 1, "S"), 1e-6)
        self.setting(f"{aux}:HANDshake", "aux_handshake", Flag(), False)
        self.on(":INITiate#[:IMMediate]", self._initiate)
        self.on(":INITiate:CONTinuous?", lambda _: self.state["source"] == "IMM")
        self.on(
            ":INITiate:CONTinuous",
            lambda call: self.change("source", "IMM" if Flag().parse(call.argument()) else "MAN"),
        )

    def _define_traces(self) -> None:
        node = ":CALCulate#:PARameter"
        self.on(f"{node}[:DEFine]:EXTended", self._add_trace)
        self.on(f"{node}:MODify:EXTended", lambda call: self.define_trace(self.selected(), call.argument()))
        self.on(f"{node}:CATalog[:EXTended]?", self.catalogue)
        self.on(f"{node}:MNUMber[:SELect]?", lambda _: list(self.state["traces"]).index(self.selected()) + 1)
        self.on(f"{node}:MNUMber[:SELect]", self._select_by_number)
        self.on(":CALCulate#:MEASure@:DATA:SDATa?", self._numbered_data)
        self.on(":CALCulate#[:MEASure@]:X[:VALues]?", lambda _: self.encode(self.frequencies_hz()))
        self.on(":SENSe#:X[:VALues]?", lambda _: self.encode(self.frequencies_hz()))
        self.on(":SYSTem:MEASure:CATalog?", self._trace_numbers)
        self.on(":SYSTem:ACTive:MEASurement?", lambda _: self.quoted(self.state["selected"]))
        self.on(":DISPlay:WINDow1:CATalog?", self._trace_numbers)
        self.on(":DISPlay:WINDow1:TRACe@:FEED", self.named)

    def _add_trace(self, call: Call) -> None:
        name = unquote(call.argument())
        if name in self.state["traces"]:
            raise ScpiError(-221)
        self.define_trace(name, call.argument(1))

    def _trace_numbers(self, _: Call) -> str:
        return self.quoted(",".join(str(index + 1) for index in range(len(self.state["traces"]))) or "EMPTY")

    def _numbered(self, number: float) -> str:
        if not 1 <= number <= len(self.state["traces"]):
            raise ScpiError(-222)
        return str(list(self.state["traces"])[round(number) - 1])

    def _select_by_number(self, call: Call) -> None:
        self.state["selected"] = self._numbered(Number(1, 2000, whole=True).parse(call.argument()))

    def _numbered_data(self, call: Call) -> bytes:
        return self.complex_data(self.state["traces"][self._numbered(call.number)])
