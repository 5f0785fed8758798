"""The tests of `check` that take readings. Each ends in a finding that says what to do."""

import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wsms_calibration.plan import MUTED, Complex, Index, Mask, Real, Routing
from wsms_hil._bench import Bench
from wsms_hil._rig._probes import Prober, plan_of
from wsms_hil._rig._rig import LiveRig

_SURVEY_ROWS = 32
_BURST_ROWS = 16
_BURSTS = 4
_SECONDS_BETWEEN_BURSTS = 0.4
_TRIALS = (8, 48, 48)
"""A chain that looks weak is tried again at length, and then through another far chain."""
_WEAK_SIGNAL_DB = 6.0
_WEAK_CHAIN_DB = -10.0
_MOST_JITTER_DEG = (5.0, 20.0)
"""For a warning, and for a failure."""
_MOST_DRIFT_DEG_PER_S = 3.0
_MOST_DRIFT_DB = 0.5
_SIGMAS = 4.5

_NO_SIGNAL = (
    "Check that the source is on, that the extenders have power, that the arrays face each other with "
    "nothing between, and that instrument.parameter matches the cabling. Then try a narrower "
    "instrument.bandwidth."
)


@dataclass(frozen=True)
class Finding:
    name: str
    status: Literal["ok", "warning", "failed", "skipped"]
    result: str
    advice: str = ""


