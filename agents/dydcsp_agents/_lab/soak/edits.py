"""The edits that an operator might make to a running swarm's problem, each about one agent."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from random import Random

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.task import Task, agent_of
from dydcsp._errors import InputError
from dydcsp_agents._formats.scenario.jobs import ListedJob, checked_jobs
from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, Scenario, SensorScenario

FARTHEST_MOVE = 0.3
"""Along each axis, as a share of the sensor's range."""


def edited(scenario: Scenario, kind: str, agent: str, random: Random) -> Scenario:
    """The scenario as it is, where the edit does not apply or would leave no valid problem."""
    if agent not in scenario.agents:
        return scenario
    try:
        if isinstance(scenario, SensorScenario):
            return _without_sensor(scenario, agent) if kind == "retire" else _moved(scenario, agent, random)
        if kind == "retire":
            return _without_agent(scenario, agent)
        return _with_task_edited(
            scenario, agent, _reprioritised if kind == "new_priority" else _redefined, random
        )
    except InputError:
        return scenario


def _without_sensor(scenario: SensorScenario, name: str) -> Scenario:
    readings = scenario.readings and {each: own for each, own in scenario.readings.items() if each != name}
    return replace(scenario, sensors=tuple(s for s in scenario.sensors if s.name != name), readings=readings)


def _moved(scenario: SensorScenario, name: str, random: Random) -> Scenario:
    if scenario.readings is not None:  # They were taken where it stood.
        return scenario
    dx, dy = (random.uniform(-FARTHEST_MOVE, FARTHEST_MOVE) for _ in "xy")
    sensors = (
        replace(s, x=s.x + dx * s.range, y=s.y + dy * s.range) if s.name == name else s
        for s in scenario.sensors
    )
    return replace(scenario, sensors=tuple(sensors))


def _without_agent(scenario: AllocationScenario, agent: str) -> Scenario:
    tasks = (_narrowed(task, agent) for task in scenario.problem.tasks.values())
    return _rebuilt(scenario, [name for name in scenario.agents if name != agent], tasks)


def _with_task_edited(
    scenario: AllocationScenario,
    agent: str,
    edit: Callable[[Task, AllocationProblem, Random], Task | None],
    random: Random,
) -> Scenario:
    problem = scenario.problem
    if not (own := [task for task in problem.tasks.values() if agent in task.agents]):
        return scenario
    chosen = random.choice(own)
    tasks = (edit(task, problem, random) if task is chosen else task for task in problem.tasks.values())
    return _rebuilt(scenario, scenario.agents, tasks)


def _reprioritised(task: Task, problem: AllocationProblem, random: Random) -> Task:
    """Above, below or level with any other."""
    levels = {each.priority + step for each in problem.tasks.values() for step in (-1, 0, 1)}
    return replace(task, priority=random.choice(sorted(levels - {task.priority})))


def _redefined(task: Task, problem: AllocationProblem, random: Random) -> Task | None:
    """Removed, or with an agent fewer, or with an agent more, or needing another number of them."""
    choices = [None, _narrowed(task, random.choice(task.agents))]
    if outsiders := [name for name in problem.agents if name not in task.agents]:
        outsider = random.choice(outsiders)
        operation = f"{outsider}.{random.choice(problem.agents[outsider])}"
        sets = task.sets and (*task.sets, (*random.choice(task.sets)[1:], operation))
        choices.append(replace(task, operations=(*task.operations, operation), sets=sets))
    if task.size is not None:
        sizes = (size for size in (task.size - 1, task.size + 1) if 1 <= size <= len(task.agents))
        choices += [replace(task, size=size) for size in sizes]
    return random.choice(choices)


def _narrowed(task: Task, agent: str) -> Task | None:
    """The task without the agent. None if it cannot do without."""
    if agent not in task.agents:
        return task
    sets = tuple(each for each in task.sets if agent not in map(agent_of, each))
    if task.size is None:
        operations = tuple(dict.fromkeys(operation for each in sets for operation in each))
    else:
        operations = tuple(each for each in task.operations if agent_of(each) != agent)
    if len(set(map(agent_of, operations))) < (task.size or 1):
        return None
    costs = tuple(pair for pair in task.costs if pair[0] in operations)
    return replace(task, operations=operations, sets=sets, costs=costs)


def _rebuilt(scenario: AllocationScenario, agents: Iterable[str], tasks: Iterable[Task | None]) -> Scenario:
    before = scenario.problem
    problem = AllocationProblem(
        {name: before.agents[name] for name in agents},
        filter(None, tasks),
        sharing=before.sharing,
        objective=before.objective,
    )
    timeline = (
        Change(at, tuple(n for n in present if n in problem.tasks)) for at, present in scenario.timeline
    )
    jobs = (job for job in scenario.jobs if _fits(job, problem))
    return replace(scenario, problem=problem, timeline=tuple(timeline), jobs=tuple(jobs))


def _fits(job: ListedJob, problem: AllocationProblem) -> bool:
    """A job that names a retired agent is submitted all the same, but no scenario can list it."""
    try:
        checked_jobs([job], problem)
    except InputError:
        return False
    return True
