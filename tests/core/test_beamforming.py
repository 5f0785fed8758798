import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from tests.scenes import NOISE_W, POWER_W, array, scene
from wsms_hil.core import Reflector, closed_form, digital_stage, kronecker_channel, spectral_efficiency
from wsms_hil.core._rate import water_fill

WALL = Reflector((0.5, 0.0, 0.0), (-1.0, 0.0, 0.0), "metal")
SCENES = {
    "standard": scene(),
    "one path": scene(ground=None),
    "three paths": scene(others=[WALL]),
    "backhaul": scene(array((4, 4), 0.08, (4, 4), 30.0), distance_m=60.0, ground="concrete"),
    "unlike ends": scene(array((3, 1), 0.03, (3, 5)), array((2, 2), 0.04, (2, 4), 0.9)),
    "horns at one end": scene(rx=array(elements=(1, 1))),
    "paths that the subarray cannot tell apart": scene(array(elements=(8, 1))),
    "the same reflector twice": scene(others=[Reflector.ground(0.3)]),
    **{
        f"paths {height_m:g} rad apart": scene(array((2, 1), elements=(4, 4), height_m=height_m))
        for height_m in (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
    },
}


def dense_capacity(channel):
    """With the water level found by bisection, unlike the product."""
    snr = POWER_W / NOISE_W * np.linalg.svd(channel, compute_uv=False) ** 2
    snr = snr[snr > 1e-20]
    level = brentq(lambda w: np.maximum(w - 1 / snr, 0).sum() - 1, 0, 2 + 1 / snr[0], xtol=1e-15)
    return np.log2(np.maximum(level * snr, 1)).sum()


def achieved(link, beams):
    channel = kronecker_channel(link).dense()
    return spectral_efficiency(channel, beams.P_A @ beams.P_D, beams.C_A @ beams.C_D, POWER_W, NOISE_W)


@pytest.mark.parametrize("spare_chains", [0, 1])
@pytest.mark.parametrize("name", SCENES)
def test_closed_form_equals_a_dense_svd(name, spare_chains):
    link = SCENES[name]
    chains = link.path_count + spare_chains
    beams = closed_form(link, chains, chains, POWER_W, NOISE_W)
    best = dense_capacity(kronecker_channel(link).dense())
    assert beams.rate == pytest.approx(best, abs=1e-9)
    assert achieved(link, beams) == pytest.approx(best, abs=1e-9)
    assert np.linalg.norm(beams.P_A @ beams.P_D) ** 2 == pytest.approx(beams.P_D.shape[1])


def test_analog_stage_is_one_block_of_unit_modulus_repeated():
    beams = closed_form(SCENES["unlike ends"], 2, 1, POWER_W, NOISE_W)
    for analog, subarrays, block in ((beams.P_A, 3, beams.P_A[:15, :2]), (beams.C_A, 4, beams.C_A[:8, :1])):
        np.testing.assert_array_equal(analog, np.kron(np.eye(subarrays), block))
        np.testing.assert_allclose(abs(block), 1)


@pytest.mark.parametrize("chains", [(1, 1), (2, 2), (1, 3), (3, 2)])
def test_fewer_chains_than_paths_get_all_that_their_beams_pass(chains):
    link = SCENES["three paths"]
    beams = closed_form(link, *chains, POWER_W, NOISE_W)
    channel = kronecker_channel(link).dense()
    passed = np.linalg.qr(beams.C_A)[0].conj().T @ channel @ np.linalg.qr(beams.P_A)[0]
    assert beams.rate == pytest.approx(dense_capacity(passed), abs=1e-9)
    assert achieved(link, beams) == pytest.approx(beams.rate, abs=1e-9)
    assert beams.rate < dense_capacity(channel)


@pytest.mark.parametrize("chains", [1, 2, 3])
def test_digital_stage_finds_the_closed_form_from_h_eff(chains):
    link = SCENES["unlike ends"]
    beams = closed_form(link, chains, chains, POWER_W, NOISE_W)
    h_eff = beams.C_A.conj().T @ kronecker_channel(link).dense() @ beams.P_A
    tx_gram, rx_gram = beams.P_A.conj().T @ beams.P_A, beams.C_A.conj().T @ beams.C_A
    stage = digital_stage(h_eff, tx_gram, rx_gram, POWER_W, NOISE_W)
    streams = stage.P_D.shape[1]
    link_matrix = stage.C_D.conj().T @ h_eff @ stage.P_D
    assert stage.rate == pytest.approx(beams.rate, abs=1e-9)
    assert np.trace(stage.P_D.conj().T @ tx_gram @ stage.P_D) == pytest.approx(streams)
    np.testing.assert_allclose(stage.C_D.conj().T @ rx_gram @ stage.C_D, np.eye(streams), atol=1e-9)
    np.testing.assert_allclose(link_matrix, np.diag(np.diag(link_matrix)), atol=1e-14)


@pytest.mark.parametrize("gram", [np.eye(2), np.zeros((2, 2))])
def test_a_dead_link_has_no_streams(gram):
    stage = digital_stage(np.zeros((2, 2), complex), gram, gram, POWER_W, NOISE_W)
    assert (stage.rate, stage.P_D.shape, stage.C_D.shape) == (0, (2, 0), (2, 0))


@given(st.lists(st.floats(-250, 100), min_size=1, max_size=8))
def test_water_filling_spends_all_the_power_at_one_level(snr_db):
    snr = 10 ** (np.array(snr_db) / 10)
    shares = water_fill(snr)
    levels = shares + 1 / snr
    assert shares.sum() == pytest.approx(1)
    assert levels[shares > 0] == pytest.approx(levels.min())
