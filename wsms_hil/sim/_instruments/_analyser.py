"""What simulated analysers share: a frequency range, sweeps that take time, data formats and their faults."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench.instrument import InstrumentSettings
from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._instruments._device import Call, ScpiDevice
from wsms_hil.sim._instruments._syntax import Keyword, Number, ScpiError
from wsms_hil.sim._timing import Timing
from wsms_hil.sim._wiring import Signal

NAME = "instrument"
ANALYSER_FAULTS = (
    *("invalid_data", "short_block", "junk_values", "unterminated_blocks"),
    *("slow_sweep", "stale_sweep", "preset", "awkward_setup"),
)
NOT_MEASURED = 9.91e37

Points = NDArray[Any]


@dataclass(frozen=True)
class Surroundings:
    """The bench that an analyser stands on."""

    settings: InstrumentSettings
    frequency_hz: float
    signal: Signal
    timing: Timing
    faults: FaultSchedule


class Analyser(ScpiDevice, ABC):
    """A sweep's data appear only once it has been waited for or its time has passed, in real time or not."""

    CLAMPS: ClassVar[bool] = False
    FORMATS: ClassVar[Mapping[str, tuple[str, int]]]
    """For each spelling that is taken: the spelling that is reported, and a value's bytes or 0 for text."""
    STIMULUS: ClassVar[frozenset[str]]
    """The settings whose change ends a sweep and voids its data."""
    AWKWARD_SETUP: ClassVar[str]
    """Commands that leave the analyser as a trap for a driver that assumes its defaults."""

    def __init__(self, surroundings: Surroundings, channel: int) -> None:
        super().__init__(channel)
        self.bench = surroundings
        self.carrier_hz = surroundings.frequency_hz / surroundings.settings.multiplier
        self.frequency = Number(9e3, max(1.1e12, 2 * self.carrier_hz), "HZ", clamps=self.CLAMPS)
        self.data: Points | None = None
        self._coming: Points | None = None
        self._ends_at = 0.0
        self._define_range()
        self.state["format"] = self._defaults["format"] = self.FORMATS["ASC"]
        self.on(":FORMat[:TRACe][:DATA]", self._set_format)
        self.on(":FORMat[:TRACe][:DATA]?", lambda _: self.state["format"][0])
        self.on(":ABORt", lambda _: self.abort())

    @abstractmethod
    def sweep_time_s(self) -> float: ...

    @abstractmethod
    def acquire(self, sweeps: int, pulses: bool) -> Points:
        """Return the data that some sweeps leave."""

    @abstractmethod
    def runs_free(self) -> bool: ...

    def execute(self, line: str) -> bytes | None:
        if self._strikes("preset"):
            self.preset()
        if self._strikes("awkward_setup"):
            super().execute(self.AWKWARD_SETUP.replace("#", str(self.channel)))
        self.omits_terminator = self.omits_terminator or self._strikes("unterminated_blocks")
        return super().execute(line)

    def preset(self) -> None:
        with self._lock:
            super().preset()
            self.void()

    def change(self, name: str, value: Any) -> None:
        if name in self.STIMULUS and self.state[name] != value:
            self.void()
        super().change(name, value)
        # One end of the range pushes the other.
        if name in ("start", "stop") and self.state["start"] > self.state["stop"]:
            self.state["start"] = self.state["stop"] = value

    def start_sweep(self, sweeps: int = 1, *, triggered: bool = True) -> None:
        """`triggered` is False where the sweep awaits a trigger that nothing on this bench gives."""
        if not triggered:
            self._ends_at = math.inf
            self.occupy(math.inf)
            return
        if self._strikes("stale_sweep"):
            return
        started, timing = time.monotonic(), self.bench.timing
        self.last_operation_s = sweeps * self.sweep_time_s()
        self._coming = self.acquire(sweeps, pulses=True)
        overrun_s = 0.0
        if self._strikes("slow_sweep"):
            overrun_s = 1.2 * self.bench.settings.timeout_s + 2 * self.last_operation_s + 0.3
        self._ends_at = started + timing.sweep_start_s + self.last_operation_s + overrun_s
        self.occupy(self._ends_at if timing.real_time or overrun_s else 0.0)

    def is_sweeping(self) -> bool:
        if time.monotonic() >= self._ends_at:
            self.complete()
        return self._ends_at > 0

    def complete(self) -> None:
        if self._coming is not None:
            self.data = self._coming
        self._coming, self._ends_at = None, 0.0

    def abort(self) -> None:
        self._coming, self._ends_at = None, 0.0
        self.occupy(0.0)

    def void(self) -> None:
        self.abort()
        self.data = None

    def latest(self) -> Points | None:
        """The data on display, which are the old ones while a single sweep is under way."""
        if not self.is_sweeping() and self.runs_free():
            self.data = self.acquire(1, pulses=False)
        return self.data

    def encode(self, values: NDArray[np.float64]) -> bytes:
        width = self.state["format"][1]
        if not width:
            return ",".join([f"{value:+.11E}" for value in values.tolist()]).encode()
        payload = values.astype(f"{'<' if self.state['order'] == 'SWAP' else '>'}f{width}").tobytes()
        return f"#{len(str(len(payload)))}{len(payload)}".encode() + payload

    def encode_measured(self, values: NDArray[np.float64]) -> bytes:
        middle = values.size // 2
        if self._strikes("invalid_data"):
            values = np.where(np.arange(values.size) == middle, NOT_MEASURED, values)
        if self._strikes("junk_values"):
            values = np.insert(values, middle, [3e-41, 1.2e-38, 0.0, 7e-12])
        encoded = self.encode(values)
        if not self._strikes("short_block"):
            return encoded
        return encoded[:-5] if encoded.startswith(b"#") else encoded.rpartition(b",")[0]

    def define_byte_order(self, default: str) -> None:
        self.setting(":FORMat:BORDer", "order", Keyword("NORMal", "SWAPped"), default)

    def set_range(self, centre_hz: float, span_hz: float) -> None:
        """A span that does not fit around its centre shrinks."""
        half_hz = min(span_hz / 2, centre_hz - self.frequency.least, self.frequency.most - centre_hz)
        self.void()
        self.state["start"], self.state["stop"] = centre_hz - half_hz, centre_hz + half_hz

    def centre_hz(self) -> float:
        return (float(self.report("start")) + float(self.report("stop"))) / 2

    def span_hz(self) -> float:
        return float(self.report("stop")) - float(self.report("start"))

    def _strikes(self, kind: str) -> bool:
        return self.bench.faults.take(kind, NAME) is not None

    def _define_range(self) -> None:
        span = Number(0, self.frequency.most, "HZ", clamps=self.CLAMPS)
        node = "[:SENSe#]:FREQuency"
        self.setting(f"{node}:STARt", "start", self.frequency, float(round(0.75 * self.carrier_hz, -3)))
        self.setting(f"{node}:STOP", "stop", self.frequency, float(round(1.1 * self.carrier_hz, -3)))
        self.on(
            f"{node}:CENTer",
            lambda call: self.set_range(self.frequency.parse(call.argument()), self.span_hz()),
        )
        self.on(f"{node}:SPAN", lambda call: self.set_range(self.centre_hz(), span.parse(call.argument())))
        self.on(f"{node}:CENTer?", lambda _: self.centre_hz())
        self.on(f"{node}:SPAN?", lambda _: self.span_hz())

    def _set_format(self, call: Call) -> None:
        name = call.argument().upper().replace("ASCII", "ASC")
        widths = [str(Number(0, 64, whole=True).parse(width)) for width in call.arguments[1:]]
        spelling = ",".join([name, *widths])
        if spelling not in self.FORMATS:
            raise ScpiError(-224)
        self.state["format"] = self.FORMATS[spelling]
