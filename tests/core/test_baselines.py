import numpy as np
import pytest

from tests.scenes import NOISE_W, POWER_W, scene
from wsms_hil.core import _baselines as baselines
from wsms_hil.core import block_diagonal, capacity, kronecker_channel, spectral_efficiency
from wsms_hil.core._rate import column_space


@pytest.fixture
def saved(shared):
    return lambda name: dict(np.load(shared / "data" / "baselines" / f"{name}.npz"))


def _projector(matrix):
    return matrix @ np.linalg.pinv(matrix)


def test_pe_altmin_matches_its_authors_code(saved):
    runs = saved("pe_altmin")
    for n, channel in enumerate(runs["H"]):
        tx = baselines.pe_altmin(runs["F_opt"][n], runs["F_RF_init"][n])
        rx = baselines.pe_altmin(runs["W_opt"][n], runs["W_RF_init"][n])
        np.testing.assert_allclose(tx[0], runs["F_RF"][n], atol=1e-9)
        np.testing.assert_allclose(tx[1], runs["F_BB"][n], atol=1e-9)
        rates = [
            spectral_efficiency(channel, tx[0] @ tx[1], rx[0] @ rx[1], 10 ** (db / 10), 1)
            for db in runs["snr_db"]
        ]
        assert rates == pytest.approx(runs["se"][n], abs=1e-9)


def test_sic_matches_outside_code(saved):
    runs = saved("sic")
    for n, level in np.ndindex(runs["se"].shape):
        channel, snr = runs["H"][n], 10 ** (runs["snr_db"][level] / 10)
        rate = spectral_efficiency(channel, baselines.sic(channel, 3, snr), np.eye(36), snr, 1)
        assert rate == pytest.approx(runs["se"][n, level], abs=1e-9)


def test_sic_at_both_ends_is_no_weaker_than_outside_code(saved):
    """That code does not whiten the combiner's uneven gains, so the precoders differ a little."""
    runs = saved("sic")
    for n, level in np.ndindex(runs["se"].shape):
        channel, snr = runs["H"][n], 10 ** (runs["snr_db"][level] / 10)
        combiner = baselines.sic(channel.conj().T, 3, snr)
        precoder = baselines.sic(column_space(combiner)[0].conj().T @ channel, 3, snr)
        rate = spectral_efficiency(channel, precoder, combiner, snr, 1)
        np.testing.assert_allclose(_projector(combiner), _projector(runs["W_two_sided"][n, level]), atol=1e-9)
        assert rate > 0.995 * runs["se_two_sided"][n, level]


def test_sohrabi_and_yu_match_outside_code(saved):
    runs = saved("sohrabi")
    for n, channel in enumerate(runs["H"]):
        starts = runs["F_RF_init"][n], runs["W_RF_init"][n]
        np.testing.assert_allclose(
            baselines.element_wise(channel, 1 / (64 * 6), starts[0]), runs["F_RF"][n], atol=1e-9
        )
        precoder, combiner = baselines.sohrabi_yu(channel, 1.0, *starts, equal_power=True)
        assert spectral_efficiency(channel, precoder, combiner, 1, 1) == pytest.approx(
            runs["se"][n], abs=1e-9
        )


def test_element_wise_method_keeps_the_block_structure_and_nears_the_bound():
    channel = kronecker_channel(scene()).dense()
    start = block_diagonal(np.exp(2j * np.pi * np.random.default_rng(0).random((4, 16, 2))), 4)
    precoder, combiner = baselines.sohrabi_yu(channel, POWER_W / NOISE_W, start, start)
    share = spectral_efficiency(channel, precoder, combiner, POWER_W, NOISE_W) / capacity(
        channel, POWER_W, NOISE_W
    )
    np.testing.assert_allclose(abs(combiner), abs(start))
    assert np.linalg.norm(precoder) ** 2 == pytest.approx(8)
    assert 0.9 < share <= 1


def test_row_root_keeps_the_gram_matrix_in_as_many_rows_as_the_rank():
    channel = kronecker_channel(scene()).dense()
    root = baselines.row_root(channel)
    assert len(root) == 8
    np.testing.assert_allclose(root.conj().T @ root, channel.conj().T @ channel, atol=1e-18)
