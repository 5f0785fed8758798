"""The parts of the calibration, each against something independent."""

import numpy as np
import pytest

from tests.benches import bench, both_ends
from wsms_calibration.arrow import Arrow, Rows, groups_of
from wsms_calibration.codes import Setting, walsh_codes, walsh_period, walsh_setting
from wsms_calibration.drift import smoothed
from wsms_calibration.model import Model, Prediction
from wsms_calibration.path_gains import Leakage
from wsms_calibration.retrieval import solve
from wsms_calibration.samples import Batch, Sample, Values
from wsms_drivers import WalshCodes
from wsms_drivers.boards._program import walsh_rows
from wsms_hil._scene import scene_of
from wsms_hil._workflow.layout import ends_of, paths_of
from wsms_hil.core import block_diagonal, element_channel


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("states", [2, 16, 44])
def test_the_planned_codes_are_those_that_a_board_generates(states):
    wheel = np.random.default_rng(0).permutation(states).astype(np.uint16)
    run = walsh_setting(np.arange(2), 15, wheel, 70, np.random.default_rng(1)).walsh[1]
    generated = walsh_rows(WalshCodes(run.wheel, run.offsets, run.first_column, run.seed), 0, run.rows)
    np.testing.assert_array_equal(walsh_codes(run), generated)


def test_a_period_of_codes_is_orthogonal():
    rows = walsh_period(30)
    setting = walsh_setting(np.arange(2), 15, np.arange(16, dtype=np.uint16), rows, np.random.default_rng(0))
    phasors = np.exp(2j * np.pi * setting.codes.reshape(rows, -1) / 16)
    np.testing.assert_allclose(phasors.conj().T @ phasors, rows * np.eye(30), atol=1e-9)


def test_the_derivatives_are_the_finite_differences():
    rng, small = np.random.default_rng(0), bench(**both_ends(subarrays=[2, 1], elements=[2, 3]))
    ends = ends_of(small)
    model = Model(ends, paths_of(scene_of(small)), (ends[0].nominal, ends[1].nominal), eras=1, coherent=True)
    model = model.with_values(gaussian(rng, len(model.values)))
    model.values[model.slots.floor] = 0
    model.suspect[0][1, 2] = True
    settings = tuple(Setting(np.array([0, 1, 3]), rng.integers(16, size=(n, 3, 6))) for n in (7, 1))
    sample = Sample(Batch(settings), Values(np.zeros(7), gaussian(rng, 7), np.zeros(7, int), np.ones(7)))
    unknowns, jacobian = Prediction(model, sample).jacobian((0, 1))
    nudges = 1e-7 * np.eye(len(model.values))[unknowns]
    differences = [
        model.with_values(model.values + n).predict(sample) - model.predict(sample) for n in nudges
    ]
    np.testing.assert_allclose(np.transpose(differences) / 1e-7, jacobian, atol=1e-4 * np.abs(jacobian).max())


def test_groups_are_solved_as_one_dense_system_is():
    rng, shared = np.random.default_rng(0), np.array([6, 7])
    columns = [np.array(unknowns) for unknowns in ([0, 1, 6], [3, 4, 5, 6, 7], [2, 1, 7])]
    equations = [Rows(c, rng.normal(size=(9, 2 * len(c))), rng.normal(size=9)) for c in columns]
    pull = gaussian(rng, 8)
    arrow = Arrow(shared, np.tile(np.eye(2), (8, 1, 1)), pull)
    groups = groups_of(columns, first_shared=6)
    for group in groups:
        arrow.add_group([equations[index] for index in group])
    dense = np.zeros((3, 9, 8, 2))
    for block, rows in zip(dense, equations, strict=True):
        block[:, rows.unknowns] = rows.jacobian.reshape(9, -1, 2)
    dense = dense.reshape(27, 16)
    covariance = np.linalg.inv(dense.T @ dense + np.eye(16))
    step = covariance @ (dense.T @ np.concatenate([rows.residual for rows in equations]) + pull.view(float))
    assert sorted(map(sorted, groups)) == [[0, 2], [1]]
    np.testing.assert_allclose(arrow.solve().view(float), step)
    for unknowns, block in arrow.covariances():
        parts = np.ravel([2 * unknowns, 2 * unknowns + 1], order="F")
        np.testing.assert_allclose(block, covariance[np.ix_(parts, parts)], atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_phases_come_back_from_magnitudes(seed):
    rng = np.random.default_rng(seed)
    design, truth = np.exp(2j * np.pi * rng.random((200, 32))), gaussian(rng, 32)
    found, _ = solve(design, np.abs(design @ truth).astype(complex), coherent=False, noise_power=0)
    assert abs(np.vdot(found, truth)) > 0.999 * np.linalg.norm(found) * np.linalg.norm(truth)


def test_smoothing_removes_noise_and_keeps_drift():
    rng = np.random.default_rng(0)
    noise, drift = 0.1 * rng.normal(size=60), 3 * np.sin(np.arange(60) / 12)
    assert np.ptp(smoothed(noise, 0.01)) < 0.02
    assert np.std(smoothed(drift + noise, 0.01) - drift) < 0.1
    assert smoothed(np.array([2.0]), 0.01) == pytest.approx([2.0])


def test_leaking_paths_are_told_apart_in_an_element_by_element_channel():
    scene = scene_of(bench("metal_table"))
    paths = paths_of(scene)
    tx, rx = (steering[:, 0, 0].conj()[None].repeat(4, axis=0) for steering in paths.steering)
    link = (
        block_diagonal(rx.swapaxes(1, 2), 4).T @ element_channel(scene) @ block_diagonal(tx.swapaxes(1, 2), 4)
    )
    solved = Leakage(paths, tx.reshape(8, 16), rx.reshape(8, 16)).solve(link, error_power=0).gains
    off_the_diagonal = link[1::2, 1::2] / 256
    assert np.abs(solved / paths.gain - 1).max() < 0.02
    assert np.abs(off_the_diagonal / paths.gain[1] - 1).max() > 0.2
