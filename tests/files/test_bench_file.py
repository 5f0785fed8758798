import pickle
import re

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from tests.files.saving import every_way_of_saving
from wsms_hil._bench import load_bench, packaged_config, parse_bench
from wsms_hil._bench.packaged import packaged_names
from wsms_hil._cli import main
from wsms_hil._errors import InputError

END = """\
  subarrays: [2, 2]
  spacing: 31600 µm
  elements: [4, 4]
  shifter: {bits: 4, direction: lag}
"""
LINK = """\
frequency: 300 GHz
link:
  distance: 2 m
  height: 0.55 m
  ground: concrete
  noise: -76.2 dBm
"""
CLEAN = f"{LINK}tx:\n{END}rx:\n{END}"
TABLE = "Code,Phase (deg),Gain (dB)\n0,0,-6\n1,-80,-6\n2,-170,-6\n"


def problems(text, *needs):
    with pytest.raises(InputError) as caught:
        parse_bench(text, "b.yaml").require(*needs)
    return str(caught.value).splitlines()


def test_values_are_in_si_units():
    bench = parse_bench(CLEAN)
    assert (bench.frequency_hz, bench.link.rx_height_m, bench.tx.spacing_m) == (300e9, 0.55, (0.0316, 0.0316))
    assert bench.link.noise_w == pytest.approx(2.3988e-11, rel=1e-4)
    assert bench.rx.pitch_m == pytest.approx((0.49965e-3, 0.49965e-3), rel=1e-4)
    assert bench.tx.shifter.states[4] == pytest.approx(-1j)


@every_way_of_saving
def test_every_way_of_saving_gives_the_same_bench(encode, tmp_path):
    (tmp_path / "b.yaml").write_bytes(encode(CLEAN))
    assert load_bench(tmp_path / "b.yaml") == parse_bench(CLEAN)


@pytest.mark.parametrize(
    "text",
    [
        f"{LINK}tx: &end\n{END}rx: *end\n",
        f"{LINK}tx: &end\n{END}rx:\n  <<: *end\n  Elements: 4 × 4\n",
        f"{LINK}both: &end\n{END}tx: *end\nrx: *end\n",
        f"%YAML 1.1\n---\n{CLEAN}...\n---\n",
        CLEAN.replace("[2, 2]", "[02,02]").replace("bits: 4", "bits: 004"),
        CLEAN.replace("31600 µm", "[3.16e-2, 0.0316]"),
        CLEAN.replace("31600 µm", '["31,6 mm", 3.16cm]'),
        CLEAN.replace(": 2 m", ":\t2 m\t# a tab elsewhere\n\t"),
        CLEAN.replace("concrete", "“concrete”"),
        CLEAN + "instrument:\ncalibration:\n  target:\n",
    ],
)
def test_every_way_of_writing_gives_the_same_bench(text):
    assert parse_bench(text) == parse_bench(CLEAN)


@pytest.mark.parametrize("name", ["as_typed", "decimal_comma", "notepad"])
def test_files_as_people_saved_them(shared, name):
    bench = load_bench(shared / f"inputs/bench_{name}.yaml")
    assert bench.name == ("Labor Süd" if name == "notepad" else "Optical table")
    assert bench.with_changes({"name": "Optical table"}) == load_bench(shared / "inputs/bench_clean.yaml")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("typo", "line 11: tx.spaceing: unknown key; did you mean spacing?"),
        ("no_unit", "did you mean 300 GHz?"),
        ("overlap", "overlap; the smallest spacing that fits is 2 mm"),
    ],
)
def test_wrong_files_end_in_exit_2(shared, tmp_path, name, message):
    result = CliRunner().invoke(main, ["analyze", str(shared / f"inputs/bench_{name}.yaml"), str(tmp_path)])
    assert result.exit_code == 2
    assert f"bench_{name}.yaml" in result.stderr
    assert message in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("  height", "\theight", 4, "a tab is used to indent"),
        ("  height: 0.55 m", "  Distance: 3 m\n  height: 0.55 m", 4, "duplicate key 'Distance'.*line 3"),
        ("distance", "distnace", 3, "did you mean distance"),
        ("2 m", "2 GHz", 3, "link.distance: '2 GHz' is not a length"),
        ("2 m", ".nan", 3, "not a finite number"),
        ("2 m", "-2 m", 3, "at least"),
        ("2 m", "1,000 m", 3, "ambiguous"),
        ("distance: 2", "distance:2", 3, "space after the colon"),
        ("  height: 0.55 m\n", "", 2, "link.height: is missing"),
        ("  height", "  tx_height", 2, "link.rx_height: is missing"),
        ("0.55 m", "0", 4, "above the ground"),
        ("concrete", "concret", 5, "did you mean concrete"),
        ("concrete", "1.2", 5, "between 0 and 1"),
        ("concrete", "!!python/object/apply:os.getcwd []", 5, "tag .* is not allowed"),
        ("concrete", "*nowhere", 5, "anchor"),
        ("concrete", '"C:\\Users"', 5, "backslash"),
        ("[2, 2]", "[2, 2", 8, "brackets"),
        ("[2, 2]", "4", 8, "not a grid"),
        ("[2, 2]", "[2, true]", 8, "not a finite number"),
        ("[2, 2]", "[0, 2]", 8, "at least 1"),
        ("31600 µm", "[31,6 mm]", 9, "ambiguous"),
        ("31600 µm", "[31,6 mm, 31,6 mm]", 9, "ambiguous"),
        ("31600 µm", "[30, 40 mm]", 9, "give each length its unit"),
        ("31600 µm", "31.6", 9, "more than the link's distance"),
        ("31600 µm", "1.5 m", 9, "below the ground"),
        ("31600 µm", "[31.6 mm, 1 mm]", 9, "fits is 2 mm along z$"),
        ("bits: 4", "bits: 13", 11, "tx.shifter.bits: is above the limit of 12"),
        ("bits: 4", "table: none.csv", 11, "none.csv: cannot be read"),
        ("lag", "lags", 11, "did you mean lag"),
        ("rx:", "  routing: {switch: {prots: [1]}}\nrx:", 12, "tx.routing.switch.prots.*ports"),
        ("rx:", "---\nrx:", 13, "second document"),
        ("frequency", "version: 2\nfrequency", 1, "newer"),
        (
            "tx:",
            "  reflectors:\n  - {point: [0, 1 m, 0], normal: [0, 1, 0], reflection: metal}\ntx:",
            8,
            r"link.reflectors\[0\]: cuts the line of sight",
        ),
    ],
)
def test_one_mistake_gets_one_message_with_its_line(old, new, line, cause):
    (message,) = problems(CLEAN.replace(old, new, 1))
    assert message.startswith(f"b.yaml, line {line}: ")
    assert re.search(cause, message)


