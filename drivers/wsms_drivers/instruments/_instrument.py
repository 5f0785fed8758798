"""An analyser of any known family, borrowed from its operator and given back as it was."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wsms_drivers._interfaces import Identity, Observer, SweepLostError
from wsms_drivers.instruments._copper_mountain import CopperMountain
from wsms_drivers.instruments._family import Family, Sweep
from wsms_drivers.instruments._keysight_pna import KeysightPna
from wsms_drivers.instruments._network import NetworkAnalyser
from wsms_drivers.instruments._options import InstrumentOptions
from wsms_drivers.instruments._replies import (
    HiccupError,
    SpoiltSweepError,
    excerpt,
    identity_fields,
    is_one_value,
)
from wsms_drivers.instruments._rohde_schwarz_zna import RohdeSchwarzZna
from wsms_drivers.instruments._session import Session
from wsms_drivers.instruments._spectrum import KeysightXSeries, RohdeSchwarzFsw

# Each pattern is tried on "maker,model". An owner can change a PNA's maker, so most look at the model alone.
_FAMILIES: dict[str, tuple[type[Family], str]] = {
    "cmt": (CopperMountain, r"(CMT|Copper Mountain|Planar)"),
    "pna": (KeysightPna, r".*,(N52\d\d|N338\d|E83[56]\d|E880\d|E508[01]|M9[38]\d\d|P[59]\d{3})"),
    "zna": (RohdeSchwarzZna, r".*,(R&S ?)?(ZN[ABCDL]|ZV[ABT])"),
    "fsw": (RohdeSchwarzFsw, r".*,(R&S ?)?FS[WV]"),
    "xseries": (KeysightXSeries, r".*,N90[0-4]\d"),
}
_IDENTITY = "*IDN"
_MOST_REPEATS = 3
_MOST_FETCHES = 3


def _model_of(identity: str) -> str | None:
    maker_and_model = ",".join(identity_fields(identity)[:2])
    matches = (name for name, (_, pattern) in _FAMILIES.items() if re.match(pattern, maker_and_model, re.I))
    return next(matches, None)


class ScpiInstrument:
    """A Keysight PNA or X-Series, an R&S ZNA, ZNB, ZVA, FSW or FSV, or a Copper Mountain analyser."""

    def __init__(self, options: InstrumentOptions, observer: Observer | None = None) -> None:
        self._options = options
        self._session = Session(
            options.resource, options.visa, options.timeout_s, observer or Observer(), self._doubt
        )
        self._open_family: Family | None = None
        self._reading: Sweep | None = None
        self._prepared: Sweep | None = None
        self._sequence_points = 0
        self._last_received = b""
        self._repeats = 0

    @property
    def address(self) -> str:
        return self._options.resource

    @property
    def coherent(self) -> bool:
        return self._family.coherent

    @property
    def can_sequence(self) -> bool:
        return self._open_family is not None and self._open_family.can_sequence

    @property
    def integration_s(self) -> float:
        return self._family.integration_s

    @property
    def point_s(self) -> float:
        """The integration time of one point of a sweep. A single reading may have to average two."""
        return self._family.point_s

    def open(self) -> Identity:
        self.close()
        self._session.open()
        identity = self._session.identity
        stated, recognised = self._options.model, _model_of(identity)
        model = recognised if stated == "auto" else stated
        if model not in _FAMILIES:
            self.close()
            raise self._session.failure(
                f"{excerpt(identity)} is of no known family. If it takes the commands of one, "
                f"set instrument.model to it: {', '.join(_FAMILIES)}"
            )
        if recognised not in (None, model):
            self._session.warn(f"says that it is {excerpt(identity)}, but is driven as the model {model}")
        self._open_family = _FAMILIES[model][0](self._session, self._options)
        return Identity(identity, identity_fields(identity)[2] or None)

    def close(self) -> None:
        self._session.close()
        self._open_family = self._reading = self._prepared = None

    def snapshot(self) -> dict[str, str]:
        def read() -> dict[str, str]:
            held = self._family.snapshot()
            # A stray reply would have given each setting its neighbour's value, and shows up here.
            self._session.errors()
            return held

        return {_IDENTITY: self._session.identity} | self._session.persist(read)

    def restore(self, snapshot: Mapping[str, str]) -> None:
        self._check_snapshot(snapshot)
        self._reading, self._sequence_points = None, 0
        wanted = self._family.as_restored(self._family.panel.found | dict(snapshot))
        wrong = self._session.persist(lambda: self._restore(wanted))
        if wrong:
            raise self._session.failure(f"could not put back {'; '.join(wrong)}")
        self._family.panel.found.clear()

    def configure(self, frequency_hz: float, bandwidth_hz: float) -> None:
        shown_hz = frequency_hz / self._options.multiplier
        reading = Sweep(shown_hz, shown_hz, bandwidth_hz)
        self._session.persist(lambda: self._prepare(reading))
        self._reading = reading

    def read(self) -> complex:
        points = self._measure(self._configured()).tolist()
        return complex(sum(points) / len(points))

    def sweep(self, start_hz: float, stop_hz: float, points: int) -> NDArray[np.complex128]:
        self._network_analyser("sweep a span")
        multiplier, bandwidth_hz = self._options.multiplier, self._configured().bandwidth_hz
        if points == 1:
            reading = Sweep(start_hz / multiplier, start_hz / multiplier, bandwidth_hz)
            return np.array([self._measure(reading).mean()])
        return self._measure(Sweep(start_hz / multiplier, stop_hz / multiplier, bandwidth_hz, points))

    def start_sequence(self, points: int, settle_s: float) -> None:
        analyser, reading = self._network_analyser("step the boards"), self._configured()
        if not self.can_sequence:
            raise self._session.failure("has no per-point trigger output in use")
        sweep = Sweep(reading.start_hz, reading.stop_hz, reading.bandwidth_hz, points, settle_s)

        def start() -> None:
            self._prepare(sweep)
            self._session.send(analyser.start_command)

        self._session.persist(start)
        self._sequence_points = points

    def fetch_sequence(self) -> NDArray[np.complex128]:
        analyser = self._network_analyser("step the boards")
        if not self._sequence_points:
            raise self._session.failure("no triggered sweep was started")
        self._sequence_points = 0
        causes: list[HiccupError] = []

        def fetch() -> NDArray[np.complex128] | None:
            try:
                analyser.wait()
                return self._fresh(analyser.fetch())
            except HiccupError as hiccup:
                causes.append(hiccup)
                # The analyser still holds a sweep that only its transfer spoilt, so that is fetched again.
                if isinstance(hiccup, SpoiltSweepError) or len(causes) == _MOST_FETCHES:
                    self._session.resynchronise()
                    return None
                raise

        points = self._session.persist(fetch)
        if points is None:
            raise SweepLostError(f"{self.address}: {causes[-1]}")
        return points

    @property
    def _family(self) -> Family:
        if self._open_family is None:
            raise self._session.failure("is not open")
        return self._open_family

    def _network_analyser(self, purpose: str) -> NetworkAnalyser:
        family = self._family
        if not isinstance(family, NetworkAnalyser):
            raise self._session.failure(f"a spectrum analyser cannot {purpose}")
        return family

    def _configured(self) -> Sweep:
        if self._reading is None:
            raise self._session.failure("is not configured")
        return self._reading

    def _doubt(self) -> None:
        self._prepared = None
        self._family.doubt()

    def _prepare(self, sweep: Sweep) -> None:
        if sweep != self._prepared:
            self._prepared = None
            self._family.prepare(sweep)
            self._session.errors()
            self._prepared = sweep

    def _measure(self, sweep: Sweep) -> NDArray[np.complex128]:
        def measure() -> NDArray[np.complex128]:
            self._prepare(sweep)
            return self._fresh(self._family.measure())

        return self._session.persist(measure)

    def _fresh(self, points: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """Noise makes each sweep differ from the last, unless it goes on repeating after every check."""
        received = points.tobytes()
        if self._repeats < _MOST_REPEATS:
            self._repeats = self._repeats + 1 if received == self._last_received else 0
            if self._repeats == _MOST_REPEATS:
                self._session.warn("its readings repeat exactly: check that its trace is not frozen")
            elif self._repeats:
                raise SpoiltSweepError("the data are those of the sweep before")
        self._last_received = received
        return points

    def _check_snapshot(self, snapshot: Mapping[str, str]) -> None:
        """A snapshot may have lain in a file, and may be of another instrument."""
        other = snapshot.get(_IDENTITY, self._session.identity)
        if identity_fields(other)[1:3] != identity_fields(self._session.identity)[1:3]:
            raise self._session.failure(f"the settings to put back are those of {excerpt(other)}")
        for header in self._family.checked():
            if header in snapshot and not is_one_value(snapshot[header]):
                raise self._session.failure(f"{excerpt(str(snapshot[header]))} is not a value of {header}")

    def _restore(self, wanted: Mapping[str, str]) -> list[str]:
        """Return what is still not as it was. An analyser that was never changed is not written to."""
        self._prepared = None
        for _ in range(2):
            if self._family.is_altered(wanted):
                self._family.restore(wanted)
            self._doubt()
            wrong = self._family.differences(wanted)
            self._session.errors()
            if not wrong:
                break
        return wrong
