import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from wsms_hil._bench import load_bench, packaged_config, parse_bench
from wsms_hil._cli import main
from wsms_hil._errors import InputError
from wsms_hil._records import open_run
from wsms_hil._scene import scene_of
from wsms_hil._workflow.design import design
from wsms_hil.core import element_channel, spectral_efficiency

LINK = "frequency: 300 GHz\nlink: {distance: 2 m, height: 0.55 m, ground: 0.45}\n"
ARRAYS = """
tx: {subarrays: [3, 1], spacing: 26 mm, elements: [3, 5], chains: 2}
rx: {subarrays: [2, 2], spacing: 26 mm, elements: [1, 1]}
"""
CHOOSE = ("--antennas", "64", "--aperture", "60 mm")


@pytest.fixture
def verb(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(text, *arguments):
        (tmp_path / "link.yaml").write_text(text, encoding="utf-8")
        return CliRunner().invoke(main, ["design", "link.yaml", *arguments], catch_exceptions=False)

    return invoke


def test_the_files_arrays_need_no_shifters_and_their_beams_work_on_the_exact_channel(verb):
    summary = json.loads(verb(LINK + ARRAYS, "--json").stdout)
    run, bench = open_run(summary["run"]), parse_bench(LINK + ARRAYS)
    precoder, combiner = run.arrays["P_A"] @ run.arrays["P_D"], run.arrays["C_A"] @ run.arrays["C_D"]
    rate = spectral_efficiency(element_channel(scene_of(bench)), precoder, combiner, 0.01, bench.link.noise_w)
    assert (summary["subarrays"], summary["elements"], summary["spacing_m"]) == (
        [3, 1],
        [3, 5],
        [0.026, 0.026],
    )
    assert (run.arrays["P_A"].shape, run.arrays["C_A"].shape) == ((45, 6), (4, 4))
    assert summary["spectral_efficiency"]["ideal"] == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize("method", ["best", "dlr", "exhaustive"])
def test_the_chosen_arrays_are_written_as_a_bench_that_can_be_simulated(verb, method):
    chosen = json.loads(verb(LINK, *CHOOSE, "--method", method, "--json").stdout)
    bench = load_bench(chosen["bench"], "shifters")
    assert bench.tx == bench.rx
    assert bench.tx.subarray_count * bench.tx.element_count == 64
    assert math.hypot(*bench.tx.size_m) <= 0.06
    assert chosen["spectral_efficiency"]["ideal"] == pytest.approx(chosen["candidates"][0]["rate"])
    assert design(bench).summary["spectral_efficiency"] == chosen["spectral_efficiency"]


def test_the_screen_shows_candidates_resolutions_tolerances_and_the_calibration(verb):
    shown = verb(LINK, *CHOOSE, "--distance", "2m:0,7", "--distance", "2.5 m:0.3").stdout
    for words in ("Mean rate", "Phase bits", "deg of roll", "readings", "bench.yaml"):
        assert words in shown


def test_a_new_design_keeps_the_shifter_and_pitch_but_not_the_boards(tmp_path):
    old = load_bench(packaged_config("lab")).with_changes({"tx": {"shifter": {"bits": 2}, "pitch": "0.7 mm"}})
    run = design(old, antennas=np.int64(36), aperture_m=0.05, out=tmp_path / "new")
    assert (run.bench.tx.shifter.bits, run.bench.rx.pitch_m, run.bench.tx.boards) == (
        2,
        (0.0007, 0.0007),
        None,
    )
    assert any("boards" in warning for warning in run.warnings)


def test_element_gain_and_chain_loss_count_at_both_ends(tmp_path):
    bench = parse_bench(LINK + ARRAYS)
    changes = {"element_gain": "8 dB", "chain_loss": "3 dB"}, {"power": "20 dBm"}
    with_gain, with_power = (
        design(bench.with_changes({"link": link}), out=tmp_path / str(n)).summary
        for n, link in enumerate(changes)
    )
    assert with_gain["spectral_efficiency"] == pytest.approx(with_power["spectral_efficiency"])


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (LINK + ARRAYS.replace("26 mm", "400 mm").replace("[3, 5]", "[15, 1]"), (), "misses part"),
        (LINK, ("--antennas", "31", "--aperture", "0.1"), "more factors"),
    ],
)
def test_a_doubtful_design_carries_a_warning(verb, text, arguments, words):
    assert words in " ".join(json.loads(verb(text, *arguments, "--json").stdout)["warnings"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "tx: is missing"),
        (("--antennas", "64"), "both"),
        (("--aperture", "1 m"), "both"),
        (("--method", "dlr"), "choosing the arrays"),
        (("--antennas", "0", "--aperture", "1 m"), "antennas must"),
        (("--antennas", "1000000", "--aperture", "1 m"), "65536"),
        (("--antennas", "64", "--aperture", "3 GHz"), "--aperture"),
        (("--antennas", "64", "--aperture", "-1 m"), "aperture must"),
        (("--antennas", "1024", "--aperture", "5 mm"), "aperture of 21.93 mm or more"),
        ((*CHOOSE, "--max-chains", "0"), "1 or more"),
        ((*CHOOSE, "--distance", "2 m:0"), "probability"),
        ((*CHOOSE, "--distance", "2 m:often"), "--distance"),
    ],
)
def test_a_wrong_request_names_its_cause_and_leaves_no_folder(verb, tmp_path, arguments, words):
    result = verb(LINK, *arguments, "--out", "made")
    assert result.exit_code == 2
    assert words in result.stderr
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    "wrong", [{"method": "fast"}, {"objective": "cost"}, {"aperture_m": math.nan}, {"antennas": 6.5}]
)
def test_python_callers_get_the_same_checks(wrong):
    with pytest.raises(InputError, match="must"):
        design(parse_bench(LINK), **{"antennas": 16, "aperture_m": 0.1} | wrong)


def test_a_link_that_nothing_crosses_is_refused(verb):
    result = verb("frequency: 300 GHz\nlink: {distance: 50 km, gas: 900 dB/m}\n", *CHOOSE)
    assert result.exit_code == 2
    assert "no signal" in result.stderr
