"""The program in a bank: stretches of states, in as few bytes as a small board can play. No I/O.

A program is a count of sources, the sources (held patterns or Walsh generators), and then runs. A run is a
count of steps and a source for each chain. One row counter serves every generator.
"""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from wsms_drivers._interfaces import Codes, Stretch, WalshCodes
from wsms_drivers.boards._frames import Description, width_below
from wsms_drivers.boards._packing import pack, packed_size, unpack

_MUTED = 0
_HELD, _WALSH = b"\x01", b"\x02"
_WALSH_HEADER = struct.Struct("<HII")
_SET_ROW = struct.Struct("<BI")
_MAX_SOURCES = 63
_MAX_COUNT = 255
_WORD = 0xFFFFFFFF

Source = Codes | WalshCodes | None


def walsh_rows(walsh: WalshCodes, first_row: int, count: int) -> Codes:
    """Rows x elements: the codes that a board generates."""
    return _generate(walsh, first_row + np.arange(count))


def _generate(walsh: WalshCodes, row_numbers: NDArray[np.int64]) -> Codes:
    rows = (row_numbers & _WORD).astype(np.uint32)
    columns = ((walsh.first_column + np.arange(len(walsh.offsets))) & _WORD).astype(np.uint32)
    mixed = (rows + np.uint32(walsh.seed & _WORD)) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ (mixed >> 15)) * np.uint32(0x85EBCA6B)
    size = len(walsh.wheel)
    flips = (np.bitwise_count(rows[:, None] & columns) & 1) * np.uint32(size // 2)
    turns = (mixed[:, None] >> 16) % size
    wheel = np.asarray(walsh.wheel, dtype=np.uint16)
    codes: Codes = np.take(wheel, walsh.offsets + turns + flips, mode="wrap")
    return codes


class ProgramWriter:
    """Packs leading stretches into one bank. Raises ValueError for codes that are not the shifters'."""

    def __init__(self, board: Description, states: int, stretches: Sequence[Stretch]) -> None:
        self.steps = 0
        self._board, self._states = board, states
        self._numbers: dict[bytes, int] = {}
        self._encoded: dict[int, tuple[Source, bytes]] = {}
        self._runs = bytearray()
        self._last_sources = b""
        self._row = 0
        self._size = 1
        for stretch in stretches:
            if not (self._add(stretch) or self._add_row_by_row(stretch)):
                break

    def program(self) -> bytes:
        return bytes([len(self._numbers)]) + b"".join(self._numbers) + self._runs

    def _add(self, stretch: Stretch) -> bool:
        """Add as much of a stretch as fits, and return whether that was all of it."""
        if len(stretch.chains) > self._board.chains:
            raise ValueError(f"the board has only {self._board.chains} chains")
        if not stretch.steps:
            return True
        sources = [None if source is None else self._encode(source) for source in stretch.chains]
        new = [source for source in dict.fromkeys(sources) if source and source not in self._numbers]
        generates = any(source and source.startswith(_WALSH) for source in sources)
        jumps = generates and stretch.first_row != self._row
        if new or jumps:
            size = self._size + sum(map(len, new)) + jumps * _SET_ROW.size
            if size + 1 + self._board.chains > self._board.bank_bytes:
                return False
            if len(self._numbers) + len(new) > _MAX_SOURCES:
                return False
            self._size, self._last_sources = size, b""
            self._numbers.update({source: len(self._numbers) + 1 + i for i, source in enumerate(new)})
            self._runs += _SET_ROW.pack(0, stretch.first_row & _WORD) if jumps else b""
        if generates:
            self._row = stretch.first_row + stretch.steps
        numbers = bytes([self._numbers[source] if source else _MUTED for source in sources])
        return self._add_runs(numbers.ljust(self._board.chains, b"\0"), stretch.steps)

    def _add_runs(self, sources: bytes, steps: int) -> bool:
        run_size = 1 + len(sources)
        while steps:
            if sources != self._last_sources or self._runs[-run_size] == _MAX_COUNT:
                if self._size + run_size > self._board.bank_bytes:
                    return False
                self._runs += b"\0" + sources
                self._size, self._last_sources = self._size + run_size, sources
            added = min(steps, _MAX_COUNT - self._runs[-run_size])
            self._runs[-run_size] += added
            self.steps += added
            steps -= added
        return True

    def _add_row_by_row(self, stretch: Stretch) -> bool:
        """Spell out the rows of generators that are too large for any bank, such as a 12-bit wheel."""
        sources = {self._encode(source) for source in stretch.chains if source is not None}
        if sum(map(len, sources)) + _SET_ROW.size + 2 + self._board.chains <= self._board.bank_bytes:
            return False
        for row in range(stretch.first_row, stretch.first_row + stretch.steps):
            held = [walsh_rows(s, row, 1)[0] if isinstance(s, WalshCodes) else s for s in stretch.chains]
            if not self._add(Stretch(1, held)):
                return False
        return True

    def _encode(self, source: Codes | WalshCodes) -> bytes:
        if id(source) not in self._encoded:
            # Holding on to the source keeps its id from being used again.
            self._encoded[id(source)] = source, self._spell(source)
        return self._encoded[id(source)][1]

    def _spell(self, source: Codes | WalshCodes) -> bytes:
        given, each = (source.wheel, source.offsets) if isinstance(source, WalshCodes) else (source, source)
        codes = given.tolist()
        if len(each) != self._board.elements or min(codes) < 0 or max(codes) >= self._states:
            raise ValueError(f"a chain takes {self._board.elements} codes from 0 to {self._states - 1}")
        if not isinstance(source, WalshCodes):
            return _HELD + pack(codes, self._board.bits)
        size = len(source.wheel)
        header = _WALSH_HEADER.pack(size, source.first_column & _WORD, source.seed & _WORD)
        offsets = pack([offset % size for offset in source.offsets.tolist()], width_below(size))
        return _WALSH + header + pack(codes, self._board.bits) + offsets


class _ProgramReader:
    def __init__(self, program: bytes, board: Description) -> None:
        self._program, self._board, self._at = program, board, 0

    def stretches(self) -> Iterator[Stretch]:
        sources = [None, *(self._source() for _ in range(self._take(1)[0]))]
        if len(sources) > 1 + _MAX_SOURCES:
            raise ValueError("there are too many sources")
        row = 0
        while self._at < len(self._program):
            if not (steps := self._take(1)[0]):
                row = int.from_bytes(self._take(4), "little")
                continue
            numbers = self._take(self._board.chains)
            if max(numbers) >= len(sources):
                raise ValueError("a run names a source that is not there")
            chains = [sources[number] for number in numbers]
            yield Stretch(steps, chains, row)
            row += steps * any(isinstance(source, WalshCodes) for source in chains)

    def _source(self) -> Codes | WalshCodes:
        kind, board = self._take(1), self._board
        if kind == _HELD:
            return self._codes(board.elements, board.bits, board.states)
        if kind != _WALSH:
            raise ValueError("a source is of no known kind")
        size, first_column, seed = _WALSH_HEADER.unpack(self._take(_WALSH_HEADER.size))
        wheel = self._codes(size, board.bits, board.states)
        return WalshCodes(wheel, self._codes(board.elements, width_below(size), size), first_column, seed)

    def _codes(self, count: int, bits: int, limit: int) -> Codes:
        codes = unpack(self._take(packed_size(count, bits)), count, bits)
        if not count or max(codes) >= limit:
            raise ValueError("a code is out of range")
        return np.array(codes, np.uint16)

    def _take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._program):
            raise ValueError("the program ends too soon")
        return self._program[self._at - count : self._at]


