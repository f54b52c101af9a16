"""Whatever is done to a file, reading gives a scenario that can be stored, or a one-line InputError."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dydcsp._errors import InputError
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._formats.scenario.stored import from_json, to_json
from tests.agents.formats.scenario.test_read import ALLOCATION, FIELD
from tests.agents.formats.scenario.test_tables import LAYOUT, TRACKS

WITH_TABLES = "sensors: {file: layout.txt, range: 5, decimal: .}\ntargets: {file: tracks.txt, scale: 2}\n"
SAMPLES = [
    ("scenario.yaml", ALLOCATION),
    ("scenario.yaml", FIELD),
    ("scenario.yaml", WITH_TABLES),
    ("scenario.yaml", "sensors: {grid: {rows: 2, columns: 2, spacing: 5}, range: 7}"),
    ("layout.txt", LAYOUT),
    ("layout.txt", "# id x y range sectors\na 1 2 3 4\nb 5 6 7 8\n"),
    ("tracks.txt", TRACKS),
    ("tracks.txt", "0001-01-01T00:00:00+01:00;a;1,5;2\n9999-12-31 23:59:59Z;a;3;4\n"),
]
PIECES = [
    *"\n\r\t ,;:.-#\"'[]{}?|>%@\\\0\x1b\x85\xa0\u2028\ufeff\u0663\xb2é",
    *(
        "&a ",
        "*a",
        "<<: ",
        "!!str ",
        "! ",
        "---\n",
        "null",
        "nan",
        "1e308",
        "1e-320",
        "9" * 400,
        "-0",
        "[]",
        "{}",
    ),
    *('"\\ud800"', '"\\U7fffffff"', '"\\0"', "id", "x", "range", "1,234", "# coding: utf-7\n"),
]
edits = st.tuples(
    st.integers(0, 1000),
    st.sampled_from([0, 0, 1, 1, 2, 5, 20]),
    st.sampled_from([piece.encode() for piece in PIECES]) | st.binary(max_size=3),
)


@pytest.mark.parametrize("examples", [250, 30_000])
@pytest.mark.long
def test_damaged_files(tmp_path, examples):
    outcomes = set()

    @settings(max_examples=examples)
    @given(st.sampled_from(SAMPLES), st.lists(edits, min_size=1, max_size=4))
    def read_damaged(sample, changes):
        name, data = sample[0], bytearray(sample[1].encode())
        for position, length, piece in changes:
            start = position % (len(data) + 1)
            data[start : start + length] = piece
        for other, text in {"scenario.yaml": WITH_TABLES, "layout.txt": LAYOUT, "tracks.txt": TRACKS}.items():
            (tmp_path / other).write_bytes(data if other == name else text.encode())
        try:
            scenario = read_scenario(tmp_path / "scenario.yaml")
        except InputError as error:
            outcomes.add("refused")
            assert str(error).startswith(str(tmp_path))
            assert len(str(error).encode().splitlines()) == 1 and "\x1b" not in str(error)
        else:
            outcomes.add("read")
            stored = json.dumps(to_json(scenario), allow_nan=False, ensure_ascii=False).encode()
            assert from_json(json.loads(stored)) == scenario

    read_damaged()
    assert outcomes == {"read", "refused"}
