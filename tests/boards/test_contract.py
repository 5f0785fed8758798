"""The same contracts on the simulated boards, native and text, and on the reference firmware."""

import pytest

from tests.boards.avr import Avr
from tests.boards.ends import ONE_AT_A_TIME, READY, SimulatedEnd, text
from wsms_drivers.boards._tracked import BoardLayout
from wsms_drivers.testing import BoardContract, RecoveryContract, SequencerContract

ONE_PORT = {"ports": ["COM1", "COM1"]}
TWO_SUBARRAYS = {"subarrays": [2, 1]}
ADDRESSED = {key: "@{board:02d} " + command for key, command in text()["profile"].items() if key != "ok"}

TALKING = {
    "one at a time, hex, from 1": {"boards": text(**ONE_AT_A_TIME, code_format="02X", first_index=1)},
    "echoing, CRLF, spaces": {"boards": text(echo=True, terminator="\r\n", separator=" ")},
    "silent and echoing, one at a time": {"boards": text(**ONE_AT_A_TIME, ok=None, echo=True)},
    "silent, no read-back, no enable": {"boards": text(ok=None, get_all=None, enable=None)},
    "no identify": {"boards": text(identify=None, separator="", code_format="X")},
    "latched degrees, rewired": {"boards": text(latch="GO", unit="degrees") | {"wiring": [*range(1, 16), 0]}},
    "volts": {"boards": text(unit="volts", full_scale=["-2 V", "10 V"], code_format=".2f", terminator="#")},
    "chains counted on": {"boards": text() | ONE_PORT, **TWO_SUBARRAYS},
    "addressed": {"boards": text(**ADDRESSED) | ONE_PORT | {"addresses": [7, 3]}, **TWO_SUBARRAYS},
    "open-ris": {
        "boards": {"driver": "text", "profile": "open-ris"},
        "chains": 1,
        "elements": [16, 16],
        "shifter": {"bits": 1},
    },
}
RAW = {"chains": 1, "shifter": {"bits": 8}}
TERSE = {
    "blind": {"boards": text(ok=None, get_all=None, identify=None)},
    "acknowledging only": {"boards": text(get_all=None, identify=None)},
    "pe44820-bridge": {"boards": {"driver": "text", "profile": "pe44820-bridge"}, **RAW},
    "pulsar": {"boards": {"driver": "text", "profile": "pulsar"}, "elements": [1, 1], **RAW},
}


class _OnTheSimulator:
    @pytest.fixture
    def harness(self, end_keys):
        with SimulatedEnd(**end_keys) as end:
            yield end.harness(len(end.boards) - 1)


class TestSimulatedNative(_OnTheSimulator, BoardContract, RecoveryContract, SequencerContract):
    @pytest.fixture(params=[{}, {"elements": [15, 11], "shifter": {"bits": 12}}], ids=["4 bits", "12 bits"])
    def end_keys(self, request):
        return request.param


class TestTalkingText(_OnTheSimulator, BoardContract, RecoveryContract):
    @pytest.fixture(params=TALKING)
    def end_keys(self, request):
        return TALKING[request.param]


class TestTerseText(_OnTheSimulator, BoardContract):
    @pytest.fixture(params=TERSE)
    def end_keys(self, request):
        keys = TERSE[request.param]
        return keys | {"boards": keys["boards"] | READY}


class TestFirmware(BoardContract, RecoveryContract, SequencerContract):
    @pytest.fixture(params=[BoardLayout(2, 64, 16), BoardLayout(3, 15, 3000)], ids=str)
    def harness(self, request, firmware):
        with Avr(firmware(request.param)) as chip:
            yield chip.harness()