def read_program(program: bytes, board: Description) -> list[Stretch]:
    """Raises ValueError for a program that a board must refuse."""
    stretches = list(_ProgramReader(program, board).stretches())
    if not stretches:
        raise ValueError("the program has no steps")
    return stretches


def expand(stretches: Sequence[Stretch], chains: int, elements: int) -> tuple[Codes, NDArray[np.bool_]]:
    """Every step's codes (steps x chains x elements) and enables. A muted chain has codes of zero."""
    lengths = np.array([stretch.steps for stretch in stretches])
    steps = int(lengths.sum())
    first_rows = np.array([stretch.first_row for stretch in stretches])
    rows = np.arange(steps) + np.repeat(first_rows - (np.cumsum(lengths) - lengths), lengths)
    codes, enables = np.zeros((steps, chains, elements), np.uint16), np.zeros((steps, chains), bool)
    for chain in range(chains):
        sources = [stretch.chains[chain] if chain < len(stretch.chains) else None for stretch in stretches]
        ids = np.repeat([id(source) for source in sources], lengths)
        for key, source in {id(source): source for source in sources if source is not None}.items():
            where = np.flatnonzero(ids == key)
            codes[where, chain] = _generate(source, rows[where]) if isinstance(source, WalshCodes) else source
            enables[where, chain] = True
    return codes, enables
