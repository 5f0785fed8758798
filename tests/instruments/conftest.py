import contextlib

import pytest

from tests.instruments.bench import desk_with
from wsms_drivers.instruments import _session


@pytest.fixture
def desk():
    """Makes desks that close with the test."""
    with contextlib.ExitStack() as stack:
        yield lambda model, **keys: stack.enter_context(desk_with(model, **keys))


@pytest.fixture(autouse=True)
def brief_patience(monkeypatch):
    """A reply that outlasts it is still used, so this changes only how long the tests take."""
    monkeypatch.setattr(_session, "PATIENCE_S", 0.04)


@pytest.fixture
def impatient(monkeypatch):
    """Shortens the waits before a device is given up on."""
    for name in ("RECONNECT_S", "BUSY_S", "LAST_TRY_S", "OVERTIME_S"):
        monkeypatch.setattr(_session, name, 0.2)
