"""The limit on the links between a scenario's agents, each of which costs memory and a handshake."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.rules import quote
from dydcsp._allocation.task import Task
from dydcsp._errors import InputError
from dydcsp._files.text import FilePath, file_error
from dydcsp._mappings.hubs import neighbours_of
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario

MAX_NEIGHBOURS = 1_000
MAX_LINKS = 60_000
LINKS_AN_AGENT = 50
"""A large swarm may have so many, where that is more than `MAX_LINKS`."""


def check_links(scenario: Scenario, mapping: int = 2, path: FilePath | None = None) -> None:
    """Raise `InputError` as soon as the count passes a limit, so that a refusal is quick."""
    if isinstance(scenario, AllocationScenario):
        agents, counts = len(scenario.problem.agents), _pool_mates(scenario.problem, mapping)
        cure = "give the tasks smaller pools"
    else:
        agents, counts = len(scenario.sensors), _overlaps(scenario.sensors)
        cure = "use fewer sensors in one place, or shorter ranges"
    limit, ends = max(MAX_LINKS, LINKS_AN_AGENT * agents), 0
    if agents * (agents - 1) <= 2 * limit:
        return
    for name, neighbours, new_ends in counts:
        ends += new_ends
        if neighbours > MAX_NEIGHBOURS:
            cause = f"{quote(name)} has {neighbours:,} neighbours, more than the limit of {MAX_NEIGHBOURS:,}"
        elif ends > 2 * limit:
            cause = f"the {agents:,} agents need more than the limit of {limit:,} links between them"
        else:
            continue
        raise InputError(f"{cause}; {cure}") if path is None else file_error(path, None, f"{cause}; {cure}")


def _pool_mates(problem: AllocationProblem, mapping: int) -> Iterator[tuple[str, int, int]]:
    """Each agent, its neighbours, and the ends of links that it adds to the count."""
    tasks_of: defaultdict[str, list[Task]] = defaultdict(list)
    for task in {task.agents: task for task in problem.tasks.values()}.values():
        for agent in task.agents:
            tasks_of[agent].append(task)
    for agent, tasks in tasks_of.items():
        count = len(neighbours_of(agent, tasks, mapping))
        yield agent, count, count


def _overlaps(sensors: Sequence[Sensor]) -> Iterator[tuple[str, int, int]]:
    """The same for sensors, longest range first. Each link is counted whole at its first end."""
    import numpy as np  # A sensor's own host has neither, and small fields never come this far.
    from scipy.spatial import KDTree

    sensors = sorted(sensors, key=lambda sensor: -sensor.range)
    places, ranges = (
        np.array([(each.x, each.y) for each in sensors]),
        np.array([each.range for each in sensors]),
    )
    tree, counts = KDTree(places), np.zeros(len(sensors), int)
    for index, sensor in enumerate(sensors):
        near = np.array(tree.query_ball_point(places[index], 2 * sensor.range))
        near = near[near > index]
        near = near[np.hypot(*(places[near] - places[index]).T) < sensor.range + ranges[near]]
        counts[near] += 1
        yield sensor.name, int(counts[index]) + len(near), 2 * len(near)
