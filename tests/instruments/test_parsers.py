"""Properties of the driver's parser of replies and the simulator's parser of commands."""

import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyvisa import util

from wsms_drivers.instruments._replies import (
    HiccupError,
    ReplyBuffer,
    is_one_value,
    parse_error,
    parse_number,
    parse_values,
    quote,
    same_value,
    unquote,
)
from wsms_hil.sim._instruments import _syntax
from wsms_hil.sim._instruments._device import ScpiDevice
from wsms_hil.sim._instruments._syntax import Number, ScpiError, header_pattern, parse_line

PRINTABLE = st.characters(min_codepoint=32, max_codepoint=126)
LINES = st.text(PRINTABLE, max_size=30).map(str.strip).filter(lambda line: line[:1] not in ("", "#"))
PAYLOADS = st.lists(st.sampled_from(b"\n\r#0;\x00\xff"), max_size=120).map(bytes)
MEASURED = st.one_of(st.just(0.0), st.floats(1e-30, 1e30), st.floats(-1e30, -1e-30))
SCPI_LIKE = st.text("#:;,?*'\"()@ \t\r\n019.+-eEaAsS\xb5\xb2", max_size=30)


def block(payload):
    return f"#{len(str(len(payload)))}{len(payload)}".encode() + payload


@st.composite
def streams(draw):
    replies = draw(st.lists(st.one_of(LINES, PAYLOADS), max_size=6))
    stream = b""
    for reply in replies:
        if isinstance(reply, bytes):
            stream += block(reply) + draw(st.sampled_from([b"", b"\n", b"\r\n"]))
        else:
            stream += reply.encode() + draw(st.sampled_from([b"\n", b"\r\n", b"\n\n"]))
    return replies, stream


def replies_of(stream, chunk_bytes):
    buffer, replies = ReplyBuffer(), []
    for start in range(0, len(stream), chunk_bytes):
        buffer.feed(stream[start : start + chunk_bytes])
        replies += iter(buffer.take, None)
    return replies


@given(streams(), st.sampled_from([1, 7, 10_000]))
def test_replies_are_the_same_however_the_stream_is_cut(case, chunk_bytes):
    replies, stream = case
    assert replies_of(stream, chunk_bytes) == replies


@given(PAYLOADS)
def test_a_block_never_asks_for_more_than_it_has(payload):
    buffer, rest = ReplyBuffer(), block(payload)[1:]
    buffer.feed(b"#")
    while (reply := buffer.take()) is None:
        assert 0 < buffer.missing <= len(rest)
        chunk, rest = rest[: buffer.missing], rest[buffer.missing :]
        buffer.feed(chunk)
    assert (reply, rest) == (payload, b"")


@given(PAYLOADS)
def test_a_block_of_unstated_length_is_read_by_the_length_that_is_due(payload):
    buffer = ReplyBuffer()
    buffer.feed(b"#0" + payload + b"\nnext\n")
    assert (buffer.take(len(payload)), buffer.take()) == (payload, "next")


@given(st.lists(MEASURED, min_size=1, max_size=40))
def test_values_match_what_pyvisa_encodes(values):
    for encoded in (util.to_ieee_block(values, "d"), util.to_ascii_block(values, "+.17E").encode() + b"\n"):
        [reply] = replies_of(encoded, 5)
        assert parse_values(reply, len(values)).tolist() == values


@given(st.lists(MEASURED, min_size=2, max_size=20), st.integers(1, 15))
def test_a_short_block_never_gives_values(values, lacking):
    with contextlib.suppress(HiccupError):
        for reply in replies_of(util.to_ieee_block(values, "d")[:-lacking] + b"\n", 1000):
            parse_values(reply, len(values))
            pytest.fail("a short block was taken for a whole one")


@pytest.mark.parametrize(
    "reply",
    [
        "1,9.91E37",
        "1,-9.9e37",
        "1,1.#QNB",
        "1,nan",
        "1,inf",
        "1",
        "1,2,3",
        "",
        struct.pack("<dd", 1, np.float32(9.91e37)),
    ],
)
def test_missing_and_miscounted_values_are_refused(reply):
    with pytest.raises(HiccupError):
        parse_values(reply, 2)


