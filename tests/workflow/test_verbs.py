"""The main job through the command line and the Python functions, over the devices' real protocols."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import wsms_hil
from tests.benches import bench, both_ends
from wsms_hil._cli import main
from wsms_hil.sim import simulate

SMALL = bench(**both_ends(subarrays=[2, 1]))


def command(*words, status=0):
    result = CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def as_json(*words, status=0):
    return json.loads(command(*words, "--json", status=status).stdout)


def saved(described, folder):
    path = folder / "bench.yaml"
    path.write_text(described.text, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run, with the truth that it was made on."""
    with simulate(bench(), seed=3) as served:
        run = wsms_hil.run(served.bench, out=tmp_path_factory.mktemp("run"))
        return run, served.score(run.arrays), served.world.truth


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    summary = as_json("calibrate", saved(SMALL, folder), "--simulate", "--seed", 5, "--out", folder / "run")
    return folder / "bench.yaml", summary["run"]


def test_the_demo_ends_with_where_the_rate_went(tmp_path):
    shown = command("demo", "--out", tmp_path / "run").stdout
    summary = wsms_hil.open_run(tmp_path / "run").summary
    rates = summary["spectral_efficiency"]
    assert all(f"{rate:.2f}" in shown for rate in rates.values())
    assert "Simulated" in shown
    assert sum(loss["rate"] for loss in summary["losses"]) == pytest.approx(
        rates["ideal"] - rates["measured"]
    )
    assert summary["integration_seconds"] == pytest.approx(summary["readings"] / 1000)
    assert (tmp_path / "run" / "report.html").exists()


def test_the_beams_are_left_on_the_boards_and_deliver(finished):
    run, score, _ = finished
    assert score.delivered > 0.98
    assert run.warnings == []


def test_the_arrays_have_the_promised_shapes(finished):
    shapes = {"P_A": (64, 8), "C_A": (64, 8), "P_D": (8, 8), "C_D": (8, 8), "H_eff": (8, 8), "G": (2, 4, 4)}
    shapes |= {"alpha": (2,), "offsets_tx": (4, 2), "response_rx": (4, 2, 16, 16), "codes_rx": (4, 2, 16)}
    assert {name: finished[0].arrays[name].shape for name in shapes} == shapes


def test_the_digital_stage_diagonalises_what_was_measured(finished):
    arrays = finished[0].arrays
    streams = arrays["C_D"].conj().T @ arrays["H_eff"] @ arrays["P_D"]
    assert np.abs(streams - np.diag(streams.diagonal())).max() < 1e-9 * np.abs(streams).max()
    assert np.linalg.norm(arrays["P_A"] @ arrays["P_D"]) ** 2 == pytest.approx(8)


def test_the_exported_weights_are_those_on_the_air(finished):
    """Up to a tilt of the array, which no reading can tell from the offsets, they rebuild H_eff."""
    run, _, truth = finished
    arrays = run.arrays
    chosen = np.take_along_axis(arrays["response_tx"], arrays["codes_tx"][..., None].astype(int), -1)[..., 0]
    first = chosen[0] * arrays["offsets_tx"][0, :, None]
    np.testing.assert_allclose(arrays["P_A"][:16, :2] / first.T, arrays["P_A"][0, 0] / first[0, 0])
    np.testing.assert_allclose(np.abs(arrays["G"]), 1, atol=0.1)
    for name in ("tx", "rx"):
        end = getattr(truth, name)
        measured = arrays[f"response_{name}"] * arrays[f"offsets_{name}"][..., None, None]
        true = end.response.reshape(measured.shape) * end.offsets.reshape(4, 2, 1, 1)
        by_chain = np.sum(measured * true.conj(), axis=(2, 3)) / np.sum(np.abs(true) ** 2, axis=(2, 3))
        assert np.ptp(20 * np.log10(np.abs(by_chain))) < 0.5
        assert np.degrees(np.abs(np.angle(by_chain[:, 1] / by_chain[:, 0]))).max() < 3


def test_a_replay_gives_the_same_result(finished, tmp_path):
    run = finished[0]
    again = wsms_hil.replay(run.folder, out=tmp_path)
    assert again.arrays.keys() == run.arrays.keys()
    for name, array in run.arrays.items():
        np.testing.assert_array_equal(again.arrays[name], array)


def test_a_stored_calibration_is_applied_measured_and_replayed(calibration, tmp_path):
    common = calibration[0], "--simulate", "--calibration", calibration[1]
    applied = as_json("apply", *common, "--out", tmp_path / "apply")
    measured = as_json("measure", *common, "--out", tmp_path / "measure")
    replayed = as_json("replay", measured["run"], "--out", tmp_path / "replay")
    assert applied["simulation"]["beam_loss_db"] < 0.1
    assert measured["simulation"]["delivered"] > 0.98
    assert measured["readings"] < 0.5 * wsms_hil.open_run(calibration[1]).summary["readings"]
    assert replayed["spectral_efficiency"] == measured["spectral_efficiency"]


