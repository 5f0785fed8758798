import re

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from tests.files.saving import every_way_of_saving
from wsms_hil._errors import InputError
from wsms_hil._files.formats import read_sweep
from wsms_hil._files.sweep import s_name

FREQUENCIES_HZ = [299.5e9, 300.5e9]
S21 = [0.1 * np.exp(1j * np.radians(36.869898)), -0.01j]
TOUCHSTONE = "! at 23 °C\n# GHz S DB R 50\n299.5 -9 1 -20 36.869898 -7 0 -8 3\n300.5 -9 1 -40 -90 -7 0 -8 3\n"
CITI = """\
CITIFILE A.01.00
#NA VERSION A.01
NAME CH1_DATA
VAR Freq MAG 2
DATA S[1,1] RI
DATA S[2,1] RI
SEG_LIST_BEGIN
SEG 299.5e9 300.5e9 2
SEG_LIST_END
BEGIN
0.5,0.0
0.5,0.0
END
BEGIN
0.08,0.06
0.0,-0.01
END
"""
KEYSIGHT = """\
!CSV A.01.01
!Keysight Technologies,N5227B

BEGIN CH1_DATA
Freq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)
299.5e9,-9,1,-20,36.869898
300.5e9,-9,1,-40,-90
END
"""
ROHDE = """\
# Version 1.00
#
freq[Hz];re:Mem2[Trc1]_S21;im:Mem2[Trc1]_S21;re:Trc1_S21;im:Trc1_S21;
2.995E+11;1;1;8.0E-02;6.0E-02;
3.005E+11;1;1;0;-1.0E-02;
"""
VERSION_2 = """\
[Version] 2.0
# MHz S MA R 50
[Number of Ports] 2
[Two-Port Data Order] 12_21
[Number of Frequencies] 2
[Reference]
50 50
[Network Data]
299500 0.3 0 0.5 0 0.1 36.869898 0.3 0
300500 0.3 0 0.5 0
  0.01 -90 0.3 0
[Noise Data]
299500 1 0.5 10 20
[End]
"""
FORMATS = {"a.s2p": TOUCHSTONE, "a.ts": VERSION_2, "a.cti": CITI, "a.csv": KEYSIGHT, "a.dat": ROHDE}


