from random import Random

import pytest

from dydcsp import AllocationProblem, Task, check
from dydcsp._mappings import choice, collision
from dydcsp._mappings import effort_limit as patience
from dydcsp_agents._agent.events import TaskShed
from tests.agents.agent.swarm import Swarm


def swarm_of(tasks, **options):
    agents = {agent: ["x"] for task in tasks for agent in task.agents}
    return Swarm(AllocationProblem(agents, tasks), names_tasks=True, **options)


def chain(length, last_priority=0):
    """Task i takes agent i or i + 1, and the two ends have no choice: one task too many."""
    tasks = [Task.any_of(f"T{i}", 1, [f"A{i}.x", f"A{i + 1}.x"], priority=1) for i in range(length)]
    first = Task.any_of("first", 1, ["A0.x"], priority=1)
    return [first, *tasks, Task.any_of("last", 1, [f"A{length}.x"], priority=last_priority)]


@pytest.mark.parametrize("running", ["a", "z"])
def test_among_equals_what_is_running_is_kept(running):
    swarm = swarm_of([Task.any_of(name, 2, ["A.x", "B.x", "C.x"]) for name in "az"])
    swarm.present = {running}
    swarm.run(5)
    swarm.present = {"a", "z"}
    assert swarm.run(200) == [{running}] * 200


SEEDS = [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 60))]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_distant_collision_is_proved_through_neighbours_while_service_goes_on(seed):
    tasks = chain(6, last_priority=seed % 2)
    others = {task.name for task in tasks} - {"last"}
    swarm = swarm_of(tasks, latency=0.3, seed=seed)
    swarm.present = set(others)
    swarm.run(30)
    swarm.present.add("last")
    history = swarm.run(120)
    # The search shifts the whole chain and then shifts it back, and each shift may cost a task a period.
    assert sum(len(others - performed) for performed in history) <= 2 * len(others)
    assert history[15:] == [others] * 105
    assert swarm.unserved() == {
        "last": {"task": "last", "blocked_by": sorted(others), "unavailable": [], "proven": True}
    }

    swarm.present.remove("first")
    assert swarm.run(40)[-1] == swarm.present


@pytest.mark.parametrize("seed", SEEDS)
def test_a_quiet_swarm_sends_nothing_and_an_empty_one_holds_nothing(seed):
    swarm = swarm_of(chain(4), seed=seed)
    swarm.present = set(swarm.problem.tasks)
    swarm.run(205)  # The second sweep lets go of the links that the search added.
    sent = swarm.envelopes
    swarm.run(300)
    assert swarm.envelopes == sent

    swarm.present = set()
    swarm.run(420)
    for agent in swarm.agents.values():
        sizes = agent.snapshot()["sizes"]
        assert sizes["tasks"] == sizes["view"] == sizes["nogoods"] == sizes["links"] == 0


@pytest.mark.parametrize("pool", [30, 8])
@pytest.mark.long
def test_fifty_tasks_on_thirty_agents_are_settled_exactly(pool):
    random = Random(pool)
    operations = [f"A{index}.x" for index in range(30)]
    tasks = [Task.any_of(f"T{i}", 3, random.sample(operations, pool), priority=-i) for i in range(50)]
    swarm, wanted = swarm_of(tasks), []
    for task in tasks:
        if check(swarm.problem, [*wanted, task.name]).solvable:
            wanted.append(task.name)
    swarm.present = set(swarm.problem.tasks)
    assert swarm.run(150)[-1] == set(wanted)
    assert swarm.unserved().keys() == swarm.present - set(wanted)


def test_a_proof_that_takes_too_long_is_given_up_and_tried_ever_more_rarely(monkeypatch):
    monkeypatch.setattr(collision.CollisionFinder, "find", lambda *_: None)
    monkeypatch.setattr(choice, "_PROPOSALS_AHEAD", 0)
    monkeypatch.setattr(patience, "_EFFORT", 0)
    ring = [[f"A{(i + step) % 7}.x" for step in range(4)] for i in range(8)]
    swarm = swarm_of([Task.any_of(f"T{i}", 1, pool, priority=-i) for i, pool in enumerate(ring)])
    swarm.present = set(swarm.problem.tasks) - {"T7"}
    swarm.run(100)
    swarm.present.add("T7")
    history = swarm.run(1500)
    attempts = [at for at, _, event in swarm.events if isinstance(event, TaskShed) and event.task == "T7"]
    assert swarm.unserved()["T7"]["proven"] is False
    assert 1 < len({round(at / 30) for at in attempts}) < 15
    assert sum(len(performed) for performed in history) > 0.95 * 7 * len(history)


def test_the_tasks_of_a_failed_device_move_and_its_agent_returns_with_it():
    swarm = swarm_of([Task.any_of("T", 1, ["A.x", "B.x"])])
    swarm.present = {"T"}
    swarm.run(5)
    (first,) = (name for name, doing in swarm.doing.items() if doing.tasks)
    swarm.broken_devices = {first}
    swarm.run(25)
    assert [name for name, doing in swarm.doing.items() if doing.tasks] == [*({"A", "B"} - {first})]

    swarm.broken_devices = {"A", "B"} - {first}
    swarm.run(25)
    assert [name for name, doing in swarm.doing.items() if doing.tasks] == [first]
