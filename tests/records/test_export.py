import csv
import json

import numpy as np
import pytest
import scipy.io
import skrf
from click.testing import CliRunner

from tests.records.made_up import link_results, noise, standard, stored
from wsms_hil._cli import main
from wsms_hil._errors import InputError

pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.fixture
def run(tmp_path):
    return stored(tmp_path / "run", link_results(standard())[1], simulated=True)


def test_numpy_reads_every_array_back_without_pickles(run, tmp_path):
    with np.load(run.export(tmp_path / "new" / "link.NPZ"), allow_pickle=False) as read:
        for name, array in run.arrays.items():
            np.testing.assert_array_equal(read[name], array, strict=True)
        assert (read["frequency_hz"], read["simulated"], read["export_version"]) == (300e9, 1, 1)


def test_scipy_reads_every_array_back(run, tmp_path):
    read = scipy.io.loadmat(run.export(tmp_path / "link.mat"))
    for name, array in run.arrays.items():
        np.testing.assert_array_equal(read[name], np.atleast_2d(array), strict=True)
    assert read["simulated"] == 1


def test_the_csv_module_reads_every_entry_back(run, tmp_path):
    read = {name: np.full(array.shape, np.nan, complex) for name, array in run.arrays.items()}
    with run.export(tmp_path / "link.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            index = tuple(int(row[f"index_{axis}"]) for axis in range(4) if row[f"index_{axis}"])
            read.setdefault(row["array"], np.zeros((), complex))[index] = complex(
                float(row["real"]), float(row["imag"])
            )
    for name, array in run.arrays.items():
        np.testing.assert_array_equal(read[name], array)
    assert read["simulated"] == 1


def test_a_name_does_not_become_a_formula(tmp_path):
    path = stored(tmp_path / "run", {"=A1": 1.0}).export(tmp_path / "link.csv")
    assert path.read_text(encoding="utf-8").splitlines()[-1] == "'=A1,,,,,1.0,0.0"


@pytest.mark.parametrize("suffix", [".snp", ".ts"])
@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (1, 2), (3, 2), (8, 8)])
def test_scikit_rf_reads_the_channel_from_transmit_ports_to_receive_ports(tmp_path, suffix, rx, tx):
    h_eff = noise(np.random.default_rng(0), rx, tx)
    path = stored(tmp_path / "run", {"H_eff": h_eff}, simulated=True).export(tmp_path / f"link{suffix}")
    network = skrf.Network(str(path))
    assert path.suffix == suffix.replace("n", str(rx + tx))
    assert network.f.tolist() == [300e9]
    np.testing.assert_array_equal(
        network.s[0], np.block([[np.zeros((tx, tx + rx))], [h_eff, np.zeros((rx, rx))]])
    )
    assert "SIMULATED" in network.comments


@pytest.mark.parametrize("chains", [2, 5])
def test_as_many_ports_as_chains_hold_the_swept_channel_itself(tmp_path, chains):
    band = {
        "band_frequency_hz": np.linspace(290e9, 310e9, 7),
        "H_band": noise(np.random.default_rng(0), 7, chains, chains),
    }
    network = skrf.Network(str(stored(tmp_path / "run", band).export(tmp_path / f"link.s{chains}p")))
    np.testing.assert_array_equal(network.f, band["band_frequency_hz"])
    np.testing.assert_array_equal(network.s, band["H_band"])
    assert "SIMULATED" not in network.comments


@pytest.mark.parametrize(
    ("arrays", "name", "reason"),
    [
        ({"H_eff": np.eye(8)}, "link.xlsx", r"must be \.npz, \.mat, \.csv"),
        ({"H_eff": np.eye(8)}, "link.s2p", r"Name the file link\.s16p"),
        ({"P_A": np.eye(8)}, "link.s16p", "has none"),
        ({}, "link.npz", "holds no arrays"),
    ],
)
def test_what_cannot_be_exported_is_refused_and_the_old_file_stays(tmp_path, arrays, name, reason):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(InputError, match=reason):
        stored(tmp_path / "run", arrays).export(tmp_path / name)
    assert (tmp_path / name).read_bytes() == b"old"


def test_the_command_says_which_file_it_wrote(run, tmp_path):
    result = CliRunner().invoke(main, ["export", str(run.folder), str(tmp_path / "link.snp"), "--json"])
    assert json.loads(result.stdout)["file"] == str(tmp_path / "link.s16p")
    assert (tmp_path / "link.s16p").is_file()
