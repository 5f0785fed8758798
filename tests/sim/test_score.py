"""The score, on runs whose errors are planted."""

import itertools

import numpy as np
import pytest

from tests.benches import bench
from wsms_hil.core import digital_stage
from wsms_hil.sim import World, score_arrays
from wsms_hil.sim._rates import best_codes
from wsms_hil.sim._view import view_of


@pytest.fixture(scope="module")
def world():
    return World(bench("bad_shifters"), seed=1)


def arrays_for(world, codes_tx, codes_rx):
    """What a controller would export if it measured H_eff without error."""
    sent, received = view_of(world, "tx").analog(codes_tx), view_of(world, "rx").analog(codes_rx)
    link = world.bench.link
    h_eff = received.T @ world.truth.matrix @ sent
    stage = digital_stage(
        h_eff, sent.conj().T @ sent, received.T @ received.conj(), link.power_w, link.noise_w
    )
    return {"codes_tx": codes_tx, "codes_rx": codes_rx, "P_D": stage.P_D, "C_D": stage.C_D}


@pytest.fixture(scope="module")
def perfect(world):
    return arrays_for(world, *(view_of(world, name).best_codes() for name in ("tx", "rx")))


def test_best_codes_equal_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(20):
        terms = rng.normal(size=(5, 8)).view(complex)
        most = max(abs(sum(choice)) for choice in itertools.product(*terms))
        assert abs(terms[np.arange(5), best_codes(terms)].sum()) == pytest.approx(most, rel=1e-4)


def test_perfect_knowledge_delivers_everything(world, perfect):
    score = score_arrays(world, perfect)
    assert score.delivered == pytest.approx(1)
    assert score.beam_loss_db == pytest.approx(0, abs=1e-9)


def test_chains_may_take_the_paths_in_either_order():
    world = World(bench(simulation={"element_phase": "0 deg", "element_gain": "0 dB"}))
    swapped = (view_of(world, name).best_codes()[:, ::-1] for name in ("tx", "rx"))
    assert score_arrays(world, arrays_for(world, *swapped)).beam_loss_db < 0.03


def test_leakage_between_streams_counts_and_power_cannot_be_raised(world, perfect):
    assert score_arrays(world, perfect | {"P_D": 10 * perfect["P_D"]}).delivered == pytest.approx(1)
    turned = perfect["P_D"] * np.exp(0.3j * np.arange(8))[:, None]
    assert score_arrays(world, perfect | {"P_D": turned}).delivered < 0.6


def test_the_codes_on_the_boards_count_and_not_the_exported_ones(perfect):
    class Forgetful:
        def states(self, first_reading, points, triggered):
            return np.zeros((1, 2, 16), np.uint16), np.ones((1, 2), bool)

    world = World(bench("bad_shifters"), seed=1)
    world.connect("tx", [Forgetful()] * 4, None)
    score = score_arrays(world, perfect)
    assert score.delivered < 0.3
    assert score.beam_loss_db > 3


def test_an_uncalibrated_run_gets_about_two_fifths():
    shares = [score_arrays(World(bench(), seed), {}).uncalibrated for seed in range(10)]
    assert np.mean(shares) == pytest.approx(0.4, abs=0.03)


def test_phase_error_leaves_out_common_phase_tilt_and_bad_shifters(world):
    rng, response = np.random.default_rng(0), world.truth.tx.response
    x, z = np.indices((4, 4)).reshape(2, 16, 1)
    gauge = np.exp(1j * (rng.normal(size=(4, 2, 1, 1)) * 3 + 1.3 * x - 0.9 * z))
    error = np.exp(1j * np.radians(2) * rng.normal(size=response.shape))
    guessed = world.truth.rx.response.copy()
    for name, *place in world.truth.bad_elements:
        if name == "rx":
            guessed[tuple(place)] = 1

    assert (
        score_arrays(world, {"response_tx": response * gauge, "response_rx": guessed}).phase_error_deg < 0.01
    )
    assert score_arrays(world, {"response_tx": response * gauge * error}).phase_error_deg == pytest.approx(
        2, rel=0.06
    )


def test_g_error_leaves_out_row_and_column_phases(world):
    tx_m, rx_m = world.truth.channel.tx_m.mean(axis=1), world.truth.channel.rx_m.mean(axis=1)
    lengths_m = np.linalg.norm([rx_m[:, None] - tx_m, rx_m[:, None] - tx_m * (1, 1, -1)], axis=-1)
    rng = np.random.default_rng(0)
    phases = -2 * np.pi * lengths_m / world.bench.wavelength_m + rng.normal(size=(4, 1)) + rng.normal(size=4)
    phases[1] += np.radians(3) * np.outer([1, -1, 1, -1], [1, 1, -1, -1])
    assert score_arrays(world, {"G": np.exp(1j * phases)}).g_error_deg == pytest.approx([0, 3], abs=0.01)
