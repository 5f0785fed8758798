"""Every family, and a plug-in, through the contract that the controller relies on."""

import textwrap

import pytest
from pydantic import ValidationError

from tests.instruments.bench import FAMILIES, closed_resource
from wsms_drivers import DeviceError, Observer
from wsms_drivers.testing import InstrumentContract
from wsms_hil._bench.instrument import InstrumentSettings
from wsms_hil._devices.instruments import make_instrument


class OnADesk(InstrumentContract):
    model = "auto"

    @pytest.fixture
    def make_driver(self, bench):
        return lambda: bench.driver(model=self.model)

    @pytest.fixture
    def set_gain(self, bench):
        return lambda gain: setattr(bench.cable, "gain", gain)

    @pytest.fixture
    def absent_driver(self, bench):
        return bench.driver(model=self.model, resource=closed_resource())


class TestFamilies(OnADesk):
    @pytest.fixture(params=FAMILIES)
    def bench(self, request, desk):
        return desk(request.param, trigger=True)


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    """Another package, installed."""
    (tmp_path / "lab_drivers.py").write_text(
        textwrap.dedent("""
            from dataclasses import replace
            from wsms_drivers.instruments import ScpiInstrument

            def make(options, observer):
                return ScpiInstrument(replace(options, model="zna"), observer)
        """),
        encoding="utf-8",
    )
    info = tmp_path / "lab_drivers-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: lab-drivers\nVersion: 1\n", encoding="utf-8")
    (info / "entry_points.txt").write_text(
        "[wsms_hil.instruments]\nHomebrew = lab_drivers:make\nbroken = lab_drivers:missing\n",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(tmp_path)


class TestPlugin(OnADesk):
    model = "homebrew"

    @pytest.fixture
    def bench(self, desk, plugins):
        return desk("zna")


def test_a_misspelt_plugin_is_refused_in_the_file(plugins):
    with pytest.raises(ValidationError, match="did you mean homebrew"):
        InstrumentSettings.model_validate({"model": "hombrew"})


def test_a_plugin_that_cannot_be_imported_is_named(plugins):
    settings = InstrumentSettings.model_validate({"model": "broken", "resource": closed_resource()})
    with pytest.raises(DeviceError, match="lab_drivers:missing"):
        make_instrument(settings, Observer())
