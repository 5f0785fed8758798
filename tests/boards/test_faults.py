"""Each fault of the line, on each kind of simulated board: the state comes right, or the board is named."""

import time

import numpy as np
import pytest

from tests.boards.ends import ONE_AT_A_TIME, SimulatedEnd, codes, text
from wsms_drivers import DeviceError, Stretch
from wsms_hil.sim import _boards_wire
from wsms_hil.sim._timing import Timing

FAST = {"timeout": "0.1 s"}
BOARDS = {
    "native": FAST,
    "plain": text() | FAST,
    "echoing, one at a time": text(**ONE_AT_A_TIME, echo=True) | FAST,
    "silent": text(ok=None) | FAST,
    "no identify": text(identify=None) | FAST,
    "no read-back": text(get_all=None) | FAST,
}
every_board = pytest.mark.parametrize("kind", BOARDS)


def with_beam(end):
    board = end.open()
    for chain in range(2):
        board.set_codes(chain, codes(chain))
        board.enable(chain, True)
    assert board.verify([0, 1])
    return board


def holds(end, *wanted):
    held, enables = end.held()
    return np.array_equal(held, wanted) and enables.all()


@every_board
@pytest.mark.parametrize("fault", ["lost_command", "lost_reply", "garbled_reply", "late_reply", "reboot"])
def test_the_state_comes_right_with_a_warning(kind, fault):
    with SimulatedEnd(BOARDS[kind]) as end:
        board = with_beam(end)
        end.faults.strike(fault)
        for seed in range(2, 5):
            board.set_codes(0, codes(seed))
            assert holds(end, codes(seed), codes(1))
        assert any(board.address in warning for warning in end.log.warnings)
        is_trusted = board.verify([0, 1])
        if fault == "reboot":
            assert not is_trusted
        elif board.can_read_back or fault == "late_reply":
            assert is_trusted, "no reading needs taking again"
        assert board.verify([0, 1])


@pytest.mark.parametrize("kind", ["native", "plain", "silent"])
def test_a_garbled_command_is_mended_or_reported(kind):
    with SimulatedEnd(BOARDS[kind]) as end:
        board, wrong_for_a_while = with_beam(end), 0
        for seed in range(2, 27):
            end.faults.strike("garbled_command")
            board.set_codes(0, codes(seed))
            if not holds(end, codes(seed), codes(1)):
                wrong_for_a_while += 1
                assert not board.verify([0, 1])
                assert holds(end, codes(seed), codes(1))
        # Only a bare "OK" cannot tell one digit from another.
        assert (wrong_for_a_while > 0) == (kind == "plain")


@every_board
def test_a_board_that_was_only_holding_a_beam_is_caught_rebooting(kind):
    with SimulatedEnd(BOARDS[kind]) as end:
        board = with_beam(end)
        end.strike_now("reboot")
        assert not board.verify([1])
        assert holds(end, codes(0), codes(1))


@every_board
def test_codes_that_arrive_after_a_reboot_do_not_vouch_for_the_board(kind):
    with SimulatedEnd(BOARDS[kind], chains=1) as end:
        board = end.open()
        board.set_codes(0, codes(0))
        board.enable(0, True)
        end.faults.strike("reboot")
        board.set_codes(0, (codes(0) + 1) % 16)
        assert not board.verify([0])
        assert holds(end, (codes(0) + 1) % 16)


@every_board
def test_a_rebooted_chain_gets_its_codes_before_its_enable(kind):
    with SimulatedEnd(BOARDS[kind]) as end:
        board = end.open()
        board.set_codes(0, codes(0))
        end.strike_now("reboot")
        firmware, seen = end.sim.sources[0].firmware, []
        feed = firmware.feed
        firmware.feed = lambda data: (feed(data), seen.append(end.held()))[0]
        board.enable(0, True)
        assert {tuple(held[0]) for held, enables in seen if enables[0]} == {tuple(codes(0))}


@every_board
def test_a_hung_board_is_named_and_then_fails_at_once(kind):
    with SimulatedEnd(BOARDS[kind] | {"timeout": "0.05 s"}) as end:
        board = with_beam(end)
        end.faults.strike("hang")
        with pytest.raises(DeviceError, match=f"{board.address}.*stopped answering"):
            board.set_codes(0, codes(2))
        end.log.sent.clear()
        with pytest.raises(DeviceError, match="stopped answering"):
            board.enable(0, False)
        assert len(end.log.sent) <= 3


