"""Fixtures for the whole suite, and the rule that nothing skips in CI."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

# Workers already fill the cores, and the matrices are small.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def _lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        _lacking("the outside data in ../shared")
    return folder


@pytest.fixture(scope="session")
def system_tool():
    """Finds a program on the PATH, or a file by its absolute path."""

    def find(name):
        found = name if Path(name).is_absolute() and Path(name).exists() else shutil.which(name)
        if found is None:
            _lacking(f"{name}, from a system package")
        return found

    return find
