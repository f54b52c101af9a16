"""The distributed resource allocation problem (section 3 of the paper)."""

from collections.abc import Iterable, Mapping
from typing import Literal, get_args

from dydcsp._allocation.rules import (
    MAX_AGENTS,
    MAX_TASKS,
    Place,
    PlacedError,
    check_count,
    check_flag,
    check_name,
    listed,
    quote,
    suggest,
)
from dydcsp._allocation.task import Task, agent_of, check_task, local_name

Objective = Literal["priority", "value"]


class AllocationProblem:
    """Agents, the operations of each, and the tasks that need them.

    With `sharing`, one operation may serve several tasks at once. With `objective="value"`, a swarm serves
    the greatest total value among tasks of one priority; otherwise it keeps those that came first.
    An inconsistent problem raises `InputError`.
    """

    def __init__(
        self,
        agents: Mapping[str, Iterable[str]],
        tasks: Iterable[Task],
        *,
        sharing: bool = False,
        objective: Objective = "priority",
    ) -> None:
        check_flag(sharing, "sharing")
        if objective not in get_args(Objective):
            raise PlacedError(
                f"objective must be 'priority' or 'value', not {quote(objective)}", ("objective",)
            )
        self.agents: Mapping[str, tuple[str, ...]] = _checked_agents(agents)
        self.tasks: Mapping[str, Task] = _checked_tasks(list(tasks), self.agents)
        self.sharing = sharing
        self.objective = objective

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, AllocationProblem):
            return NotImplemented
        return vars(self) == vars(other)

    def __repr__(self) -> str:
        options = f"sharing={self.sharing}, objective={self.objective!r}"
        return f"AllocationProblem({self.agents!r}, {list(self.tasks.values())!r}, {options})"


def _checked_agents(agents: Mapping[str, Iterable[str]]) -> dict[str, tuple[str, ...]]:
    if not isinstance(agents, Mapping):
        raise PlacedError(f"agents must map each name to its operations, not {quote(agents)}")
    if not agents:
        raise PlacedError("there are no agents", ("agents",))
    check_count(len(agents), MAX_AGENTS, "agents", ("agents",))
    checked = {}
    for agent, own in agents.items():
        place = ("agents", agent)
        check_name(agent, "agent", place)
        checked[agent] = listed(own, f"the operations of agent {quote(agent)}", place)
        if not checked[agent]:
            raise PlacedError(f"agent {quote(agent)} has no operations", place)
        seen = set()
        for index, operation in enumerate(checked[agent]):
            check_name(operation, "operation", (*place, index))
            if "." in operation:
                raise PlacedError(
                    f"the operation name {quote(operation)} of agent {quote(agent)} holds a dot, "
                    "but AGENT.OPERATION is split at the last dot",
                    (*place, index),
                )
            if operation in seen:
                raise PlacedError(f"agent {quote(agent)} lists {quote(operation)} twice", (*place, index))
            seen.add(operation)
    return checked


def _checked_tasks(tasks: list[Task], agents: Mapping[str, tuple[str, ...]]) -> dict[str, Task]:
    check_count(len(tasks), MAX_TASKS, "tasks", ("tasks",))
    known = {f"{agent}.{operation}" for agent, own in agents.items() for operation in own}
    checked = {}
    for task in tasks:
        if not isinstance(task, Task):
            raise PlacedError(f"{quote(task)} is not a Task; build one with Task.any_of or Task.from_sets")
        check_name(task.name, "task", ("tasks", task.name))
        if task.name in checked:
            raise PlacedError(f"two tasks are named {quote(task.name)}", ("tasks", task.name))
        check_task(task)
        for operation in task.operations:
            if operation not in known:
                cause = _why_unknown(operation, agents)
                raise PlacedError(f"task {quote(task.name)}: {cause}", _place_of(operation, task))
        checked[task.name] = task
    return checked


def _why_unknown(operation: str, agents: Mapping[str, tuple[str, ...]]) -> str:
    agent = agent_of(operation)
    if agent not in agents:
        return f"unknown agent {quote(agent)} in {quote(operation)}{suggest(agent, agents)}"
    hint = suggest(local_name(operation), agents[agent]) or f"; it has {quote(list(agents[agent]))}"
    return f"unknown operation {quote(operation)} of agent {quote(agent)}{hint}"


def _place_of(operation: str, task: Task) -> Place:
    for index, minimal_set in enumerate(task.sets):
        if operation in minimal_set:
            return ("tasks", task.name, "sets", index, minimal_set.index(operation))
    return ("tasks", task.name, "of", task.operations.index(operation))
