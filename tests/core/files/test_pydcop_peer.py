"""A pyDCOP file must mean here what it means to pyDCOP."""

import json
import subprocess
import sys

import pytest
import yaml
from hypothesis import assume, given
from hypothesis import strategies as st

from tests.core.files.test_pydcop import parse, solutions

FILE = """\
name: sample
objective: min
domains:
  d: {{type: any, values: [{values}]}}
variables:
  a: {{domain: d}}
  b: {{domain: d}}
constraints:
  c: {constraint}
"""


def function(values, allowed):
    return FILE.format(
        values=values, constraint=f'{{type: intention, function: "0 if {allowed} else 10000"}}'
    )


def table(values, variables, rows, default="10000"):
    constraint = f"{{type: extensional, variables: {variables}, default: {default}, values: {{0: {rows}}}}}"
    return FILE.format(values=values, constraint=constraint)


CASES = [
    (function("off, on", "a and not b"), [[True, False]]),
    (function("Yes, NO", "a < b"), [[False, True]]),
    (function("'on', 'off'", "a == 'on' and b == 'off'"), [["on", "off"]]),
    (function("y, n", "a == 'y' != b"), [["y", "n"]]),
    (function("01, 010", "a + 7 == b"), [[1, 8]]),
    (function("0x10, 0b11, 1_000", "a == 16 and b > 999"), [[16, 1000]]),
    (function("1:30, -0.5, 1.0e+3", "a == 90 and b < 0"), [[90, -0.5]]),
    (function("1e3, 08", "a == '1e3' and b == '08'"), [["1e3", "08"]]),
    (table("off, on", "[a, b]", "True False"), [[True, False]]),
    (table("010, 10", "[a, b]", "8 10", default="0x2710"), [[8, 10]]),
    (table("010, 10", "a", "010", default=".inf"), [[8, 8], [8, 10]]),
    (table("'on', on", "a", "on"), [[True, "on"], [True, True]]),
]

# pyDCOP 0.1.1 predates today's Python, numpy and PyYAML.
PYDCOP = """
import collections, collections.abc, itertools, json, sys
import numpy, yaml
collections.Iterable, collections.Mapping = collections.abc.Iterable, collections.abc.Mapping
numpy.asscalar, load = (lambda array: array.item()), yaml.load
yaml.load = lambda text: load(text, yaml.SafeLoader)
sys.path.append(sys.argv[1])
from pydcop.dcop.yamldcop import load_dcop

for text in json.load(sys.stdin):
    problem = load_dcop(text)
    cost, values = problem.constraints["c"], problem.domains["d"].values
    rows = (dict(zip("ab", row)) for row in itertools.product(values, repeat=2))
    allowed = [row for row in rows if cost(**{each.name: row[each.name] for each in cost.dimensions}) == 0]
    print(json.dumps([list(row.values()) for row in allowed]))
"""


def ours(text):
    return json.dumps([list(each.values()) for each in solutions(parse(text))])


@pytest.mark.parametrize(("text", "expected"), CASES, ids=range(len(CASES)))
def test_values_are_those_of_yaml_1_1(text, expected):
    assert ours(text) == json.dumps(expected)


@given(st.from_regex(r"[-+]?[0-9][0-9_xbe:.+]{0,5}|(?i:on|off|yes|no|true|null|y|n)", fullmatch=True))
def test_any_scalar_is_what_pyyaml_makes_of_it(word):
    assume(".." not in word and word.isascii())
    try:
        [expected] = yaml.safe_load(f"[{word}]")
    except (yaml.YAMLError, ValueError):
        assume(False)
    assume(not isinstance(expected, dict) and expected not in (float("inf"), float("-inf")))
    assert repr(parse(function(word, "a == b")).variables["a"].values) == repr((expected,))


@pytest.mark.long
def test_pydcop_itself_finds_the_same_solutions(tmp_path):
    # It goes into a folder of its own, since it installs a package named `tests`.
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path, "pydcop==0.1.1"]
    if subprocess.run(install, capture_output=True).returncode:
        pytest.skip("pyDCOP 0.1.1 could not be installed")
    texts = [text for text, _ in CASES]
    command = [sys.executable, "-c", PYDCOP, tmp_path]
    theirs = subprocess.run(command, input=json.dumps(texts), capture_output=True, text=True)
    assert theirs.stdout.splitlines() == list(map(ours, texts)), theirs.stderr
