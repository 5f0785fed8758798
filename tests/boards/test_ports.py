"""Finding the right board: absent and swapped ports, a real serial server, and other packages' drivers."""

import socket
import subprocess
import time

import numpy as np
import pytest

from tests.boards.avr import Avr
from tests.boards.ends import Log, SimulatedEnd, bench_with, codes, text
from tests.boards.terminal import PlainBoard, Terminal
from wsms_drivers import DeviceError, Observer
from wsms_drivers.boards._tracked import BoardLayout
from wsms_drivers.testing import BoardContract, BoardHarness
from wsms_hil._devices.boards import make_boards


def boards_of(**tx):
    return make_boards(bench_with(**tx).tx, "tx", Observer())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.mark.parametrize("keys", [{}, text()], ids=["native", "text"])
def test_an_absent_board_is_named(keys, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        urls = [f"{scheme}://127.0.0.1:{closed.getsockname()[1]}" for scheme in ("socket", "rfc2217")]
        for port in [str(tmp_path / "ttyUSB9"), *urls]:
            with pytest.raises(DeviceError) as failure:
                boards_of(boards=keys | {"ports": [port]})[0].open()
            assert str(failure.value).startswith(port)


@pytest.mark.parametrize("keys", [{}, text()], ids=["native", "text"])
def test_swapped_ports_are_caught(keys):
    with SimulatedEnd(keys | {"serials": ["a", "b"]}, subarrays=[2, 1]) as end:
        first, second = end.sim.settings["ports"]
        swapped = end.bench.with_changes({"tx": {"boards": {"ports": [second, first]}}})
        with pytest.raises(DeviceError, match=f"{second}.*SIM-TX1.*not 'SIM-TX0'.*has it on {first}"):
            make_boards(swapped.tx, "tx", Observer())[0].open()
        assert end.boards[1].open().serial == "SIM-TX1"


@pytest.mark.parametrize("change", [{"chains": 3}, {"elements": [4, 2]}, {"shifter": {"bits": 5}}], ids=str)
def test_a_native_board_unlike_the_file_is_refused(change):
    with (
        SimulatedEnd() as end,
        pytest.raises(DeviceError, match="has 2 chains of 16 shifters with 16 states"),
    ):
        boards_of(boards=end.sim.settings, **change)[0].open()


def test_using_half_of_a_boards_states_gets_a_warning():
    with SimulatedEnd() as end:
        bench = bench_with(boards=end.sim.settings, shifter={"bits": 3})
        [board] = make_boards(bench.tx, "tx", (log := Log()).observer)
        board.open()
        board.close()
        assert "only the first 8" in log.warnings[0]


@pytest.mark.parametrize(
    "keys", [{}, {"driver": "text", "profile": {"enable": "EN {on}", "ok": "OK"}}], ids=["native", "text"]
)
def test_horns_may_have_boards_that_only_switch(keys):
    with SimulatedEnd(keys, elements=[1, 1], chains=1, shifter=None) as end:
        board = end.open()
        for on in (True, False):
            board.enable(0, on)
            assert end.held()[1].tolist() == [on]


@pytest.fixture
def ser2net(system_tool, tmp_path):
    """Serves a terminal on loopback, and returns its URL."""
    servers = []

    def serve(terminal, scheme):
        port, accepter = free_port(), "telnet(rfc2217),tcp" if scheme == "rfc2217" else "tcp"
        (config := tmp_path / "ser2net.yaml").write_text(
            f"connection: &board\n  accepter: {accepter},127.0.0.1,{port}\n"
            f"  connector: serialdev(nouucplock),{terminal},115200n81,local\n"
            "  options: {chardelay: false}\n",
            encoding="utf-8",
        )
        servers.append(
            subprocess.Popen([system_tool("ser2net"), "-n", "-c", config], stderr=subprocess.DEVNULL)
        )
        for _ in range(500):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.02)
        # A pseudo-terminal has no modem lines for the server to report on.
        return f"{scheme}://127.0.0.1:{port}" + "?ign_set_control" * (scheme == "rfc2217")

    yield serve
    for server in servers:
        server.kill()
        server.wait()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
class TestThroughSer2net:
    def test_a_text_board(self, ser2net, scheme):
        with Terminal(device := PlainBoard()) as terminal:
            [board] = boards_of(boards=text() | {"ports": [ser2net(terminal.port, scheme)]})
            for seed in range(2):
                assert board.open().description == "ACME,PS16,0042"
                board.set_codes(1, codes(seed))
                assert board.read_codes(1).tolist() == device.codes[1] == codes(seed).tolist()
                board.close()

    def test_the_reference_firmware(self, ser2net, scheme, firmware):
        with Avr(firmware(BoardLayout(2, 64, 16))) as chip:
            board = chip.board(port=ser2net(chip.port, scheme))
            # Two codes of 15 make the byte that Telnet has to escape.
            for wanted in (np.full(64, 15, np.uint16), codes(0, 64)):
                board.open()
                board.set_codes(1, wanted)
                assert board.read_codes(1).tolist() == chip.held()[0][1].tolist() == wanted.tolist()
                board.close()


PLUGIN = """
import numpy as np
from wsms_drivers import DeviceError, Identity

class Board:
    can_mute, can_read_back, sequencer = True, False, None

    def __init__(self, request):
        self.request, self.address, self.known = request, request.address, set()
        self.codes = np.zeros((request.chains, request.elements), np.uint16)
        self.enables = np.zeros(request.chains, bool)

    def open(self): return Identity(self.request.options["label"])
    def close(self): pass
    def verify(self, chains): return True
    def forget(self): self.known.clear()
    def read_codes(self, chain): raise DeviceError("cannot")

    def set_codes(self, chain, codes):
        asked = self.request
        if chain >= asked.chains or len(codes) != asked.elements or max(codes) >= asked.states:
            raise DeviceError("out of range")
        self.codes[chain] = codes
        self.known.add(chain)

    def enable(self, chain, on):
        if on and chain not in self.known:
            raise DeviceError("not set")
        self.enables[chain] = on
"""


class TestADriverFromAnotherPackage(BoardContract):
    @pytest.fixture
    def harness(self, tmp_path, monkeypatch):
        (tmp_path / "acme_board.py").write_text(PLUGIN, encoding="utf-8")
        (metadata := tmp_path / "acme_board-1.0.dist-info").mkdir()
        (metadata / "METADATA").write_text("Name: acme-board\nVersion: 1.0\n", encoding="utf-8")
        (metadata / "entry_points.txt").write_text(
            "[wsms_hil.boards]\nacme = acme_board:Board\n", encoding="utf-8"
        )
        monkeypatch.syspath_prepend(tmp_path)
        [board] = boards_of(boards={"driver": "Acme", "ports": ["usb-17"], "options": {"label": "ACME"}})
        return BoardHarness(
            board=board, chains=2, elements=16, states=16, held=lambda: (board.codes, board.enables)
        )
