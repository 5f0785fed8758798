import json

import numpy as np
import pytest
import skrf
from click.testing import CliRunner

from tests.wideband.sweeps import LIGHT_M_PER_S, bench_text, errors_deg, make_sweeps
from wsms_hil._bench import parse_bench
from wsms_hil._cli import main
from wsms_hil._errors import InputError
from wsms_hil._files.formats import read_sweep
from wsms_hil._files.pairs import read_folder, read_multiport
from wsms_hil._records import open_run
from wsms_hil._wideband import analyze_band
from wsms_hil._workflow.analyze import analyze


def rows(template, *columns):
    return "".join(template.format(*row) + "\n" for row in zip(*columns, strict=True))


def as_touchstone(f, s):
    return ".S2P", "# GHz S RI R 50\n" + rows("{:.6f} 0 0 {:e} {:e} 0 0 0 0", f / 1e9, s.real, s.imag)


def as_citi(f, s):
    head = f"CITIFILE A.01.00\nVAR FREQ MAG {len(f)}\nDATA S[2,1] RI\n"
    head += f"VAR_LIST_BEGIN\n{rows('{}', f)}VAR_LIST_END\n"
    return ".cti", f"{head}BEGIN\n{rows('{},{}', s.real, s.imag)}END\n"


def as_keysight(f, s):
    body = rows("{:.0f},{},{}", f, 20 * np.log10(abs(s)), np.angle(s, deg=True))
    return ".csv", f"!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n{body}END\n"


def as_rohde(f, s):
    return ".dat", "%freq[Hz],re:Trc1_S21,im:Trc1_S21,\n" + rows("{:.9E},{:E},{:E},", f, s.real, s.imag)


def save_pairs(folder, sweeps, name="rx{rx}_tx{tx}", first=0):
    folder.mkdir(exist_ok=True)
    for rx, tx in np.ndindex(sweeps.measured.shape[1:]):
        encode = (as_touchstone, as_citi, as_keysight, as_rohde)[(rx + tx) % 4]
        suffix, text = encode(sweeps.frequencies_hz, sweeps.measured[:, rx, tx])
        (folder / (name.format(rx=rx + first, tx=tx + first) + suffix)).write_text(text, encoding="utf-8")
    return folder


def save_multiport(path, sweeps, rx_ports, tx_ports):
    s = np.zeros((len(sweeps.frequencies_hz), 4, 4), complex)
    s[:, np.array(rx_ports)[:, None] - 1, np.array(tx_ports) - 1] = sweeps.measured
    skrf.Network(f=sweeps.frequencies_hz, f_unit="Hz", s=s).write_touchstone(str(path))
    return path.with_suffix(".s4p")


def read_pairs(folder):
    return read_folder(folder, (2, 2), "S21", lambda *_: None)


@pytest.fixture(scope="module")
def small():
    return make_sweeps(grid=(2, 1), frequencies_hz=np.linspace(290e9, 310e9, 70))