class Checkup:
    """Making one takes the readings that its tests share: random beams, then the best of them held."""

    def __init__(self, bench: Bench, rig: LiveRig) -> None:
        rng = np.random.default_rng(0)
        self._rig = rig
        self._probers = (
            Prober("tx", bench.tx, rig.tx_routing, rng),
            Prober("rx", bench.rx, rig.rx_routing, rng),
        )
        self.survey = plan_of(
            "Checking the signal", self._probers, [p.random(_SURVEY_ROWS) for p in self._probers]
        )
        self.survey_values = self._read(self.survey.label, self.survey.tx.select, self.survey.rx.select)
        best = np.full(_BURST_ROWS, np.abs(self.survey_values).argmax())
        self._burst_times_s, self._bursts = self._hold(
            self.survey.tx.select[best], self.survey.rx.select[best]
        )
        self.noise_power = float(np.mean(np.abs(np.diff(self._bursts)) ** 2) / 2)
        self._level = float(np.abs(self._bursts).mean())
        self._magnitude_scatter = float(np.sqrt(np.mean(np.diff(np.abs(self._bursts)) ** 2) / 2))

    @property
    def saw_one_connection(self) -> bool:
        return any(prober.has_one_on for prober in self._probers)

    def signal(self) -> Finding:
        # Crosstalk is there whatever the shifters do, so where there are any only what they change counts.
        if all(prober.is_horns for prober in self._probers):
            power = float(np.mean(np.abs(self.survey_values) ** 2))
        else:
            power = float(np.mean(np.abs(np.diff(self.survey_values)) ** 2) / 2)
        routed = [f"{prober.name} chain 0" for prober in self._probers if prober.has_one_on]
        where = f" on {' and '.join(routed)}" if routed else ""
        if not self._stands_out(power, _SURVEY_ROWS // 2):
            return Finding("signal", "failed", f"no signal above the noise{where}", _NO_SIGNAL)
        ratio_db = _db(power - self.noise_power) - _db(self.noise_power)
        result = f"{_db(power):.1f} dB{where} before any focusing, {ratio_db:.0f} dB above the noise"
        if ratio_db < _WEAK_SIGNAL_DB:
            advice = "Calibrating will be slow. Align the arrays, or narrow instrument.bandwidth."
            return Finding("signal", "warning", result, advice)
        return Finding("signal", "ok", result)

    def noise(self) -> Finding:
        result = (
            f"{_db(self.noise_power):.1f} dB in a reading of {self._rig.instrument.integration_s * 1e3:g} ms"
        )
        if self.noise_power == 0:
            advice = "The trace is frozen, or is not the measured one. Take the instrument out of hold."
            return Finding("noise", "failed", "every reading is exactly the same", advice)
        if not self._rig.coherent or self._level < 2 * _SIGMAS * self._magnitude_scatter:
            return Finding("noise", "ok", result)
        # Receiver noise moves magnitude and phase alike, so what the phase has beyond that is jitter.
        steps = np.angle(self._bursts[:, 1:] * self._bursts[:, :-1].conj())
        excess = float(np.mean(steps**2)) / 2 - 2 * (self._magnitude_scatter / self._level) ** 2
        jitter_deg = math.degrees(math.sqrt(max(excess, 0)))
        if jitter_deg <= _MOST_JITTER_DEG[0]:
            return Finding("noise", "ok", result)
        return Finding(
            "noise",
            "failed" if jitter_deg > _MOST_JITTER_DEG[1] else "warning",
            f"the phase jumps by {jitter_deg:.0f} degrees rms from one reading to the next",
            "Lock all sources to one reference, measure a ratio such as S21, and keep the LO cables still.",
        )

    def drift(self) -> Finding:
        seconds = float(np.ptp(self._burst_times_s))
        error = self._magnitude_scatter / self._level * math.sqrt(2 / _BURST_ROWS)
        swing = float(np.ptp(np.log(np.abs(self._bursts).mean(axis=1))))
        swing_db = 20 * swing / math.log(10)
        result = f"{swing_db:.2f} dB in {seconds:.1f} s"
        too_much = swing_db > _MOST_DRIFT_DB and swing > _SIGMAS * error
        if self._rig.coherent:
            turn = float(np.ptp(np.unwrap(np.angle(self._bursts.mean(axis=1)))))
            result = f"{math.degrees(turn):.1f} degrees and {result}"
            too_much |= math.degrees(turn) > _MOST_DRIFT_DEG_PER_S * seconds and turn > _SIGMAS * error
        if too_much:
            advice = "A run follows slow drift. Still, let the extenders warm up, and fix the cables down."
            return Finding("drift", "warning", result, advice)
        return Finding("drift", "ok", result)

    def muting(self) -> Finding:
        levels_db = {}
        for index, prober in enumerate(self._probers):
            if prober.routing is Routing.ANY:
                selects = [each.random(_BURST_ROWS) for each in self._probers]
                selects[index][:] = MUTED
                power = float(np.mean(np.abs(self._read("Checking the muting", *selects)) ** 2))
                is_seen = bool(self._stands_out(power, _BURST_ROWS)) or not self._rig.coherent
                levels_db[prober.name] = _db(power) - _db(np.mean(np.abs(self.survey_values) ** 2)), is_seen
        if not levels_db:
            return Finding("muting", "skipped", "no end chooses its chains by the boards' enables")
        result = ", ".join(f"{name} muted reads {level:+.0f} dB" for name, (level, _) in levels_db.items())
        if any(level > -3 and is_seen for level, is_seen in levels_db.values()):
            advice = (
                "Check the enable command and lines, and look for a leak from the source to the receiver."
            )
            return Finding("muting", "warning", result, advice)
        return Finding("muting", "ok", result)

    def chains(self) -> Finding:
        silent, weak = [], []
        for index, prober in enumerate(self._probers):
            powers = self._chain_powers(index)
            prober.partner = int(powers.argmax())
            silent += [f"{prober.name} chain {chain}" for chain in np.flatnonzero(powers == 0)]
            weak += [
                f"{prober.name} chain {chain}" for chain in np.flatnonzero(_is_weak(powers) & (powers > 0))
            ]
        advice = "Check each one's cable, amplifier supply and enable line, and the order of boards.ports."
        if silent:
            return Finding("chains", "failed", f"no signal from {', '.join(silent)}", advice)
        if weak:
            result = f"{', '.join(weak)}: over {-_WEAK_CHAIN_DB:.0f} dB weaker than the others"
            return Finding("chains", "warning", result, advice)
        return Finding("chains", "ok", f"all {sum(p.chain_count for p in self._probers)} respond")

    def _chain_powers(self, index: int) -> Real:
        """Return the power that each chain of an end adds to the readings: zero where none shows."""
        near, far = self._probers[index], self._probers[1 - index]
        powers = np.zeros(near.chain_count)
        for attempt, trials in enumerate(_TRIALS):
            chains = np.flatnonzero((powers == 0) | _is_weak(powers))
            if not len(chains):
                break
            if attempt == len(_TRIALS) - 1:
                far.partner = (far.partner + 1) % far.chain_count
            near_rows = np.vstack([near.pairs(chain, trials) for chain in chains.tolist()])
            far_rows = np.repeat(far.random(len(chains) * trials), 2, axis=0)
            selects = (near_rows, far_rows) if index == 0 else (far_rows, near_rows)
            values = self._read("Checking each chain", *selects).reshape(len(chains), trials, 2)
            found = _varying_power(values, near, far)
            is_seen = self._stands_out(found, trials if near.can_vary() else trials // 2)
            powers[chains] = np.maximum(powers[chains], (found - self.noise_power) * is_seen)
        return powers

    def _stands_out(self, power: float | Real, samples: int) -> Mask:
        """Whether a mean of so many independent powers is more than noise would give."""
        parts = 2 if self._rig.coherent else 1
        spread = math.sqrt(2 / parts * (1 / samples + 1.5 / self._bursts.size))
        return np.asarray(power > self.noise_power * math.exp(0.75 * _SIGMAS * spread))

    def _hold(self, select_tx: Index, select_rx: Index) -> tuple[Real, Complex]:
        times_s, bursts = [], []
        for burst in range(_BURSTS):
            time.sleep(_SECONDS_BETWEEN_BURSTS if burst else 0)
            bursts.append(self._read("Checking noise and drift", select_tx, select_rx))
            times_s.append(time.monotonic())
        return np.array(times_s), np.array(bursts)

    def _read(self, label: str, select_tx: Index, select_rx: Index) -> Complex:
        readings = self._rig.read(plan_of(label, self._probers, (select_tx, select_rx)))
        return readings.values[np.argsort(readings.rows)]


def _varying_power(values: Complex, near: Prober, far: Prober) -> Real:
    """Values are chains x trials x 2. A horn that cannot be muted shows through the far end's shifters."""
    if near.can_vary():
        changes = values[..., 0] - values[..., 1]
    elif not far.is_horns:
        changes = values[:, ::2, 0] - values[:, 1::2, 0]
    else:
        changes = values[..., 0] * math.sqrt(2)
    return np.asarray(np.mean(np.abs(changes) ** 2, axis=1) / 2)


def _is_weak(powers: Real) -> Mask:
    return np.asarray(powers < np.median(powers) * 10 ** (_WEAK_CHAIN_DB / 10))


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))
