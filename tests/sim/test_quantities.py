import contextlib
import math
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from apnealab.sim import InputError, parse_quantity
from apnealab.sim.quantities import format_duration, format_quantity

UNITS = ["", "F", "Ω", "Hz", "V", "A", "s", "%", "°C", "dB"]
EXPONENTS = {"p": -12, "n": -9, "u": -6, "µ": -6, "m": -3, "": 0, "k": 3, "meg": 6, "G": 9}


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("4.7uF", "F", 4.7e-6),
        ("4,7 µF", "F", 4.7e-6),
        ("4u7", "F", 4.7e-6),
        ("1F", "F", 1),
        ("1f", "F", 1e-15),
        ("2k2", "Ω", 2200),
        ("4R7", "Ω", 4.7),
        ("10 kohm", "Ω", 1e4),
        ("1MΩ", "Ω", 1e6),
        ("1 MHz", "Hz", 1e6),
        ("1 mHz", "Hz", 1e-3),
        ("−5 V", "V", -5),
        ("1e-3", "", 1e-3),
        ("22 °C", "°C", 22),
        ("5%", "%", 5),
        ("250ms", "s", 0.25),
        ("1h30min", "s", 5400),
        ("0:01:50", "s", 110),
    ],
)
def test_quantities_as_engineers_write_them(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("value", "unit", "cause"),
    [
        ("1M", "Ω", "ambiguous"),
        ("20m", "s", "minutes or milliseconds"),
        ("1,000", "Ω", "1000 or 1.000"),
        ("4.7uF", "Ω", "not a value in Ω"),
        ("1F", "Ω", "not a value in Ω"),
        ("", "s", "not a value in s"),
        ("1e999", "", "not a finite"),
        (math.nan, "", "not a finite"),
        (10**400, "", "not a finite"),
        (True, "", "not a number"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_unclear_quantities_are_refused(value, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(value, unit)


@given(
    number=st.decimals(-999, 999, places=2),
    prefix=st.sampled_from(list(EXPONENTS)),
    unit=st.sampled_from(["F", "Ω", "Hz", "V", "A", "s"]),
    space=st.sampled_from(["", " ", "\xa0"]),
)
def test_a_prefix_scales_exactly(number, prefix, unit, space):
    expected = float(number * Decimal(10) ** EXPONENTS[prefix])
    assert parse_quantity(f"{number}{space}{prefix}{unit}", unit) == expected


@given(value=st.floats(1e-18, 1e15), sign=st.sampled_from([1, -1]), unit=st.sampled_from(UNITS))
def test_a_formatted_quantity_reads_back(value, sign, unit):
    text = format_quantity(sign * value, unit)
    assert parse_quantity(text, unit) == pytest.approx(sign * value, rel=5.1e-4, abs=0)


@given(st.integers(0, 10**6))
def test_a_formatted_duration_reads_back(seconds):
    assert parse_quantity(format_duration(seconds), "s") == seconds


@given(st.text("0123456789.,:+-e kmMµuhinsFΩ%²٣", max_size=12) | st.text(), st.sampled_from(UNITS))
def test_any_text_is_a_finite_number_or_an_input_error(text, unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_quantity(text, unit))
