"""Scenarios drawn from a seed, so that the checker and the agents meet more than the shipped ones."""

from dataclasses import replace
from itertools import combinations
from random import Random

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task
from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, SensorScenario
from tests.agents.agent.problems import random_problem


def random_allocation(seed):
    """Small and crowded: overload, equal priorities, sharing and ghosts all come up."""
    random = Random(f"allocation {seed}")
    agents = {
        f"A{i}": tuple(f"o{k}" for k in range(random.randint(1, 3))) for i in range(random.randint(2, 7))
    }
    tasks = [_random_task(f"T{number}", agents, random) for number in range(random.randint(1, 6))]
    step, share = random.choice((20, 100, 300, 600)), random.choice((0.4, 0.7, 0.9))
    period = random.choice((0.1, 0.25, 0.5))
    timeline = tuple(
        Change(index * step * period, tuple(task.name for task in tasks if random.random() < share))
        for index in range(random.randint(1, 4))
    )
    problem = AllocationProblem(agents, tasks, sharing=random.random() < 0.3)
    evidence = random.choice(("success", "tasks"))
    return AllocationScenario(problem, timeline, evidence, period, len(timeline) * step * period)


def _random_task(name, agents, random):
    def operations(count):
        return [f"{agent}.{random.choice(agents[agent])}" for agent in random.sample(list(agents), count)]

    priority, size = random.choice((0, 0, 1, 2)), random.randint(1, min(3, len(agents)))
    if random.random() < 0.6:
        pool = operations(random.randint(size, min(size + 2, len(agents))))
        return Task.any_of(name, size, pool, priority=priority)
    sets = {tuple(sorted(operations(size))) for _ in range(random.randint(1, 3))}
    return Task.from_sets(name, sets, priority=priority)


def crowd_with_dead_links(seed):
    """Six agents with too many tasks, and one to three dead links that leave each task's agents connected.

    A dead link is its sender, its receiver, and whether it still works the other way.
    """
    random = Random(f"crowd {seed}")

    def is_connected(agents, dead):
        side = [agents[0]]
        for agent in side:
            side += [other for other in agents if other not in side and {agent, other} not in dead]
        return len(side) == len(agents)

    while True:
        problem = random_problem(random, agents=6, tasks=random.randint(5, 8))
        pools = [sorted(task.agents) for task in problem.tasks.values()]
        links = sorted({pair for pool in pools for pair in combinations(pool, 2)})
        dead = random.sample(links, min(len(links), 1 + seed % 3))
        if dead and all(is_connected(pool, list(map(set, dead))) for pool in pools):
            return problem, [(*random.sample(link, 2), random.random() < 0.3) for link in dead]


def random_field(seed):
    """A few sensors off their grid, and targets that stand, creep or walk among them."""
    random = Random(f"field {seed}")
    rows, columns, spacing = 2, random.randint(2, 3), random.choice((5.0, 20.0))
    reach, sectors = spacing * random.uniform(1.1, 1.6), random.choice((1, 3, 3, 4, 6))
    sensors = tuple(
        Sensor(
            f"r{row}c{column}",
            (column + random.uniform(-0.2, 0.2)) * spacing,
            (row + random.uniform(-0.2, 0.2)) * spacing,
            reach,
            sectors,
            random.uniform(0, 360),
        )
        for row in range(rows)
        for column in range(columns)
    )
    period = random.choice((0.25, 0.5))
    duration = random.choice((120, 400, 1000)) * period

    def point():
        return random.uniform(0, columns - 1) * spacing, random.uniform(0, rows - 1) * spacing

    paths = {}
    for number in range(random.randint(1, 3)):
        start = point()
        end = random.choice((start, point(), point()))
        paths[f"t{number}"] = ((0.0, *start), (duration * random.choice((0.5, 1, 1)), *end))
    noise = Noise(
        spacing * random.choice((0, 0.01, 0.05, 0.1)),
        spacing * random.choice((0, 0.005)),
        random.choice((0, 0, 0.1)),
        random.choice((0, 0, 0.1)),
    )
    return SensorScenario(sensors, paths, noise, random.random() < 0.4, period, duration)


def random_cameras(seed):
    """The same fields with other sensors: bearings, narrow views, slow mounts, larger teams, or a mixture."""
    field, random = random_field(seed), Random(f"cameras {seed}")
    kinds = [("bearing",), ("bearing",), ("range", "bearing"), ("range", "speed")]
    measures = random.sample(kinds, 2) if random.random() < 0.3 else [random.choice(kinds[:3])]
    fov, turn_time = random.choice((360, 360, 200)), random.choice((0, 0, 1, 3)) * field.period
    spare = random.random() < 0.25
    sensors = [
        replace(sensor, measures=random.choice(measures), fov=fov, turn_time=turn_time)
        for sensor in field.sensors
    ]
    sensors = [replace(sensor, team=sensor.team_size + spare) for sensor in sensors]
    return replace(
        field, sensors=tuple(sensors), noise=replace(field.noise, bearing=random.choice((0, 1, 3)))
    )


def random_values(seed):
    """The crowded problems again, judged by value."""
    scenario, random = random_allocation(seed), Random(f"values {seed}")
    problem = scenario.problem
    tasks = [replace(task, value=random.choice((1, 1, 2, 5, 9))) for task in problem.tasks.values()]
    problem = AllocationProblem(problem.agents, tasks, sharing=problem.sharing, objective="value")
    return replace(scenario, problem=problem)