@every_board
def test_a_board_that_reboots_as_it_opens(kind, monkeypatch):
    monkeypatch.setattr(_boards_wire, "BOOT_S", 0.3)
    with SimulatedEnd(BOARDS[kind] | {"startup": "3 s"}) as end:
        plain = end.boards[0].open()
        end.boards[0].close()
        end.faults.strike("reboot_on_open")
        assert end.boards[0].open() == plain
        end.boards[0].set_codes(0, codes(0))
        assert np.array_equal(end.held()[0][0], codes(0))
        assert not end.log.warnings


@pytest.mark.parametrize("kind", ["native", "plain"])
def test_a_dropped_network_connection_is_made_again(kind):
    with SimulatedEnd(BOARDS[kind]) as end:
        board = with_beam(end)
        end.sim.sources[0].wire._connection.shutdown(2)
        board.set_codes(0, codes(2))
        assert holds(end, codes(2), codes(1))
        assert "connection" in end.log.warnings[0]


@pytest.mark.parametrize("kind", ["native", "plain"])
def test_a_chain_can_be_muted_after_an_interrupt_in_mid_command(kind, monkeypatch):
    with SimulatedEnd(BOARDS[kind]) as end:
        board = with_beam(end)

        def interrupt(_, deadline=0.0):
            if deadline:
                raise KeyboardInterrupt
            return b""

        with monkeypatch.context() as patch:
            patch.setattr("wsms_drivers._port.Port.read", interrupt)
            with pytest.raises(KeyboardInterrupt):
                board.set_codes(0, codes(2))
        board.enable(0, False)
        assert end.held()[1].tolist() == [False, True]


def test_a_reboot_of_a_shared_port_reaches_every_board_on_it():
    with SimulatedEnd(text() | {"ports": ["COM1", "COM1"]}, subarrays=[2, 1]) as end:
        boards = [end.open(0), end.open(1)]
        for board in boards:
            board.set_codes(0, codes(0))
        end.strike_now("reboot", 1)
        assert [board.verify([0]) for board in boards] == [False, False]


@pytest.mark.parametrize(
    ("fault", "played", "count"),
    [
        ("missed_trigger", [1, 2, 3, 3, 4], 4),
        ("extra_trigger", [1, 2, 3, 5, 0], 6),
        ("reboot", [1, 2, 0, 0, 0], None),
    ],
)
def test_faults_strike_in_the_middle_of_a_sweep(fault, played, count):
    with SimulatedEnd() as end:
        sequencer = end.open().sequencer
        sequencer.load([Stretch(1, [np.full(16, code, np.uint16), None]) for code in range(1, 6)])
        sequencer.start()
        end.faults.strike(fault, after=102)
        assert end.sim.sources[0].states(100, 5, True)[0][:, 0, 0].tolist() == played
        assert sequencer.finish() == count


def test_a_sequence_left_playing_gives_way_to_the_next_program():
    with SimulatedEnd() as end:
        sequencer = end.open().sequencer
        sequencer.load([Stretch(5, [codes(7), codes(8)])])
        sequencer.start()
        with_beam(end)
        assert holds(end, codes(0), codes(1))


@pytest.mark.parametrize("kind", ["native", "plain"])
def test_only_changes_are_sent(kind):
    with SimulatedEnd(BOARDS[kind] | {"timeout": "5 s"}) as end:
        board = with_beam(end)
        end.log.sent.clear()
        board.set_codes(0, codes(0))
        board.enable(0, True)
        assert not end.log.sent
        board.set_codes(0, codes(2))
        assert len(end.log.sent) == 1


def test_real_time_is_never_quicker_than_the_line():
    with SimulatedEnd(text() | {"baud": 9600}, Timing(real_time=True)) as end:
        board = end.open()
        started = time.perf_counter()
        board.set_codes(0, codes(0))
        assert time.perf_counter() - started > 2e-3 + (len(end.log.sent[-1]) + len("OK\n")) * 10 / 9600
