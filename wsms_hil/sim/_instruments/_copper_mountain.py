"""A simulated Copper Mountain analyser: numbered traces, text only, and limits that clamp in silence."""

from types import MappingProxyType
from typing import Any

from wsms_hil.sim._instruments._analyser import Surroundings
from wsms_hil.sim._instruments._device import Call
from wsms_hil.sim._instruments._network import NetworkAnalyser
from wsms_hil.sim._instruments._syntax import Flag, Keyword, Number, ScpiError


class SimCopperMountain(NetworkAnalyser):
    IDENTITY = "CMT, C4220, SIM00003, 25.3.1/2 simulated"
    CLAMPS = True
    SWEEP_TYPES = ("LINear", "LOGarithmic")
    POINTS = Number(2, 200001, whole=True, clamps=True)
    PARAMETERS = r"S[12][12]|(A|B|R1|R2)\([12]\)"
    # A raw socket carries no binary.
    FORMATS = MappingProxyType({"ASC": ("ASC", 0)})
    AWKWARD_SETUP = (
        "CALC#:PAR:COUN 3;:CALC#:PAR2:DEF R2;SPOR 2;SEL;:SENS#:AVER:COUN 8;STAT ON;:SENS#:SWE:TYPE LOG;"
        ":SENS#:BWID 30;:TRIG:SOUR EXT;POIN ON;OUTP:STAT ON;:INIT#:CONT OFF;:BOGUS"
    )

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._defaults |= {"traces": ("S11",), "selected": 1}
        self.state |= self._defaults
        self._is_armed = False
        self.define_byte_order("NORM")
        self.define_dwell("[:SENSe#]:SWEep:POINt:TIME")
        self._define_triggers()
        self._define_traces()
        self.on("[:SENSe#]:FREQuency:DATA?", lambda _: self.encode(self.frequencies_hz()))
        self.on(":SERVice:CHANnel:COUNt?", lambda _: 16)
        self.on(":SERVice:CHANnel:ACTive?", lambda _: self.channel)
        self.on(":SERVice:SWEep:FREQuency:MAXimum?", lambda _: self.frequency.most)
        self.on(":SERVice:SWEep:FREQuency:MINimum?", lambda _: self.frequency.least)
        self.on(":DISPlay:SPLit", lambda call: Number(1, 1).parse(call.argument()))
        self.on(":DISPlay:WINDow#:ACTivate", lambda _: None)

    def error_text(self, code: int, text: str) -> str:
        return f"{code}, {text}"

    def runs_free(self) -> bool:
        return bool(self.state["continuous"]) and self.state["source"] == "INT"

    def sends_point_pulses(self) -> bool:
        return bool(self.state["pulses"]) and self.state["pulse_at"] == "ASAM"

    def change(self, name: str, value: Any) -> None:
        if name == "source" and self.state["pulses"] and value != self.state["source"]:
            raise ScpiError(-221)
        super().change(name, value)

    def _initiate(self, _: Call) -> None:
        """With any source but the internal one, INIT only arms."""
        self._is_armed = self.state["source"] != "INT"
        if not self._is_armed:
            self.start_sweep()

    def _trigger(self, _: Call) -> None:
        is_waiting = (self._is_armed or self.state["continuous"]) and not self.is_sweeping()
        if self.state["source"] != "BUS" or not is_waiting:
            raise ScpiError(-211)
        self._is_armed = False
        sweeps = self.state["averages"] if self.state["averaging"] and self.state["trigger_averages"] else 1
        self.start_sweep(sweeps, triggered=not self.state["point_trigger"])

    def _define_triggers(self) -> None:
        trigger = ":TRIGger[:SEQuence]"
        events = Keyword("BSET", "BSAM", "ASAM", "RTRG", "ESWP", "MEAS")
        self.on(f"{trigger}:SINGle", self._trigger)
        self.on(":INITiate#[:IMMediate]", self._initiate)
        self.setting(":INITiate#:CONTinuous", "continuous", Flag(), True)
        self.setting(f"{trigger}:SOURce", "source", Keyword("INTernal", "EXTernal", "MANual", "BUS"), "INT")
        self.setting(f"{trigger}:SCOPe", "scope", Keyword("ALL", "ACTive"), "ALL")
        self.setting(f"{trigger}:POINt", "point_trigger", Flag(), False)
        self.setting(f"{trigger}:AVERage", "trigger_averages", Flag(), False)
        self.setting(":TRIGger:OUTPut:STATe", "pulses", Flag(), False)
        self.setting(":TRIGger:OUTPut:FUNCtion", "pulse_at", events, "RTRG")
        self.setting(":TRIGger:OUTPut:POLarity", "pulse_polarity", Keyword("POSitive", "NEGative"), "NEG")

    def _define_traces(self) -> None:
        trace = ":CALCulate#:PARameter@"
        self.on(
            ":CALCulate#[:SELected]:DATA:SDATa?",
            lambda _: self.complex_data(self._shown(self.state["selected"])),
        )
        self.on(
            ":CALCulate#:TRACe@:DATA:FDATa?",
            lambda call: self.formatted_data(self._shown(call.number), self.state["display"], pairs=True),
        )
        self.define_display(":CALCulate#:TRACe@:FORMat")
        self.on(":CALCulate#:PARameter:COUNt", self._set_count)
        self.on(":CALCulate#:PARameter:COUNt?", lambda _: len(self.state["traces"]))
        self.on(f"{trace}:DEFine", self._define)
        self.on(f"{trace}:DEFine?", lambda call: self._shown(call.number))
        self.on(f"{trace}:SPORt", self._set_source_port)
        self.on(f"{trace}:SPORt?", lambda call: self._shown(call.number).rstrip(")")[-1])
        self.on(f"{trace}:SELect", self._select)
        self.on(":SERVice:CHANnel#:TRACe:ACTive?", lambda _: self.state["selected"])

    def _shown(self, number: int) -> str:
        if not 1 <= number <= len(self.state["traces"]):
            raise ScpiError(-114)
        return str(self.state["traces"][number - 1])

    def _show(self, number: int, parameter: str) -> None:
        self._shown(number)
        traces = self.state["traces"]
        self.state["traces"] = (*traces[: number - 1], self.checked_parameter(parameter), *traces[number:])

    def _select(self, call: Call) -> None:
        self._shown(call.number)
        self.state["selected"] = call.number

    def _define(self, call: Call) -> None:
        name = Keyword("S11", "S12", "S21", "S22", "A", "B", "R1", "R2").parse(call.argument())
        self._show(call.number, name if name.startswith("S") else f"{name}(1)")

    def _set_source_port(self, call: Call) -> None:
        port = Number(1, 2, whole=True).parse(call.argument())
        name, is_receiver, _ = self._shown(call.number).partition("(")
        if is_receiver:
            self._show(call.number, f"{name}({port})")

    def _set_count(self, call: Call) -> None:
        count = round(Number(1, 16, whole=True, clamps=True).parse(call.argument()))
        self.state["traces"] = (*self.state["traces"], *["S11"] * count)[:count]
        self.state["selected"] = min(self.state["selected"], count)
