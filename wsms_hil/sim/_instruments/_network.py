"""A simulated network analyser with one channel and two ports. Port 1 feeds the link, and port 2 ends it."""

import re
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wsms_hil.sim._instruments._analyser import Analyser, Points, Surroundings
from wsms_hil.sim._instruments._device import Call
from wsms_hil.sim._instruments._syntax import Flag, Keyword, Number, ScpiError, unquote

_MATCH = 0.08 - 0.05j
_RF_OFF_NOISE = 1e-9
_TRANSMISSIONS = r"S21|S12|B/R1,1|b2/a1,1|B2/A1|B2D1/A1D1(SAM)?"


class NetworkAnalyser(Analyser):
    STIMULUS = frozenset({"start", "stop", "carrier", "points", "type", "bandwidth", "source"})
    SWEEP_TYPES: ClassVar[tuple[str, ...]]
    POINTS: ClassVar[Number]
    PARAMETERS: ClassVar[str]
    """A pattern for all that a trace can show."""
    MISSING: ClassVar[float] = 0.0

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings, surroundings.settings.channel)
        self._averaged: list[Points] = []
        self._noise = np.random.default_rng(0)
        bandwidth = Number(1, 15e6, "HZ", steps=(1, 1.5, 2, 3, 5, 7), clamps=self.CLAMPS)
        self.setting("[:SENSe#]:BANDwidth|BWIDth[:RESolution]", "bandwidth", bandwidth, 1e4)
        self.setting("[:SENSe#]:SWEep:POINts", "points", self.POINTS, 201)
        self.setting("[:SENSe#]:SWEep:TYPE", "type", Keyword(*self.SWEEP_TYPES), "LIN")
        self.setting("[:SENSe#]:AVERage[:STATe]", "averaging", Flag(), False)
        self.setting("[:SENSe#]:AVERage:COUNt", "averages", Number(1, 1000, whole=True), 1)
        self.setting("[:SENSe#]:CORRection:STATe", "correction", Flag(), True)
        self.setting(
            ":SOURce#:POWer1[:LEVel][:IMMediate][:AMPLitude]", "power", Number(-60, 20, "DBM"), -10.0
        )
        self.setting(":OUTPut@[:STATe]", "output", Flag(), True)
        self.on("[:SENSe#]:AVERage:CLEar", lambda _: self._averaged.clear())
        self.on("[:SENSe#]:SWEep:TIME?", lambda _: self.sweep_time_s())

    @abstractmethod
    def sends_point_pulses(self) -> bool: ...

    def define_dwell(self, notation: str) -> None:
        self.setting(notation, "dwell", Number(0, 100, "S", clamps=self.CLAMPS), 0.0)

    def frequencies_hz(self) -> NDArray[np.float64]:
        start, stop, points = (self.state[name] for name in ("start", "stop", "points"))
        if self.state["type"] in ("CW", "POIN"):
            return np.full(points, self.state["carrier"])
        spaced: NDArray[np.float64] = (np.geomspace if self.state["type"] == "LOG" else np.linspace)(
            start, stop, points
        )
        return spaced

    def sweep_time_s(self) -> float:
        least_s = self.state["points"] * (1 / self.state["bandwidth"] + self.state["dwell"])
        return float(max(least_s, self.state.get("sweep_time", 0.0)))

    def acquire(self, sweeps: int, pulses: bool) -> Points:
        on_air_hz = self.frequencies_hz() * self.bench.settings.multiplier
        for _ in range(sweeps):
            points = self.bench.signal.acquire(
                on_air_hz, self.state["bandwidth"], pulses and self.sends_point_pulses()
            )
            if not self.state["output"]:
                points = _RF_OFF_NOISE * self._noise.normal(size=2 * points.size).view(np.complex128)
            kept = self.state["averages"] if self.state["averaging"] else 1
            self._averaged = [*self._averaged, points][-kept:]
        return np.asarray(np.mean(self._averaged, axis=0))

    def void(self) -> None:
        super().void()
        self._averaged = []

    def checked_parameter(self, parameter: str) -> str:
        if not re.fullmatch(self.PARAMETERS, parameter):
            raise ScpiError(-224)
        return parameter

    def trace(self, parameter: str) -> NDArray[np.complex128]:
        link = self.latest()
        if link is None:
            return np.full(self.state["points"], self.MISSING * (1 + 1j))
        if re.fullmatch(_TRANSMISSIONS, parameter):
            return link
        drive = 10 ** (self.state["power"] / 20)
        if parameter in ("B(1)", "A(2)"):
            return np.asarray(drive * link, np.complex128)
        return np.full(link.size, drive if parameter in ("R1(1)", "R2(2)") else _MATCH, np.complex128)

    def complex_data(self, parameter: str) -> bytes:
        return self.encode_measured(np.ascontiguousarray(self.trace(parameter)).view(np.float64))

    def formatted_data(self, parameter: str, display: str, *, pairs: bool) -> bytes:
        if display in ("POL", "SMIT"):
            return self.complex_data(parameter)
        points = self.trace(parameter)
        shown = {
            "MLOG": 20 * np.log10(np.maximum(np.abs(points), 1e-15)),
            "MLIN": np.abs(points),
            "PHAS": np.angle(points, deg=True),
            "REAL": points.real,
            "IMAG": points.imag,
        }[display]
        return self.encode_measured(shown.astype(np.complex128).view(np.float64) if pairs else shown)

    def define_display(self, notation: str) -> None:
        displays = Keyword("MLOGarithmic", "MLINear", "PHASe", "REAL", "IMAGinary", "POLar", "SMITh")
        self.setting(notation, "display", displays, "MLOG")


