"""Spectrum analysers: a reading is the mean power over one zero-span sweep.

From the R&S FSW and FSV3000 user manuals and the Keysight X-Series references.
"""

from abc import abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wsms_drivers.instruments._family import Family, Sweep
from wsms_drivers.instruments._panel import number_text
from wsms_drivers.instruments._replies import (
    HiccupError,
    SpoiltSweepError,
    excerpt,
    parse_values,
    same_value,
    unquote,
)

_INDEPENDENT_SAMPLES = 10
# The fewest that an FSW takes. More only divide the same sweep more finely, and take longer to send.
_MOST_POINTS = 101
_LONGEST_SWEEP_S = 1e5
_MOST_DBM = 100.0


class SpectrumAnalyser(Family):
    coherent = False

    MODE: ClassVar[tuple[str, str]]
    RESOLUTION: ClassVar[str]
    VIDEO: ClassVar[str]
    POWER_DETECTOR: ClassVar[Mapping[str, str]]
    AUTOMATIC_DETECTOR: ClassVar[str]
    SIGNAL_ID: ClassVar[str]
    NOTED: ClassVar[tuple[str, ...]] = ()

    _points: int | None = None
    _unit_is_checked = False

    @abstractmethod
    def _trace_dbm(self) -> NDArray[np.float64]:
        """Take one sweep."""

    def restorable(self) -> list[str]:
        # A value that is set stops being automatic, so each AUTO comes after its value.
        return [
            *("FREQ:CENT", "FREQ:SPAN", self.RESOLUTION, f"{self.RESOLUTION}:AUTO", self.VIDEO),
            *(*self.POWER_DETECTOR, self.AUTOMATIC_DETECTOR, "SWE:POIN", "SWE:TIME", "SWE:TIME:AUTO"),
            *("FORM", "TRIG:SOUR", "INIT:CONT"),
        ]

    def snapshot(self) -> dict[str, str]:
        held = self._read([self.MODE[0], *self.restorable(), self.SIGNAL_ID, *self.NOTED])
        if not same_value(held.get(self.SIGNAL_ID, "0"), "0"):
            self._warn_once(
                "signal identification is on, which can under-read: switch it off at the analyser"
            )
        return held

    def prepare(self, sweep: Sweep) -> None:
        self._check_mode()
        self.panel.set("INIT:CONT", "0")
        self.panel.adjust("TRIG:SOUR", "IMM")
        self._learn_to_wait()
        # The span goes first: a wide one limits where its centre can be.
        self.panel.set("FREQ:SPAN", "0")
        self._set_frequency("FREQ:CENT", sweep.start_hz)
        bandwidth_hz = self._set_bandwidth(self.RESOLUTION, sweep.bandwidth_hz)
        # A narrower video filter would smooth the logarithm, and carry one reading into the next.
        if (self.panel.number(self.VIDEO) or bandwidth_hz) < bandwidth_hz:
            self.panel.set(self.VIDEO, number_text(3 * bandwidth_hz), lambda held: held >= bandwidth_hz)
        for header, value in self.POWER_DETECTOR.items():
            self.panel.set(header, value)
        if (self.panel.number("SWE:POIN") or 0) > _MOST_POINTS:
            self.panel.offer("SWE:POIN", str(_MOST_POINTS))
        self._points = round(self.panel.number("SWE:POIN") or 0) or None
        wanted_s = self.options.sweep_time_s or _INDEPENDENT_SAMPLES / bandwidth_hz
        self.panel.set("SWE:TIME", number_text(wanted_s), lambda held: held > 0.5 * wanted_s)
        self.sweep_s = self.point_s = self.integration_s = self.panel.number("SWE:TIME") or wanted_s
        # Text has no byte order to get wrong, and a trace is short.
        self.panel.set("FORM", "ASC")

    def measure(self) -> NDArray[np.complex128]:
        levels_dbm = self._trace_dbm()
        if levels_dbm.min() >= 0 and not self._unit_is_checked:
            self._check_unit()
        if levels_dbm.max() > _MOST_DBM:
            raise SpoiltSweepError(f"the trace holds a level of {levels_dbm.max():.4g} dBm")
        return np.array([np.sqrt(np.mean(10 ** (levels_dbm / 10)))], np.complex128)

    def _check_mode(self) -> None:
        header, spectrum = self.MODE
        mode = unquote(self.panel.get(header) or spectrum)
        if not same_value(mode, spectrum):
            raise self.session.failure(f"is in the mode {excerpt(mode)}: select its spectrum analyser mode")

    def _check_unit(self) -> None:
        """Levels that are all positive are more likely watts, volts or dBuV than dBm."""
        unit = self.panel.get("UNIT:POW") or "DBM"
        if not same_value(unit, "DBM"):
            raise self.session.failure(f"shows levels in {excerpt(unit)}: set its amplitude unit to dBm")
        self._unit_is_checked = True


class RohdeSchwarzFsw(SpectrumAnalyser):
    MODE = ("INST", "SAN")
    RESOLUTION = "BAND:RES"
    VIDEO = "BAND:VID"
    POWER_DETECTOR = MappingProxyType({"DET": "RMS"})
    AUTOMATIC_DETECTOR = "DET:AUTO"
    SIGNAL_ID = "MIX:SIGN"
    NOTED = ("MIX",)
    OFF_WHILE_MEASURING = ("INIT:CONT",)

    def _trace_dbm(self) -> NDArray[np.float64]:
        self.wait("INIT")
        return parse_values(self.session.query("TRAC? TRACE1"), self._points)


class KeysightXSeries(SpectrumAnalyser):
    MODE = ("INST:SEL", "SA")
    RESOLUTION = "SENS:BAND:RES"
    VIDEO = "SENS:BAND:VID"
    # The detector alone averages in whatever scale is set, which is logarithmic by default.
    POWER_DETECTOR = MappingProxyType({"SENS:DET:TRAC": "AVER", "SENS:AVER:TYPE": "RMS"})
    AUTOMATIC_DETECTOR = "SENS:DET:TRAC:AUTO"
    SIGNAL_ID = "SID"

    def _trace_dbm(self) -> NDArray[np.float64]:
        reply = self.session.query(":READ:SAN1?", busy_s=2 * self.sweep_s)
        pairs = parse_values(reply, self._points and 2 * self._points)
        if pairs.size % 2:
            raise HiccupError(f"{pairs.size} values are not pairs of a time and a level")
        if pairs[-2] > _LONGEST_SWEEP_S:
            raise SpoiltSweepError("its axis is one of frequency: it has left zero span")
        return pairs[1::2]
