"""Devices that are blind, miss now and then, or imagine things."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp_agents._agent.events import SensorWarning, TaskWithdrawn
from tests.agents.agent.problems import best_by_priority, random_problem
from tests.agents.agent.swarm import Swarm

both_kinds = pytest.mark.parametrize("names_tasks", [True, False], ids=["names", "yes-or-no"])


def seeds(quick, long):
    return pytest.mark.parametrize(
        "seeds",
        [range(quick), pytest.param(range(quick, long), marks=pytest.mark.long)],
        ids=["quick", "long"],
    )


class Unsound(Swarm):
    """`blind` holds agents or operations. `imagined` gives an agent a task that it always senses."""

    def __init__(self, problem, *, missed=0.0, **options):
        self.blind, self.imagined, self.missed = set(), {}, missed
        super().__init__(problem, **options)

    def start(self, name):
        super().start(name)
        observe = self.agents[name].observe

        def distorted(now, operation, outcome):
            if self.blind & {name, f"{name}.{operation}"} or self.random.random() < self.missed:
                outcome = type(outcome)()
            if name in self.imagined:
                outcome = outcome | {self.imagined[name]} if self.names_tasks else True
            observe(now, operation, outcome)

        self.agents[name].observe = distorted

    def team(self, task="T"):
        return {name for name, doing in self.doing.items() if task in doing.tasks}

    def warnings(self):
        return [(name, event.warning) for _, name, event in self.events if isinstance(event, SensorWarning)]


def any_of(size, names="ABCD", **options):
    task = Task.any_of("T", size, [f"{name}.look" for name in names])
    return Unsound(AllocationProblem({name: ["look"] for name in names}, [task]), **options)


@both_kinds
@pytest.mark.parametrize("mapping", [1, 2])
@pytest.mark.parametrize("blind", ["A", "D", "AB", "BC", "CD"])
@pytest.mark.parametrize("before", [0, 30])
def test_the_blind_are_worked_round_reported_and_taken_back(names_tasks, mapping, blind, before):
    swarm = any_of(2, names_tasks=names_tasks, mapping=mapping)
    swarm.present = {"T"}
    swarm.run(before)
    swarm.blind = set(blind)
    swarm.run(15)
    sent = swarm.envelopes
    assert swarm.run(60) == [{"T"}] * 60
    assert (swarm.team() & swarm.blind, swarm.envelopes) == (set(), sent)
    warning = "look misses T, which others sense; it is left out of the team"
    assert sorted(swarm.warnings()) == [(name, warning) for name in blind]
    assert swarm.agents[blind[0]].snapshot()["evidence"]["look"].startswith("disagrees")

    swarm.blind = set(sorted(set("ABCD") - swarm.blind)[:2])
    swarm.run(15)
    assert swarm.run(10) == [{"T"}] * 10
    assert not swarm.team() & swarm.blind
    assert swarm.agents[blind[0]].snapshot()["evidence"] == {"look": "succeeded"}
    swarm.present = set()
    swarm.run(8)
    assert not swarm.team()


@both_kinds
def test_a_spare_that_goes_blind_costs_the_team_nothing_even_if_it_made_the_claim(names_tasks):
    for seed in range(10):
        swarm = any_of(2, names_tasks=names_tasks, seed=seed)
        swarm.present = {"T"}
        swarm.run(10)
        team = swarm.team()
        swarm.blind = set("ABCD") - team
        for _ in range(30):
            assert (swarm.run(1), swarm.team()) == ([{"T"}], team)


@both_kinds
@seeds(1, 30)
@pytest.mark.parametrize(("size", "names"), [(1, "A"), (2, "AB"), (2, "ABCD"), (3, "ABCDEFGH")])
def test_a_team_stays_put_when_one_answer_in_twenty_is_missed(names_tasks, seeds, size, names):
    changes = served = 0
    for seed in seeds:
        swarm = any_of(size, names, names_tasks=names_tasks, seed=seed, missed=0.05)
        swarm.present = {"T"}
        swarm.run(10)
        teams = [swarm.run(1) and swarm.team() for _ in range(600)]
        changes += sum(before != after for before, after in pairwise(teams))
        served += sum(len(team) == size for team in teams)
        assert not swarm.warnings()
    # Chance may still break a team, about once in 100,000 periods.
    assert changes <= len(seeds) // 7
    assert served >= 0.999 * 600 * len(seeds)


@both_kinds
def test_a_device_that_misses_far_more_is_given_longer(names_tasks):
    swarm = any_of(2, names_tasks=names_tasks, missed=0.3)
    swarm.present = {"T"}
    swarm.run(100)
    assert swarm.run(600).count({"T"}) >= 594


@both_kinds
def test_a_task_that_goes_is_released_within_three_periods(names_tasks):
    for seed in range(10):
        swarm = any_of(3, names_tasks=names_tasks, seed=seed)
        swarm.present = {"T"}
        swarm.run(20)
        swarm.present = set()
        swarm.run(4)
        withdrawn = [t for t, _, event in swarm.events if isinstance(event, TaskWithdrawn)]
        assert max(withdrawn) < 23
        assert (swarm.team(), swarm.warnings()) == (set(), [])


@both_kinds
def test_what_one_device_imagines_is_not_served_until_others_sense_it(names_tasks):
    swarm = any_of(2, names_tasks=names_tasks)
    swarm.imagined = {"A": "T"}
    swarm.run(10)
    sent = swarm.envelopes
    assert not any(swarm.run(1) and swarm.team() for _ in range(300))
    assert swarm.envelopes == sent
    assert swarm.warnings() == [("A", "look senses T, missed by B, C, D; too few bear it out to serve it")]
    swarm.present = {"T"}
    assert swarm.run(4)[-1] == {"T"}
    assert swarm.agents["A"].snapshot()["evidence"] == {"look": "succeeded"}


@both_kinds
def test_only_the_blind_operation_of_an_agent_is_left_out(names_tasks):
    task = Task.from_sets("T", [["A.x", "B.x"], ["A.y", "B.x"]])
    for blind in ("A.x", "A.y"):
        swarm = Unsound(AllocationProblem({"A": ["x", "y"], "B": ["x"]}, [task]), names_tasks=names_tasks)
        swarm.present = {"T"}
        swarm.run(10)
        swarm.blind = {blind}
        assert swarm.run(200)[20:].count({"T"}) >= 174
        assert f"A.{swarm.doing['A'].operation}" != blind


def test_a_yes_is_traced_to_its_task_past_a_blind_device():
    pool = [f"{name}.x" for name in "ABCD"]
    tasks = [Task.any_of("T", 2, pool), Task.from_sets("ghost", [[*pool, "E.x"]], priority=1)]
    swarm = Unsound(AllocationProblem({name: ["x"] for name in "ABCDE"}, tasks), names_tasks=False)
    swarm.present, swarm.blind = {"T"}, {"A"}
    swarm.run(30)
    assert swarm.run(100) == [{"T"}] * 100
    assert not swarm.team("ghost")


def test_a_yes_that_no_task_explains_is_reported_and_claims_none_in_turn():
    tasks = [Task.any_of("T", 2, ["A.x", "B.x"]), Task.any_of("U", 2, ["A.x", "C.x"])]
    swarm = Unsound(AllocationProblem({name: ["x"] for name in "ABC"}, tasks), names_tasks=False)
    swarm.present, swarm.blind = {"T"}, {"B"}
    assert not any(swarm.run(1) and swarm.doing["A"].tasks for _ in range(400))
    assert swarm.warnings() == [("A", "x keeps succeeding, but B, C miss every task that it serves")]
    swarm.blind = set()
    assert swarm.run(4)[-1] == {"T"}


def test_a_yes_that_has_come_to_mean_another_task_does_not_keep_the_old_one():
    tasks = [Task.any_of("old", 1, ["A.x", "B.x"], priority=1), Task.any_of("new", 1, ["A.x"])]
    for seed in range(6):
        swarm = Unsound(AllocationProblem({"A": ["x"], "B": ["x"]}, tasks), names_tasks=False, seed=seed)
        swarm.present = {"old"}
        swarm.run(20)
        swarm.present = {"new"}
        assert swarm.run(40)[20:] == [{"new"}] * 20


@seeds(6, 400)
def test_a_swarm_with_blind_devices_serves_what_it_would_without_their_agents(seeds):
    for seed in seeds:
        random = Random(seed)
        problem = random_problem(random, agents=random.randint(4, 9), tasks=random.randint(2, 6))
        swarm = Unsound(problem, names_tasks=True, seed=seed, missed=0.05 * (seed % 2))
        swarm.present = {name for name in problem.tasks if random.random() < 0.7}
        swarm.run(random.randrange(40))
        swarm.blind = set(random.sample(sorted(problem.agents), random.randint(1, 2)))
        wanted, history = best_by_priority(problem, swarm.present, swarm.blind), swarm.run(450)[250:]
        for name in swarm.present:
            share = sum(name in performed for performed in history) / len(history)
            assert share >= 0.8 if name in wanted else share <= 0.1, f"seed {seed}, {name}"


@both_kinds
def test_a_new_task_list_is_taken_up_without_a_gap(names_tasks):
    old, new = Task.any_of("old", 1, ["C.y"]), Task.any_of("new", 1, ["C.z"])
    kept = Task.any_of("T", 2, ["A.x", "B.x", "C.x"])
    swarm = Unsound(
        AllocationProblem({"A": ["x"], "B": ["x"], "C": [*"xyz"]}, [kept, old]), names_tasks=names_tasks
    )
    swarm.present = {"T", "old"}
    assert swarm.run(60)[-1] == swarm.present
    swarm.problem = AllocationProblem(swarm.problem.agents, [kept := replace(kept, priority=2), new])
    swarm.present = {"T", "new"}
    for name, agent in swarm.agents.items():
        agent.take_up(replace(agent.spec, tasks=(kept, new) if name == "C" else (kept,)))
        assert "T" in swarm.run(1)[0]
    history = swarm.run(20)
    assert all("T" in performed for performed in history)
    assert (history[-1], swarm.team("old")) == ({"T", "new"}, set())