def test_a_folder_of_mixed_formats_from_the_command_line(tmp_path):
    sweeps = make_sweeps()
    (tmp_path / "b.yaml").write_text(bench_text() + "instrument: {offset: 20 dB}\n", encoding="utf-8")
    arguments = [tmp_path / "b.yaml", save_pairs(tmp_path / "sweeps", sweeps), "--out", tmp_path / "run"]
    result = CliRunner().invoke(main, ["analyze", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    assert "ground's bounce" in result.stdout
    run = open_run(tmp_path / "run")
    assert (run.warnings, run.summary["referenced"]) == ([], True)
    assert errors_deg(run.arrays["G"], sweeps.paths).max() < 1
    np.testing.assert_allclose(run.arrays["H_eff"], 10 * sweeps.at_carrier, rtol=0.05)
    assert "could not be drawn" not in (run.folder / "report.html").read_text(encoding="utf-8")
    exported = read_multiport(run.export(tmp_path / "back.snp"), (4, 4), "S21")
    np.testing.assert_allclose(exported.gains, run.arrays["H_band"])


@pytest.mark.parametrize(("name", "first"), [("day2 RX{rx:02}-TX{tx:02} b", 1), ("tx{tx}rx{rx}", 0)])
def test_names_as_people_give_them(tmp_path, small, name, first):
    save_pairs(tmp_path, small, name, first)
    for litter in ("notes.txt", "._rx0_tx0.s2p", "rx0_tx0.png"):
        (tmp_path / litter).write_bytes(b"\0")
    np.testing.assert_allclose(read_pairs(tmp_path).gains, small.measured, rtol=1e-5)


def test_missing_doubled_and_stray_pairs_are_named_at_once(tmp_path, small):
    save_pairs(tmp_path, small)
    (tmp_path / "rx1_tx0.cti").rename(tmp_path / "rx2_tx0.cti")
    (tmp_path / "rx0_tx0.csv").touch()
    with pytest.raises(
        InputError, match=r"(?s)same pair as rx0_tx0.*rx1_tx0 is missing.*rx2_tx0.cti is for no"
    ):
        read_pairs(tmp_path)


@pytest.mark.parametrize("change", [lambda f: f[:-1], lambda f: f + 20e6], ids=["shorter", "shifted"])
def test_the_odd_grid_is_named_even_if_it_comes_first(tmp_path, small, change):
    frequencies_hz = change(small.frequencies_hz)
    _, text = as_touchstone(frequencies_hz, small.measured[: len(frequencies_hz), 0, 0])
    (save_pairs(tmp_path, small) / "rx0_tx0.S2P").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"^[^\n]*rx0_tx0.S2P: its frequency grid differs[^\n]*$"):
        read_pairs(tmp_path)


def test_a_multiport_file(tmp_path, small):
    usual = save_multiport(tmp_path / "usual", small, [3, 4], [1, 2])
    np.testing.assert_allclose(read_multiport(usual, (2, 2), "S21").gains, small.measured)
    odd = save_multiport(tmp_path / "odd", small, [2, 4], [1, 3])
    np.testing.assert_allclose(read_multiport(odd, (2, 2), "S21", [2, 4], [1, 3]).gains, small.measured)
    with pytest.raises(InputError, match="S31, S32, S42 are missing, or zero"):
        read_multiport(odd, (2, 2), "S21")
    with pytest.raises(InputError, match=r"has 4 ports.*need 5"):
        read_multiport(usual, (2, 3), "S21")


def test_a_carrier_outside_the_sweeps_makes_no_run(tmp_path, small):
    bench = parse_bench(bench_text(grid=(2, 1))).with_changes({"frequency": "140 GHz"})
    with pytest.raises(InputError, match=r"sweeps: .*290 GHz to 310 GHz, which leaves out"):
        analyze(bench, save_pairs(tmp_path / "sweeps", small), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_sweep_of_three_points_is_taken_as_measured(shared, tmp_path):
    (tmp_path / "b.yaml").write_text(bench_text(grid=(1, 1), ground="none"), encoding="utf-8")
    arguments = [tmp_path / "b.yaml", shared / "inputs/sweep_pna.csv", "--out", tmp_path / "run", "--json"]
    summary = json.loads(CliRunner().invoke(main, ["analyze", *map(str, arguments)]).stdout)
    assert summary["warnings"] == []
    expected = 10 ** (-61 / 20) * np.exp(-1j * np.pi / 4)
    assert open_run(summary["run"]).arrays["H_eff"][0, 0] == pytest.approx(expected, rel=1e-9)


def test_delays_of_real_lines_agree_with_their_lengths(shared):
    bench = parse_bench(bench_text(grid=(1, 1), ground="none")).with_changes({"frequency": "140 GHz"})
    delays_s, warnings = [], []
    for microns in ("0200", "0900", "5250"):
        sweep = read_sweep(shared / f"data/dband_anritsu_150g/Cascade_line_{microns}u.s2p")
        trace = sweep.transmission()
        _, arrays = analyze_band(bench, sweep.frequencies_hz, trace[:, None, None], warnings.append)
        (delay_s,) = arrays["delays_s"]
        slope = np.polyfit(sweep.frequencies_hz, np.unwrap(np.angle(trace)), 1)[0]
        assert delay_s == pytest.approx(-slope / (2 * np.pi), abs=0.02e-12)
        delays_s.append(delay_s)
    # Both differences of length must give one speed, and that of a line between air and a substrate.
    short, long = (np.subtract(delays_s[1:], delays_s[0]) * LIGHT_M_PER_S / [700e-6, 5050e-6]) ** 2
    assert short == pytest.approx(long, rel=0.05)
    assert 4.5 < long < 6
    assert warnings == []
