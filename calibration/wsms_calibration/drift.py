"""The phase that the whole bench gains as it drifts, followed through the reference readings."""

from dataclasses import dataclass, field

import numpy as np

from wsms_calibration.plan import Index, Readings, Real

# Far enough that interpolation does not reach across a gap.
_GAP_READINGS = 1e9


@dataclass
class Drift:
    """Follows one run. An era is a stretch with one reference state; nothing ties two eras' phases."""

    readings: list[int] = field(default_factory=list)
    phase_rad: list[float] = field(default_factory=list)
    era: int = -1
    _state: bytes | None = None
    _last: complex = 1

    def follow(self, readings: Readings, taken_before: int) -> tuple[Real, Index]:
        """Return the drift and the era of each reading. A plan without references is an era of its own."""
        references = np.flatnonzero(readings.plan.is_reference[readings.rows])
        count = len(readings.rows)
        if not len(references):
            self.era, self._state = self.era + 1, None
            return np.full(count, self._now_rad), np.full(count, self.era)
        eras = [self._note(readings, int(index), taken_before) for index in references]
        place = np.arange(count) + _GAP_READINGS * np.cumsum(readings.after_gap)
        phase_rad = np.interp(place, place[references], self.phase_rad[-len(references) :])
        before = np.maximum(np.searchsorted(references, np.arange(count), side="right") - 1, 0)
        return phase_rad, np.array(eras)[before]

    @property
    def _now_rad(self) -> float:
        return self.phase_rad[-1] if self.phase_rad else 0.0

    def _note(self, readings: Readings, index: int, taken_before: int) -> int:
        row, value = readings.rows[index], complex(readings.values[index])
        state = b"".join(
            (end.select[row] >= 0).tobytes() + end.patterns[end.select[row][end.select[row] >= 0]].tobytes()
            for end in (readings.plan.tx, readings.plan.rx)
        )
        if state != self._state:
            self.era, self._state, self._last = self.era + 1, state, value
        self.phase_rad.append(self._now_rad + float(np.angle(value * self._last.conjugate())))
        self.readings.append(taken_before + index)
        self._last = value
        return self.era
