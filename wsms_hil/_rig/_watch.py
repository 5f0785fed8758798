"""Judges reference readings by their magnitude, against what the same state gave before.

Phase is no witness, because it drifts. The limit is made of three parts, so that neither noise nor
slow drift trips it: the measured scatter, a fixed share of the level, and a share that grows with the
readings taken since the state was last seen.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from wsms_calibration.plan import Complex, Real

_SIGMAS = 5.5
_SHARE = 0.04
_SHARE_PER_READING = 2e-4
_MOST_SHARE = 0.25
_MOST_OWN_SCATTER = 0.03
"""As a share of the level. A state that scatters more than the noise and this is being disturbed."""
_ENOUGH_STEPS = 8
_MEDIAN_STEP_PER_SIGMA = 0.954
_WEAK_SIGNAL_SCATTER = 0.65
"""With no signal under it, noise moves a magnitude only this share as much."""
_WITNESS_SHARE = 0.08


def magnitudes(values: Complex) -> Real:
    """Return the rms over the points of each reading."""
    return np.asarray(np.sqrt(np.mean(np.abs(values) ** 2, axis=-1)))


@dataclass
class _State:
    good: deque[float] = field(default_factory=lambda: deque(maxlen=7))
    steps: deque[float] = field(default_factory=lambda: deque(maxlen=64))
    latest: float | None = None
    good_at: float = -math.inf


class Watch:
    """Remembers the noise, and the level of each reference state, from one plan to the next."""

    def __init__(self) -> None:
        self._states: dict[bytes, _State] = {}
        self._steps: deque[float] = deque(maxlen=256)
        self.clock = 0
        """The readings of plans taken so far."""

    @property
    def knows_noise(self) -> bool:
        return len(self._steps) >= _ENOUGH_STEPS

    @property
    def noise(self) -> float:
        """The standard deviation of a magnitude, erring high while it rests on few readings."""
        return _sigma(self._steps) if self.knows_noise else 0.0

    def note_repeats(self, steps: Real) -> None:
        """Learn the noise from the changes in magnitude between readings of an unchanged bench."""
        self._steps.extend((np.abs(steps) / _WEAK_SIGNAL_SCATTER).tolist())

    def note_reference(self, key: bytes, magnitude: float) -> None:
        """Learn the noise from a reference, good or bad: a median shrugs off the few large steps."""
        state = self._states.setdefault(key, _State())
        if state.latest is not None:
            state.steps.append(abs(magnitude - state.latest))
            self._steps.append(state.steps[-1])
        state.latest = magnitude

    def level(self, key: bytes) -> float:
        return median(self._states[key].good)

    def agrees(self, key: bytes, magnitude: float) -> bool:
        state = self._states[key]
        if not state.good:
            return True
        share = min(_SHARE + _SHARE_PER_READING * (self.clock - state.good_at), _MOST_SHARE)
        return abs(magnitude - self.level(key)) <= self._limit(state, share)

    def judge(self, key: bytes, magnitude: float) -> bool:
        """Return whether a reference is good, and if so let the level follow it."""
        if not self.agrees(key, magnitude):
            return False
        state = self._states[key]
        if state.good and abs(magnitude - self.level(key)) > self._limit(state, _SHARE):
            state.good.clear()
        state.good.append(magnitude)
        state.good_at = self.clock
        return True

    def is_steady(self, recent: list[float]) -> bool:
        return max(recent) - min(recent) <= math.hypot(_SHARE * median(recent), _SIGMAS * self.noise)

    def adopt(self, key: bytes, recent: list[float]) -> None:
        state = self._states[key]
        state.good.clear()
        state.good.extend(recent)
        state.good_at = self.clock

    def clear(self) -> None:
        self._states.clear()
        self._steps.clear()

    def note_pause(self) -> None:
        """Allow for any length of time having passed."""
        for state in self._states.values():
            state.good_at = -math.inf

    def differ(self, first: Complex, second: Complex) -> bool:
        """Whether two readings, one straight after the other, are too unlike to be of the same state."""
        if not self.knows_noise:
            return False
        one, other, change = magnitudes(np.array([first, second, first - second]))
        return bool(
            change > math.hypot(_WITNESS_SHARE * max(one, other), _SIGMAS * math.sqrt(2) * self.noise)
        )

    def _limit(self, state: _State, share: float) -> float:
        level = median(state.good)
        own = _sigma(state.steps) if len(state.steps) >= _ENOUGH_STEPS else 0.0
        sigma = max(self.noise, min(own, _MOST_OWN_SCATTER * level))
        return math.hypot(share * level, _SIGMAS * sigma * math.sqrt(1 + 1 / len(state.good)))


def _sigma(steps: deque[float]) -> float:
    return median(steps) / _MEDIAN_STEP_PER_SIGMA * (1 + 4 / len(steps))
