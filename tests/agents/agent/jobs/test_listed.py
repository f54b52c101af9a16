"""Jobs that a scenario lists."""

import json

import pytest

from dydcsp import InputError
from dydcsp_agents import read_scenario, simulate
from dydcsp_agents._formats.scenario.stored import from_json, to_json

ROBOTS = "agents: {r1: [carry], r2: [carry, lift]}\nduration: 5\njobs:\n"


def write(tmp_path, *jobs):
    path = tmp_path / "jobs.yaml"
    path.write_text(ROBOTS + "".join(f"  - {job}\n" for job in jobs))
    return path


def test_they_are_read_stored_run_and_counted(tmp_path):
    path = write(
        tmp_path,
        "{name: a, any: 2, of: [carry], data: {n: 3, s: '3', on: true, code: 007, none: null, all: [1.5]}}",
        "{name: b, any: 1, of: [carry], at: 0.5, costs: {r1: null, r2: 2}, fails: [r2], duration: 0.2}",
        "{name: c, any: 1, of: [r1.carry], at: 2, duration: 9, cancel_at: 3, priority: -1}",
        "{name: d, any: 1, of: [lift], at: 4, duration: 9}",
    )
    scenario = read_scenario(path)
    assert scenario.jobs[0].data == {"n": 3, "s": "3", "on": True, "code": "007", "none": None, "all": [1.5]}
    assert from_json(json.loads(json.dumps(to_json(scenario)))) == scenario
    summary = simulate(path)
    assert summary.jobs == {"waiting": 0, "running": 1, "done": 1, "failed": 1, "cancelled": 1}
    assert summary.serving == {"d": ["r2.lift"]}


def test_a_world_that_repeats_submits_them_again_under_new_names(tmp_path):
    path = write(tmp_path, "{name: a, any: 2, of: [carry], at: 1}")
    assert simulate(path, duration=15, loop=True).jobs["done"] == 3


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        ("{name: a, any: 1, of: [carry]}", "a job is already named 'a'"),
        ("{name: b, any: 3, of: [carry]}", "needs 3 agents, but its pool has 2"),
        ("{name: b, any: 1, of: [lfit]}", "no agent has the operation 'lfit'"),
        ("{name: b, any: 1, of: [lift], costs: {r1: 1}}", "'r1' is not an agent of its pool"),
        ("{name: b, any: 1, of: [lift], at: 2, cancel_at: 1}", "cancel_at must be at least 2"),
        ("{name: b, any: 1, of: [lift], duration: -1}", "must be at least 0"),
        ("{name: b, any: 1, of: [lift], data: 1e999}", "data is not JSON"),
    ],
)
def test_a_bad_one_is_refused_with_its_line(tmp_path, job, cause):
    with pytest.raises(InputError, match=f"jobs.yaml.*5.*{cause}"):
        read_scenario(write(tmp_path, "{name: a, any: 1, of: [carry]}", job))
