from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp._files.expression import Expression, ExpressionError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10000 if a == b else 0", 0),
        ("abs(a - b) * 2 ** 3 // 5 % 2", 1),
        ("0 < a < b <= 2", False),
        ("a > 5 and 1 / 0 or not b", False),
        ("(a, b) in [(2, 3)] and c not in {'G'}", True),
        ("len(set([a, b, 2])) + sum([a, -b]) + max(a, b) + round(2.6)", 7),
        ("{'R': 4}[c]", 4),
        ("float('inf')", float("inf")),
        ("if a == 3:\n    x = 1\nelif a == 2:\n    x = 0\n    x += 0\n    return x\nreturn 9", 0),
    ],
)
def test_it_means_what_it_would_in_python(text, value):
    assert Expression(text).evaluate({"a": 2, "b": 3, "c": "R"}) == value


def test_its_names_leave_out_functions_and_local_variables():
    assert Expression("x = abs(v2)\nreturn x + v1").names == ["v2", "v1"]


@pytest.mark.parametrize(
    "text",
    [
        "__import__('math')",
        "a.real",
        "[x for x in (1, 2)]",
        "(lambda: 0)()",
        "while True: pass",
        "import math",
        "9 ** 9 ** 9",
        "(9 ** 60) ** 200",
        "'a' * 10 ** 10",
        "'%9999999999d' % 1",
        "[0] * 10 ** 10",
        "1 << 10 ** 10",
        "x = (1, 1)\nreturn 0",
        "x = 9\n" + "x = x * x\n" * 99 + "return x",
        "-" * 9000 + "1",
        "1" + "+1" * 9000,
        "(" * 500 + "1" + ")" * 500,
        "1 " * 20_000,
        "1 / 0",
        "a +",
    ],
    ids=lambda text: text[:20],
)
def test_code_and_unbounded_work_are_refused(text):
    with pytest.raises(ExpressionError):
        Expression(text).evaluate({"a": 1})


ATOMS = st.sampled_from(["a", "b", "0", "-1", "255", "0.5", "1e308", "'x'", "True", "[]", "{}"])
FORMS = [
    "({} ** {})",
    "({} * {})",
    "({} % {})",
    "({} in {})",
    "round({}, {})",
    "int({}, {})",
    "[{}, {}]",
    "{}[{}]",
]
TEXTS = st.recursive(ATOMS, lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner))


@given(TEXTS | st.text())
def test_any_text_is_evaluated_to_something_small_or_refused(text):
    with suppress(ExpressionError):
        assert len(repr(Expression(text).evaluate({"a": 7, "b": "y"}))) < 100 * (len(text) + 1)
