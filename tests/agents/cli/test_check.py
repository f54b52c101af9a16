import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from dydcsp_agents._cli.main import main

CONFIGS = Path(__file__).parents[3] / "configs"


@pytest.fixture
def check(capsys):
    def check(path, *flags, code=0):
        assert main(["check", str(CONFIGS / path), *flags]) == code
        out, err = capsys.readouterr()
        return err if code == 2 else json.loads(out) if "--json" in flags else out

    return check


def test_figure_1b(check):
    assert (
        check("figure-1b.yaml", "--json").items()
        >= {
            "exactness": "n-k",
            "strongly_conflict_free": False,
            "pairwise_conflict_free": True,
            "solvable": True,
            "allocation": {"T1": ["A1.s0", "A2.s2", "A3.s0"], "T2": ["A3.s0", "A4.s2"]},
        }.items()
    )
    assert "n-n exact, SCF: O(n)" in check("figure-1b.yaml", "--present", "T2")


def test_a_valid_file_with_no_solution_exits_0_and_names_the_tasks(check):
    report = check("harbour.yaml", "--json")
    assert (report["solvable"], report["allocation"], len(report["collision"])) == (False, None, 4)
    assert ", ".join(report["collision"]) in check("harbour.yaml")
    assert check("harbour.yaml", "--json", "--present", "berth-tanker, fight-fire")["solvable"]


def test_an_unknown_present_task_exits_2(check):
    assert "--present: unknown task 'T3'" in check("figure-1b.yaml", "--present", "T1,T3", code=2)
    assert "a sector that no sensor has" in check("table1-2x2.yaml", "--present", "r0c0.s3", code=2)


def test_names_stay_text_and_may_hold_commas(check, tmp_path):
    (tmp_path / "a.yaml").write_text(
        'agents: {A: [x]}\ntasks: {"[red]a,b": {sets: [[A.x]]}, c: {sets: [[A.x]]}}'
    )
    assert "[red]a,b: A.x" in check(tmp_path / "a.yaml", "--present", "[red]a,b")
    assert not check(tmp_path / "a.yaml", "--json", "--present", "[red]a,b", "--present", "c")["solvable"]


def test_running_out_of_time_exits_3_with_no_verdict(check):
    assert check("harbour.yaml", "--json", "--timeout", "1e-9", code=3)["solvable"] is None
    assert "unknown: out of time" in check("harbour.yaml", "--timeout", "1e-9", code=3)


def test_a_sensor_file_reports_its_field_and_the_classes_of_its_regions(check):
    report = check("table1-2x2.yaml", "--json")
    assert 0.99 < report["field"]["share_seen_by_three"] < 1
    assert (report["exactness"], report["solvable"]) == ("n-k", False)
    region = report["collision"][0]
    assert len(check("table1-2x2.yaml", "--json", "--present", region)["allocation"][region]) == 3


def test_a_field_that_three_sensors_never_see_says_so(check, tmp_path):
    (tmp_path / "a.yaml").write_text("sensors: {grid: {rows: 2, columns: 2, spacing: 10}, range: 6}")
    assert "no target can be tracked" in check(tmp_path / "a.yaml")


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with ulimit -v")
@pytest.mark.parametrize(
    ("start", "repeated", "times"),
    [
        ("", "# padding\n", 7_000_000),
        ("agents: ", "[", 1_000_000),
        ("agents: [", "a,", 10_000_000),
        ("agents: [", "&a{0} [],", 2_000_000),
        ("a: &a [" + "x," * 1000 + "]\nagents:\n", "- *a\n", 100_000),
        ("agents:\n", "  A{0}: [s]\n", 100_001),
        ("agents: {A: [s]}\ntasks:\n", "  T{0}: {{any: 1, of: [A.s]}}\n", 100_001),
    ],
    ids=["size", "nesting", "values", "collections", "aliases", "agents", "tasks"],
)
def test_a_file_past_a_limit_is_refused_within_2_gib(tmp_path, start, repeated, times):
    (tmp_path / "a.yaml").write_text(start + "".join(map(repeated.format, range(times))))
    code = "import sys; from dydcsp_agents._cli.main import main; sys.exit(main())"
    capped = ["sh", "-c", 'ulimit -v 2097152; exec "$@"', "-", sys.executable, "-c", code]
    done = subprocess.run([*capped, "check", tmp_path / "a.yaml"], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "the limit of" in done.stderr


def test_the_manual_shows_what_the_command_prints(capsys, monkeypatch):
    monkeypatch.chdir(CONFIGS.parent)
    examples = re.findall(
        r"^\$ dydcsp (.*)\n([^`]*)", Path("docs/reference/check.md").read_text("utf-8"), re.MULTILINE
    )
    assert examples
    for command, shown in examples:
        main(command.split())
        assert capsys.readouterr().out == shown


def test_the_greatest_value_is_reported_where_that_is_the_objective(check, tmp_path):
    tasks = {
        "big": {"sets": [["A.x", "B.x"]], "value": 3},
        "left": {"sets": [["A.x"]], "value": 2},
        "right": {"sets": [["B.x"]], "value": 2.5},
    }
    path = tmp_path / "value.json"
    content = {"agents": {"A": ["x"], "B": ["x"]}, "tasks": tasks, "objective": "value", "evidence": "tasks"}
    path.write_text(json.dumps(content))
    report = check(path, "--json")
    assert (report["optimum"], report["bound"], report["allocation"]) == (4.5, 4.5, None)
    assert report["best_allocation"] == {"left": ["A.x"], "right": ["B.x"]}
    assert re.search(r"Greatest value +3\n", check(path, "--present", "big,left"))
    assert "out of time: found 0, at most 7.5" in check(path, "--timeout", "1e-9", code=3)
    assert main(["simulate", str(path), "--duration", "2", "--record", str(tmp_path / "record")]) == 0
    assert json.loads((tmp_path / "record/summary.json").read_text())["value_served"] == 4.5


def test_a_valued_task_that_yes_or_no_cannot_reveal_is_warned_of(tmp_path, capsys):
    tasks = {"big": {"sets": [["A.x", "B.x"]]}, "small": {"sets": [["A.x"]]}}
    path = tmp_path / "value.json"
    path.write_text(json.dumps({"agents": {"A": ["x"], "B": ["x"]}, "tasks": tasks, "objective": "value"}))
    assert main(["check", str(path)]) == 0
    assert "task 'small' has no operation of its own" in capsys.readouterr().err
