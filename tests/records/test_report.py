import json

import matplotlib
import numpy as np
from click.testing import CliRunner

from tests.records.browser import inspect_pages
from tests.records.made_up import band_results, link_results, standard, stored, track_results
from wsms_drivers import DeviceError
from wsms_hil._cli import main
from wsms_hil._records import Record

MARKUP = '</title></pre></svg><script>alert(1)</script><img src="x"> {{ 7 * 7 }} $\\nope$ & µ 测试'


def page_of(run):
    return (run.folder / "report.html").read_text(encoding="utf-8")


def large_run(folder):
    end = {"subarrays": [4, 4], "elements": [8, 8], "spacing": "22 mm"}
    bench = standard(tx=end, rx=end)
    summary, arrays = link_results(bench)
    return stored(
        folder, arrays, summary | {"bad_elements": [["rx", 15, 1, 63]]}, bench=bench, simulated=True
    )


def odd_run(folder):
    """Unlike ends, every kind of plot, and markup wherever a user or a device has a say."""
    horns = {"elements": [1, 1], "chains": 1, "shifter": None}
    bench = standard(name=MARKUP, tx={"subarrays": [4, 1], "elements": [3, 5]}, rx=horns)
    summary, arrays = link_results(bench)
    with Record.create(folder, "measure", bench) as record:
        record.note("identities", {"tx0": {"description": MARKUP, "serial": MARKUP}})
        record.note("instrument_settings", {MARKUP: MARKUP})
        record.warn(MARKUP + "x" * 300)
        summary["paths"] = [{"name": "<b>$\\no$ 测"}]
        return record.finish(summary, arrays | band_results() | track_results())


def failed_run(folder):
    with Record.create(folder, "run", standard()) as record:
        record.fail(DeviceError(MARKUP))
    return record


def test_pages_in_a_browser(tmp_path, system_tool):
    chromium = system_tool("chromium")
    pages = {
        make.__name__: make(tmp_path / make.__name__).folder / "report.html"
        for make in (large_run, odd_run, failed_run)
    }
    windows = {name: (path, 1280) for name, path in pages.items()} | {"phone": (pages["odd_run"], 400)}
    seen = inspect_pages(chromium, tmp_path, windows)

    for page in seen.values():
        assert (page["sections"][0], page["sections"][-1]) == ("verdict", "repeat")
        assert page["verdict_bottom"] < 800 or page is seen["phone"]
        assert (page["links"], page["clipped"], page["overflow"]) == ([], [], 0)
        assert not {"script", "img", "b", "link", "iframe"} & set(page["tags"])
        assert len(set(page["ids"])) == len(page["ids"])
        assert all(height > 100 for _, height in page["plots"])
        assert "could not be drawn" not in page["text"]
        assert "What to do next" in page["text"]

    def plotted(name):
        return list(dict.fromkeys(section for section, _ in seen[name]["plots"]))

    assert plotted("large_run") == ["rate", "offsets", "states", "beams", "paths", "modes", "drift"]
    assert set(plotted("odd_run")) == {*plotted("large_run"), "band", "track"}
    assert "rx subarray 15 chain 1 element 63" in seen["large_run"]["text"]
    assert seen["large_run"]["title"].startswith("SIMULATED")
    assert "simulated" in seen["large_run"]["ids"]
    assert "simulated" not in seen["odd_run"]["ids"]
    assert seen["odd_run"]["title"].startswith(MARKUP)
    assert seen["odd_run"]["text"].count(MARKUP) >= 6
    assert f"No result: a device failed\n  {MARKUP}" in seen["failed_run"]["text"]
    assert all("://" not in path.read_text(encoding="utf-8") for path in pages.values())
    assert pages["large_run"].stat().st_size < 500_000


def test_the_command_writes_the_same_page_again_whatever_the_users_style(tmp_path):
    run = stored(tmp_path, track_results(), kind="track")
    first = page_of(run)
    (tmp_path / "report.html").unlink()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        result = CliRunner().invoke(main, ["report", str(tmp_path), "--json"])
        assert matplotlib.rcParams["font.size"] == 30
    assert json.loads(result.stdout)["report"] == str(tmp_path / "report.html")
    assert page_of(run) == first


def test_a_killed_run_has_a_report_on_request(tmp_path):
    with Record.create(tmp_path, "run", standard()) as record:
        pass
    assert CliRunner().invoke(main, ["report", str(tmp_path)]).exit_code == 0
    assert "No result: the run has not finished" in page_of(record)


def test_a_plot_that_fails_leaves_the_rest_of_the_page(tmp_path):
    page = page_of(stored(tmp_path, {"G": np.ones(3), "singular_values": [1.0, 0.0]}))
    assert (page.count("could not be drawn"), page.count("<svg")) == (1, 1)
