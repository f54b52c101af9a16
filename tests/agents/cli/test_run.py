import json
import os
import signal
import subprocess
import sys
import urllib.request

import psutil
import pytest

from dydcsp_agents._formats.record.reader import Record
from tests.agents.lab.launcher.launch import DEVICES, is_gone, launched, trio
from tests.agents.lab.simulation.scenarios import CONFIGS, write_file
from tests.waiting import eventually

AGENTS = [f"A{number}" for number in range(1, 7)]
FIRST = {"T1": ["A1.a", "A2.a", "A3.a"], "T2": ["A4.a", "A5.a", "A6.a"]}
SECOND = {"T3": ["A1.b", "A3.b", "A5.b"], "T4": ["A2.b", "A4.b", "A6.b"]}


def test_six_agents_with_a_yes_or_no_device_settle_and_settle_again_in_the_same_processes(tmp_path):
    period = 0.1
    tasks = {name: {"sets": [team]} for name, team in (FIRST | SECOND).items()}
    agents = {name: ["a", "b", "c"] for name in AGENTS}
    file = write_file(tmp_path / "six.json", agents=agents, tasks=tasks, period=period, duration=600)

    def make_present(teams):
        (tmp_path / "next.txt").write_text(" ".join(each for team in teams.values() for each in team))
        (tmp_path / "next.txt").replace(tmp_path / "present.txt")

    def settled_at(teams):
        wanted = {operation: [task] for task, team in teams.items() for operation in team}
        latest = {}
        for line in sorted(launch.lines("operations"), key=lambda line: line["t"]):
            latest[line["agent"]] = f"{line['agent']}.{line['operation']}", line["tasks"]
            if dict(latest.values()) == wanted:
                return line["t"]
        return None

    make_present(FIRST)
    with launched(tmp_path, "run", file, "--device", f"{DEVICES}:Switch") as launch:
        processes = launch.agents()
        first = eventually(lambda: settled_at(FIRST))
        make_present(SECOND)
        second = eventually(lambda: settled_at(SECOND))
        assert first < 100 * period
        assert second - first < 100 * period
        assert set(psutil.Process(launch.process.pid).children()) == set(processes.values())
        assert max(process.memory_info().rss for process in processes.values()) < 50 * 2**20
        launch.process.terminate()
        assert launch.summary()["performed"] is None
    made = sorted((tmp_path / "made.txt").read_text().splitlines())
    assert made == [f"{name} {processes[name].pid}" for name in AGENTS]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_a_signal_stops_everything_and_keeps_the_record_though_a_peer_is_frozen(tmp_path, number):
    with launched(tmp_path, "run", trio(tmp_path)) as launch:
        processes = launch.agents()
        processes["A"].suspend()
        eventually(lambda: launch.events("neighbour_lost"))
        os.killpg(launch.process.pid, number)
        summary = launch.summary()
    assert launch.process.returncode == 128 + number
    assert summary["interrupted"]
    assert Record(tmp_path / "out").summary() == summary
    assert all(map(is_gone, processes.values()))
    assert "Traceback" not in launch.errors()


def test_agents_end_with_a_launcher_that_is_killed(tmp_path):
    (tmp_path / "present.txt").touch()
    with launched(tmp_path, "run", trio(tmp_path), "--device", f"{DEVICES}:Switch") as launch:
        processes = launch.agents()
        launch.process.kill()
        eventually(lambda: all(map(is_gone, processes.values())))
    assert len(list(tmp_path.glob("closed-*"))) == 3
    assert Record(tmp_path / "out").summary() is None


@pytest.mark.skipif(sys.platform != "linux", reason="other systems may keep a stopped orphan")
@pytest.mark.long
def test_even_a_frozen_agent_ends_with_the_launcher(tmp_path):
    with launched(tmp_path, "run", trio(tmp_path)) as launch:
        processes = launch.agents()
        processes["A"].suspend()
        eventually(lambda: processes["A"].status() == psutil.STATUS_STOPPED)
        launch.process.kill()
        eventually(lambda: all(map(is_gone, processes.values())))


@pytest.mark.long
def test_agents_carry_on_while_the_launcher_is_frozen(tmp_path):
    (tmp_path / "present.txt").write_text("A.x B.x C.x")
    with launched(
        tmp_path, "run", trio(tmp_path), "--duration", "3", "--device", f"{DEVICES}:Switch"
    ) as launch:
        launch.agents()
        launch.process.send_signal(signal.SIGSTOP)
        eventually(lambda: len(list(tmp_path.glob("closed-*"))) == 3)
        launch.process.send_signal(signal.SIGCONT)
        summary = launch.summary()
    assert (launch.process.returncode, summary["restarts"], summary["interrupted"]) == (0, 0, False)
    assert {line["agent"] for line in launch.lines("states") if line["t"] >= 3} == set("ABC")


