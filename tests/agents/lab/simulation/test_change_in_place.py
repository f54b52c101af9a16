"""What an edit or an orderly stop costs the tasks and tracks that it is not about, in virtual time."""

import math
from dataclasses import replace
from functools import wraps
from itertools import pairwise
from random import Random

import pytest

from dydcsp import AllocationProblem, Task
from dydcsp_agents import AllocationScenario, Change, ListedJob, Noise, Sensor, SensorScenario
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.node import hand_over_seconds
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._lab.simulation.simulator import Simulator
from dydcsp_agents._world.world import World
from tests.agents.lab.simulation.scenarios import Lines

PERIOD = 0.1


def seeds(quick, long):
    """Run a test that takes `seed` for a few of them, and with --long for many."""

    def decorate(test):
        @pytest.mark.parametrize(
            "seed", [range(quick), pytest.param(range(quick, long), marks=pytest.mark.long)], ids=str
        )
        @wraps(test)
        def for_each(seed, **others):
            for each in seed:
                print("seed", each)
                test(each, **others)

        return for_each

    return decorate


class Swarm:
    """`scenario` has every agent that will ever run. Those that `first` lacks are started later."""

    def __init__(self, scenario, seed, first=None):
        self.lines, self.random = Lines(), Random(seed)
        self.simulator = Simulator(scenario, Settings(seed=seed), self.lines)
        if first:
            for name in set(scenario.agents) - set(first.agents):
                self.simulator.kill(name)
            self.sync(first, first.agents)
        self.wait(5)

    def wait(self, seconds):
        self.simulator.run_until(self.simulator.now + seconds)
        return self.simulator.now

    def sync(self, scenario, agents):
        specs, world = specs_of(scenario), World(scenario)
        ring = Ring({name: spec.operations for name, spec in specs.items() if not spec.surroundings})
        for name in agents:
            self.simulator.take_up(specs[name], world.device(name, Random(self.random.random())), ring)

    def sync_all_but_one(self, scenario):
        late, *others = self.random.sample(scenario.agents, len(scenario.agents))
        for name in others:
            self.sync(scenario, [name])
            self.wait(self.random.choice((0, 0.03, 0.3)))
        return late

    def messages(self):
        nodes = filter(None, map(self.simulator.node, self.simulator.specs))
        return sum(node.state()["sent"]["allocation"] for node in nodes)

    def unserved_seconds(self, task, since):
        """For how long, since then, no minimal set has been at work."""
        working, total, lines = set(), 0.0, self.lines.of["operations"]
        for line, after in pairwise([*lines, {"t": self.simulator.now}]):
            working = {each for each in working if not each.startswith(f"{line['agent']}.")}
            if task.name in line["tasks"]:
                working.add(f"{line['agent']}.{line['operation']}")
            if not task.performed_by(working):
                total += max(0.0, after["t"] - max(line["t"], since))
        return total


def pool(name, size, agents, priority=0):
    return Task.any_of(name, size, [f"{agent}.x" for agent in agents], priority=priority)


def allocation(tasks, present):
    problem = AllocationProblem({name: ["x"] for name in "ABCDEFGH"}, filter(None, tasks))
    timeline = (Change(0, tuple(name for name in present if name in problem.tasks)),)
    return AllocationScenario(problem, timeline, "tasks", PERIOD, 1000)


def edited_task(random):
    """Whoever else is in its pool, G and H have nothing better to do."""
    agents = [*random.sample("ABCDEF", random.randint(1, 4)), "G", "H"]
    return pool("edited", random.randint(1, 2), random.sample(agents, len(agents)), random.choice((-1, -2)))


@seeds(2, 100)
@pytest.mark.parametrize("present", [False, True], ids=["absent", "present"])
def test_while_one_folder_is_late_only_the_edited_task_may_suffer(seed, present):
    random = Random(seed)
    steady = [pool("T1", 2, "AB"), pool("T2", 3, "CDE"), pool("T3", 1, "F")]
    old, new = random.sample([None, edited_task(random), edited_task(random)], 2)
    before, after = (
        allocation([*steady, each], ["T1", "T2", "T3", *["edited"] * present]) for each in (old, new)
    )
    swarm = Swarm(before, seed)
    began = swarm.simulator.now
    late = swarm.sync_all_but_one(after)
    swarm.wait(10)
    sent = swarm.messages()
    swarm.wait(10)
    assert swarm.messages() - sent <= 10 / PERIOD  # An agent at a dead end reminds the others now and then.
    swarm.sync(after, [late])
    agreed = swarm.wait(2)
    swarm.wait(2)
    assert [swarm.unserved_seconds(task, began) for task in steady] == [0, 0, 0]
    if present and new:
        assert swarm.unserved_seconds(new, agreed) == 0
    else:
        assert swarm.lines.team("edited") == []


@seeds(3, 50)
def test_a_new_priority_keeps_the_team_unless_it_turns_a_contest(seed):
    def contest(priority):
        return allocation([pool("T1", 2, "AB", 5), pool("T2", 2, "BC", priority)], ["T1", "T2"])

    swarm = Swarm(contest(9), seed)
    began = swarm.simulator.now
    swarm.sync(contest(7), [swarm.sync_all_but_one(contest(7))])
    swarm.wait(3)
    assert swarm.unserved_seconds(pool("T2", 2, "BC"), began) == 0
    swarm.sync(contest(3), [swarm.sync_all_but_one(contest(3))])
    swarm.wait(3)
    assert (swarm.lines.team("T1"), swarm.lines.team("T2")) == (["A", "B"], [])


