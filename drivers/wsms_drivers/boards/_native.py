"""The driver for boards that speak the native protocol."""

import struct
from collections.abc import Iterator, Sequence

from wsms_drivers._interfaces import DeviceError, Identity, Observer, Sequencer, Stretch
from wsms_drivers._port import PortSettings
from wsms_drivers.boards import _frames as frames
from wsms_drivers.boards._frames import Description, Opcode, Reply, Status
from wsms_drivers.boards._native_link import NativeLink
from wsms_drivers.boards._packing import pack, unpack
from wsms_drivers.boards._program import ProgramWriter
from wsms_drivers.boards._serials import ANY_SERIAL, Serials
from wsms_drivers.boards._tracked import BoardLayout, StateLostError, TrackedBoard


class _RefusedError(DeviceError):
    """The board understood a command and did not carry it out."""


class NativeBoard(TrackedBoard):
    """A board and its sequencer."""

    can_mute = True
    can_read_back = True

    def __init__(
        self,
        port: PortSettings,
        layout: BoardLayout,
        observer: Observer,
        serials: Serials = ANY_SERIAL,
    ) -> None:
        super().__init__(port.address, layout, observer)
        self._link = NativeLink(port, observer)
        self._serials = serials
        self._board = Description(layout.chains, layout.elements, layout.states, 0, "", "")
        self._boot_count = 0
        self._programs = [b"", b""]
        self._idle_bank = 0
        self._started_in_boot: int | None = None

    @property
    def sequencer(self) -> Sequencer | None:
        return self if self._board.bank_bytes else None

    def open(self) -> Identity:
        self.forget()
        try:
            reply = self._link.open()
            self._board, self._boot_count = self._describe(reply), reply.boot_count
            self._serials.check(self.address, self._board.serial, self._board.serial.__eq__)
            self._check_layout()
        except BaseException:
            self.close()
            raise
        return Identity(self._board.name, self._board.serial or None)

    def close(self) -> None:
        self._link.close()

    def steps_that_fit(self, stretches: Sequence[Stretch]) -> int:
        return self._write_program(stretches).steps

    def load(self, stretches: Sequence[Stretch]) -> None:
        writer = self._write_program(stretches)
        if not 0 < writer.steps == sum(stretch.steps for stretch in stretches):
            raise DeviceError(f"{self.address}: a bank holds only {writer.steps} steps of this sequence")
        program = writer.program()
        # Should the board have lost a program that is not sent again here, `start` finds that out.
        if program != self._programs[self._idle_bank]:
            self._programs[self._idle_bank] = program
            self._reliably(self._send_program)

    def start(self) -> None:
        self.forget()
        self._reliably(self._start_idle_bank)
        self._idle_bank, self._started_in_boot = 1 - self._idle_bank, self._boot_count

    def finish(self) -> int | None:
        self.forget()
        counts = self._reliably(lambda: self._command(Opcode.STOP))
        if len(counts) < frames.COUNTS.size:
            raise DeviceError(f"{self.address}: the board's reply to STOP is too short")
        pulses, overrun = frames.COUNTS.unpack_from(counts)
        if overrun:
            self._observer.warn(
                f"{self.address}: pulses came faster than the board steps; lower the bandwidth"
            )
        return None if overrun or self._started_in_boot != self._boot_count else int(pulses)

    def _send_codes(self, chain: int, codes: list[int], old: list[int] | None) -> None:
        changed = [m for m, code in enumerate(codes) if old is None or old[m] != code]
        for first, count in self._spans(changed[0], changed[-1] + 1):
            packed = pack(codes[first : first + count], self._board.bits)
            self._command(Opcode.SET, frames.SPAN.pack(chain, first, count) + packed)

    def _send_enable(self, chain: int, on: bool) -> None:
        self._command(Opcode.ENABLE, frames.ENABLE.pack(chain, on))

    def _fetch_codes(self, chain: int) -> list[int]:
        codes: list[int] = []
        for first, count in self._spans(0, self._layout.elements):
            packed = self._command(Opcode.GET, frames.SPAN.pack(chain, first, count))
            try:
                codes += unpack(packed, count, self._board.bits)
            except ValueError as error:
                raise DeviceError(f"{self.address}: the board's reply to GET is wrong: {error}") from None
        return codes

    def _check_state(self, chains: Sequence[int]) -> None:
        # Every command was checked by its CRC, so only a reboot can have changed anything.
        if chains:
            self._command(Opcode.PING)

    def _spans(self, first: int, end: int) -> Iterator[tuple[int, int]]:
        most = (frames.MAX_PAYLOAD - frames.SPAN.size) * 8 // self._board.bits
        return ((start, min(most, end - start)) for start in range(first, end, most))

    def _write_program(self, stretches: Sequence[Stretch]) -> ProgramWriter:
        try:
            return ProgramWriter(self._board, self._layout.states, stretches)
        except ValueError as error:
            raise DeviceError(f"{self.address}: nothing was sent, since {error}") from None

    def _send_program(self) -> None:
        program, most = self._programs[self._idle_bank], frames.MAX_PAYLOAD - frames.LOAD.size
        for at in range(0, len(program), most):
            self._command(Opcode.LOAD, frames.LOAD.pack(self._idle_bank, at) + program[at : at + most])

    def _start_idle_bank(self) -> None:
        program = self._programs[self._idle_bank]
        arguments = frames.START.pack(self._idle_bank, len(program), frames.crc(program))
        try:
            self._command(Opcode.START, arguments)
        except _RefusedError:
            self._send_program()
            self._command(Opcode.START, arguments)

    def _command(self, opcode: Opcode, payload: bytes = b"") -> bytes:
        reply = self._link.exchange(opcode, payload)
        if reply.boot_count != self._boot_count:
            again = self._link.exchange(Opcode.IDENTIFY)
            if self._describe(again) != self._board:
                self.close()
                raise DeviceError(
                    f"{self.address}: another board has taken the place of {self._board.serial}"
                )
            self._boot_count = again.boot_count
            raise StateLostError(f"{self.address}: the board rebooted")
        if reply.status != Status.OK:
            known = {status.value: status.name.lower().replace("_", " ") for status in Status}
            reason = known.get(reply.status, f"status {reply.status}")
            raise _RefusedError(f"{self.address}: the board refused {opcode.name}: {reason}")
        return reply.payload

    def _describe(self, reply: Reply) -> Description:
        try:
            return Description.decode(reply.payload)
        except struct.error:
            raise DeviceError(f"{self.address}: the board's reply to IDENTIFY is too short") from None

    def _check_layout(self) -> None:
        board, wanted = self._board, self._layout
        has, needs = (
            f"{x.chains} chains of {x.elements} shifters with {x.states} states" for x in (board, wanted)
        )
        if board.chains < wanted.chains or board.elements != wanted.elements or board.states < wanted.states:
            raise DeviceError(f"{self.address}: the board has {has}, but the file describes {needs}")
        if board.states >= 2 * wanted.states > 2:
            self._observer.warn(
                f"{self.address}: the board has {has}; only the first {wanted.states} are used"
            )
