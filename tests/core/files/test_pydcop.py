from contextlib import suppress
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp._errors import InputError
from dydcsp._files import tree
from dydcsp._files.constraint_file import read_constraint_file
from dydcsp._files.document import Document
from dydcsp._files.pydcop import parse_pydcop

FILE = """\
name: sample
objective: min
domains:
  levels: {values: [1 .. 3], type: level}
  colours: {values: [R, light blue]}
  flags: {values: [true, false]}
variables:
  x: {domain: levels, cost_function: 10000 if x == 1 else 0}
  y: {domain: levels, initial_value: 1, foo: bar}
  c: {domain: colours}
external_variables:
  strict: {domain: flags, initial_value: True}
constraints:
  order:
    type: intention
    function: |
      if strict and x >= y:
          return 20000
      return 0
  paint:
    type: extensional
    variables: [y, c]
    default: 10000
    values:
      0: 3 'light blue' | 1 R
agents: [a1, a2]
"""


def parse(text, infinity=10_000):
    return parse_pydcop(Document(Path("p.yaml"), text, tree.parse("p.yaml", text)), infinity)


def solutions(problem):
    rows = product(*(map(str, range(len(each.values))) for each in problem.variables.values()))
    return [
        problem.assignment(parts)
        for parts in (dict(zip(problem.variables, row, strict=True)) for row in rows)
        if all(
            (tuple(map(parts.get, each.scope)) in each.rows) == each.allowed for each in problem.constraints
        )
    ]


def test_ranges_tables_functions_costs_and_external_variables():
    assert solutions(parse(FILE)) == [{"x": 2, "y": 3, "c": "light blue"}]
    assert len(solutions(parse(FILE.replace("True", "False")))) == 4


def test_partial_fixes_a_variable_of_one_constraint():
    text = FILE.replace("    type: intention", "    partial: {x: 1}\n    type: intention")
    assert [each["x"] for each in solutions(parse(text))] == [2, 3]


def test_a_constraint_with_no_variable_can_forbid_everything():
    assert solutions(parse(FILE.replace("strict and x >= y", "strict"))) == []


def test_infinity_is_the_least_cost_that_forbids():
    assert len(solutions(parse(FILE.replace("20000", "5"), infinity=5))) == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("20000", "9999", "line 14: constraint 'order': it costs 9999 for x = 1, y = 1"),
        ("20000", "-10000", "constraint 'order': it costs -10000"),
        ("10000 if x == 1", "0.1 if x == 1", "line 8: the cost function of variable 'x': it costs 0.1"),
        ("x >= y", "x >= z", "constraint 'order': unknown variable 'z'"),
        ("x >= y", "x >= c", "constraint 'order': it fails for x = 1, c = 'R'"),
        ("x >= y", "open('f')", "constraint 'order'.*is not supported"),
        ("      return 0\n", "", "constraint 'order': it gives no cost"),
        ("    type: intention", "    source: f.py\n    type: intention", "would have to be run"),
        ("    default: 10000\n", "", "constraint 'paint': it gives no cost"),
        ("1 R", "1 G", "constraint 'paint': 'G' is not a value of 'c'"),
        ("1 R", "1", "needs 2 values"),
        ("domain: colours", "domain: colors", "did you mean 'colours'"),
        ("constraints:", "constrains:", "did you mean 'constraints'"),
        ("objective: min", "objective: max", "must be min"),
        ("1 .. 3", "1 .. 99999999999", "domain 'levels': it needs from 1 to"),
        ("1 .. 3", "1 .. 9999", "constraint 'order' is too large"),
    ],
)
def test_refusals_name_the_place_and_the_cause(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse(FILE.replace(old, new))


@given(st.integers(0, len(FILE)), st.integers(0, 30), st.text("[]{}:|'.,-~ \n01xy", max_size=5))
def test_any_damage_is_read_or_refused(start, length, insert):
    text = FILE[:start] + insert + FILE[start + length :]
    with suppress(InputError):
        problem = parse(text)
        assert all(problem.variables.keys() >= set(each.scope) for each in problem.constraints)


@pytest.mark.parametrize(
    ("name", "count"), [("csp.yaml", 2), ("10_4_15_0.1.yml", 384), ("3agts_10vars.yaml", 0)]
)
def test_the_public_files_have_their_known_solutions(shared, name, count):
    assert len(solutions(read_constraint_file(shared / f"data/pydcop/graph_coloring_{name}"))) == count


@pytest.mark.parametrize(("name", "constraint"), [("1.yaml", "diff_1_2"), ("_tuto.yaml", "c_1_2")])
def test_the_public_files_with_soft_costs_are_refused(shared, name, constraint):
    with pytest.raises(InputError, match=f"constraint '{constraint}': it costs"):
        read_constraint_file(shared / f"data/pydcop/graph_coloring{name}")
