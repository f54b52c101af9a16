import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp._files.numbers import marks_shown, parse_number


@pytest.mark.parametrize(
    ("text", "mark", "number"),
    [
        ("1.234", None, 1.234),
        ("0,250", None, 0.25),
        ("1234,567", None, 1234.567),
        ("\u22122,5E-01", None, -0.25),
        ("+.5", None, 0.5),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234", ",", 1234),
        ("1.234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("1,234,567", None, 1234567),
        ("1\u202f234,5", None, 1234.5),
        ("1'234.5", None, 1234.5),
    ],
)
def test_spellings(text, mark, number):
    assert parse_number(text, mark) == number


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,234", "ambiguous: it could be 1.234 or 1234"),
        ("NaN", "finite"),
        ("-.inf", "finite"),
        ("1e999", "finite"),
        ("1,2,3", "expected a number"),
        ("1.234.5", "expected a number"),
        ("12 m", "expected a number"),
        ("", "not a blank"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_number(text)


def test_only_numbers_with_one_reading_show_the_decimal_mark():
    assert marks_shown(["1,234", "5.678", "9"]) == set()
    assert marks_shown(["1,234", "5,6"]) == {","}
    assert marks_shown(["1,234.5"]) == {"."}


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_reads_back_exactly_with_either_mark(number):
    assert parse_number(repr(number)) == parse_number(repr(number).replace(".", ","), ",") == number
