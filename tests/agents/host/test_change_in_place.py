"""A deployment of real processes whose problem is edited while it runs."""

import json
import shutil
import signal
import subprocess

import pytest

from dydcsp_agents._cli.main import main
from dydcsp_agents._formats.record.reader import Record
from tests.agents.host.site import DYDCSP, PAIR, Site, free_ports
from tests.waiting import eventually

DEVICE = """
class Device:
    def __init__(self, agent):
        with open("opened", "a") as file:
            print(agent, file=file)

    async def execute(self, operation):
        return {"pool", "chore", "T1", *(f"pair{n}" for n in range(9))}
"""


def problem(pairs, pool, priority):
    """The chore is there to be edited. Every agent has a part in it, and most have better things to do."""
    agents = [f"{side}{n}" for n in range(pairs) for side in "ab"] + pool
    tasks = {f"pair{n}": {"sets": [[f"a{n}.x", f"b{n}.x"]]} for n in range(pairs)}
    tasks["pool"] = {"any": 1, "of": [f"{name}.x" for name in pool]}
    tasks["chore"] = {
        "any": 1,
        "of": [f"{name}.x" for name in agents if name[0] != "b"],
        "priority": priority,
    }
    return json.dumps({"agents": {name: ["x"] for name in agents}, "tasks": tasks, "period": 0.1})


def holder_of(site, task):
    return next((name for name, agent in site.status().items() if task in agent["tasks"]), None)


@pytest.mark.parametrize("pairs", [1, 9])
@pytest.mark.long
def test_adding_retiring_and_a_new_priority_reopen_no_device_and_cost_other_tasks_nothing(tmp_path, pairs):
    (tmp_path / "hardware.py").write_text(DEVICE)
    folder, pool = tmp_path / "record", ["p0", "p1"]
    with Site(tmp_path, problem(pairs, pool, -1)) as site:
        for name in site.hosts:
            site.start(name, "--device", "hardware:Device")
        steady = {name: [f"pair{name[1]}"] for name in site.hosts if name not in pool}
        site.await_tasks(**steady)
        eventually(lambda: holder_of(site, "pool") and holder_of(site, "chore"))
        command = [*DYDCSP, "record", site.folder, "--out", folder, "--json"]
        site.processes["record"] = recording = subprocess.Popen(command, stdout=subprocess.PIPE)
        eventually((folder / "run.json").exists)

        def changes():
            return [line for line in Record(folder).lines("events") if line["event"] == "problem_changed"]

        def edit(priority, count):
            site.edit(problem(pairs, pool, priority))
            eventually(lambda: len(changes()) == count)

        pool.append("p2")
        site.hosts["p2"] = {"address": f"127.0.0.1:{free_ports(1)[0]}"}
        edit(-1, 1)
        site.start("p2", "--device", "hardware:Device", wait=True)
        site.await_event("a0", "neighbour_joined", neighbour="p2")

        assert site.kill("p0", signal.SIGTERM) == 0
        pool.remove("p0")
        del site.hosts["p0"]
        edit(-1, 2)
        edit(-2, 3)
        eventually(lambda: not any(agent["notes"] for agent in site.status().values()))
        eventually(lambda: {holder_of(site, "pool"), holder_of(site, "chore")} == {"p1", "p2"})
        recording.send_signal(signal.SIGINT)
        summary = json.loads(recording.communicate(timeout=60)[0])
        assert not site.events("b0", "part_changed")
        assert len(site.events("a0", "part_changed")) == 3

    assert sorted((tmp_path / "opened").read_text().split()) == sorted([*steady, "p0", "p1", "p2"])
    lines = list(Record(folder).lines("operations"))
    assert [(line["agent"], line["tasks"]) for line in lines if line["agent"] in steady] == list(
        steady.items()
    )
    assert (summary["restarts"], summary["unserved"]) == (0, [])
    assert {summary["serving"][task][0] for task in ("pool", "chore")} == {"p1.x", "p2.x"}
    assert [line["scenario"]["tasks"]["chore"]["priority"] for line in changes()] == [-1, -1, -2]


