"""Contract tests that any driver can be put through: subclass one in a pytest module."""

import pytest

# Before the imports, so that a failed assertion shows its values.
pytest.register_assert_rewrite("wsms_drivers.testing._board", "wsms_drivers.testing._instrument")

from wsms_drivers.testing._board import (  # noqa: E402
    BoardContract,
    BoardHarness,
    RecoveryContract,
    SequencerContract,
)
from wsms_drivers.testing._instrument import InstrumentContract  # noqa: E402

__all__ = ["BoardContract", "BoardHarness", "InstrumentContract", "RecoveryContract", "SequencerContract"]
