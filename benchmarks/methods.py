"""Our calibration beside three usual ones and the Cramer-Rao bound, on subarrays of 64 elements.

python -m benchmarks.methods

The others find one phase for each element and none for its states, so the error here is that of an element's
mean phase, less its chain's common phase and tilt. They are given what favours them: the far end already
focused, no drift, any integration time, the true table, and a perfect switch on every element.
Our time includes finding the noise, the table and the beam, the references, and the held-out readings.
"""

import sys
from collections.abc import Callable

import numpy as np

from benchmarks._figures import show
from tests.benches import bench
from tests.direct import run_directly
from wsms_calibration.plan import MUTED, Routing
from wsms_hil._workflow.layout import ends_of
from wsms_hil.sim import World

_SEEDS = range(10)
_GOAL_DEG = 1.5
# Our target counts the degree by which each state strays from its element's mean, too.
_TARGET = "1.8 deg"
_OFF_READINGS = 2
_BENCH = bench(
    "receive_horns",
    link={"ground": "none"},
    tx={"subarrays": [4, 2], "elements": [8, 8], "chains": 1},
    rx={"subarrays": [1, 1]},
)
_TX = ends_of(_BENCH)[0]

Read = Callable[[np.ndarray], np.ndarray]
"""Adds crosstalk and noise to noiseless readings."""


def error_deg(phasors: np.ndarray, truth: np.ndarray) -> float:
    """Both are chains x elements."""
    ratios = phasors * truth.conj()
    errors_rad = np.angle(ratios * ratios.sum(axis=1, keepdims=True).conj())
    plane = np.column_stack([np.ones(_TX.elements), _TX.phase_slopes_rad])
    return float(np.degrees(np.sqrt(np.mean((errors_rad - errors_rad @ plane @ np.linalg.pinv(plane)) ** 2))))


def shares_of(world: World) -> np.ndarray:
    """Chains x elements x states: what each shifter adds to a reading."""
    truth = world.truth
    lit = truth.matrix.reshape(_TX.chain_count, _TX.elements, 1) * truth.rx.offsets.ravel()[0]
    response = truth.tx.response.reshape(_TX.chain_count, _TX.elements, -1)
    return lit * response * truth.tx.offsets.reshape(-1, 1, 1) / np.sqrt(_TX.elements)


def on_off(shares: np.ndarray, table: np.ndarray, read: Read) -> tuple[float, int]:
    """One element on at a time. Return the error, and the readings of a chain."""
    crosstalk = read(np.zeros((len(shares), _OFF_READINGS))).mean()
    return error_deg(read(shares[..., 0]) - crosstalk, shares[..., 0]), _TX.elements + _OFF_READINGS


