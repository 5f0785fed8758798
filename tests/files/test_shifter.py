import json

import numpy as np
import pytest
from click.testing import CliRunner

from tests.files.saving import every_way_of_saving
from wsms_hil._cli import main
from wsms_hil._errors import InputError
from wsms_hil._files.shifter import read_shifter

TABLE = "Phase, gain and code of unit 3\n\nCode;Phase (°);Gain (dB)\n0;0;-6\n1;-90,5;-20\n2;180;0\n"
STATES = 10 ** (np.array([-6, -20, 0]) / 20) * np.exp(1j * np.radians([0, -90.5, 180]))


def read(tmp_path, content, frequency_hz=None):
    (tmp_path / "ps.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_shifter(tmp_path / "ps.csv", frequency_hz)


def shifter_verb(*arguments):
    result = CliRunner().invoke(main, ["shifter", *map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@every_way_of_saving
def test_every_way_of_saving(tmp_path, encode):
    np.testing.assert_allclose(read(tmp_path, encode(TABLE)).states, STATES)


@pytest.mark.parametrize(
    "text",
    [
        "gain_db,state,phase_deg\n0,2,-180\n-6,0,0\n-20,1,-90.5\n",
        "sep=;\n;;;\n;Code;Phase;Gain\n;;deg;dB\n;00;0,000;-6\n;01;269,500;-20\n;02;180;0\n;;;\n",
        '"Code","Phase, deg","Gain, dB"\n"0","0","-6"\n"1","-90,5","-20"\n"2","180","0"\n',
        "# code  phase [deg]  S21 [dB]\n0x00  0  -6\n0x01  -9.05E+1  -20\n# a note\n0x02  180  0\n",
        "Step\tInsertion loss (dB)\tPhase\tRemark\n0\t6 dB\t0°\n1\t20 dB\t-90.5°\tagain\n2\t0 dB\t180°\n",
        "Code,Nominal phase,Meas. phase,Phase error,Gain (dB)\n0,0,0,0,-6\n1,-90,-90.5,1,-20\n2,9,180,0,0\n",
        "Setting,Phase (rad),Magnitude\n0,0,0.50118723\n1,-1.57952297,0.1\n2,3.14159265,1\n",
        "Code,Re,Im\n0,0.50118723,0\n1,-0.00087265,-0.09999619\n2,-1,0\n",
        "Unit 3,2026\n5.8,25\nPhase (deg),Gain (dB)\n0,-6\n-90.5,-20\n180,0\n",
    ],
)
def test_columns_are_found_by_name_in_any_order_under_any_title(tmp_path, text):
    table = read(tmp_path, text)
    assert table.settings == (0, 1, 2)
    np.testing.assert_allclose(table.states, STATES, atol=1e-7)


def test_codes_and_volts_are_kept_apart(tmp_path):
    both = read(tmp_path, "Bias (mV),Code,Phase\n2500,1,90\n0,0,0\n")
    assert (both.settings, both.volts, both.direction) == ((0, 1), (0, 2.5), "lead")
    assert read(tmp_path, TABLE).volts is None


def test_a_table_of_several_frequencies_is_read_between_them(tmp_path):
    text = "Freq (GHz),Code,Phase,Gain (dB)\n5,0,170,0\n6,0,-150,0\n5,1,0,0\n6,1,40,0\n"
    np.testing.assert_allclose(read(tmp_path, text, 5.5e9).states, np.exp(1j * np.radians([190, 20])))
    with pytest.raises(InputError, match="leaves out 7 GHz"):
        read(tmp_path, text, 7e9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE.replace("-90,5", "NaN"), "line 5: column 'Phase"),
        (TABLE.replace("-90,5", "").replace(";0\n", ";x\n"), "line 5: .*empty\n.*line 6"),
        (TABLE.replace("2;", "1;"), "line 6: setting 1 is already on line 5"),
        (TABLE.replace("2;", "1.000;"), "line 6: .*ambiguous"),
        ("Code;Phase\n512;0\n1,024;90\n", "line 3: .*ambiguous"),
        (TABLE.replace("180", "3 rad"), "line 6: .*unit"),
        (TABLE.replace(";", ","), "line 5: has 4 cells"),
        ("0,0,-6\n1,90,-6\n", "no line names the columns"),
        ("Code,Phase\n0,0\n1,3.14\n", "may be in radians"),
        ("Code,Phase,Gain\n0,0,0.5\n1,90,0.6\n", "decibels or linear"),
        ("Code,Phase A,Phase B\n0,0,0\n1,90,80\n", "could each be the phase"),
        ("Code,Phase (deg)\n0,0\n", "one state"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"ps.csv.*{cause}"):
        read(tmp_path, text)


def save_sweeps(folder, names):
    for index, name in enumerate(names):
        (folder / f"{name}.s1p").write_text(f"# GHz S MA R 50\n5 1 {10 * index}\n", encoding="utf-8")


@pytest.mark.parametrize(
    ("names", "settings", "are_volts"),
    [
        (["V-1.5", "V0", "v2", "V10"], (-1.5, 0, 2, 10), True),
        (["0,5V", "1V5", "2V", "2p5V"], (0.5, 1.5, 2, 2.5), True),
        (["unit3_code-2", "unit3_code-08", "unit3_code-10"], (2, 8, 10), False),
    ],
)
def test_settings_come_from_the_names(tmp_path, names, settings, are_volts):
    save_sweeps(tmp_path, [*names, "thru"])
    table = read_shifter(tmp_path, 5e9)
    assert (table.settings, table.volts is not None) == (settings, are_volts)
    np.testing.assert_allclose(np.degrees(table.phase_rad), 10 * np.arange(len(names)), atol=1e-9)
    assert "thru.s1p is left out" in table.notes[0]


@pytest.mark.parametrize(
    ("names", "cause"), [(["V1", "V1.0"], "same setting"), (["a1_b1", "a2_b2"], "several"), ([], "no sweeps")]
)
def test_names_that_say_no_setting(tmp_path, names, cause):
    save_sweeps(tmp_path, names)
    with pytest.raises(InputError, match=cause):
        read_shifter(tmp_path, 5e9)


def test_a_real_analog_shifter(shared, tmp_path):
    summary = shifter_verb(shared / "data/ps_analog_5g8", "--frequency", "5,798e0 GHz", "--out", tmp_path)
    assert summary["settings"] == [volts / 2 for volts in range(45) if volts != 15]
    assert (round(summary["span_deg"]), round(summary["ripple_db"], 1), summary["warnings"]) == (264, 3.2, [])
    assert "<svg" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_table_from_excel(shared, tmp_path):
    summary = shifter_verb(shared / "inputs/shifter_excel.csv", "--out", tmp_path)
    assert summary["phase_deg"] == pytest.approx([0, -84.5, -171, -261.5])
    assert (summary["span_deg"], summary["ripple_db"]) == pytest.approx((261.5, 1.5))
