"""The names under which the solver knows an allocation's variables and predicates."""

from collections.abc import Iterable

from dydcsp._allocation.task import Task
from dydcsp._solver.messages import Literal, Nogood

SET = "set:"
"""Mapping II's variable for a task: the operations of its minimal set, or nothing for NP."""
AGENT = "agent:"
"""Mapping I's variable for an agent: its operation and then its tasks, or nothing for "no"."""
ADMITTED = "admitted:"
"""The predicate "this task is present and has not been shed". Its first part is the task's edition, so that
what was learnt of one definition says nothing of the next."""
DECLINED = "declined:"
"""A predicate whose parts are the operations that their own agents keep out of this task."""
DOWN = "down:"
"""The predicate "this agent is out of reach, or its device does not answer"."""

YES = "yes"
RUNNING = "running"
"""A second part of `ADMITTED`. No nogood names it: it tells a distant agent which of two equals to keep."""
OF_TASKS = ADMITTED, DECLINED
PREDICATES = (*OF_TASKS, DOWN)


def admitted(task: Task) -> Literal:
    return ADMITTED + task.name, task._edition


def running(task: str) -> Literal:
    return ADMITTED + task, RUNNING


def down(agent: str) -> Literal:
    return DOWN + agent, YES


def named(kind: str, literals: Iterable[Literal]) -> list[str]:
    """The tasks or agents of which the literals of one kind speak."""
    return [name.removeprefix(kind) for name, _ in literals if name.startswith(kind)]


def in_words(nogood: Nogood) -> str:
    uses = [f"{name.removeprefix(SET)} uses {part}" for name, part in nogood if name.startswith(SET)]
    uses += [
        f"{part} declines {name.removeprefix(DECLINED)}" for name, part in nogood if name.startswith(DECLINED)
    ]
    placed = named(SET, nogood)
    wanted = [task for task in named(ADMITTED, nogood) if task not in placed]
    return f"never: {'; '.join(uses + _all_are(wanted, 'admitted') + _all_are(named(DOWN, nogood), 'down'))}"


def _all_are(names: list[str], state: str) -> list[str]:
    if len(names) < 2:
        return [f"{name} is {state}" for name in names]
    return [f"{', '.join(names[:-1])} and {names[-1]} are {state}"]
