"""The phase and gain that the whole bench takes on as it drifts, followed through the reference readings."""

from dataclasses import dataclass, field

import numpy as np

from wsms_calibration.plan import Complex, Index, Readings, Real

# Far enough that interpolation does not reach across a gap.
_GAP_READINGS = 1e9
# The log-likelihood by which drift must explain the references better than noise alone does.
_EVIDENCE = 3.0
_CLEAR_REFERENCE = 300.0


def smoothed(series: Real, noise_variance: float) -> Real:
    """Return the best estimate of a random walk seen through noise, with the likeliest size of step.

    Weak references would otherwise add more drift than they take out.
    """
    count = len(series)
    # Mirrored, the walk's steps are diagonal in the Fourier basis.
    spectrum = np.fft.rfft(np.concatenate([series, series[::-1]]))
    stiffness = 2 - 2 * np.cos(np.pi * np.arange(1, count) / count)
    signal = np.append(0, np.logspace(-3, 6, 19))[:, None] / stiffness
    powers = np.abs(spectrum[1:count]) ** 2 / (4 * count * noise_variance)
    surprise = np.sum(np.log1p(signal) + powers / (1 + signal), axis=1) / 2
    surprise[0] -= _EVIDENCE
    best = signal[np.argmin(surprise)]
    spectrum[1:count] *= best / (1 + best)
    return np.fft.irfft(spectrum)[:count]


@dataclass
class _Era:
    """A stretch with one reference state. Nothing ties its gain to another era's."""

    state: bytes | None
    references: list[complex] = field(default_factory=list)
    start: complex | None = None


class Drift:
    """Follows one run."""

    def __init__(self) -> None:
        self.readings: list[int] = []
        self.phase_rad: list[float] = []
        self._eras: list[_Era] = []
        self._log_gain = 0j

    @property
    def era(self) -> int:
        return len(self._eras) - 1

    def eras_of(self, readings: Readings) -> Index:
        """Return the era of each reading. A plan without references is an era of its own."""
        is_reference = readings.plan.is_reference[readings.rows]
        if not is_reference.any():
            self._eras.append(_Era(None))
            return np.full(len(is_reference), self.era)
        eras = []
        for row, value in zip(readings.rows[is_reference], readings.values[is_reference], strict=True):
            state = b"".join(
                on.tobytes() + end.patterns[end.select[row][on]].tobytes()
                for end in (readings.plan.tx, readings.plan.rx)
                for on in [end.select[row] >= 0]
            )
            if not self._eras or state != self._eras[-1].state:
                self._eras.append(_Era(state))
            self._eras[-1].references.append(complex(value))
            eras.append(self.era)
        latest = np.maximum(np.cumsum(is_reference) - 1, 0)
        return np.array([eras[index] for index in latest])

    def follow(self, readings: Readings, eras: Index, noise_power: float, taken_before: int) -> Complex:
        """Return the factor that the drift has put on each reading."""
        places = np.flatnonzero(readings.plan.is_reference[readings.rows])
        if not len(places):
            return np.full(len(eras), np.exp(self._log_gain))
        numbers, counts = np.unique(eras[places], return_counts=True)
        log_gains = np.concatenate(
            [
                self._course(self._eras[n], noise_power)[-count:]
                for n, count in zip(numbers, counts, strict=True)
            ]
        )
        # A weak reference says more of the noise than of the drift.
        clear = np.abs(readings.values[places]) ** 2 > _CLEAR_REFERENCE * noise_power
        self.readings += (taken_before + places[clear]).tolist()
        self.phase_rad += log_gains.imag[clear].tolist()
        along = np.arange(len(eras)) + _GAP_READINGS * np.cumsum(readings.after_gap)
        factors: Complex = np.exp(np.interp(along, along[places], log_gains))
        return factors

    def _course(self, era: _Era, noise_power: float) -> Complex:
        references = np.array(era.references)
        magnitudes = np.maximum(np.abs(references), np.sqrt(noise_power))
        variance = noise_power / (2 * np.mean(magnitudes**2))
        # Noise could slip a whole turn between two weak references, but not between their running sums.
        window = np.ones(min(1 + 2 * int(variance / 0.04), len(references)))
        guide_rad = np.unwrap(np.angle(np.convolve(references, window, mode="same")))
        phase_rad = guide_rad + np.angle(references * np.exp(-1j * guide_rad))
        course = smoothed(np.log(magnitudes), variance) + 1j * smoothed(phase_rad, variance)
        if era.start is None:
            # The phase goes on from where it was. A level that was lost may have come back unseen.
            era.start = 1j * self._log_gain.imag
        log_gains: Complex = course - course[0] + era.start
        self._log_gain = 1j * log_gains[-1].imag
        return log_gains