def test_all_problems_come_at_once_and_in_order():
    text = (
        CLEAN.replace("2 m", "2 s")
        .replace("noise", "ground")
        .replace("31600", "1000")
        .replace("lag", "up", 1)
    )
    lines = [int(re.search(r"line (\d+)", message)[1]) for message in problems(text + "colour: red\n")]
    assert lines == [3, 6, 9, 11, 14, 17]


def test_a_command_needs_only_what_it_uses():
    assert not parse_bench(LINK).has_arrays
    assert len(problems(LINK, "arrays")) == 2
    bare = re.sub(".*shifter.*\n", "", CLEAN)
    parse_bench(bare).require("arrays")
    assert "line 7: tx.shifter: is missing" in problems(bare, "shifters")[0]
    parse_bench(CLEAN).require("shifters")
    assert [line.split(": ")[1] for line in problems(CLEAN, "boards")] == ["tx.boards", "rx.boards"]
    assert "instrument.resource" in problems(CLEAN, "devices")[0]
    assert "horns have no boards" in problems(bare.replace("[4, 4]", "[1, 1]"), "boards")[0]


def test_a_horn_may_be_moved_by_less_than_half_a_wavelength():
    assert parse_bench(CLEAN.replace("[4, 4]", "[1, 1]").replace("31600", "250")).tx.spacing_m[0] == 250e-6


def test_a_table_is_found_beside_the_file_and_stays_found(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/ps.csv").write_text(TABLE, encoding="utf-8")
    text = CLEAN.replace("bits: 4, direction: lag", r"table: parts\ps.csv")
    bench = parse_bench(text, tmp_path / "b.yaml")
    np.testing.assert_allclose(bench.tx.shifter.states, np.exp(-1j * np.radians([0, 80, 170])))
    assert list(bench.referenced_files.values()) == [tmp_path / "parts/ps.csv"]
    moved = bench.with_changes({"link": {"distance": 3}})
    assert parse_bench(moved.text, "elsewhere/b.yaml") == moved != bench
    assert pickle.loads(pickle.dumps(moved)) == moved
    with pytest.raises(InputError, match="the table's phases lag"):
        bench.with_changes({"tx": {"shifter": {"direction": "lead"}}})


def test_changes_merge_remove_and_are_checked():
    bench = parse_bench(f"{LINK}tx: &end\n{END}rx: *end\n")
    horns = bench.with_changes({"rx": {"elements": (1, 1), "shifter": None}})
    assert (horns.rx.is_horns, horns.tx) == (True, bench.tx)
    with pytest.raises(InputError, match="overlap"):
        bench.with_changes({"tx": {"spacing": "1 mm"}})


@given(st.text(st.characters(categories=["L", "N", "P", "S"]) | st.sampled_from(" \t\n:#'\"“”"), max_size=20))
def test_any_name_survives_being_written(name):
    assert parse_bench(parse_bench(LINK).with_changes({"name": name}).text).name == name


@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 12),
    st.text(max_size=4) | st.text("[]{}:,&*!-?|>'\"\n 0", max_size=6),
)
def test_a_damaged_file_loads_or_gets_a_message(start, length, junk):
    try:
        outcome = parse_bench(CLEAN[:start] + junk + CLEAN[start + length :], "b.yaml").path.name
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith("b.yaml")


@pytest.mark.parametrize("name", [name for name in packaged_names() if "/" not in name])
def test_init_writes_a_file_that_loads_and_overwrites_nothing(name, tmp_path):
    command = ["init", name, "--out", str(tmp_path)]
    assert CliRunner().invoke(main, command).exit_code == 0
    written = tmp_path / f"{name}.yaml"
    assert load_bench(written, "devices" if name == "lab" else "shifters") == load_bench(
        packaged_config(name)
    )
    written.write_text("mine", encoding="utf-8")
    assert CliRunner().invoke(main, command).exit_code == 2
    assert written.read_text(encoding="utf-8") == "mine"
