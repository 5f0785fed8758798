"""Sweeps through phased subarrays, made element by element."""

import numpy as np
import pytest

from tests.wideband.sweeps import LIGHT_M_PER_S, errors_deg
from wsms_hil._bench import load_bench, packaged_config
from wsms_hil._wideband import analyze_band

FREQUENCIES_HZ = np.linspace(297.5e9, 302.5e9, 41)
PITCH_M = LIGHT_M_PER_S / 300e9 / 2


def grid_m(along_x, along_z, step_m):
    return step_m * (
        np.array([(x, 0, z) for x, z in np.ndindex(along_x, along_z)])
        - (along_x / 2 - 0.5, 0, along_z / 2 - 0.5)
    )


class Link:
    """The standard bench's room, with 2 x 1 subarrays of 1 x `rows` elements."""

    def __init__(self, rows):
        end = {"subarrays": [2, 1], "elements": [1, rows]}
        changes = {"tx": end, "rx": end, "link": {"gas": "none"}}
        self.bench = load_bench(packaged_config("standard")).with_changes(changes)
        self.centres_m = grid_m(2, 1, 0.0316) + np.array([0, 0, 0.55])
        self.elements_m = grid_m(1, rows, PITCH_M)

    def paths(self, points_m, frequency_hz):
        images = [(points_m + np.array([0, 2, 0])) * (1, 1, side) for side in (1, -1)]
        turns = (
            np.linalg.norm(np.array(images)[:, :, None] - points_m, axis=-1) * frequency_hz / LIGHT_M_PER_S
        )
        return np.array([1, -0.45])[:, None, None] * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)

    def weights(self, frequency_hz):
        downwards = np.array([0, -1.1 / np.hypot(2, 1.1)])[:, None] * self.elements_m[:, 2]
        steered = np.exp(-2j * np.pi * downwards * frequency_hz / LIGHT_M_PER_S)
        return np.tile(steered, (2, 1, 1)) / np.sqrt(len(self.elements_m))

    def h_eff(self, frequency_hz, tx, rx):
        h = self.paths((self.centres_m[:, None] + self.elements_m).reshape(-1, 3), frequency_hz).sum(axis=0)
        return np.einsum("ram,rmsn,sbn->rasb", rx, h.reshape(2, -1, 2, len(self.elements_m)), tx).reshape(
            4, 4
        )


@pytest.mark.parametrize(("weights_are_known", "off_grid_hz"), [(True, 0), (False, 40e6)])
def test_each_path_is_read_through_its_own_beams(weights_are_known, off_grid_hz):
    link, rng, warnings = Link(rows=3), np.random.default_rng(0), []
    tx, rx = link.weights(300e9) * np.exp(2j * np.pi * rng.random((2, 2, 2, 1)))
    rx_cables_s, tx_cables_s = rng.random((2, 4)) * 6e-9
    frequencies_hz = FREQUENCIES_HZ + off_grid_hz
    cables = np.exp(
        -2j * np.pi * (frequencies_hz - 300e9)[:, None, None] * (rx_cables_s[:, None] + tx_cables_s)
    )
    h_band = cables * np.array([link.h_eff(f, tx, rx) for f in frequencies_hz])
    beams = (tx, rx) if weights_are_known else None
    _, arrays = analyze_band(link.bench, frequencies_hz, h_band, warnings.append, beams)
    true = np.linalg.svd(link.h_eff(300e9, tx, rx), compute_uv=False)
    np.testing.assert_allclose(np.linalg.svd(arrays["H_eff"], compute_uv=False), true, rtol=0.01)
    assert errors_deg(arrays["G"], link.paths(link.centres_m, 300e9)).max() < 0.2
    assert abs(arrays["alpha"][1] / arrays["alpha"][0]) == pytest.approx(
        0.45 * 2 / np.hypot(2, 1.1), rel=0.01
    )
    assert warnings == []


def test_squint_costs_what_true_time_delays_would_gain():
    link = Link(rows=48)
    fixed = link.weights(300e9)

    def rate(frequency_hz, weights):
        mix = np.kron(np.eye(2), np.linalg.inv(np.linalg.cholesky(weights[0] @ weights[0].conj().T)))
        values = np.linalg.svd(mix @ link.h_eff(frequency_hz, weights, weights) @ mix.T, compute_uv=False)
        floors = 10 ** (-86.2 / 10) / values**2
        return np.log2((1 + floors.sum()) / 4 / floors).sum()

    lost = np.mean([rate(f, link.weights(f)) - rate(f, fixed) for f in FREQUENCIES_HZ[::4]])
    h_band = np.array([link.h_eff(f, fixed, fixed) for f in FREQUENCIES_HZ])
    summary, _ = analyze_band(link.bench, FREQUENCIES_HZ, h_band, print, (fixed, fixed))
    assert lost > 0.05
    assert summary["squint"]["rate_lost"] == pytest.approx(lost, rel=0.05)
