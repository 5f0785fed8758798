"""Simulated spectrum analysers, which receive a steady tone at the bench's frequency."""

from abc import abstractmethod
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil.sim._instruments._analyser import NOT_MEASURED, Analyser, Points, Surroundings
from wsms_hil.sim._instruments._device import Call
from wsms_hil.sim._instruments._keysight_pna import SimPna
from wsms_hil.sim._instruments._syntax import Flag, Keyword, Number, ScpiError

_FLOOR_MW = 1e-30
_DBUV_OF_0_DBM = 106.99


class SpectrumAnalyser(Analyser):
    """A setting `x` with a flag `x_auto` is coupled until it is set."""

    STIMULUS = frozenset({"start", "stop", "points", "resolution", "sweep_time", "source"})

    def __init__(self, surroundings: Surroundings, points: Number) -> None:
        super().__init__(surroundings, channel=1)
        bandwidth = Number(1, 1e7, "HZ", steps=(1, 2, 3, 5))
        self.coupled("[:SENSe]:BANDwidth|BWIDth[:RESolution]", "resolution", bandwidth, 3e6)
        self.coupled("[:SENSe]:BANDwidth|BWIDth:VIDeo", "video", bandwidth, 3e6)
        self.coupled("[:SENSe]:SWEep:TIME", "sweep_time", Number(1e-6, 4000, "S"), 0.05)
        self.setting("[:SENSe]:SWEep:POINts", "points", points, 1001)
        self.setting(":INITiate1:CONTinuous", "continuous", Flag(), True)
        self.setting(":TRIGger[:SEQuence]:SOURce", "source", Keyword("IMMediate", "EXTernal"), "IMM")
        self.setting(":UNIT:POWer", "unit", Keyword("DBM", "DBUV"), "DBM")
        self.on(":INITiate1[:IMMediate]", self.initiate)
        self.on(":TRACe1[:DATA]?", self._trace)
        self.on(":CALCulate1:MARKer1:Y?", self._marker)

    @abstractmethod
    def averages_power(self) -> bool: ...

    def coupled(self, notation: str, name: str, kind: Any, default: object) -> None:
        self.setting(notation, name, kind, default)
        self.setting(f"{notation}:AUTO", f"{name}_auto", Flag(), True)

    def change(self, name: str, value: Any) -> None:
        super().change(name, value)
        if f"{name}_auto" in self.state:
            self.state[f"{name}_auto"] = False
        elif name.endswith("_auto") and value:
            self.state[name.removesuffix("_auto")] = self._defaults[name.removesuffix("_auto")]
        if self.state["video_auto"]:
            self.state["video"] = self.state["resolution"]

    def runs_free(self) -> bool:
        return bool(self.state["continuous"]) and self.state["source"] == "IMM"

    def sweep_time_s(self) -> float:
        return float(self.state["sweep_time"])

    def initiate(self, _: Call) -> None:
        # In continuous mode there is nothing to wait for.
        if not self.state["continuous"]:
            self.start_sweep(triggered=self.state["source"] == "IMM")

    def acquire(self, sweeps: int, pulses: bool) -> Points:
        """Return milliwatts. Any detector but the power one is taken as a single sample."""
        bandwidth_hz, points = self.state["resolution"], self.state["points"]
        duration_s = self.sweep_time_s() if self.averages_power() and not self.span_hz() else 1 / bandwidth_hz
        tone_mw = self.bench.signal.acquire_power(self.bench.frequency_hz, bandwidth_hz, duration_s)
        detuning_hz = np.abs(np.linspace(self.state["start"], self.state["stop"], points) - self.carrier_hz)
        in_filter = detuning_hz <= max(bandwidth_hz, self.span_hz() / max(points - 1, 1)) / 2
        # The trace wavers about the sweep's mean power, so that one point or a mean of decibels is off.
        waver = 1 + 0.2 * np.cos(2.4 * np.arange(points))
        return np.maximum(tone_mw * in_filter * (1.0 if self.span_hz() else waver / waver.mean()), _FLOOR_MW)

    def levels(self) -> NDArray[np.float64]:
        trace_mw = self.latest()
        if trace_mw is None:
            return np.full(self.state["points"], NOT_MEASURED)
        return np.asarray(10 * np.log10(trace_mw) + _DBUV_OF_0_DBM * (self.state["unit"] == "DBUV"))

    def _trace(self, call: Call) -> bytes:
        Keyword("TRACE1").parse(call.argument())
        return self.encode_measured(self.levels())

    def _marker(self, _: Call) -> float:
        """The marker stands on the peak of a spectrum, and at the mean power of a zero-span trace."""
        if self.state["marker"] in (False, "OFF"):
            return NOT_MEASURED
        levels = self.levels()
        if self.span_hz() or levels[0] == NOT_MEASURED:
            return float(levels.max())
        return float(10 * np.log10(np.mean(10 ** (levels / 10))))


