"""Readings in which every element of some chains is coded, and the plain linear solution of them."""

from collections.abc import Sequence

import numpy as np

from wsms_calibration.codes import Setting, random_setting, walsh_period, walsh_setting, wheel_of
from wsms_calibration.layout import End
from wsms_calibration.plan import Complex, Index
from wsms_calibration.probe import Probe
from wsms_calibration.retrieval import solve
from wsms_calibration.samples import Noise, Sample

# Powers give one real number a reading and no sign: with fewer, the solution is not always found.
_POWERS_PER_UNKNOWN = 6


def fewest_rows(coherent: bool, unknowns: int) -> int:
    """Return the readings that settle this many complex gains."""
    return walsh_period(unknowns) if coherent else _POWERS_PER_UNKNOWN * unknowns + 8


def coded(
    probe: Probe, end: End, chains: Index, table: Complex, rows: int, longest: int = 0
) -> list[Setting]:
    """Return settings for this many readings, in runs that each have fresh random offsets."""
    period = longest or max(walsh_period(len(chains) * end.elements), 8)
    # Orthogonal codes reach the noise limit. Powers lose the sign that they rely on, and need random ones.
    setting = walsh_setting if probe.coherent else random_setting
    lengths = [max(min(period, rows - first), 2) for first in range(0, rows, period)]
    settings = []
    for length in lengths:
        wheel = wheel_of(table, end.working_states, probe.wheel_turns[end.name])
        # A short run visits its wheel's states too seldom to count as their turn.
        probe.wheel_turns[end.name] += 2 * length > period
        settings.append(setting(chains, end.elements, wheel, length, probe.rng))
    return settings


def solve_samples(
    noise: Noise, samples: Sequence[Sample], designs: Sequence[Complex]
) -> tuple[Complex, float]:
    """Return the gains of each design's columns, and the squared residual."""
    values = np.concatenate([sample.read.values for sample in samples])
    design = np.concatenate([design.reshape(len(design), -1) for design in designs])
    rows, unknowns = design.shape
    if rows > unknowns + 4:
        # For crosstalk and stuck elements.
        design = np.column_stack([design, np.full(rows, np.abs(design).mean())])
    solution, residual = solve(design, values, noise.coherent, noise.power)
    if not noise.coherent and len(solution) > unknowns:
        # Powers leave the common phase open but for the crosstalk, so that is given a phase of zero.
        solution = solution * np.exp(-1j * np.angle(solution[-1]))
    return solution[:unknowns].reshape(designs[0].shape[1:]), residual
