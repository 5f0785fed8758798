import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsms_hil.core import best_codes, rounded_codes


def beam(response, steering, codes):
    response = np.broadcast_to(response, (*codes.shape, np.shape(response)[-1]))
    return abs((np.take_along_axis(response, codes[..., None], -1)[..., 0] * steering).sum(axis=-1))


def brute_force(response, steering):
    every = np.array(list(itertools.product(range(response.shape[1]), repeat=len(steering))))
    return beam(response, steering, every).max()


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


TABLES = {
    "own": lambda rng, m, k: gaussian(rng, m, k),
    "shared": lambda rng, m, k: gaussian(rng, m, 1) * gaussian(rng, k),
    "uniform": lambda rng, m, k: np.tile(np.exp(2j * np.pi * np.arange(k) / k), (m, 1)),
    "ends meet": lambda rng, m, k: np.tile(np.exp(2j * np.pi * np.linspace(0, 1, k)), (m, 1)),
    "short": lambda rng, m, k: np.tile(rng.uniform(0.7, 1, k) * np.exp(1j * rng.uniform(0, 2, k)), (m, 1)),
    "in line": lambda rng, m, k: gaussian(rng, m, 1) * rng.normal(size=k),
    "lattice": lambda rng, m, k: rng.integers(-1, 2, (m, k)) + 1j * rng.integers(-1, 2, (m, k)),
    "some dead": lambda rng, m, k: rng.integers(0, 2, (m, 1)) * gaussian(rng, k),
    "some stuck": lambda rng, m, k: np.where(rng.random((m, 1)) < 0.5, gaussian(rng, m, 1), gaussian(rng, k)),
}


@pytest.mark.parametrize("table", TABLES)
@settings(max_examples=40)
@given(st.integers(0, 2**32), st.integers(1, 5), st.integers(1, 6), st.booleans())
def test_best_codes_equal_brute_force(table, seed, elements, states, on_the_axes):
    rng = np.random.default_rng(seed)
    response = TABLES[table](rng, elements, states)
    steering = 1j ** rng.integers(0, 4, elements) if on_the_axes else gaussian(rng, elements)
    found = beam(response, steering, best_codes(response, steering))
    assert found == pytest.approx(brute_force(response, steering), abs=1e-11)


def test_twelve_bits_with_ripple_beat_every_common_phase():
    rng = np.random.default_rng(0)
    phase = np.linspace(0, np.radians(280), 4096)
    table = np.exp(-1j * phase) * 10 ** (1.5 * np.sin(3 * phase) / 20)
    steering = np.exp(2j * np.pi * rng.random(16))
    states = steering[:, None] * table
    tried = max((states * turn).real.max(axis=1).sum() for turn in np.exp(2j * np.pi * np.arange(360) / 360))
    assert tried <= beam(table, steering, best_codes(table, steering)) < 1.0001 * tried


@pytest.mark.parametrize(("bits", "rounding_db", "gain_db"), [(1, -3.92, 0.55), (2, -0.91, 0.13)])
def test_rounding_loses_and_the_common_phase_gains_what_theory_says(bits, rounding_db, gain_db):
    steering = np.exp(2j * np.pi * np.random.default_rng(1).random((20, 20, 64)))
    table = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    rounded, best = (
        10 * np.log10(np.mean(beam(table, steering, choose(table, steering)) ** 2) / 64**2)
        for choose in (rounded_codes, best_codes)
    )
    assert rounded == pytest.approx(rounding_db, abs=0.15)
    assert best - rounded == pytest.approx(gain_db, rel=0.15)


def test_a_response_that_is_not_a_number_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        best_codes(np.array([[1, np.nan]]), np.ones(1))
