import csv
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dydcsp._csp.problem import problem_of
from dydcsp._csp.search import Search
from dydcsp._errors import InputError
from dydcsp._files.constraint_file import read_constraint_file
from dydcsp._files.dimacs import parse_formula, parse_graph


@pytest.fixture
def read(tmp_path):
    def read(name, text, **options):
        (tmp_path / name).write_text(text)
        return read_constraint_file(tmp_path / name, **options)

    return read


def test_a_graph_as_published(read, caplog):
    text = "c a comment\n\np col 4 5\nn 1 7\ne 1 2\ne 2 1\ne  3 3\ne 2 3\ne 3 2"
    problem = read("graph.txt", text, colors=2)
    assert {name: each.values for name, each in problem.variables.items()} == dict.fromkeys("1234", (0, 1))
    assert [each.scope for each in problem.constraints] == [("1", "2"), ("2", "3")]
    assert "line 7: dropped the self-loop on vertex 3" in caplog.text


def test_a_formula_as_published(read, caplog):
    text = "c x\np cnf 3  4 \n 1 -2\n 0 2 2 0\n1 -1 0\n-1 -3 0\n%\n0\n"
    problem = read("f.cnf", text)
    assert len(problem.constraints) == 3
    assert Search(problem_of(problem)).solve().assignment == {"1": True, "2": True, "3": False}
    assert not caplog.text


@pytest.mark.parametrize(("count", "status"), [(2, "unsolvable"), (1, "solved")])
def test_a_lone_zero_is_the_empty_clause_only_if_the_header_counts_it(read, count, status):
    assert Search(problem_of(read("f.cnf", f"p cnf 1 {count}\n1 0\n0\n"))).solve().status == status


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("g.col", "", "'p edge VERTICES EDGES' is missing"),
        ("g.col", "e 1 2", "line 1: expected 'p edge"),
        ("g.col", "p edge 2 1\ne 1 3", "line 2: there is no vertex 3"),
        ("g.col", "p edge 2 1\ne 0 1", "line 2: there is no vertex 0"),
        ("g.col", "p edge 2 1\ne 1", "line 2: expected 'e VERTEX VERTEX'"),
        ("g.col", "p edge 3 3\ne 1 2", "announces 3 edges, but the file has 1"),
        ("g.col", "p edge 99999999999 0", "from 1 to 100,000"),
        ("g.col", "p edge 100000 0", "too large"),
        ("f.cnf", "p cnf 2 1\n1 x 0", "line 2: expected a whole number"),
        ("f.cnf", "p cnf 2 1\n1 -3 0", "line 2: there is no variable 3"),
        ("f.cnf", "p cnf 2 2\n1 0", "announces 2 clauses, but the file has 1"),
        (
            "f.cnf",
            f"p cnf 4000 1\n{' '.join(map(str, range(1, 4001)))} 0",
            "line 2: the problem is too large",
        ),
        ("what.txt", "hello", "expected a DIMACS graph"),
        ("field.yaml", "tasks: {}", "use `dydcsp check`"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_place_and_the_cause(read, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(name, text, colors=500)


def test_comments_may_be_in_any_code_page(tmp_path):
    (tmp_path / "g.col").write_bytes("c \u0433\u0440\u0430\u0444\u2026\np edge 2 1\ne 1 2\n".encode("cp1251"))
    assert len(read_constraint_file(tmp_path / "g.col", colors=2).constraints) == 1


def test_a_graph_needs_a_number_of_colours(read):
    with pytest.raises(InputError, match="--colors"):
        read("g.col", "p edge 1 0")


WORDS = st.sampled_from(
    ["0", "1", "2", "-1", "-0", "+", "-", "e", "p", "c", "%", "\n", "\n", "\u00b2", "9" * 5000]
)


@given(st.lists(WORDS | st.text(max_size=3)).map(" ".join))
def test_any_text_is_read_or_refused(body):
    with suppress(InputError):
        assert len(parse_graph("g", f"p edge 2 1\n{body}", 2).constraints) <= 1
    with suppress(InputError):
        assert all(
            {"1", "2"} >= set(each.scope) for each in parse_formula("f", f"p cnf 2 1\n{body}").constraints
        )


def test_the_public_graphs_have_their_published_sizes(shared):
    for row in csv.DictReader((shared / "data/dimacs/chromatic.csv").read_text().splitlines()):
        problem = read_constraint_file(shared / f"data/dimacs/{row['name']}.col", colors=3)
        assert (len(problem.variables), len(problem.constraints)) == (int(row["vertices"]), int(row["edges"]))
