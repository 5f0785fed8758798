"""The simulated world: what the receiver reads, given what the boards, switches and stages are doing."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench import Bench
from wsms_hil.sim._drift import CommonDrift, LinkFaults, Readings
from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._front_end import Feed, FrontEnd
from wsms_hil.sim._propagation import propagate
from wsms_hil.sim._surfaces import Complex, Real
from wsms_hil.sim._truth import amplitude, build_truth
from wsms_hil.sim._wiring import SelectorSource, SubarraySource

_NOISE_BANDWIDTH_HZ = 1e3
_OVERDRIVEN_HEADROOM_DB = -12.0


class World:
    """The bench's physics, and its clock, which counts readings.

    A `resumed` world has the same hardware as the first of its seed, but new noise and a new common phase.
    """

    def __init__(
        self, bench: Bench, seed: int = 0, faults: FaultSchedule | None = None, *, resumed: bool = False
    ) -> None:
        settings = bench.simulation
        truth_rng, drift_rng, tx_rng, rx_rng, first_rng, resumed_rng = np.random.default_rng(seed).spawn(6)
        self.bench = bench
        self.faults = faults or FaultSchedule()
        self.truth = build_truth(bench, truth_rng)
        self.tx = FrontEnd(self.truth.tx, settings, tx_rng)
        self.rx = FrontEnd(self.truth.rx, settings, rx_rng)
        self._noise_rng = resumed_rng if resumed else first_rng
        self._drift = CommonDrift(settings, drift_rng)
        self._link_faults = LinkFaults(self.faults)
        self._lock = threading.Lock()
        gain_db = settings.instrument_gain_db
        # Unless told otherwise, the file's offset is the right one.
        self._gain = complex(amplitude(-(bench.instrument.offset_db or 0) if gain_db is None else gain_db))
        if resumed:
            self._gain *= np.exp(2j * np.pi * resumed_rng.random())

    def connect(self, name: str, sources: Sequence[SubarraySource], selector: SelectorSource | None) -> None:
        """Wire an end to its boards, if it has any, and to its switch, stage or operator."""
        {"tx": self.tx, "rx": self.rx}[name].connect(sources, selector)

    def acquire(self, frequencies_hz: Real, bandwidth_hz: float, triggered: bool) -> Complex:
        with self._lock:
            signal = self._wired_signal(np.asarray(frequencies_hz, float), triggered)
            return self._with_noise(signal, bandwidth_hz)

    def acquire_power(self, frequency_hz: float, bandwidth_hz: float, duration_s: float) -> float:
        with self._lock:
            signal = self._wired_signal(np.array([frequency_hz], float), triggered=False)
            return float(self._mean_power(signal, bandwidth_hz, duration_s)[0])

    def respond(
        self,
        codes_tx: NDArray[np.integer[Any]],
        enables_tx: NDArray[np.bool_],
        codes_rx: NDArray[np.integer[Any]],
        enables_rx: NDArray[np.bool_],
        bandwidth_hz: float = _NOISE_BANDWIDTH_HZ,
        duration_s: float | None = None,
    ) -> Complex:
        """Read at the carrier with no devices between. Given a sweep's duration, read roots of powers.

        Codes are points x chains x elements and enables points x chains. One row stands for all points.
        """
        points = max(map(len, (codes_tx, enables_tx, codes_rx, enables_rx)))
        with self._lock:
            readings = self.faults.readings + np.arange(points)
            tx, rx = (
                self.tx.feed(codes_tx, enables_tx, readings),
                self.rx.feed(codes_rx, enables_rx, readings),
            )
            signal = self._signal(tx, rx, np.full(points, self.bench.frequency_hz), readings)
            if duration_s is None:
                return self._with_noise(signal, bandwidth_hz)
            return np.sqrt(self._mean_power(signal, bandwidth_hz, duration_s)).astype(complex)

    def _wired_signal(self, frequencies_hz: Real, triggered: bool) -> Complex:
        readings = self.faults.readings + np.arange(len(frequencies_hz))
        tx, rx = (end.feed(*end.states(readings, triggered), readings) for end in (self.tx, self.rx))
        return self._signal(tx, rx, frequencies_hz, readings)

    def _signal(self, tx: Feed, rx: Feed, frequencies_hz: Real, readings: Readings) -> Complex:
        """What reaches the detector, but for noise. Advances the clock."""
        settings, truth = self.bench.simulation, self.truth
        passed, overdriven = self._link_faults.during(readings)
        drift = np.exp(1j * self._drift.phase_rad(readings))
        signal = propagate(truth, tx, rx, frequencies_hz) * passed * drift
        signal += truth.crosstalk * (drift if settings.crosstalk_drifts else 1)
        if settings.headroom_db is not None:
            signal = self._compressed(signal, settings.headroom_db)
        if overdriven.any():
            signal = np.where(overdriven, self._compressed(signal, _OVERDRIVEN_HEADROOM_DB), signal)
        self.faults.readings += len(readings)
        return np.asarray(signal * self._gain)

    def _compressed(self, signal: Complex, headroom_db: float) -> Complex:
        """A soft limiter, whose ceiling is this far above the reading of two focused chains."""
        near = self.bench.rx if self.bench.tx.is_horns else self.bench.tx
        ceiling = self.truth.share * near.element_count * amplitude(headroom_db)
        return np.asarray(signal / (1 + np.abs(signal / ceiling) ** 4) ** 0.25)

    def noise_rms(self, bandwidth_hz: float) -> float:
        """The noise of one complex reading."""
        level = self.truth.share / amplitude(self.bench.simulation.signal_to_noise_db)
        return float(abs(self._gain) * level * np.sqrt(bandwidth_hz / _NOISE_BANDWIDTH_HZ))

    def _with_noise(self, signal: Complex, bandwidth_hz: float) -> Complex:
        noise = self._noise_rng.normal(size=2 * len(signal)).view(complex)
        return np.asarray(signal + noise * self.noise_rms(bandwidth_hz) / 2**0.5)

    def _mean_power(self, signal: Complex, bandwidth_hz: float, duration_s: float) -> Real:
        """A sweep averages one independent sample for each 1 / bandwidth that it lasts."""
        freedom = 2 * max(1.0, bandwidth_hz * duration_s)
        variance = self.noise_rms(bandwidth_hz) ** 2 / freedom
        return np.asarray(
            variance * self._noise_rng.noncentral_chisquare(freedom, np.abs(signal) ** 2 / variance)
        )