@pytest.mark.long
def test_awkward_devices_stall_neither_the_links_nor_the_exit_and_are_logged(tmp_path):
    arguments = ["--device", f"{DEVICES}:Awkward", "--log-json", "--log-level", "info"]
    with launched(tmp_path, "run", trio(tmp_path), *arguments) as launch:
        processes = launch.agents()
        eventually(lambda: any(line["t"] > 3 for line in launch.lines("states")))
        eventually(lambda: len({line["agent"] for line in launch.events("device_failed")}) == 3)
        launch.process.terminate()
        launch.summary()
    log = [json.loads(line) for line in launch.errors().splitlines()]
    errors = {line["agent"]: line["error"] for line in reversed(log) if line["event"] == "device_failed"}
    assert [errors[agent][:9] for agent in "ABC"] == ["no answer", "OSError: ", "wrong ans"]
    assert all(line["agent"] in "ABC" for line in log)
    assert launch.events("neighbour_lost") == []
    assert all(map(is_gone, processes.values()))


@pytest.mark.long
def test_a_bad_device_is_bad_input_and_costs_no_record(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "tracks.jsonl").write_text("old")
    with launched(tmp_path, "run", trio(tmp_path), "--device", "absent:make", "--overwrite") as launch:
        assert launch.process.wait() == 2
    assert launch.errors().startswith("dydcsp: error: --device absent:make: there is no module")
    assert launch.errors().count("\n") == 1
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == ["old"]


@pytest.mark.long
def test_ctrl_c_ends_a_start_that_a_device_holds_up(tmp_path):
    with launched(tmp_path, "run", trio(tmp_path), "--device", f"{DEVICES}:stuck") as launch:
        eventually(lambda: len(list(tmp_path.glob("stuck-*"))) == 3)
        processes = psutil.Process(launch.process.pid).children()
        launch.process.send_signal(signal.SIGINT)
        assert launch.summary()["duration"] == 0
    assert all(map(is_gone, processes))
    assert not (tmp_path / "out").exists()


@pytest.mark.long
def test_the_dashboard_is_served_while_the_swarm_runs(tmp_path):
    with launched(tmp_path, "run", trio(tmp_path), "--dashboard") as launch:
        launch.agents()
        url = next(word for word in launch.errors().split() if word.startswith("http://127.0.0.1:"))
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
            assert b"<html" in page.read()
        processes = psutil.Process(launch.process.pid).children()
        launch.process.terminate()
        launch.summary()
    assert all(map(is_gone, processes))


def test_an_agent_process_imports_nothing_heavy():
    entry = "dydcsp_agents._lab.launcher.fork_agents"
    code = f"import sys, {entry}; print(*(m for m, v in sys.modules.items() if v))"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "zmq" in modules
    assert not {"numpy", "scipy", "yaml", "rich", "pysat", "psutil"}.intersection(modules)


@pytest.mark.long
def test_the_outside_judge_finds_a_real_time_run_well_covered(shared, tmp_path):
    file = CONFIGS / "table1-2x3.yaml"
    with launched(tmp_path, "run", file) as launch:
        summary = launch.summary()
    judged = json.loads(
        subprocess.check_output([sys.executable, shared / "tools/judge.py", file, tmp_path / "out"])
    )
    assert judged["coverage"] >= 0.85
    assert {key: summary[key] for key in judged} == pytest.approx(judged)


@pytest.mark.long
def test_listed_jobs_are_performed_by_real_processes_and_recorded(tmp_path):
    jobs = [
        {"name": "a", "at": 0.5, "any": 2, "of": ["carry"], "duration": 0.5},
        {"name": "b", "at": 1, "any": 1, "of": ["carry"], "duration": 60, "cancel_at": 4},
    ]
    file = write_file(
        tmp_path / "jobs.json", agents={name: ["carry"] for name in "ABC"}, jobs=jobs, duration=8
    )
    with launched(tmp_path, "run", file) as launch:
        counts = launch.summary()["jobs"]
    assert {state: count for state, count in counts.items() if count} == {"done": 1, "cancelled": 1}
    assert sorted(line["job"] for line in launch.events("part_started")) == ["a", "a", "b"]