@given(st.one_of(st.binary(max_size=40), SCPI_LIKE.map(lambda text: text.encode("latin-1"))))
def test_junk_raises_nothing_but_a_hiccup(junk):
    with contextlib.suppress(HiccupError):
        for reply in replies_of(junk + b"\n", 3):
            parse_error(reply)
            if isinstance(reply, str):
                parse_number(reply)
                assert same_value(reply, reply)
            assert np.isfinite(parse_values(reply, None)).all()


@given(st.integers(-999, 999), st.sampled_from(['{:+d},"{}"', '{},"{}"', "{}, {}"]))
def test_each_makers_errors_are_read(code, form):
    assert parse_error(form.format(code, "Out of range, FREQ")) == (code, "Out of range, FREQ")
    assert parse_error(f"{code},{code}") is None


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("+1", "ON", True),
        ("REAL,+64", "REAL,64", True),
        ("SWAPped", "SWAP", True),
        ("ASC,8", "ascii", True),
        ("+3.00000000000E+011", "300000000000", True),
        ('"Trc1"', "'Trc1'", True),
        ("REAL", "REAL32", False),
        ("REAL,32", "REAL,64", False),
        ("299999985664", "3e11", False),
        ('"trc1"', "'Trc1'", False),
    ],
)
def test_spellings_of_a_setting(first, second, same):
    assert same_value(first, second) == same_value(second, first) == same


@given(st.one_of(st.text(PRINTABLE, max_size=20), SCPI_LIKE.filter(lambda text: not {*text} & {"\r", "\n"})))
def test_a_quoted_name_reaches_the_analyser_as_one_argument(name):
    [unit] = parse_line(f"CALC:PAR:SEL {quote(name)}")
    assert [_syntax.unquote(argument) for argument in unit.arguments] == [unquote(quote(name))] == [name]
    assert is_one_value(quote(name))


@given(SCPI_LIKE)
def test_what_passes_as_one_value_starts_no_other_command(text):
    if is_one_value(text):
        assert "\n" not in text
        with contextlib.suppress(ScpiError):
            assert len(parse_line(f"FORM {text}")) == 1


@given(
    st.sampled_from(["", "SENS:", "SENSE1:", ":SENS1:", ":"]),
    st.sampled_from(["SWE", "SWEEP"]),
    st.sampled_from(["POIN", "POINTS"]),
    st.sampled_from([str.upper, str.lower, str.title]),
    st.sampled_from(["11", "11.0000000", "+1.1E+001", "  11 \r"]),
)
def test_every_spelling_of_a_command_means_the_same(root, sweep, points, case, value):
    [unit] = parse_line(f"{case(f'{root}{sweep}:{points}')} {value}")
    assert header_pattern("[:SENSe#]:SWEep:POINts").fullmatch(unit.header)
    assert Number(1, 100, whole=True).parse(*unit.arguments) == 11


@pytest.mark.parametrize("header", [":SWEE:POIN", ":SWE:POINT", ":SWE", ":SWE2:POIN", ":POIN"])
def test_a_keyword_is_short_or_long_and_nothing_between(header):
    assert not header_pattern("[:SENSe#]:SWEep:POINts").fullmatch(header)


@given(st.floats(1, 999), st.sampled_from([("", 1), (" kHz", 1e3), ("MHZ", 1e6), (" ghz", 1e9)]))
def test_units_scale_a_number(number, unit):
    assert Number(1, 1e12, "HZ").parse(f"{number!r}{unit[0]}") == pytest.approx(number * unit[1])


@given(st.sampled_from(["", "*ESE ", "SYST:ERR", "*ESE?;"]), SCPI_LIKE)
def test_any_line_leaves_a_simulated_device_answering(start, junk):
    device = ScpiDevice()
    device.execute(start + junk)
    assert device.execute("*CLS;:SYST:ERR?") == b'0,"No error"'
