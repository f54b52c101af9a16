import json

import pytest

from dydcsp_agents._cli.main import main
from scripts.benchmarks.public_files import cases, is_solution

TRIANGLE = "p edge 3 3\ne 1 2\ne 2 3\ne 1 3\n"
SLOW = ("DSJC125.1", "le450_5a", "aim-100-3", "aim-200", "aim-50-3", "uuf50")


@pytest.fixture
def solve(tmp_path, capsys):
    def solve(name, text, *flags):
        (tmp_path / name).write_text(text)
        return main(["solve", str(tmp_path / name), *flags]), *capsys.readouterr()

    return solve


@pytest.mark.parametrize("flags", [(), ("--processes", "2")])
def test_the_report(solve, flags):
    code, out, _ = solve("g.col", TRIANGLE, "--colors", "3", "--json", *flags)
    report = json.loads(out)
    assert (code, report["status"]) == (0, "solved")
    assert sorted(report["assignment"]) == ["1", "2", "3"]
    assert sorted(report["assignment"].values()) == [0, 1, 2]
    assert min(report[key] for key in ("messages", "cycles", "nccc", "seconds")) > 0


def test_a_formula_is_answered_in_true_and_false(solve):
    assert solve("f.cnf", "p cnf 2 2\n1 0\n-1 -2 0\n")[1].startswith("1 = true\n2 = false\nSolved in")


def test_exit_codes(solve):
    code, out, _ = solve("g.col", TRIANGLE, "--colors", "2")
    assert (code, out[:11]) == (1, "No solution")
    code, out, error = solve("g.col", TRIANGLE, "--json")
    assert (code, out) == (2, "")
    assert "--colors" in error
    code, out, _ = solve("g.col", TRIANGLE, "--colors", "3", "--timeout", "1e-9", "--json")
    assert (code, json.loads(out)["status"], json.loads(out)["assignment"]) == (3, "timeout", None)


@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.long
def test_the_public_files(shared, capsys, slow):
    files = [case for case in cases(shared / "data") if case[0].name.startswith(SLOW) == slow]
    assert len(files) == (8 if slow else 16)
    for path, colors, expected in files:
        main(["solve", str(path), "--json", *(["--colors", str(colors)] if colors else [])])
        report = json.loads(capsys.readouterr().out)
        assert report["status"] == expected, path.name
        assert expected != "solved" or is_solution(path, colors, report["assignment"]), path.name
