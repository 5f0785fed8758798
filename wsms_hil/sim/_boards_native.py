"""The firmware of a simulated native board."""

import struct
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wsms_drivers import Stretch
from wsms_drivers.boards import _frames as frames
from wsms_drivers.boards._frames import Description, FrameReader, Opcode, Reply, Request, Status
from wsms_drivers.boards._packing import pack, unpack
from wsms_drivers.boards._program import expand, read_program
from wsms_hil.sim._wiring import SubarrayStates

BANK_BYTES = 512
"""As in the reference firmware, on a chip with 2 kB of memory."""


class _RefusedError(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class NativeFirmware:
    def __init__(self, board: Description) -> None:
        self._board = board
        self._boot_count = 0
        self._commands: dict[int, Callable[[bytes], bytes | None]] = {
            Opcode.IDENTIFY: self._identify,
            Opcode.PING: self._ping,
            Opcode.SET: self._set,
            Opcode.GET: self._get,
            Opcode.ENABLE: self._enable,
            Opcode.LOAD: self._load,
            Opcode.START: self._start,
            Opcode.STOP: self._stop,
        }
        self.reboot()

    @property
    def is_playing(self) -> bool:
        return self._playing is not None

    def reboot(self) -> bytes:
        self._boot_count = (self._boot_count + 1) % 65536
        self._reader = FrameReader()
        self._banks = [bytearray(self._board.bank_bytes) for _ in range(2)]
        self._pulses = 0
        self._mute()
        return b"\xff\xf0boot\r\n"

    def feed(self, data: bytes) -> bytes:
        return b"".join(self._answer(body).encode() for body in self._reader.feed(data))

    def states(self, pulses: NDArray[np.int64]) -> SubarrayStates:
        """The state before each point, given how many pulses reach the board after each."""
        if self._playing is None:
            return self._codes[None].copy(), self._enables[None].copy()
        # Spelt out only now, under the sweep's own time: a real board has no such work to do at START.
        codes, enables = expand(self._stretches, self._board.chains, self._board.elements)
        steps = np.minimum(self._pulses + np.cumsum(pulses) - pulses, len(codes) - 1)
        self._pulses += int(pulses.sum())
        return codes[steps], enables[steps]

    def _answer(self, body: bytes | None) -> Reply:
        if body is None:
            return Reply(0, Opcode.NONE, Status.DAMAGED_FRAME, self._boot_count)
        request, payload, status = Request.decode(body), None, Status.OK
        try:
            if request.version != frames.VERSION:
                raise _RefusedError(Status.UNKNOWN_VERSION)
            if request.opcode not in self._commands:
                raise _RefusedError(Status.UNKNOWN_COMMAND)
            _require(len(request.payload) <= frames.MAX_PAYLOAD)
            payload = self._commands[request.opcode](request.payload)
        except _RefusedError as refusal:
            status = refusal.status
        except (ValueError, struct.error):
            status = Status.BAD_ARGUMENT
        return Reply(request.number, request.opcode, status, self._boot_count, payload or b"")

    def _mute(self) -> None:
        board = self._board
        self._playing: int | None = None
        self._stretches: list[Stretch] = []
        self._codes = np.zeros((board.chains, board.elements), np.uint16)
        self._enables = np.zeros(board.chains, bool)
        self._is_set = np.zeros(board.chains, bool)

    def _identify(self, payload: bytes) -> bytes:
        _require(not payload)
        return self._board.encode()

    def _ping(self, payload: bytes) -> None:
        _require(not payload)

    def _span(self, payload: bytes) -> tuple[int, slice, int]:
        chain, first, count = frames.SPAN.unpack(payload)
        _require(chain < self._board.chains and first < first + count <= self._board.elements)
        return chain, slice(first, first + count), count

    def _set(self, payload: bytes) -> None:
        chain, span, count = self._span(payload[: frames.SPAN.size])
        codes = unpack(payload[frames.SPAN.size :], count, self._board.bits)
        _require(max(codes) < self._board.states)
        if self.is_playing:
            self._mute()
        self._codes[chain, span], self._is_set[chain] = codes, True

    def _get(self, payload: bytes) -> bytes:
        chain, span, _ = self._span(payload)
        packed = pack(self._codes[chain, span].tolist(), self._board.bits)
        _require(len(packed) <= frames.MAX_PAYLOAD)
        return packed

    def _enable(self, payload: bytes) -> None:
        chain, on = frames.ENABLE.unpack(payload)
        _require(chain < self._board.chains and on <= 1)
        if self.is_playing:
            self._mute()
        if on and not self._is_set[chain]:
            raise _RefusedError(Status.CODES_NOT_SET)
        self._enables[chain] = on

    def _load(self, payload: bytes) -> None:
        (bank, offset), data = frames.LOAD.unpack_from(payload), payload[frames.LOAD.size :]
        _require(bank <= 1 and offset + len(data) <= self._board.bank_bytes)
        if bank == self._playing:
            self._mute()
        self._banks[bank][offset : offset + len(data)] = data

    def _start(self, payload: bytes) -> None:
        bank, length, crc = frames.START.unpack(payload)
        _require(bank <= 1 and length <= self._board.bank_bytes)
        program = bytes(self._banks[bank][:length])
        try:
            _require(frames.crc(program) == crc)
            stretches = read_program(program, self._board)
        except ValueError:
            raise _RefusedError(Status.BAD_PROGRAM) from None
        if bank == self._playing:
            return
        self._mute()
        # After its last step a board is muted.
        self._stretches = [*stretches, Stretch(1, [])]
        self._playing, self._pulses = bank, 0

    def _stop(self, payload: bytes) -> bytes:
        _require(not payload)
        self._mute()
        return frames.COUNTS.pack(self._pulses, 0)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("out of range")
