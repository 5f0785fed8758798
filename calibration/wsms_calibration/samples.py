"""Readings with the states that gave them, and how much to believe each."""

from dataclasses import dataclass, fields

import numpy as np

from wsms_calibration.codes import Setting
from wsms_calibration.plan import Complex, Index, Mask, Real

State = tuple[Setting, Setting]

# Shifters commonly stray from their shared table by a degree and a tenth of a decibel.
STATE_SCATTER = 4.4e-4


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive readings with the same chains on."""

    settings: State
    reference: State | None = None
    held_out: bool = False
    path: int | None = None
    """The path that the far end lights, where one end is coded and the other holds a beam."""
    repeats: int = 1
    """The number of readings, where neither end's codes vary."""

    @property
    def rows(self) -> int:
        return max(self.repeats, *(len(setting.codes) for setting in self.settings))


@dataclass(frozen=True, eq=False)
class Values:
    """Readings in the order that they were asked for."""

    values: Complex
    """With the drift taken out."""
    unwound: Complex
    """The factor that took it out. Crosstalk that does not drift has been turned by it."""
    eras: Index
    reference_power: Real
    """Infinite where no reference was used."""

    def __getitem__(self, rows: slice | Index | Mask) -> "Values":
        return Values(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True, eq=False)
class Sample:
    """A batch, and what it read."""

    batch: Batch
    read: Values


@dataclass(frozen=True)
class Noise:
    """How far a reading may be from a perfect model's."""

    power: float
    coherent: bool
    samples: int
    """The real numbers that the power was estimated from."""

    def variance(self, sample: Sample) -> Real:
        powers = np.abs(sample.read.values) ** 2
        drift = self.coherent * self.power * powers / sample.read.reference_power / 3
        variance: Real = self.power + STATE_SCATTER * powers.mean() + drift
        return variance

    def residual(self, sample: Sample, predicted: Complex) -> Complex:
        """A power can differ only along the prediction's own phase."""
        if self.coherent:
            return sample.read.values - predicted
        along: Complex = (sample.read.values.real - np.abs(predicted)) * np.exp(1j * np.angle(predicted))
        return along

    def misfit(self, sample: Sample, predicted: Complex) -> Real:
        """Each reading's squared residual, which averages 1 for a perfect model."""
        squares: Real = np.abs(self.residual(sample, predicted)) ** 2 / self.variance(sample)
        return squares * 2 / self.parts

    @property
    def parts(self) -> int:
        """The real numbers in a reading."""
        return 2 if self.coherent else 1
