"""Solves linear equations from their complex values, or from their magnitudes alone."""

from collections.abc import Callable

import numpy as np

from wsms_calibration.plan import Complex, Real

Projection = Callable[[Complex], Complex]

_STARTS = 8
_RELAXATION = 0.85


def restore_phases(magnitudes: Real, project: Projection, noise_power: float) -> Complex:
    """Return the magnitudes with the phases that bring them closest to what `project` lets through.

    This is Luke's relaxed averaged alternating reflections, from several starts until one explains the data.
    """
    rng = np.random.default_rng(0)
    good_enough = len(magnitudes) * (noise_power + 0.01 * np.mean(magnitudes**2)) / 2
    best, least = magnitudes.astype(complex), np.inf
    for _ in range(_STARTS):
        guess = magnitudes * np.exp(2j * np.pi * rng.random(len(magnitudes)))
        for _ in range(200):
            measured = _with_phases_of(guess, magnitudes)
            reflected = project(2 * measured - guess)
            guess = _RELAXATION * (guess + reflected) + (1 - 2 * _RELAXATION) * measured
        guess = settle_phases(magnitudes, project, guess)
        misfit = np.sum(np.abs(guess - project(guess)) ** 2)
        if misfit < least:
            best, least = guess, misfit
        if least < good_enough:
            break
    return best


def settle_phases(magnitudes: Real, project: Projection, guess: Complex) -> Complex:
    """Go down to the nearest minimum, by alternating projections."""
    for _ in range(30):
        guess = _with_phases_of(project(guess), magnitudes)
    return guess


def _with_phases_of(guess: Complex, magnitudes: Real) -> Complex:
    return guess * (magnitudes / np.maximum(np.abs(guess), np.finfo(float).tiny ** 0.5))


def solve(design: Complex, values: Complex, coherent: bool, noise_power: float) -> tuple[Complex, float]:
    """Return x with `design @ x` near the values, or near them in magnitude, and the squared residual."""
    gram = design.conj().T @ design
    # The ridge keeps columns that nearly repeat others from taking over.
    gram += np.diag(0.01 * gram.diagonal().real + np.finfo(float).tiny)
    if not coherent:
        inverse = np.linalg.solve(gram, design.conj().T)
        values = restore_phases(values.real, lambda guess: design @ (inverse @ guess), noise_power)
    solution = np.linalg.solve(gram, design.conj().T @ values).astype(complex)
    return solution, float(np.sum(np.abs(values - design @ solution) ** 2))
