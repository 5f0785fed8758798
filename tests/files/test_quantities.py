import math
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsms_hil._files.quantities import (
    ANGLE,
    ATTENUATION,
    DECIBELS,
    DURATION,
    FREQUENCY,
    LENGTH,
    POWER,
    VOLTAGE,
    format_quantity,
    parse_carrier,
    parse_count,
    parse_quantity,
)

DIMENSIONS = [ANGLE, ATTENUATION, DECIBELS, DURATION, FREQUENCY, LENGTH, POWER, VOLTAGE]
UNITS = [
    (LENGTH, "m", 1),
    (LENGTH, "mm", 1e-3),
    (LENGTH, "µm", 1e-6),
    (LENGTH, "μm", 1e-6),
    (FREQUENCY, "MHz", 1e6),
    (FREQUENCY, "THz", 1e12),
    (DURATION, "ms", 1e-3),
    (DURATION, "min", 60),
    (ANGLE, "°", math.pi / 180),
    (POWER, "mW", 1e-3),
    (ATTENUATION, "dB/km", 1e-3),
]


@given(
    number=st.floats(-1e12, 1e12).filter(lambda x: x == 0 or abs(x) > 1e-12),
    unit=st.sampled_from(UNITS),
    gap=st.sampled_from(["", " ", "  ", "\xa0", "\u202f", "\u2009", "\t"]),
    point=st.sampled_from(".,"),
    minus=st.sampled_from("-−–"),
    zeros=st.sampled_from(["", "00"]),
    case=st.sampled_from([str, str.upper, str.lower]),
)
def test_every_spelling_gives_the_value(number, unit, gap, point, minus, zeros, case):
    dimension, symbol, factor = unit
    digits = f"{abs(number):.15e}".replace(".", point).replace("-", minus)
    text = case(f"{minus * (number < 0)}{zeros}{digits}{gap}{symbol}")
    assert parse_quantity(text, dimension) == pytest.approx(number * factor, rel=1e-14)


@given(st.text() | st.text("0123456789.,eE+- mGHzdBW°"), st.sampled_from(DIMENSIONS))
def test_any_text_gives_a_finite_number_or_a_value_error(text, dimension):
    with suppress(ValueError):
        assert math.isfinite(parse_quantity(text, dimension))


@given(st.integers(1, 999), st.integers(0, 999))
def test_a_comma_before_three_digits_is_never_guessed(whole, rest):
    with pytest.raises(ValueError, match="ambiguous"):
        parse_quantity(f"{whole},{rest:03d} m", LENGTH)


@given(st.floats(1e-13, 1e14), st.sampled_from([FREQUENCY, LENGTH, DURATION]))
def test_what_is_shown_can_be_typed_back(number, dimension):
    assert parse_quantity(format_quantity(number, dimension), dimension) == pytest.approx(number, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("2 m", LENGTH, 2),
        ("0,550 m", LENGTH, 0.55),
        ("31 600 µm", LENGTH, 0.0316),
        (".5m", LENGTH, 0.5),
        ("1,5 GHz", FREQUENCY, 1.5e9),
        ("300e9", FREQUENCY, 300e9),
        ("-10 dBm", POWER, 1e-4),
        ("0 dBW", POWER, 1),
        ("0.01", POWER, 0.01),
        ("5.2 dB / km", ATTENUATION, 5.2e-3),
        ("90º", ANGLE, math.pi / 2),
    ],
)
def test_values(text, dimension, value):
    assert parse_quantity(text, dimension) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "dimension", "cause"),
    [
        ("NaN", LENGTH, "not a finite number"),
        (".inf", LENGTH, "not a finite number"),
        ("1e999 m", LENGTH, "too large"),
        ("2 GHz", LENGTH, "not a length"),
        ("10 dB", POWER, "not a power"),
        ("10", POWER, "10 dBm"),
        ("4000 dBm", POWER, "limit"),
        ("1.5", ANGLE, "1.5 deg"),
        ("1.000,5 m", LENGTH, "thousands"),
        ("10³ m", LENGTH, "not a length"),
        ("1 2 m", LENGTH, "not a length"),
        (True, LENGTH, "not a finite number"),
    ],
)
def test_refusals(text, dimension, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(text, dimension)


def test_counts_are_decimal_and_whole():
    assert [parse_count(text) for text in ("010", "08", "4.0", "1e3", "0x1F")] == [10, 8, 4, 1000, 31]
    with pytest.raises(ValueError, match="whole"):
        parse_count("2.5")


@pytest.mark.parametrize(
    ("text", "guess"), [("300", "300 GHz"), ("300 THz", "300 GHz"), ("28000", "28000 MHz")]
)
def test_an_unlikely_carrier_gets_a_suggestion(text, guess):
    with pytest.raises(ValueError, match=f"did you mean {guess}"):
        parse_carrier(text)
