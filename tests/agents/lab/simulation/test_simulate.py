import json
import os
import subprocess
import sys

import pytest

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from dydcsp_agents._formats.record.reader import Record
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._lab.simulation.simulate import simulate
from tests.agents.lab.simulation.scenarios import CONFIGS, square, two_of_three

OVERLOAD = AllocationScenario(
    AllocationProblem(
        {"A": ["x", "y"], "B": ["x", "y"]},
        [Task.any_of("high", 2, ["A.x", "B.x"], priority=1), Task.any_of("low", 2, ["A.y", "B.y"])],
    ),
    evidence="tasks",
    duration=15,
)


def recorded(folder, name, seed, hash_seed):
    command = [sys.executable, "-m", "dydcsp_agents", "simulate", CONFIGS / name, "--duration", "12"]
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    subprocess.run([*command, "--seed", str(seed), "--record", folder], env=environment, check=True)
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("name", ["table1-2x3.yaml", "harbour.yaml"])
def test_a_seed_gives_the_same_record_whatever_the_hash_seed(tmp_path, name):
    first = recorded(tmp_path / "a", name, seed=5, hash_seed=1)
    assert recorded(tmp_path / "b", name, seed=5, hash_seed=2) == first
    simulate(CONFIGS / name, duration=12, seed=6, record=tmp_path / "c")
    assert (tmp_path / "c" / "operations.jsonl").read_bytes() != first["operations.jsonl"]


def test_recording_changes_nothing(tmp_path):
    summary = simulate(square(), record=tmp_path)
    assert summary == simulate(square())
    assert summary.to_json() == Record(tmp_path).summary()
    assert summary.performed is None


def test_the_summary_says_what_blocks_a_task():
    summary = simulate(OVERLOAD)
    assert [(shed["task"], shed["blocked_by"]) for shed in summary.unserved] == [("low", ["high"])]
    assert 0.3 < summary.performed <= 0.5
    assert summary.coverage is None


def test_a_looping_world_is_scored_as_it_loops():
    scenario = two_of_three(timeline=((0, ["T"]), (2, [])), duration=4)
    once, looped = (simulate(scenario, duration=20, loop=loop) for loop in (False, True))
    assert looped.messages_per_agent > 2 * once.messages_per_agent
    assert looped.performed > 0.7


def test_mapping_one_warns_only_where_tasks_can_conflict(recwarn):
    simulate(two_of_three(), mapping=1, duration=0.1)
    assert not recwarn
    with pytest.warns(UserWarning, match="not strongly conflict free"):
        simulate(OVERLOAD, mapping=1, duration=0.1)


@pytest.mark.parametrize("duration", [0, -1, float("nan"), float("inf"), "5"])
def test_a_bad_duration_is_refused(duration):
    with pytest.raises(InputError, match="duration"):
        simulate(square(), duration=duration)


@pytest.mark.parametrize(("name", "duration"), [("table1-3x4.yaml", 20), ("intel-lab.yaml", 6)])
def test_the_figures_agree_with_the_outside_judge(shared, tmp_path, name, duration):
    text = (shared / "scenarios" / name).read_text().replace("../data", str(shared / "data"))
    kept = [line for line in text.splitlines() if not line.startswith("duration:")]
    (file := tmp_path / name).write_text("\n".join([*kept, f"duration: {duration}"]))
    summary = simulate(file, record=tmp_path).to_json()
    judged = json.loads(subprocess.check_output([sys.executable, shared / "tools/judge.py", file, tmp_path]))
    assert {key: summary[key] for key in judged} == pytest.approx(judged)
