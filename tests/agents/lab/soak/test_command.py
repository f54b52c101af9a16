import json
import shlex
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from dydcsp._mappings.allocator import Allocator
from dydcsp_agents._cli.main import main
from tests.agents.lab.simulation.scenarios import CONFIGS, ROOT

HARBOUR = ["soak", str(CONFIGS / "harbour.yaml"), "--simulated"]


def report_of(capsys, *arguments, code=0):
    assert main([*map(str, arguments), "--json"]) == code
    return json.loads(capsys.readouterr().out)


def test_a_record_gets_the_same_verdict_again_and_a_damaged_line_a_warning(capsys, tmp_path):
    report = report_of(capsys, *HARBOUR, "--duration", 60, "--record", tmp_path)
    assert report["violations"] == [] and report["faults"]["kill"] > 0
    assert report_of(capsys, "soak", tmp_path) == report
    with (tmp_path / "events.jsonl").open("a") as file:
        file.write('{"t": 59, "eve')
    assert main(["soak", str(tmp_path)]) == 0
    assert "leaves out 1 line" in capsys.readouterr().err


@pytest.mark.long
def test_a_broken_promise_exits_1_with_a_junit_failure_and_a_command_that_replays_it(
    capsys, tmp_path, monkeypatch
):
    monkeypatch.setattr(Allocator, "neighbour_lost", lambda *_: None)
    options = ["--duration", 90, "--seed", 3, "--seeds", 2, "--workers", 1, "--junit", tmp_path / "soak.xml"]
    report = report_of(capsys, *HARBOUR, *options, code=1)
    first, command = report["violations"][0], report["replay"][0]
    suite = ElementTree.parse(tmp_path / "soak.xml").find("testsuite")
    assert suite.get("tests") == "10" and int(suite.get("failures")) > 0
    assert suite.get("errors") == "0"
    assert any(command in failure.text for failure in suite.iter("failure"))

    assert main(shlex.split(command)[1:]) == 1
    printed = capsys.readouterr().out
    assert f"(seed {first['seed']}, {first['t']:g} s): {first['message']}" in printed and command in printed


def test_a_schedule_is_followed(capsys, tmp_path):
    schedule = tmp_path / "faults.yaml"
    schedule.write_text("faults: [{kind: kill, at: 1, lasts: 3, agents: [tug-1]}, {kind: cut, at: 900}]")
    assert main([*HARBOUR, "--duration", "10", "--schedule", str(schedule), "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["faults"] == {"kill": 1}
    assert "before 1 fault of the schedule" in printed.err


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("{kind: kil, at: 1}", "did you mean 'kill'"),
        ("{kind: kill, at: 1, agents: [tug-9]}", "unknown agent 'tug-9'"),
        ("{kind: kill, at: 1, last: 2}", "did you mean 'lasts'"),
        ("{kind: kill, at: -1}", "at must be at least 0"),
        ("{kind: loss, at: 1}", "needs an 'amount'"),
        ("{kind: loss, at: 1, amount: 2}", "the amount of loss"),
        ("{kind: cut, at: 1, lasts: 2}", "takes no 'lasts'"),
        ("{kind: partition, at: 1}", "the 'agents' of one side"),
        ("{kind: link_down, at: 1, agents: [tug-1, tug-1]}", "needs two 'agents'"),
        ("{kind: loss_bursts, at: 1}", "needs an 'amount': seconds"),
        ("{kind: freeze, at: 101}", "overlaps the kill"),
    ],
)
def test_a_bad_schedule_names_its_line_and_cause(capsys, tmp_path, fault, cause):
    schedule = tmp_path / "faults.yaml"
    schedule.write_text(f"faults:\n- {{kind: kill, at: 100, lasts: 5}}\n- {fault}\n")
    assert main([*HARBOUR, "--schedule", str(schedule)]) == 2
    [error] = capsys.readouterr().err.splitlines()
    assert f"{schedule}, line 3: " in error and cause in error


@pytest.mark.parametrize(
    ("script", "arguments", "words"),
    [
        ("soak_weak_spots.py", [CONFIGS / "figure-1b.yaml"], "A4"),
        pytest.param("soak_weak_spots.py", [CONFIGS / "harbour.yaml"], "fireboat", marks=pytest.mark.long),
        ("soak_rolling_restart.py", [CONFIGS / "figure-1b.yaml", "--apart", "0.5"], "4 restarts"),
    ],
)
@pytest.mark.long
def test_the_example_scripts_run(script, arguments, words):
    assert words in subprocess.check_output(
        [sys.executable, ROOT / "scripts" / script, *arguments], text=True
    )