class NamedTraceAnalyser(NetworkAnalyser):
    """Traces have names, and data come from the selected one."""

    QUOTE: ClassVar[str]

    def __init__(self, surroundings: Surroundings, first_trace: str, parameter: str) -> None:
        super().__init__(surroundings)
        # The table of traces is replaced and never changed, so that the defaults survive.
        self._defaults |= {"traces": {first_trace: parameter}, "selected": first_trace}
        self.state |= self._defaults
        self.setting("[:SENSe#]:FREQuency:CW|FIXed", "carrier", self.frequency, self.state["start"])
        self.define_dwell("[:SENSe#]:SWEep:DWELl")
        self.define_display(":CALCulate#:FORMat")
        self.setting("[:SENSe#]:SWEep:TIME", "sweep_time", Number(0, 1e5, "S"), 0.0)
        self.on(":CALCulate#:DATA?", self._data)
        self.on(":CALCulate#:PARameter:SELect", lambda call: self.change("selected", self.named(call)))
        self.on(":CALCulate#:PARameter:SELect?", lambda _: self.quoted(self.state["selected"]))
        self.on(":CALCulate#:PARameter:DELete[:NAME]", lambda call: self._delete({self.named(call)}))
        self.on(":CALCulate#:PARameter:DELete:ALL", lambda _: self._delete(set(self.state["traces"])))

    def quoted(self, text: object) -> str:
        return f"{self.QUOTE}{text}{self.QUOTE}"

    def catalogue(self, _: Call) -> str:
        return self.quoted(",".join(word for trace in self.state["traces"].items() for word in trace))

    def named(self, call: Call) -> str:
        name = unquote(call.argument())
        if name not in self.state["traces"]:
            raise ScpiError(-224)
        return name

    def selected(self) -> str:
        if not self.state["selected"]:
            raise ScpiError(-221)
        return str(self.state["selected"])

    def define_trace(self, name: str, parameter: str) -> None:
        self.state["traces"] = self.state["traces"] | {name: self.checked_parameter(unquote(parameter))}

    def _delete(self, names: set[str]) -> None:
        self.state["traces"] = {
            name: shown for name, shown in self.state["traces"].items() if name not in names
        }
        if self.state["selected"] in names:
            self.state["selected"] = ""

    def _data(self, call: Call) -> bytes:
        parameter = self.state["traces"][self.selected()]
        if Keyword("SDATa", "FDATa").parse(call.argument()) == "SDAT":
            return self.complex_data(parameter)
        return self.formatted_data(parameter, self.state["display"], pairs=False)
