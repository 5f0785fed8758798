"""What the contracts leave out: the exact SPI bytes, the firmware's speed, and its refusals."""

import random
import re
import threading
from pathlib import Path

import numpy as np
import pytest
import serial

from tests.boards.avr import Avr
from tests.boards.ends import Log
from wsms_drivers import Stretch, WalshCodes
from wsms_drivers.boards import _frames as frames
from wsms_drivers.boards._frames import Description, FrameReader, Opcode, Reply, Request, Status
from wsms_drivers.boards._program import ProgramWriter, expand
from wsms_drivers.boards._tracked import BoardLayout
from wsms_hil.sim._boards_native import NativeFirmware

LARGE, ODD = BoardLayout(2, 64, 16), BoardLayout(3, 15, 3000)


def walsh(layout, seed=0):
    return WalshCodes(
        np.arange(16, dtype=np.uint16), np.arange(layout.elements, dtype=np.uint16) % 16, 250, seed
    )


def test_spi_bytes_are_the_codes_and_then_the_enable(firmware):
    with Avr(firmware(ODD)) as chip:
        assert chip.order("look") == [bytes(3 * 31)]
        board = chip.board()
        board.open()
        board.set_codes(1, np.arange(0x0A01, 0x0A10, dtype=np.uint16))
        board.enable(1, True)
        board.close()
        shifters = bytes.fromhex("".join(f"0a{low:02x}" for low in range(1, 16)))
        assert chip.order("look") == [bytes(31) + shifters + bytes([on]) + bytes(31) for on in (0, 1)]


def test_128_shifters_step_at_1_khz_while_the_other_bank_loads(firmware):
    with Avr(firmware(LARGE)) as chip:
        board, played, loads = chip.board(), [], 0
        board.open()
        stretches = [Stretch(300, [walsh(LARGE)] * 2)]
        board.load(stretches)
        board.start()
        sweep = threading.Thread(target=lambda: played.extend(chip.play(300, period_us=1000)))
        sweep.start()
        while sweep.is_alive():
            loads += 1
            board.load([Stretch(1, [walsh(LARGE, 10 * loads + seed)] * 2) for seed in range(8)])
        assert board.finish() == 300
        assert np.array_equal(played[0], expand(stretches, 2, 64)[0])
        board.close()


def test_pulses_that_come_too_fast_spoil_the_sweep(firmware):
    with Avr(firmware(LARGE)) as chip:
        board = chip.board((log := Log()).observer)
        board.open()
        board.load([Stretch(10, [walsh(LARGE)] * 2)])
        board.start()
        chip.order("pulse 10 200")
        assert board.finish() is None
        assert "lower the bandwidth" in log.warnings[0]
        board.close()


def _ask(port, frame):
    port.write(frame)
    [body] = FrameReader().feed(port.read(1) + port.read_until(b"\0"))
    return Reply.decode(body)


def _frames_near_the_rules(board, choose):
    """Sound commands, some with a byte changed, added or dropped, before or after their CRC."""

    def bent(data):
        data, at = bytearray(data), choose.randrange(len(data) + 1)
        if choose.random() < 0.5:
            data[at : at + choose.randrange(2)] = choose.choice([b"", b"\x01", b"\x02", b"\x10", b"\xff"])
        return bytes(data)

    stretches = [Stretch(2, [walsh(board), np.ones(board.elements, np.uint16)], 5), Stretch(1, [None])]
    for _ in range(25):
        program, bank = bent(ProgramWriter(board, 16, stretches).program()), choose.randrange(2)
        span = frames.SPAN.pack(choose.randrange(2), 3, 4)
        commands = [
            (Opcode.SET, span + bytes([7, 1] * (board.bits // 4))),
            (Opcode.GET, span),
            (Opcode.ENABLE, frames.ENABLE.pack(choose.randrange(2), 1)),
            (choose.choice([Opcode.PING, Opcode.STOP, 0, 9]), b""),
        ]
        yield from (Request(1, opcode, bent(payload)).encode() for opcode, payload in commands)
        yield Request(2, Opcode.LOAD, frames.LOAD.pack(bank, 0) + program).encode()
        yield Request(3, Opcode.START, frames.START.pack(bank, len(program), frames.crc(program))).encode()
    yield Request(4, Opcode.PING, version=2).encode()
    yield Request(5, Opcode.LOAD, frames.LOAD.pack(0, 510) + b"abc").encode()
    yield from (Request(6, Opcode.LOAD, bytes(size)).encode() for size in (200, 201, 204, 205))
    yield from (b"\0" + junk + b"\0" for junk in (b"\x01", b"\x05ab", b"x" * 400))


@pytest.mark.parametrize("layout", [LARGE, ODD], ids=str)
def test_the_firmware_and_the_simulated_board_answer_alike(firmware, layout):
    with Avr(firmware(layout)) as chip, serial.Serial(chip.port, timeout=10) as port:
        board = Description.decode(_ask(port, Request(0, Opcode.IDENTIFY).encode()).payload)
        simulated, seen = NativeFirmware(board), set()
        for frame in _frames_near_the_rules(board, random.Random(1)):
            reply, expected = _ask(port, frame), Reply.decode(*FrameReader().feed(simulated.feed(frame)))
            assert vars(reply) == vars(expected) | {"boot_count": reply.boot_count}
            for held, wanted in zip(chip.held(), simulated.states(np.zeros(1, int)), strict=True):
                assert np.array_equal(held, wanted[0])
            seen.add(reply.status)
        assert seen == set(Status)


def test_the_examples_on_the_protocols_page_are_what_the_firmware_does(firmware):
    page = (Path(__file__).resolve().parents[2] / "docs" / "board-protocol.md").read_text(encoding="utf-8")
    exchanges = re.findall(r"^> ([0-9a-f ]+)\n< ([0-9a-f ]+)$", page, re.MULTILINE)
    assert len(exchanges) >= 4
    with Avr(firmware(LARGE)) as chip, serial.Serial(chip.port, timeout=10) as port:
        chip.order("reset")
        for request, reply in exchanges:
            assert _ask(port, bytes.fromhex(request)).encode() == bytes.fromhex(reply)