def read(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_sweep(tmp_path / name)


def assert_is_the_sweep(sweep):
    np.testing.assert_allclose(sweep.frequencies_hz, FREQUENCIES_HZ)
    np.testing.assert_allclose(sweep.transmission(), S21, atol=1e-8)


@every_way_of_saving
def test_every_format_in_every_way_of_saving(tmp_path, encode):
    for name, text in FORMATS.items():
        assert_is_the_sweep(read(tmp_path, name, encode(text)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.S2P", TOUCHSTONE.replace(".", ",").replace("299,5", "299,500")),
        ("a.txt", TOUCHSTONE),
        ("a.s2p", TOUCHSTONE + "299.5 1 0.5 10 20\n"),
        ("a.s2p", TOUCHSTONE.replace("-9 1", "-inf 0")),
        ("a.s1p", "# Hz S RI R 50\n300.5e9 0 -0.01\n299.5e9 0.08 0.06 ! downwards\n"),
        ("a.cti", CITI.replace(".", ",")),
        ("a.cti", CITI.replace(",0.", ", 0.").replace(",-", "\t-").replace(".", ",")),
        ("a.csv", KEYSIGHT.replace(",", ";").replace(".", ",")),
        ("a.csv", KEYSIGHT.replace(",", "\t")),
        ("a.csv", re.sub(r"([^,\n]+)", r'"\1"', KEYSIGHT)),
        ("a.csv", KEYSIGHT.replace("S21(DB)", "S21 Log Mag(dB)").replace("S21(DEG)", "S21 Phase(°)")),
        ("a.csv", KEYSIGHT.replace("S21", "S22") + KEYSIGHT.replace("CH1", "CH2")),
        ("a.dat", ROHDE.replace(".", ",")),
        ("a.dat", "freq[GHz];mag:Trc1_S21;ang:Trc1_S21\n299.5;0.1;36.869898\n300.5;0.01;270\n"),
        ("a.prn", "Frequency (GHz)  Phase (rad)  Mag (dB)\n299.5  0.64350111  -20\n300.5 -1.57079633 -40\n"),
    ],
)
def test_dialects(tmp_path, name, text):
    assert_is_the_sweep(read(tmp_path, name, text))


@pytest.mark.parametrize("name", ["sweep_pna.csv", "sweep_rs.dat", "sweep_decimal_comma.S2P"])
def test_files_as_people_saved_them(shared, name):
    sweep = read_sweep(shared / "inputs" / name)
    assert sweep.frequencies_hz[1] == 300e9
    assert sweep.transmission()[1] == pytest.approx(10 ** (-61 / 20) * np.exp(-1j * np.pi / 4), rel=1e-8)


def test_real_touchstone_files_read_as_scikit_rf_reads_them(shared):
    folders = ("instrument_formats", "dband_anritsu_150g", "thz_vna_skrf")
    paths = [
        p
        for f in folders
        for p in (shared / "data" / f).rglob("*")
        if re.match(r"(?i)\.(s[24]p|ts)", p.suffix)
    ]
    assert len(paths) >= 10
    for path in paths:
        ours, (frequencies_hz, s) = read_sweep(path), skrf.io.Touchstone(path).get_sparameter_arrays()
        np.testing.assert_allclose(ours.frequencies_hz, frequencies_hz)
        for row, column in np.ndindex(s.shape[1:]):
            np.testing.assert_allclose(
                ours.traces[s_name(row + 1, column + 1)], s[:, row, column], atol=1e-12
            )


def test_a_citi_file_of_several_sweeps_gives_the_first_and_says_so(shared):
    path = shared / "data/instrument_formats/not_measured/test_2p_citi.cti"
    sweep, first = read_sweep(path), skrf.io.Citi(str(path)).networks[0]
    np.testing.assert_allclose(sweep.transmission(), first.s[:, 1, 0])
    assert "only the first is used" in sweep.notes[0]


@pytest.mark.parametrize(("shape", "s31", "s22"), [("Lower", 4, 3), ("Upper", 3, 4)])
def test_half_a_matrix_is_mirrored(tmp_path, shape, s31, s22):
    head = f"[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 3\n[Matrix Format] {shape}\n[Network Data]\n"
    traces = read(tmp_path, "a.ts", head + "1 1 0 2 0 3 0 4 0 5 0 6 0\n").traces
    assert (traces["S31"], traces["S13"], traces["S22"]) == (s31, s31, s22)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s2p", TOUCHSTONE.replace("-40", "nan"), "line 4: S21 is NaN"),
        ("a.s2p", TOUCHSTONE.replace("-90", "9.91e37"), "line 4: S21 .*no reading"),
        ("a.s2p", TOUCHSTONE.replace("-40", "-4O"), "line 4: '-4O' is not a number"),
        ("a.s2p", TOUCHSTONE.replace("-20 ", ""), "line 3: .*9 numbers"),
        ("a.s2p", TOUCHSTONE[:-8], "line 4: .*cut short"),
        ("a.s4p", TOUCHSTONE, "line 3: .*4-port"),
        ("a.s2p", TOUCHSTONE.replace("300.5", "299.5"), "line 4: the frequency repeats"),
        ("a.s2p", TOUCHSTONE.replace("GHz", "Sec"), "line 2: 'sec' is no frequency unit"),
        ("a.s2p", TOUCHSTONE.replace(" S ", " Z "), "line 2: holds Z-parameters"),
        ("a.s2p", TOUCHSTONE.replace("#", "!"), "line 3: no line such as"),
        ("a.s2p", "# Hz S RI R 50\n1 1 0 0 0 1 0 0 0\n", "S21 is zero throughout.*S11, S12"),
        ("a.s2p", "", "is empty"),
        ("a.s2p", b"\x80\x04\x95\x00pickle", "not a text file"),
        ("a.csv", b"PK\x03\x04", "workbook"),
        ("a.ts", VERSION_2.replace("ies] 2", "ies] 3"), "has 2 points, but says"),
        ("a.cti", CITI.replace("0.08", "NaN"), "line 15: S21 is NaN"),
        ("a.cti", CITI[:-4], "line 14: .*cut short"),
        ("a.cti", CITI.replace("0.08,0.06\n", ""), "has 1 values, and needs 2"),
        ("a.csv", KEYSIGHT.replace("-40", "#N/A"), r"line 7: column 'S21\(DB\)'"),
        ("a.csv", KEYSIGHT.replace("36.8", "36,8"), "line 6: has 6 cells under 5 names"),
        ("a.csv", KEYSIGHT.replace("END", ""), "cut short"),
        ("a.csv", KEYSIGHT.replace("S21", "S22"), "holds no S21"),
        ("a.csv", "Freq(Hz),S11(DB),S11(DEG)\n1,2,3\n", "holds no S21"),
        ("a.csv", "Freq(Hz),S21(DB)\n1,-20\n", "line 1: .*phase is needed"),
        ("a.csv", "Freq(Hz),Mag,Phase\n1,-20,0\n", "line 2: a magnitude is negative"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path, name, text).transmission()


@given(
    st.sampled_from(list(FORMATS)),
    st.floats(0, 1),
    st.integers(0, 30),
    st.text('\n,;. 019e-[]#!"N', max_size=5),
)
def test_a_damaged_file_is_read_or_gets_a_message(tmp_path_factory, name, where, length, junk):
    text, folder = FORMATS[name], tmp_path_factory.getbasetemp()
    start = int(where * len(text))
    try:
        sweep = read(folder, name, text[:start] + junk + text[start + length :])
    except InputError as error:
        outcome = name in str(error)
    else:
        outcome = all(
            np.isfinite(t).all() and len(t) == len(sweep.frequencies_hz) for t in sweep.traces.values()
        )
    assert outcome