class SimFsw(SpectrumAnalyser):
    IDENTITY = "Rohde&Schwarz,FSW-67,1331.5003K67/SIM004,5.30 simulated"
    FORMATS = SimPna.FORMATS
    AWKWARD_SETUP = "BAND:RES 1MHZ;VID 10;:DET POS;:SWE:POIN 20001;TIME 2;:TRIG:SOUR EXT;:FORM REAL,32;:BOGUS"

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings, Number(101, 100001, whole=True))
        # Always little-endian, with no command to change it.
        self.state["order"] = self._defaults["order"] = "SWAP"
        detectors = Keyword("APEak", "POSitive", "NEGative", "SAMPle", "AVERage", "RMS")
        self.coupled("[:SENSe]:DETector1[:FUNCtion]", "detector", detectors, "APE")
        self.setting("[:SENSe]:MIXer[:STATe]", "mixer", Flag(), True)
        self.setting("[:SENSe]:MIXer:SIGNal", "signal_id", Flag(), False)
        self.setting(":CALCulate1:MARKer1[:STATe]", "marker", Flag(), False)
        self.on(":CALCulate1:MARKer1:MAXimum[:PEAK]", lambda _: self.change("marker", True))
        self.on(":INSTrument[:SELect]?", lambda _: "SAN")
        self.on(":INSTrument:LIST?", lambda _: "'SANALYZER','Spectrum'")

    def averages_power(self) -> bool:
        return bool(self.state["detector"] == "RMS")

    def initiate(self, call: Call) -> None:
        if self.is_sweeping():
            raise ScpiError(-213)
        super().initiate(call)


class SimXSeries(SpectrumAnalyser):
    IDENTITY = "Keysight Technologies,N9030B,SIM00005,A.33.03 simulated"
    SIGNS_NUMBERS = True
    FORMATS = MappingProxyType({**SimPna.FORMATS, **dict.fromkeys(("ASC", "ASC,0", "ASC,8"), ("ASC,8", 0))})
    AWKWARD_SETUP = SimFsw.AWKWARD_SETUP.replace("DET POS", "DET:TRAC POS")

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings, Number(1, 100001, whole=True))
        self.define_byte_order("NORM")
        detectors = Keyword("NORMal", "AVERage", "POSitive", "SAMPle", "NEGative")
        self.coupled("[:SENSe]:DETector:TRACe1", "detector", detectors, "NORM")
        self.setting("[:SENSe]:AVERage:TYPE", "scale", Keyword("RMS", "LOG", "SCALar"), "LOG")
        self.setting("[:SENSe]:SIDentify[:STATe]", "signal_id", Flag(), False)
        self.setting(":INSTrument[:SELect]", "application", Keyword("SA", "BASIC"), "SA")
        self.setting(":CALCulate:MARKer1:MODE", "marker", Keyword("POSition", "OFF"), "OFF")
        self.on(":READ:SANalyzer1?", self._read)

    def averages_power(self) -> bool:
        return (self.state["detector"], self.state["scale"]) == ("AVER", "RMS")

    def _read(self, _: Call) -> bytes:
        self.start_sweep(triggered=self.state["source"] == "IMM")
        self.wait()
        ends = (self.state["start"], self.state["stop"]) if self.span_hz() else (0.0, self.sweep_time_s())
        axis = np.linspace(ends[0], ends[1], self.state["points"])
        return self.encode_measured(np.column_stack([axis, self.levels()]).ravel())
