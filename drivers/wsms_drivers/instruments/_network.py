"""What network analysers have in common: a channel that sweeps complex points."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from wsms_drivers._interfaces import DeviceError
from wsms_drivers.instruments._family import Family, Sweep
from wsms_drivers.instruments._options import InstrumentOptions
from wsms_drivers.instruments._panel import number_text
from wsms_drivers.instruments._replies import (
    HiccupError,
    excerpt,
    parse_number,
    parse_values,
    quote,
    same_value,
    unquote,
)
from wsms_drivers.instruments._session import Session

TRACE = "WSMS_HIL"
PARAMETER_HINT = "Check instrument.parameter and instrument.channel"

# Turns the phase by 0.04 degrees over 100 ns of path and cable.
_NARROW_SPAN_HZ = 1e3

START = "SENS#:FREQ:STAR"
STOP = "SENS#:FREQ:STOP"
CARRIER = "SENS#:FREQ:CW"
SWEEP_TYPE = "SENS#:SWE:TYPE"
POINTS = "SENS#:SWE:POIN"
BANDWIDTH = "SENS#:BWID"
CORRECTION = "SENS#:CORR:STAT"
POWER = "SOUR#:POW"
SELECTED = "CALC#:PAR:SEL"


class NetworkAnalyser(Family):
    """In the tables of each family, `#` stands for the channel."""

    coherent = True

    START_SWEEP: ClassVar[str]
    DATA: ClassVar[str]
    CARRIER_TYPE: ClassVar[str | None]
    """The sweep type that stays at one frequency and still has points."""
    RF_OUTPUT: ClassVar[str]
    DWELL: ClassVar[str]
    POINT_PULSES: ClassVar[Mapping[str, str]]
    """The settings that send a positive pulse after each point."""
    SETTINGS: ClassVar[tuple[str, ...]]
    """All that a reading may change beyond the frequencies, in the order to put them back."""
    NOTED: ClassVar[tuple[str, ...]] = ()

    def __init__(self, session: Session, options: InstrumentOptions) -> None:
        super().__init__(session, options)
        self.can_sequence = options.trigger
        self.start_command = self.at(self.START_SWEEP)
        self._data_query = self.at(self.DATA)
        self._is_set_up = False
        self._binary = False
        self._bandwidth_hz = (0.0, 0.0)
        self._fewest_points: int | None = None
        self._way_to_stay = 0
        self._points = 0

    def at(self, template: str) -> str:
        return template.replace("#", str(self.options.channel))

    @abstractmethod
    def _hold(self) -> None:
        """Make each sweep wait for `START_SWEEP`, and be one sweep with no average."""

    @abstractmethod
    def _choose_trace(self) -> None: ...

    @abstractmethod
    def _choose_format(self) -> bool:
        """Return whether the data will be little-endian doubles, and not text."""

    def _frequencies(self) -> list[str]:
        return [*map(self.at, (CARRIER, START, STOP) if self.CARRIER_TYPE else (START, STOP))]

    def _pulse_settings(self) -> list[str]:
        return [*map(self.at, (*reversed(list(self.POINT_PULSES)), self.DWELL))]

    def restorable(self) -> list[str]:
        return [*self._frequencies(), *self._pulse_settings(), *map(self.at, self.SETTINGS)]

    def snapshot(self) -> dict[str, str]:
        skipped = self._hidden().union([] if self.options.trigger else self._pulse_settings())
        headers = [*self.restorable(), *map(self.at, (POWER, self.RF_OUTPUT, *self.NOTED))]
        held = self._read(header for header in headers if header not in skipped)
        if same_value(held.get(self.at(self.RF_OUTPUT), "1"), "0"):
            self._warn_once("its RF output is off, and is left so: switch it on at the analyser")
        return held

    def restore(self, wanted: Mapping[str, str]) -> None:
        # An analyser may hide or refuse the frequencies of any sweep type but the present one.
        if self.CARRIER_TYPE and self.at(CARRIER) in wanted:
            self._offer_sweep_type(self.CARRIER_TYPE)
            self._put_back(wanted, [self.at(CARRIER)])
        if self.at(START) in wanted or self.at(STOP) in wanted:
            self._offer_sweep_type("LIN")
            self._put_back(wanted, self._range_order(parse_number(wanted.get(self.at(START)))))
        self._put_back(wanted, self.restorable()[len(self._frequencies()) :])

    def doubt(self) -> None:
        super().doubt()
        self._is_set_up = False

    def prepare(self, sweep: Sweep) -> None:
        if not self._is_set_up:
            self._set_up()
        if sweep.start_hz == sweep.stop_hz:
            self._stay_at(sweep.start_hz)
        else:
            self._set_range(sweep.start_hz, sweep.stop_hz)
        self._points = self._set_points(sweep.points)
        if self._bandwidth_hz[0] != sweep.bandwidth_hz:
            self._bandwidth_hz = (
                sweep.bandwidth_hz,
                self._set_bandwidth(self.at(BANDWIDTH), sweep.bandwidth_hz),
            )
        if sweep.dwell_s is not None:
            dwell_s = sweep.dwell_s
            self.panel.set(self.at(self.DWELL), number_text(dwell_s), lambda held: held >= 0.9 * dwell_s)
        self._time_sweep(sweep)

    def measure(self) -> NDArray[np.complex128]:
        self.wait(self.start_command)
        return self.fetch()

    def fetch(self) -> NDArray[np.complex128]:
        reply = self.session.query_reply(self._data_query, block_bytes=16 * self._points)
        if isinstance(reply, bytes) != self._binary:
            raise HiccupError(f"{excerpt(reply)} came in reply to {self._data_query}")
        return parse_values(reply, 2 * self._points).view(np.complex128)

    def _set_up(self) -> None:
        self._hold()
        self._learn_to_wait()
        self._choose_trace()
        self._binary = self._choose_format()
        if self.can_sequence:
            self._send_point_pulses()
        self._bandwidth_hz = (0.0, 0.0)
        self._is_set_up = True

    def _send_point_pulses(self) -> None:
        """Done before any board listens, since switching an output on can itself make an edge."""
        for template, value in {self.DWELL: None, **self.POINT_PULSES}.items():
            header = self.at(template)
            if self.panel.get(header) is None or (value and not self.panel.offer(header, value)):
                self.can_sequence = False
                self._warn_once(f"does not take {header}, so it cannot step the boards: going step by step")
                return

    def _offer_sweep_type(self, sweep_type: str) -> None:
        if not self.panel.is_confirmed(self.at(SWEEP_TYPE), sweep_type):
            self.panel.offer(self.at(SWEEP_TYPE), sweep_type)
            self.panel.forget(*self._frequencies(), self.at(POINTS))

    def _set_sweep_type(self, sweep_type: str) -> None:
        self._offer_sweep_type(sweep_type)
        self.panel.set(self.at(SWEEP_TYPE), sweep_type)

    def _stay_at(self, frequency_hz: float) -> None:
        """Use the first way to sweep at one frequency that the analyser takes, and keep to it."""
        ways = [
            lambda: self._set_range(frequency_hz, frequency_hz),
            lambda: self._set_range(frequency_hz - _NARROW_SPAN_HZ / 2, frequency_hz + _NARROW_SPAN_HZ / 2),
        ]
        if carrier_type := self.CARRIER_TYPE:
            ways.insert(0, lambda: self._set_carrier(carrier_type, frequency_hz))
        refusals = []
        for way in range(self._way_to_stay, len(ways)):
            try:
                ways[way]()
            except DeviceError as refusal:
                refusals.append(refusal)
            else:
                self._way_to_stay = way
                return
        raise refusals[0]

    def _set_carrier(self, sweep_type: str, frequency_hz: float) -> None:
        self._set_sweep_type(sweep_type)
        self._set_frequency(self.at(CARRIER), frequency_hz)

    def _set_range(self, start_hz: float, stop_hz: float) -> None:
        self._set_sweep_type("LIN")
        wanted_hz = {self.at(START): start_hz, self.at(STOP): stop_hz}
        if all(self.panel.is_confirmed(header, number_text(hz)) for header, hz in wanted_hz.items()):
            return
        for header in wanted_hz:
            # Either end can push the other, so both are noted before one is moved.
            self.panel.remember(header)
        for header in self._range_order(start_hz):
            self.panel.forget(header)
            self._set_frequency(header, wanted_hz[header])

    def _range_order(self, start_hz: float | None) -> list[str]:
        """The order in which the start never passes the stop."""
        stop_hz = self.panel.number(self.at(STOP))
        moves_up = start_hz is not None and stop_hz is not None and start_hz >= stop_hz
        return [*map(self.at, (STOP, START) if moves_up else (START, STOP))]

    def _set_points(self, points: int | None) -> int:
        header = self.at(POINTS)
        if points is None:
            if self._fewest_points is None:
                self._fewest_points = next((few for few in (1, 2) if self.panel.offer(header, str(few))), 3)
            points = self._fewest_points
        self.panel.set(header, str(points), hint="That is more or fewer points than this analyser takes")
        return points

    def _time_sweep(self, sweep: Sweep) -> None:
        self.point_s = 1 / self._bandwidth_hz[1]
        integration_s = self._points * self.point_s
        self.sweep_s = integration_s + self._points * (sweep.dwell_s or 0.0)
        self.sweep_s = max(self.sweep_s, self.panel.number(self.at("SENS#:SWE:TIME")) or 0.0)
        if sweep.points is None:
            self.integration_s = integration_s
            if self.sweep_s > 10 * integration_s + 0.1:
                self._warn_once(
                    f"takes {self.sweep_s:.2g} s for a reading of {integration_s:.2g} s: "
                    "set its sweep time and delays to automatic"
                )


class NamedTraceAnalyser(NetworkAnalyser):
    """Measures on a trace of its own, so that the operator's traces keep their definitions."""

    CATALOGUE: ClassVar[str]
    DEFINE: ClassVar[str]

    def snapshot(self) -> dict[str, str]:
        return super().snapshot() | self._read([self.at(self.CATALOGUE)])

    def as_restored(self, wanted: Mapping[str, str]) -> dict[str, str]:
        selected = self.at(SELECTED)
        restored = super().as_restored(wanted)
        name = unquote(restored.pop(selected, ""))
        return restored if name in ("", TRACE) else restored | {selected: quote(name)}

    def restore(self, wanted: Mapping[str, str]) -> None:
        self._delete_trace()
        super().restore(wanted)

    def _choose_trace(self) -> None:
        self.panel.remember(self.at(SELECTED))
        self._delete_trace()
        self.panel.command(
            f"{self.at(self.DEFINE)} {quote(TRACE)},{quote(self.options.parameter)}", PARAMETER_HINT
        )
        self.panel.forget(self.at(SELECTED))
        self.panel.set(self.at(SELECTED), quote(TRACE))

    def _delete_trace(self) -> None:
        catalogue = self.panel.get(self.at(self.CATALOGUE))
        if catalogue is None or TRACE in catalogue.upper():
            self.session.send(self.at(f"CALC#:PAR:DEL {quote(TRACE)}"))
            self.session.errors()

    def _choose_format(self) -> bool:
        # Each maker has its own default order, so binary is used only where the order can be read back.
        binary = self.panel.get("FORM:BORD") is not None and self.panel.offer("FORM:BORD", "SWAP")
        self.panel.set("FORM", "REAL,64" if binary else "ASC,0")
        return binary
