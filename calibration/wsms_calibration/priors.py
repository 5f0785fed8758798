"""What is believed of each unknown before the readings. It settles only what they leave open."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.layout import ENDS
from wsms_calibration.model import Model
from wsms_calibration.plan import Complex, Real

_TABLE_SPREAD = 0.25
_AMPLITUDE_SPREAD = 0.15
_ERA_STEP = 0.1
# A muted chain commonly passes -60 dB.
_LEAK = 1e-3
_PINNED = 1e-6


@dataclass(frozen=True)
class Prior:
    """A Gaussian on each unknown, along and across a direction in the complex plane."""

    centre: Complex
    direction: Complex
    along: Real
    """A precision, as `across` is."""
    across: Real
    step: Real
    """The size of a large step. It scales the unknowns, and holds still those that no reading fixes."""

    def cost(self, values: Complex) -> float:
        away = (values - self.centre) * self.direction.conj()
        return float(self.along @ away.real**2 + self.across @ away.imag**2)

    def pull(self, values: Complex) -> Complex:
        away = (self.centre - values) * self.direction.conj()
        return (self.along * away.real + 1j * self.across * away.imag) * self.direction * self.step

    def precision(self) -> Real:
        """Unknowns x 2 x 2, over the real and imaginary parts of scaled steps."""
        along = np.stack([self.direction.real, self.direction.imag], axis=-1)
        extra = (self.along - self.across)[:, None, None] * along[:, :, None] * along[:, None, :]
        blocks: Real = (extra + self.across[:, None, None] * np.eye(2)) * self.step[:, None, None] ** 2
        return blocks + np.eye(2)


def prior_of(model: Model) -> Prior:
    slots, size = model.slots, len(model.values)
    centre, direction = model.values.copy(), np.ones(size, complex)
    along, across, step = np.zeros(size), np.zeros(size), np.ones(size)
    for end in ENDS:
        gains, tilts, tables = slots.gains[end], slots.tilts[end], slots.tables[end]
        sound = ~model.suspect[end]
        typical = (np.sum(np.abs(model.gains(end)) * sound, axis=1) / np.maximum(sound.sum(axis=1), 1))[
            :, None
        ]
        # A dead chain has no typical gain of its own.
        typical = np.maximum(typical, 0.1 * max(typical.max(), _PINNED))
        # Equal amplitudes are all that tells an echo from a pattern of gains when the far end is one horn.
        direction[gains] = np.exp(1j * np.angle(model.gains(end)))
        centre[gains] = typical * direction[gains]
        along[gains] = ((model.gains(end) != 0) & sound) / (_AMPLITUDE_SPREAD * typical) ** 2
        step[gains] = step[slots.stuck[end]] = typical
        centre[tables] = model.first_tables[end]
        along[tables] = across[tables] = _TABLE_SPREAD**-2
        centre[tilts], step[tilts] = model.tilt_centres[end], 0.1
        along[tilts], across[tilts] = model.tilt_prior**-2, _PINNED**-2
        # A tilt of the line of sight looks exactly like a slope in the gains.
        along[tilts[0]] = _PINNED**-2
    level = np.abs(model.path_gains).max()
    step[slots.path_gains] = level
    elements = model.ends[0].elements * model.ends[1].elements
    # Without drift the two kinds of crosstalk look alike, and could grow without end in opposite senses.
    small = [(slots.crosstalk, level * np.sqrt(elements))]
    for layout, leaks in zip(model.ends, slots.leaks, strict=True):
        small.append((leaks, _LEAK * level * elements * np.sqrt(layout.chain_count)))
    for where, spread in small:
        centre[where], step[where], along[where], across[where] = 0, spread, spread**-2, spread**-2
    step[slots.floor] = level**2 * elements
    step[slots.eras] = _ERA_STEP
    return Prior(centre, direction, along, across, step)
