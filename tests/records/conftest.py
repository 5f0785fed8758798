import pytest


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing takes most of the time of storing a run, and has tests of its own."""
    monkeypatch.setattr("wsms_hil._report.write_report", lambda *_: None)
