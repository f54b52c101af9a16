"""Seeded faults break no promise about jobs, and the checker notices when each is broken on purpose."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp_agents import AllocationScenario, Fault, ListedJob, soak
from dydcsp_agents._agent.jobs.lead import Lead
from dydcsp_agents._agent.jobs.member import Member
from dydcsp_agents._agent.jobs.performer import Performer
from dydcsp_agents._agent.jobs.replica import Replica
from dydcsp_agents._agent.jobs.search import Search
from dydcsp_agents._agent.jobs.waiters import Waiters
from dydcsp_agents._lab.simulation.workshop import Workshop
from tests.agents.lab.soak.scenarios import random_allocation


def random_jobs(seed):
    """Jobs of every kind, beside the crowded tasks of `random_allocation` or on robots that sense nothing."""
    random = Random(f"jobs {seed}")
    scenario = random_allocation(seed)
    if random.random() < 0.5:
        robots = {
            f"r{index}": ("carry", "lift")[: random.randint(1, 2)] for index in range(random.randint(1, 9))
        }
        scenario = AllocationScenario(
            AllocationProblem(robots, []), period=scenario.period, duration=300 * scenario.period
        )
    agents, period, lap = scenario.problem.agents, scenario.period, scenario.duration
    weighs, jobs = random.random() < 0.3, []
    for index in range(max(1, round(lap / period / random.choice((25, 60))))):
        pool = (
            list(agents)
            if random.random() < 0.5
            else random.sample(list(agents), random.randint(1, len(agents)))
        )
        at = random.uniform(0, lap)
        jobs.append(
            ListedJob(
                f"j{index}",
                random.randint(1, min(3, len(pool))),
                [f"{agent}.{random.choice(agents[agent])}" for agent in pool],
                at=at,
                duration=random.choice((0, 1, 10, 30, 100)) * period,
                priority=random.choice((0, 0, 1, 3)),
                value=random.choice((1, 1, 5)),
                costs={agent: random.choice((None, *range(12))) for agent in pool if weighs},
                cancel_at=at + random.uniform(0, 60) * period if random.random() < 0.2 else None,
                fails=[agent for agent in pool if random.random() < 0.1],
            )
        )
    return replace(scenario, jobs=tuple(jobs))


def soak_seed(seed):
    scenario = random_jobs(seed)
    return soak(scenario, duration=1500 * scenario.period, seed=seed, simulated=True)


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 300), marks=pytest.mark.long)])
def test_no_seed_breaks_a_promise(seeds):
    checks = Counter()
    for seed in seeds:
        report = soak_seed(seed)
        assert report.violations == []
        checks.update({each["promise"]: each["checks"] for each in report.promises})
    assert all(checks[promise] for promise in (8, 9, 10))


def nothing(*_):
    return None


def write_nothing_to_disk(patch):
    patch(Workshop, "_write", nothing)


def wake_nobody(patch):
    patch(Waiters, "_servable", lambda _: [])


def lead_without_a_majority(patch):
    patch(Replica, "_is_agreed", lambda *_: True)


def ignore_dismissals(patch):
    patch(Performer, "dismiss", nothing)
    patch(Performer, "give_up", nothing)


def give_way_to_an_equal(patch):
    is_free_for = Member._is_free_for

    def also_while_on_the_first(member, priority, operation):
        part = member.performer.current
        return is_free_for(member, priority + bool(part and part.start.attempt < "2"), operation)

    patch(Member, "_is_free_for", also_while_on_the_first)


def finish_with_the_first_result(patch):
    def conclude(lead, _record, _leaving):
        if any(each.phase == "returned" for each in lead._progress.values()):
            lead._replica.amend(ending="done")

    patch(Lead, "_conclude", conclude)


ROBOTS = ["r1", "r2", "r3"]
POWER_CUT = [Fault("kill", 2, 1, ROBOTS)]
STALE_RETURN = [Fault("kill", 2, 13, ["r1"]), Fault("kill", 14, 8, ["r2", "r3"])]


@pytest.mark.long
@pytest.mark.parametrize(
    ("plant", "faults", "promise", "words"),
    [
        (write_nothing_to_disk, POWER_CUT, 8, "neither run nor ended"),
        (wake_nobody, [], 8, "neither run nor ended"),
        (lead_without_a_majority, STALE_RETURN, 9, "which was"),
        (ignore_dismissals, [Fault("kill", 10, 40, ["r1"])], 10, "the team has lost r1"),
        (give_way_to_an_equal, [], 10, "whose priority is no higher"),
        (finish_with_the_first_result, [Fault("device_hang", 1, 5, ["r2"])], 10, "never finished its part"),
    ],
)
def test_a_planted_fault_breaks_its_promise(monkeypatch, plant, faults, promise, words):
    jobs = [
        ListedJob("all", 3, ["carry"], duration=3),
        ListedJob("one", 1, ["carry"], at=1),
        ListedJob("long", 3, ["carry"], at=9, duration=100),
    ]
    jobs = jobs[:2] if promise == 8 else jobs
    scenario = AllocationScenario(
        AllocationProblem(dict.fromkeys(ROBOTS, ("carry",)), []), duration=99, jobs=jobs
    )
    assert soak(scenario, duration=30, schedule=faults, simulated=True).violations == []
    plant(monkeypatch.setattr)
    violations = soak(scenario, duration=30, schedule=faults, simulated=True).violations
    assert any(each.promise == promise and words in each.message for each in violations), violations


def soak_with_dead_links(dead, at):
    """Each job needs r4, and no two robots are neighbours."""
    robots = dict.fromkeys((*ROBOTS, "r4"), ("carry",))
    jobs = [ListedJob("first", 4, ["carry"], duration=3), ListedJob("next", 4, ["carry"], at=1)]
    scenario = AllocationScenario(AllocationProblem(robots, []), duration=99, jobs=jobs)
    faults = [Fault("one_way_link_down", at, agents=["r4", other]) for other in dead]
    return soak(scenario, duration=25, schedule=faults, simulated=True).violations


def test_no_job_is_owed_an_agent_whose_every_link_is_dead():
    assert soak_with_dead_links(ROBOTS, at=2) == []


@pytest.mark.parametrize("at", [0, 2])
def test_a_job_is_owed_an_agent_that_a_relay_reaches(monkeypatch, at):
    assert soak_with_dead_links(ROBOTS[:2], at) == []
    monkeypatch.setattr(Search, "step", nothing)
    assert {each.promise for each in soak_with_dead_links(ROBOTS[:2], at)} == {8}


def test_a_task_is_not_owed_the_agents_of_one_that_shares_a_member_with_a_job():
    tasks = [Task.any_of("pair", 2, ["A.x", "B.x"], priority=1), Task.any_of("lone", 1, ["A.y"])]
    problem = AllocationProblem({"A": ["x", "y"], "B": ["x"]}, tasks, sharing=True)
    jobs = [ListedJob("a", 1, ["B.x"], at=2, duration=50)]
    scenario = AllocationScenario(problem, evidence="tasks", duration=60, jobs=jobs)
    assert soak(scenario, schedule=[], simulated=True).violations == []