def _peak_phasors(powers: np.ndarray, table: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """Fit the powers of a stepped element, which finds its peak and its null between the states."""
    terms = np.column_stack([2 * table.real, -2 * table.imag, steady])
    real, imaginary = np.moveaxis(powers @ np.linalg.pinv(terms)[:2].T, -1, 0)
    return real + 1j * imaginary


def rotating_element(shares: np.ndarray, table: np.ndarray, read: Read) -> tuple[float, int]:
    """All on, and one element stepped through its states. The others' sum is corrected for its absence."""
    others = shares[..., 0].sum(axis=1, keepdims=True) - shares[..., 0]
    powers = np.abs(read(others[..., None] + shares)) ** 2
    # Each peak is measured against the others' sum, which is the whole less that element.
    relative = _peak_phasors(powers, table, np.ones(len(table))) * table[0] / np.abs(others) ** 2
    return error_deg(relative / (1 + relative), shares @ table.conj()), shares[0].size


def null_search(shares: np.ndarray, table: np.ndarray, read: Read) -> tuple[float, int]:
    """Two elements on: the first, and each other in turn, stepped through its states."""
    phasors = _peak_phasors(np.abs(read(shares[:, :1, :1] + shares)) ** 2, table, 1 + np.abs(table) ** 2)
    return error_deg(phasors, shares @ table.conj()), shares[0].size


def seconds_of(
    method: Callable[[np.ndarray, np.ndarray, Read], tuple[float, int]], worlds: list[World]
) -> float:
    """Return a chain's least integration time that reaches the goal, or infinity."""
    for reading_s in np.geomspace(1e-3, 10, 200):
        rng, errors_deg = np.random.default_rng(0), []
        for world in worlds:
            noise_rms = world.noise_rms(1 / reading_s) / np.sqrt(2)

            def read(signal, world=world, noise_rms=noise_rms, rng=rng):
                noise = rng.normal(size=signal.shape) + 1j * rng.normal(size=signal.shape)
                return signal + world.truth.crosstalk + noise_rms * noise

            error, readings = method(shares_of(world), world.truth.tx.table, read)
            errors_deg.append(error)
        if np.median(errors_deg) <= _GOAL_DEG:
            return readings * reading_s
    return np.inf


def ours(seed: int, target: str, routing: Routing) -> tuple[float, float, float]:
    """Return a chain's integration time, the error, and the bound for the readings that each chain was in."""
    described = _BENCH.with_changes({"calibration": {"target": target}})
    outcome = run_directly(described, seed, measure=False, routings=(routing, Routing.ONE))
    world, shares = outcome.rig.world, shares_of(outcome.rig.world)
    response = outcome.arrays["response_tx"].reshape(shares.shape)
    error = error_deg(
        np.sum(response * world.truth.tx.response.reshape(shares.shape).conj(), axis=-1), np.ones(1)
    )
    coded = sum(
        np.count_nonzero(plan.tx.select[~plan.is_reference & ~plan.held_out] != MUTED, axis=0)
        for plan in outcome.rig.plans
        if plan.tx.walsh and plan.is_reference.any()
    )
    to_noise = np.mean(np.abs(shares) ** 2, axis=-1) / world.noise_rms(1e3) ** 2
    bound_rad2 = np.mean(1 / (2 * coded[:, None] * to_noise)) * (1 - 3 / _TX.elements)
    return outcome.rig.integration_s / _TX.chain_count, error, float(np.degrees(np.sqrt(bound_rad2)))


def main() -> int:
    worlds = [World(_BENCH, seed) for seed in _SEEDS]
    others_s = {
        method.__name__: seconds_of(method, worlds) for method in (on_off, rotating_element, null_search)
    }
    to_noise = np.mean([np.mean(np.abs(shares_of(w)) ** 2) / w.noise_rms(1e3) ** 2 for w in worlds])
    bound_s = 1e-3 * (1 - 3 / _TX.elements) / (2 * to_noise * np.radians(_GOAL_DEG) ** 2)
    for name, seconds in {**others_s, "the bound, one chain at a time": bound_s}.items():
        print(f"{name:<58}{seconds:>8.3f} s a chain")
    holds = []
    for name, target, routing in (
        ("one chain at a time", _TARGET, Routing.ONE),
        ("two chains at once", _TARGET, Routing.ANY),
        ("one chain at a time, default target", "1.5 deg", Routing.ONE),
    ):
        seconds, errors, bounds = np.transpose([ours(seed, target, routing) for seed in _SEEDS])
        error, bound = np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(bounds**2))
        speed = min(others_s.values()) / seconds.mean()
        print(f"{'ours, ' + name:<58}{seconds.mean():>8.3f} s a chain, {error / bound:.2f} x the bound")
        holds.append(show("  error", f"{error:.2f} deg", f"<= {_GOAL_DEG} deg", error <= _GOAL_DEG))
        holds.append(show("  best of the others' time over ours", f"{speed:.0f} x", ">= 20 x", speed >= 20))
    holds.append(show("  error over the bound's", f"{error / bound:.2f}", "<= 1.2", error <= 1.2 * bound))
    return int(not all(holds))


if __name__ == "__main__":
    sys.exit(main())
