"""Truth read from measured and traced files, and the refusal of wrong ones."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from tests.benches import bench
from wsms_hil._errors import InputError
from wsms_hil.sim import World


def test_the_real_input_bench_has_the_truth_of_its_three_files(shared):
    truth = World(bench("real_input", simulation={"state_phase": "0 deg"})).truth
    traced = np.load(shared / "data" / "raytraced" / "bench_2m.npz")
    phases = loadmat(shared / "data" / "array32_qca_60g" / "hardware_phaseoffset.mat")["antenna_phase_shifts"]

    np.testing.assert_allclose(truth.matrix, traced["H_los_hpol"] + traced["H_reflection_hpol"], rtol=1e-12)
    assert len(truth.tx.table) == 44
    assert np.degrees(np.ptp(np.unwrap(np.angle(truth.tx.table)))) == pytest.approx(264, abs=0.5)
    assert np.ptp(20 * np.log10(np.abs(truth.tx.table))) == pytest.approx(3.2, abs=0.05)
    offsets = np.angle(truth.rx.response[..., 0] / truth.rx.table[0])
    assert np.sort(offsets.ravel()) == pytest.approx(np.sort(phases.ravel()).repeat(4))


def test_a_true_table_must_have_a_state_for_each_code(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("code,phase_deg,gain_db\n0,0,0\n1,-80,-1\n2,-170,0\n", encoding="utf-8")
    with pytest.raises(InputError, match="has 3 states, but the bench's shifter has 16"):
        World(bench(simulation={"shifter": {"table": path}}))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"frequency_hz": 140e9}, "for 140 GHz, not 300 GHz"),
        ({"H_los": np.ones((64, 32))}, r"H_los has the shape \(64, 32\)"),
        ({"H_los": np.zeros((64, 64))}, "holds zeros"),
        ({"H_reflection": np.full((64, 64), np.nan)}, "finite"),
        ({"H_reflection": np.array([{}])}, "allow_pickle"),
        ({"tx_positions": None}, "has no tx_positions"),
    ],
)
def test_a_wrong_traced_channel_is_refused(tmp_path, changes, cause):
    arrays = {"frequency_hz": 300e9, "H_los": np.ones((64, 64)), "H_reflection": np.ones((64, 64))}
    arrays |= {"tx_positions": np.zeros((64, 3)), "rx_positions": np.ones((64, 3))} | changes
    np.savez(tmp_path / "traced.npz", **{name: value for name, value in arrays.items() if value is not None})
    with pytest.raises(InputError, match=r"traced\.npz.*" + cause):
        World(bench(simulation={"channel": tmp_path / "traced.npz"}))


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"p": [10.0, 170.0]}, "degrees"),
        ({"p": [1.0], "q": [2.0]}, "p .*, q "),
        ({"p": [1j]}, "real numbers"),
    ],
)
def test_wrong_element_offsets_are_refused(tmp_path, variables, cause):
    savemat(tmp_path / "offsets.mat", variables)
    with pytest.raises(InputError, match=r"offsets\.mat.*" + cause):
        World(bench(simulation={"element_offsets": tmp_path / "offsets.mat"}))


@pytest.mark.parametrize("key", ["channel", "element_offsets"])
def test_a_missing_or_damaged_file_is_named(tmp_path, key):
    path = tmp_path / "truth"
    with pytest.raises(InputError, match=r"truth.*no such file"):
        World(bench(simulation={key: path}))
    path.write_bytes(b"not what it should be")
    with pytest.raises(InputError, match="truth: is not"):
        World(bench(simulation={key: path}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"channel": "traced.npz", "height": "1 m"}, "height: cannot be used with channel"),
        ({"shifter": {"table": "t.csv", "range": "90 deg"}}, "shifter.range: cannot be used with table"),
        ({"height": "1 mm"}, "height: puts elements below the ground"),
        ({"leakage": "60 dB"}, "leakage: must be below 0 dB"),
        ({"reflectors": [{"point": [0, 1, 0], "normal": [0, 1, 0], "reflection": 1}]}, "one side"),
    ],
)
def test_a_truth_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        bench(simulation=keys).require("shifters")
