from functools import cache

import pytest

from tests.boards import avr


@pytest.fixture(scope="session")
def firmware(tmp_path_factory, system_tool):
    """Builds the reference firmware, once for each layout."""
    for tool in avr.TOOLS:
        system_tool(tool)
    return cache(lambda layout: avr.build(tmp_path_factory.mktemp("firmware"), layout))