@pytest.mark.long
def test_status_names_what_a_late_folder_disagrees_on_and_the_world_follows_too(tmp_path, capsys):
    grown = PAIR.replace("tasks: {", "tasks: {T2: {priority: 1, sets: [[A1.s0, A2.s0]]}, ")
    with Site(tmp_path) as site:
        late = shutil.copytree(site.folder / "A2", tmp_path / "late")
        site.start("A1")
        site.start("A2", folder=late)
        site.await_tasks(A1=["T1"], A2=["T1"])

        site.edit(grown)
        site.await_event("A1", "part_changed")
        agents = eventually(lambda: (found := site.status())["A2"]["disagrees_on"] and found)
        assert (agents["A1"]["notes"], agents["A2"]["disagrees_on"]) == ([], [{"kind": "task", "name": "T2"}])
        main(["status", str(site.folder)])
        assert "A2: disagrees with the deployment on task T2" in capsys.readouterr().out

        shutil.copytree(site.folder / "A2", late, dirs_exist_ok=True)
        site.await_tasks(A1=["T2"], A2=["T2"])
        assert [len(site.events(name, "agent_started")) for name in site.hosts] == [1, 1]


@pytest.mark.long
def test_a_new_period_or_key_begins_a_new_life_on_the_open_device(tmp_path):
    (tmp_path / "hardware.py").write_text(DEVICE)
    with Site(tmp_path) as site:
        for name in site.hosts:
            site.start(name, "--device", "hardware:Device")
        site.await_tasks(A1=["T1"], A2=["T1"])
        site.edit(PAIR.replace("0.05", "0.08\nsharing: true"))
        site.await_event("A2", "agent_started", count=2)
        site.await_event("A1", "agent_started", count=2)
        assert main(["deploy", "rekey", str(site.folder), "A1"]) == 0
        site.await_event("A1", "agent_started", count=3)
        site.await_tasks(A1=["T1"], A2=["T1"])
    assert sorted((tmp_path / "opened").read_text().split()) == ["A1", "A2"]


@pytest.mark.long
def test_a_recording_follows_a_field_whose_sensors_are_added_moved_and_removed(tmp_path):
    places = {"a": (0, 0), "b": (20, 0), "c": (0, 20)}

    def field():
        sensors = [{"id": name, "x": x, "y": y} for name, (x, y) in places.items()]
        paths = {"walker": [[0, 8, 9], [900, 10, 11]]}
        sensing = {"list": sensors, "range": 24, "noise": {"range": 0.1}}
        return json.dumps({"period": 0.2, "duration": 900, "sensors": sensing, "targets": {"paths": paths}})

    def settle():
        site.edit(field())
        eventually(lambda: all(not a["notes"] and not a["unreachable"] for a in site.status().values()))
        eventually(lambda: sum(bool(agent["tasks"]) for agent in site.status().values()) >= 3)

    folder = tmp_path / "record"
    with Site(tmp_path, field()) as site:
        for name in places:
            site.start(name, wait=True)
        settle()
        command = [*DYDCSP, "record", site.folder, "--out", folder, "--json"]
        site.processes["record"] = recording = subprocess.Popen(command, stdout=subprocess.PIPE)
        eventually((folder / "run.json").exists)

        places["d"], site.hosts["d"] = (20, 20), {"address": f"127.0.0.1:{free_ports(1)[0]}"}
        site.edit(field())
        site.start("d", wait=True)
        settle()
        places["b"] = (23, -2)
        settle()
        assert site.kill("a", signal.SIGTERM) == 0
        del places["a"], site.hosts["a"]
        settle()
        eventually(lambda: sum("scenario" in line for line in Record(folder).lines("events")) == 3)
        recording.send_signal(signal.SIGINT)
        summary = json.loads(recording.communicate(timeout=60)[0])
    record = Record(folder)
    last = [line["scenario"]["sensors"] for line in record.lines("events") if "scenario" in line][-1]
    assert {each["name"]: (each["x"], each["y"]) for each in last} == places
    assert len({line["track"] for line in record.lines("tracks")}) == 1
    assert (summary["restarts"], summary["coverage"] > 0.7, summary["rms_error"] < 1) == (0, True, True)
    assert main(["view", str(folder), "--export", str(tmp_path / "page.html")]) == 0
