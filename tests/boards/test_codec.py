import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsms_drivers import Stretch, WalshCodes
from wsms_drivers.boards._frames import MAX_PAYLOAD, Description, FrameReader, Opcode, Reply, Request, crc
from wsms_drivers.boards._packing import pack, unpack
from wsms_drivers.boards._program import ProgramWriter, expand, read_program

octets = st.integers(0, 255)
payloads = st.binary(max_size=MAX_PAYLOAD)
requests = st.builds(Request, octets, st.integers(0, 127), payloads)
replies = st.builds(Reply, octets, st.integers(0, 127), octets, st.integers(0, 65535), payloads)
messages = st.lists(requests | replies, max_size=5)


def decoded(bodies):
    return [Reply.decode(body) or Request.decode(body) for body in bodies if body is not None]


def test_the_crc_has_its_published_check_value():
    assert crc(b"123456789") == 0xD64E


@given(messages)
def test_frames_are_read_whole(sent):
    assert decoded(FrameReader().feed(b"".join(message.encode() for message in sent))) == sent


@given(messages)
def test_frames_are_read_byte_by_byte(sent):
    reader, stream = FrameReader(), b"".join(message.encode() for message in sent)
    assert decoded(body for byte in stream for body in reader.feed(bytes([byte]))) == sent


@given(st.lists(st.tuples(st.binary(max_size=300), requests | replies), max_size=4))
def test_frames_are_read_with_junk_between(pairs):
    stream = b"".join(junk + message.encode() for junk, message in pairs)
    assert decoded(FrameReader().feed(stream)) == [message for _, message in pairs]


def test_no_flipped_bit_passes_for_another_message():
    request = Request(7, Opcode.SET, bytes(range(20)))
    frame = request.encode()
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        assert decoded(FrameReader().feed(damaged + b"\0")) == []


def test_a_frame_survives_any_amount_of_text_before_it():
    reader, request = FrameReader(), Request(1, Opcode.PING)
    assert not any(reader.feed(b"x" * 100_000) for _ in range(10))
    assert decoded(reader.feed(request.encode())) == [request]


@given(st.integers(1, 32), st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=20))
def test_packing_equals_strings_of_binary_digits(bits, numbers):
    numbers = [number % 2**bits for number in numbers]
    size = -(-len(numbers) * bits // 8)
    little = int("".join(f"{number:0{bits}b}" for number in numbers[::-1]), 2).to_bytes(size, "little")
    big = int("".join(f"{number:0{bits}b}" for number in numbers).ljust(8 * size, "0"), 2).to_bytes(size)
    for order, data in (("little", little), ("big", big)):
        assert pack(numbers, bits, order) == data
        assert unpack(data, len(numbers), bits, order) == numbers


@given(st.integers(0, 2**32), st.sampled_from([2, 16, 44, 4096]), st.integers(60, 700))
def test_a_program_plays_the_steps_that_fit(seed, states, bank_bytes):
    random, board = np.random.default_rng(seed), Description(2, 5, states, bank_bytes, "", "")

    def codes(count, below):
        return random.integers(below, size=count).astype(np.uint16)

    sources = [
        None,
        codes(5, states),
        codes(5, states),
        WalshCodes(codes(states, states), codes(5, states), 3, seed),
    ]
    stretches, row = [], 0
    for _ in range(30):
        steps = int(random.choice([1, 2, 16, 255, 300]))
        stretches.append(Stretch(steps, [sources[i] for i in random.integers(4, size=2)], row))
        row += steps * int(random.integers(2))
    writer = ProgramWriter(board, states, stretches)
    assert writer.steps > 0
    assert len(writer.program()) <= bank_bytes
    played = expand(read_program(writer.program(), board), 2, 5)
    for got, wanted in zip(played, expand(stretches, 2, 5), strict=True):
        assert np.array_equal(got, wanted[: writer.steps])


def test_a_small_bank_holds_a_long_sweep_with_references():
    board, zeros = Description(2, 64, 16, 512, "", ""), np.zeros(64, np.uint16)
    coded = [WalshCodes(np.arange(16, dtype=np.uint16), zeros, 1 + 64 * chain, 0) for chain in range(2)]
    periods = [(Stretch(1, [zeros, None]), Stretch(16, coded, 16 * period)) for period in range(100)]
    assert ProgramWriter(board, 16, [stretch for period in periods for stretch in period]).steps > 1000
    assert ProgramWriter(board, 16, [Stretch(1, [None, None])] * 20_000).steps == 20_000


def test_a_program_takes_no_code_beyond_the_shifter():
    board = Description(1, 2, 64, 512, "", "")
    for source in (np.array([0, 44]), WalshCodes(np.array([0, 44]), np.array([0, 0]), 1, 0)):
        with pytest.raises(ValueError, match="0 to 43"):
            ProgramWriter(board, 44, [Stretch(1, [source])])
