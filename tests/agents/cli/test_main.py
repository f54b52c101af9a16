import json
import os
import subprocess
import sys

import pytest

from dydcsp_agents._cli.main import COMMANDS, main
from tests.agents.lab.simulation.scenarios import CONFIGS, write_file

DYDCSP = [sys.executable, "-m", "dydcsp_agents"]


def exits(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code, capsys.readouterr()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_ends_with_an_example(capsys, command):
    code, (text, _) = exits(capsys, command, "--help")
    assert code == 0
    assert f"dydcsp {command}" in text.lower().rpartition("\nexample")[2]


def test_the_version_is_shown(capsys):
    code, (text, _) = exits(capsys, "--version")
    assert code == 0
    assert text.startswith("dydcsp ")


def test_no_command_is_a_usage_error(capsys):
    assert main([]) == 2
    assert "simulate" in capsys.readouterr().err


@pytest.mark.parametrize("option", [["--duration", "nan"], ["--duration", "0"], ["--suspect-after", "x"]])
def test_a_bad_option_is_a_usage_error(capsys, option):
    code, (_, errors) = exits(capsys, "simulate", "any.yaml", *option)
    assert code == 2
    assert f"argument {option[0]}" in errors


@pytest.mark.parametrize("command", ["run", "simulate"])
def test_a_bad_file_is_one_line_and_leaves_no_record(capsys, tmp_path, command):
    file = write_file(tmp_path / "bad.json", agents={"A": ["x"]}, tasks={"T": {"sets": [["B.x"]]}})
    assert main([command, str(file), "--record", str(tmp_path / "out"), "--json"]) == 2
    text, errors = capsys.readouterr()
    assert (text, errors.count("\n"), "bad.json" in errors) == ("", 1, True)
    assert not (tmp_path / "out").exists()


def test_completion_knows_commands_and_options(capsys):
    assert main(["completion", "bash"]) == 0
    script = capsys.readouterr().out
    assert "--suspect-after" in script
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_a_closed_pipe_is_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*DYDCSP, "simulate", CONFIGS / "figure-1b.yaml", "--duration", "1"]
    result = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.fixture
def overload(tmp_path):
    tasks = {"[red]Süd": {"sets": [["A.x"]], "priority": 1}, "low": {"sets": [["A.y"]]}}
    return str(
        write_file(tmp_path / "overload.json", agents={"A": ["x", "y"]}, tasks=tasks, evidence="tasks")
    )


@pytest.mark.long
def test_piped_output_is_plain_and_names_stay_text_in_any_encoding(overload):
    environment = os.environ | {"PYTHONIOENCODING": "ascii", "FORCE_COLOR": "1"}
    result = subprocess.run([*DYDCSP, "simulate", overload], capture_output=True, env=environment, check=True)
    assert rb"low: blocked by [red]S\xfcd" in result.stdout
    assert b"task_shed" in result.stderr
    assert b"\x1b" not in result.stdout + result.stderr


def test_a_json_log_holds_nothing_else(capsys, overload):
    assert main(["simulate", overload, "--json", "--log-json", "--mapping", "1"]) == 0
    text, errors = capsys.readouterr()
    assert "unserved" in json.loads(text)
    first, *_ = map(json.loads, errors.splitlines())
    assert "not strongly conflict free" in first["event"]