@seeds(4, 100)
def test_an_agent_that_stops_is_relieved_first(seed):
    task = pool("T", 1 + seed % 3, "ABCDE")
    swarm = Swarm(allocation([task], ["T"]), seed)
    for _ in range(2):
        began, leaver = swarm.simulator.now, swarm.random.choice(swarm.lines.team("T"))
        swarm.simulator.stop(leaver)
        while swarm.simulator.node(leaver):
            assert swarm.wait(PERIOD / 20) < began + 4 * PERIOD
        assert swarm.unserved_seconds(task, began) == 0
        # Two that both stepped in may change places, and their periods are not in step.
        swarm.wait(1)
        assert swarm.unserved_seconds(task, began) < PERIOD


@seeds(1, 30)
@pytest.mark.parametrize("edit", ["add a task", "remove a task", "add agents", "retire an agent"])
def test_a_job_under_way_is_not_started_again(seed, edit):
    def robots(names, tasks=()):
        problem = AllocationProblem({name: ["x"] for name in names}, tasks)
        job = ListedJob("job", 2, ["A.x", "B.x"], at=1, duration=20)
        return AllocationScenario(problem, (Change(0, ()),), "tasks", PERIOD, 1000, (job,))

    whole, linked = robots("ABCDEF"), robots("ABCDEF", [pool("T", 2, "ABCDEF")])
    before, after = {
        "add a task": (whole, linked),
        "remove a task": (linked, whole),
        "add agents": (robots("ABC"), whole),
        "retire an agent": (whole, robots("ABCDEF".replace("CDEF"[seed % 4], ""))),
    }[edit]
    swarm = Swarm(whole, seed, before)
    for name in set(before.agents) - set(after.agents):
        swarm.simulator.stop(name)
    late = swarm.sync_all_but_one(after)
    for name in sorted(set(after.agents) - set(before.agents)):
        swarm.simulator.restart(name)
    swarm.wait(5)
    swarm.sync(after, [late])
    swarm.wait(15)
    assert sorted(line["agent"] for line in swarm.lines.events("part_started")) == ["A", "B"]
    assert swarm.lines.events("job_changed", state="done")


def test_an_agent_that_nobody_can_relieve_stops_all_the_same():
    swarm = Swarm(field(), 0)
    keeper = swarm.lines.of["tracks"][-1]["agent"]
    for name in set(swarm.simulator.specs) - {keeper}:
        swarm.simulator.freeze(name)
    swarm.simulator.stop(keeper)
    swarm.wait(hand_over_seconds(PERIOD) + 0.001)
    assert swarm.simulator.node(keeper) is None


def field():
    sensors = [
        Sensor(f"r{row}c{column}", 20 * column, 20 * row, 24) for row in (0, 1) for column in (0, 1, 2)
    ]
    return SensorScenario(
        sensors, {"t": [(0, 8, 9), (100, 12, 11)]}, Noise(0.2, 0.05), period=PERIOD, duration=100
    )


def assert_one_unbroken_track(swarm, since, longest_gap):
    lines = [line for line in swarm.lines.of["tracks"] if line["t"] >= since - PERIOD]
    assert len({line["track"] for line in lines}) == 1
    times = [*(line["t"] for line in lines), swarm.simulator.now]
    assert max(b - a for a, b in pairwise(times)) <= longest_gap
    assert (
        max(math.dist((line["x"], line["y"]), (8 + line["t"] / 25, 9 + line["t"] / 50)) for line in lines) < 2
    )


@seeds(2, 40)
def test_a_sensor_that_stops_hands_its_track_over(seed):
    swarm = Swarm(field(), seed)
    began = swarm.wait(5)
    swarm.simulator.stop(swarm.lines.of["tracks"][-1]["agent"])
    swarm.wait(3)
    assert_one_unbroken_track(swarm, began, 3 * PERIOD)


@seeds(1, 20)
@pytest.mark.parametrize("edit", ["add", "move", "remove"])
def test_a_track_goes_on_while_a_neighbouring_sensor_is_edited(seed, edit):
    whole = field()
    *others, last = whole.sensors
    less, moved = (
        replace(whole, sensors=others),
        replace(whole, sensors=(*others, replace(last, x=37, heading=40))),
    )
    before, after = {"add": (less, whole), "move": (whole, moved), "remove": (whole, less)}[edit]
    swarm = Swarm(whole, seed, before)
    began = swarm.wait(5)
    if edit == "remove":
        swarm.simulator.stop(last.name)
    late = swarm.sync_all_but_one(after)
    if edit == "add":
        swarm.simulator.restart(last.name)
    swarm.wait(5)
    swarm.sync(after, [late])
    swarm.wait(5)
    assert_one_unbroken_track(swarm, began, 1.5 * PERIOD)
    assert not any(swarm.simulator.node(name).state()["unreachable"] for name in after.agents)
