"""What the controller relies on in a board driver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.typing import NDArray

from wsms_drivers._interfaces import Board, Codes, DeviceError, Sequencer, Stretch, WalshCodes

States = tuple[Codes, NDArray[np.bool_]]


@dataclass(frozen=True, kw_only=True)
class BoardHarness:
    """A driver that is not yet open, and a view of its device that does not go through the driver."""

    board: Board
    chains: int
    elements: int
    states: int
    held: Callable[[], States]
    """Returns the codes (chains x elements) and the enables that the shifters have now."""
    reboot: Callable[[], None] | None = None
    unplug: Callable[[], None] | None = None
    play: Callable[[int], States] | None = None
    """Sends that many trigger pulses, and returns the codes and enables before each."""


class _OnAnOpenBoard:
    @pytest.fixture
    def board(self, harness: BoardHarness) -> Iterator[Board]:
        harness.board.open()
        yield harness.board
        harness.board.close()


def _patterns(harness: BoardHarness, seed: int) -> Codes:
    """Codes for every chain, which include the lowest and the highest."""
    codes = np.random.default_rng(seed).integers(harness.states, size=(harness.chains, harness.elements))
    codes[:, 0], codes[:, -1] = 0, harness.states - 1
    return codes.astype(np.uint16)


def _set_and_enable(board: Board, codes: Codes) -> None:
    for chain, row in enumerate(codes):
        board.set_codes(chain, row)
        board.enable(chain, True)


class BoardContract(_OnAnOpenBoard):
    """Subclass this, and give it a fixture `harness` that returns a `BoardHarness`."""

    def test_it_is_the_same_board_when_opened_again(self, harness: BoardHarness) -> None:
        identities = []
        for _ in range(2):
            identities.append(harness.board.open())
            harness.board.close()
            harness.board.close()
        assert identities[0].description
        assert identities[0] == identities[1]

    def test_codes_are_in_place_on_return(self, board: Board, harness: BoardHarness) -> None:
        for seed in range(3):
            _set_and_enable(board, codes := _patterns(harness, seed))
            assert np.array_equal(harness.held()[0], codes)
        assert board.verify(range(harness.chains))

    def test_one_changed_code_leaves_the_others(self, board: Board, harness: BoardHarness) -> None:
        _set_and_enable(board, codes := _patterns(harness, 0))
        for element in {0, harness.elements // 2, harness.elements - 1}:
            # In place, so that a driver which keeps the caller's array sees no change.
            codes[-1, element] = (codes[-1, element] + 1) % harness.states
            board.set_codes(harness.chains - 1, codes[-1])
            assert np.array_equal(harness.held()[0], codes)

    def test_it_reads_back_or_refuses_to(self, board: Board, harness: BoardHarness) -> None:
        _set_and_enable(board, codes := _patterns(harness, 0))
        board.forget()
        if board.can_read_back:
            assert np.array_equal([board.read_codes(chain) for chain in range(harness.chains)], codes)
        else:
            with pytest.raises(DeviceError):
                board.read_codes(0)

    def test_it_mutes_or_refuses_to(self, board: Board, harness: BoardHarness) -> None:
        _set_and_enable(board, _patterns(harness, 0))
        assert harness.held()[1].all()
        if board.can_mute:
            board.enable(0, False)
            assert harness.held()[1].tolist() == [False] + [True] * (harness.chains - 1)
        else:
            with pytest.raises(DeviceError):
                board.enable(0, False)

    def test_a_chain_is_not_enabled_before_its_codes_are_set(self, board: Board) -> None:
        with pytest.raises(DeviceError):
            board.enable(0, True)

    def test_nothing_out_of_range_is_sent(self, board: Board, harness: BoardHarness) -> None:
        _set_and_enable(board, codes := _patterns(harness, 0))
        too_high = np.full(harness.elements, harness.states, np.uint16)
        for chain, wrong in ((0, too_high), (0, np.append(codes[0], codes[0])), (harness.chains, codes[0])):
            with pytest.raises(DeviceError):
                board.set_codes(chain, wrong)
        assert np.array_equal(harness.held()[0], codes)

    def test_closing_leaves_the_beam(self, board: Board, harness: BoardHarness) -> None:
        _set_and_enable(board, codes := _patterns(harness, 0))
        board.close()
        held, enables = harness.held()
        assert np.array_equal(held, codes)
        assert enables.all()


class RecoveryContract(_OnAnOpenBoard):
    """For a board that can notice a reboot. The harness needs `reboot` and `unplug`."""

    def test_a_reboot_is_reported_once(self, board: Board, harness: BoardHarness) -> None:
        assert harness.reboot
        _set_and_enable(board, codes := _patterns(harness, 0))
        assert board.verify(range(harness.chains))
        harness.reboot()
        assert not board.verify(range(harness.chains))
        board.forget()
        _set_and_enable(board, codes)
        assert np.array_equal(harness.held()[0], codes)
        assert harness.held()[1].all()
        assert board.verify(range(harness.chains))

    def test_later_commands_do_not_hide_a_reboot(self, board: Board, harness: BoardHarness) -> None:
        assert harness.reboot
        _set_and_enable(board, _patterns(harness, 0))
        assert board.verify([0])
        harness.reboot()
        board.set_codes(0, _patterns(harness, 1)[0])
        assert not board.verify([0])

    def test_an_unplugged_board_is_named(self, board: Board, harness: BoardHarness) -> None:
        assert harness.unplug
        harness.unplug()
        with pytest.raises(DeviceError) as failure:
            _set_and_enable(board, _patterns(harness, 0))
        assert board.address in str(failure.value)


def _walsh_row(walsh: WalshCodes, row: int) -> list[int]:
    """The definition, in plain integers."""
    mixed = (walsh.seed + row) * 0x9E3779B1 % 2**32
    mixed = (mixed ^ mixed >> 15) * 0x85EBCA6B % 2**32
    size = len(walsh.wheel)
    flips = [(row & (walsh.first_column + m)).bit_count() % 2 for m in range(len(walsh.offsets))]
    places = [
        int(offset) + (mixed >> 16) + flip * (size // 2)
        for offset, flip in zip(walsh.offsets, flips, strict=True)
    ]
    return [int(walsh.wheel[place % size]) for place in places]


def _stretches(harness: BoardHarness, seed: int, wheel_size: int = 16) -> list[Stretch]:
    random = np.random.default_rng(seed)
    held, others = _patterns(harness, seed)[0], [None] * (harness.chains - 1)
    wheel = random.integers(harness.states, size=wheel_size).astype(np.uint16)
    offsets = random.integers(wheel_size, size=harness.elements).astype(np.uint16)
    walsh = WalshCodes(wheel, offsets, first_column=250, seed=2**32 - 3)
    return [
        Stretch(1, [held, *others]),
        Stretch(6, [walsh] * harness.chains),
        Stretch(2, [None, *others]),
        Stretch(3, [*others, walsh], first_row=6),
        Stretch(4, [walsh] + [held] * len(others), first_row=0x102FE),
    ]


def _assert_plays(harness: BoardHarness, stretches: list[Stretch]) -> int:
    assert harness.play
    rows = [(stretch, stretch.first_row + step) for stretch in stretches for step in range(stretch.steps)]
    for (stretch, row), codes, enables in zip(rows, *harness.play(len(rows)), strict=True):
        assert enables.tolist() == [source is not None for source in stretch.chains]
        for source, played in zip(stretch.chains, codes, strict=True):
            if source is not None:
                wanted = _walsh_row(source, row) if isinstance(source, WalshCodes) else source.tolist()
                assert played.tolist() == wanted
    return len(rows)


class SequencerContract(_OnAnOpenBoard):
    """For a board that steps on a trigger. The harness needs `play` and `reboot`."""

    @pytest.fixture
    def sequencer(self, board: Board) -> Sequencer:
        assert board.sequencer is not None
        return board.sequencer

    @pytest.mark.parametrize("wheel_size", [2, 11, 16])
    def test_it_plays_and_ends_muted(
        self, sequencer: Sequencer, harness: BoardHarness, wheel_size: int
    ) -> None:
        sequencer.load(stretches := _stretches(harness, 0, wheel_size))
        sequencer.start()
        assert _assert_plays(harness, stretches) == sequencer.finish()
        assert not harness.held()[1].any()

    def test_one_bank_loads_while_the_other_plays(self, sequencer: Sequencer, harness: BoardHarness) -> None:
        sequencer.load(_stretches(harness, 0))
        for seed in range(3):
            sequencer.start()
            sequencer.load(_stretches(harness, seed + 1))
            assert _assert_plays(harness, _stretches(harness, seed)) == sequencer.finish()

    @pytest.mark.parametrize("pulses", [3, 19])
    def test_it_counts_missed_and_extra_pulses(
        self, sequencer: Sequencer, harness: BoardHarness, pulses: int
    ) -> None:
        assert harness.play
        sequencer.load(_stretches(harness, 0))
        sequencer.start()
        harness.play(pulses)
        assert sequencer.finish() == pulses

    def test_it_plays_as_many_steps_as_it_says_fit(self, sequencer: Sequencer, harness: BoardHarness) -> None:
        stretches = [Stretch(1, list(_patterns(harness, seed))) for seed in range(300)]
        steps = sequencer.steps_that_fit(stretches)
        assert steps > 0
        sequencer.load(stretches[:steps])
        sequencer.start()
        assert _assert_plays(harness, stretches[:steps]) == sequencer.finish()

    def test_a_reboot_spoils_only_its_sweep(self, sequencer: Sequencer, harness: BoardHarness) -> None:
        assert harness.reboot
        sequencer.load(_stretches(harness, 0))
        sequencer.start()
        sequencer.load(stretches := _stretches(harness, 1))
        harness.reboot()
        assert sequencer.finish() is None
        sequencer.start()
        assert _assert_plays(harness, stretches) == sequencer.finish()

    def test_codes_are_set_afresh_after_a_sequence(
        self, board: Board, sequencer: Sequencer, harness: BoardHarness
    ) -> None:
        _set_and_enable(board, codes := _patterns(harness, 5))
        sequencer.load(_stretches(harness, 0))
        sequencer.start()
        sequencer.finish()
        _set_and_enable(board, codes)
        assert np.array_equal(harness.held()[0], codes)
        assert harness.held()[1].all()