def test_a_refresh_finds_offsets_that_have_drifted(calibration, tmp_path):
    before = wsms_hil.open_run(calibration[1])
    turns = np.exp(1j * np.array([[0.0, 1.0], [-2.0, 0.5]]))
    with simulate(SMALL, seed=5) as served:
        offsets = served.world.truth.tx.offsets
        offsets *= turns.reshape(offsets.shape)
        after = wsms_hil.calibrate(served.bench, refresh=before, out=tmp_path)
    change = after.arrays["offsets_tx"] / before.arrays["offsets_tx"] / turns
    assert np.degrees(np.abs(np.angle(change / change[0, 0]))).max() < 3
    np.testing.assert_array_equal(after.arrays["response_tx"], before.arrays["response_tx"])
    assert after.summary["readings"] < 0.15 * before.summary["readings"]


def test_a_calibration_that_no_longer_holds_is_warned_of(calibration, tmp_path):
    with simulate(SMALL, seed=5) as served:
        response = served.world.truth.tx.response
        first = response.reshape(2, -1)[0]
        first[:] = np.roll(first, 16)
        run = wsms_hil.measure(served.bench, calibration[1], out=tmp_path)
    assert any("no longer hold for tx chains 0, 1," in text for text in run.warnings)


def test_a_run_resumed_after_its_chains_drifted_apart_reads_the_whole_link_again(tmp_path):
    def interrupt_in_the_link(label, done, total, seconds_left):
        if label == "Measuring the link" and total - done < 60:
            raise KeyboardInterrupt

    stepped = bench(simulation={"trigger": False})
    with simulate(stepped) as served:
        with pytest.raises(KeyboardInterrupt):
            wsms_hil.run(served.bench, out=tmp_path, progress=interrupt_in_the_link)
        for end in (served.world.truth.tx, served.world.truth.rx):
            end.offsets[...] *= np.exp(0.5j * np.random.default_rng(0).normal(size=end.offsets.shape))
        score = served.score(wsms_hil.run(served.bench, out=tmp_path, resume=True).arrays)
    assert score.delivered > 0.98
    assert max(score.g_error_deg) < 1.5


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"frequency": "299 GHz"}, "frequency is 300 GHz"),
        ({"tx": {"elements": [4, 2]}}, "tx.elements was 4 x 4"),
        ({"rx": {"shifter": {"bits": 3}}}, "rx.shifter was of 16 states"),
        (both_ends(boards={"driver": "text", "profile": "plain"}), "board tx0"),
    ],
)
def test_a_calibration_for_something_else_is_refused(calibration, tmp_path, changes, reason):
    other = saved(SMALL.with_changes(changes), tmp_path)
    words = "measure", other, "--simulate", "--calibration", calibration[1], "--out", tmp_path / "run"
    assert reason in as_json(*words, status=2)["error"]


def test_a_run_without_a_calibration_is_refused(calibration, tmp_path):
    design = as_json("design", calibration[0], "--out", tmp_path / "design")["run"]
    words = "apply", calibration[0], "--simulate", "--calibration", design, "--out", tmp_path / "run"
    assert "holds no calibration" in as_json(*words, status=2)["error"]


def test_without_an_offset_rates_are_marked_as_unreferenced(calibration, tmp_path):
    bare = saved(SMALL.with_changes({"instrument": {"offset": None}}), tmp_path)
    shown = command("measure", bare, "--simulate", "--calibration", calibration[1], "--out", tmp_path / "run")
    assert "unreferenced" in shown.stdout
    assert wsms_hil.open_run(tmp_path / "run").summary["referenced"] is False


def test_track_keeps_the_series_and_the_latest_digital_stage(calibration, tmp_path):
    words = "track", calibration[0], "--simulate", "--calibration", calibration[1], "--updates", 4
    shown = command(*words, "--out", tmp_path)
    run = wsms_hil.open_run(tmp_path)
    assert shown.stderr.count("bit/s/Hz") == 4
    assert run.arrays["track_singular_values"].shape == (4, 4)
    assert run.arrays["track_rate"][-1] == run.summary["spectral_efficiency"]["measured"]
    assert run.summary["simulation"]["delivered"] > 0.95


def test_track_says_which_way_to_move(tmp_path):
    near = bench("one_path", link={"distance": "1.4 m"}, **both_ends(subarrays=[2, 1]))
    made = as_json("calibrate", saved(near, tmp_path), "--simulate", "--out", tmp_path / "calibration")["run"]
    words = "track", tmp_path / "bench.yaml", "--simulate", "--calibration", made, "--updates", 1
    geometry = as_json(*words, "--out", tmp_path / "run")["geometry"]
    assert geometry["orthogonal_distance_m"] == pytest.approx(2, rel=0.05)


def test_an_absent_device_is_named(tmp_path):
    with simulate(SMALL) as served:
        path = saved(served.bench, tmp_path)
    assert (
        served.bench.instrument.resource in as_json("run", path, "--out", tmp_path / "run", status=3)["error"]
    )


def test_every_public_name_is_there():
    assert all(callable(getattr(wsms_hil, name)) for name in wsms_hil.__all__)
    assert not hasattr(wsms_hil, "Steps")
