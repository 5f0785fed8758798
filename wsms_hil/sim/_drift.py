"""What changes as readings are taken: drifting phases, and the faults of the link."""

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench.simulation import SimulationSettings
from wsms_hil.sim._faults import Fault, FaultSchedule
from wsms_hil.sim._surfaces import Complex, Real

Readings = NDArray[np.intp]
"""Consecutive counts of readings, which are the bench's clock."""

FAULT_KINDS = ("blockage", "no_signal", "saturation")
_WALK_READINGS = 40
_WALK_DEPTH_DB = 25.0
_WALK_PHASE_RAD = 1.0
_KNOT_READINGS = 25


class CommonDrift:
    """The phase that all chains share: a steady creep, sped up and slowed by two cycles of the room."""

    def __init__(self, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        self._starts = rng.random(2)

    def phase_rad(self, readings: Readings) -> Real:
        progress = readings[:, None] / self._settings.drift_readings
        cycles = np.sin(2 * np.pi * (progress * (1, 3) + self._starts)) - np.sin(2 * np.pi * self._starts)
        return np.asarray(self._settings.drift_rad * (progress[:, 0] + cycles @ (0.12, 0.02)))


class ChainDrift:
    """A random walk of each chain's phase."""

    def __init__(self, settings: SimulationSettings, chains: int, rng: np.random.Generator) -> None:
        self._step_rad = settings.chain_drift_rad * np.sqrt(_KNOT_READINGS / settings.drift_readings)
        self._rng = rng
        self._knots_rad = np.zeros((1, chains))

    def gains(self, readings: Readings) -> Complex:
        """Readings x chains, or one row where nothing drifts."""
        if not self._step_rad:
            return np.ones(self._knots_rad.shape, complex)
        knot, part = np.divmod(readings, _KNOT_READINGS)
        while len(self._knots_rad) < knot.max() + 2:
            steps_rad = self._rng.normal(size=self._knots_rad.shape) * self._step_rad
            self._knots_rad = np.vstack([self._knots_rad, self._knots_rad[-1] + steps_rad.cumsum(axis=0)])
        before, after = self._knots_rad[knot], self._knots_rad[knot + 1]
        return np.asarray(np.exp(1j * (before + (after - before) * part[:, None] / _KNOT_READINGS)))


class LinkFaults:
    """The faults of the device "link". But for a blockage, one of no stated length lasts for ever."""

    def __init__(self, schedule: FaultSchedule) -> None:
        self._schedule = schedule
        self._begun: list[Fault] = []

    def during(self, readings: Readings) -> tuple[Complex, NDArray[np.bool_]]:
        """For each reading, what passes of the signal, and whether the receiver is overdriven."""
        for kind in FAULT_KINDS:
            while fault := self._schedule.take(kind, "link", int(readings[-1])):
                self._begun.append(fault)
        passed, overdriven = np.ones(len(readings), complex), np.zeros(len(readings), bool)
        for fault in self._begun:
            length = fault.readings or (_WALK_READINGS if fault.kind == "blockage" else np.inf)
            elapsed = readings - fault.after_readings
            inside = (elapsed >= 0) & (elapsed < length)
            if fault.kind == "blockage":
                # A body's edges diffract, so the loss comes and goes gradually and turns the phase.
                depth = inside * np.sin(np.pi * (elapsed + 0.5) / length) ** 2
                passed *= 10 ** (-_WALK_DEPTH_DB * depth / 20) * np.exp(-1j * _WALK_PHASE_RAD * depth)
            elif fault.kind == "no_signal":
                passed[inside] = 0
            else:
                overdriven |= inside
        return passed, overdriven
