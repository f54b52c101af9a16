"""The NP-complete rest (Theorem VI), by a SAT solver that counts natively: "any k of n" is one constraint.

SAT solvers take exponential time to see that 31 tasks do not fit on 30 agents. So the tasks that flow can
allocate are kept out of the formula: flow fits them onto the agents that a model leaves, and where it
cannot, the group that fell short comes back as one constraint on how many agents must stay free.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import count
from typing import NamedTuple

from pysat.solvers import Gluecard4

from dydcsp._allocation.classes import pool_size, shared_operations
from dydcsp._allocation.deadline import Deadline
from dydcsp._allocation.flow import Pools
from dydcsp._allocation.task import MinimalSet, Task, agent_of

_CONFLICTS_BETWEEN_CHECKS = 5_000


class Answer(NamedTuple):
    allocation: dict[str, MinimalSet] | None
    core: set[str]
    """With no allocation: the names of some of the tasks, which have none by themselves."""


def flow_sizes(tasks: Sequence[Task], sharing: bool) -> dict[str, int]:
    """The k of each task that flow can allocate: a pool that shares no operation."""
    shared = shared_operations(tasks) if sharing else set()
    return {
        task.name: size for task in tasks if (size := pool_size(task)) and shared.isdisjoint(task.operations)
    }


class Formula:
    """Answers, for any subset of its tasks, whether they have an allocation. Close it after use."""

    def __init__(self, tasks: Sequence[Task], sharing: bool, deadline: Deadline) -> None:
        self._sharing, self._deadline = sharing, deadline
        self._solver = Gluecard4()
        self._variables = count(1)
        self._present = {task.name: next(self._variables) for task in tasks}
        self._sizes = flow_sizes(tasks, sharing)
        self._pools = Pools([task for task in tasks if task.name in self._sizes], list(self._sizes.values()))
        self._encoded = [task for task in tasks if task.name not in self._sizes]
        # For each agent, a variable for each thing that it might do. It does one at most.
        self._uses: dict[str, dict[str | None, int]] = defaultdict(
            lambda: defaultdict(self._variables.__next__)
        )
        self._choices = {task.name: self._encode(task) for task in self._encoded}
        self._free = {agent: self._uses[agent][None] for task in self._pools.tasks for agent in task.agents}
        for uses in self._uses.values():
            if len(uses) > 1:
                self._solver.add_atmost(list(uses.values()), 1)

    def close(self) -> None:
        self._solver.delete()

    def allocate(self, wanted: Collection[str]) -> Answer:
        while self._satisfiable([self._present[name] for name in wanted]):
            model = set(self._solver.get_model())
            chosen = {task.name: self._decode(task, model) for task in self._encoded if task.name in wanted}
            taken = {agent_of(operation) for minimal_set in chosen.values() for operation in minimal_set}
            rest, overloaded = self._pools.allocate(wanted, taken) if self._sizes else ({}, [])
            if not overloaded:
                return Answer(chosen | rest, set())
            for group in overloaded:
                self._keep_free_for(group)
        core = set(self._solver.get_core())
        return Answer(None, {name for name in wanted if self._present[name] in core})

    def _satisfiable(self, assumptions: list[int]) -> bool:
        while True:
            self._deadline.check()
            self._solver.conf_budget(_CONFLICTS_BETWEEN_CHECKS)
            # Expecting an interrupt leaves Ctrl-C to Python, which acts on it when the budget is spent.
            if (verdict := self._solver.solve_limited(assumptions, expect_interrupt=True)) is not None:
                return bool(verdict)

    def _use(self, task: Task, operation: str) -> int:
        return self._uses[agent_of(operation)][operation if self._sharing else task.name]

    def _encode(self, task: Task) -> list[int]:
        """Returns a variable for each operation of a pool, or else for each minimal set."""
        present = self._present[task.name]
        if task.size is not None:
            uses = [self._use(task, operation) for operation in task.operations]
            self._require(task.size, uses, present)
            return uses
        choices = [next(self._variables) for _ in task.sets]
        self._require(1, choices, present)
        for choice, minimal_set in zip(choices, task.sets, strict=True):
            for operation in minimal_set:
                self._solver.add_clause([-choice, self._use(task, operation)])
        return choices

    def _decode(self, task: Task, model: set[int]) -> MinimalSet:
        chosen = [index for index, choice in enumerate(self._choices[task.name]) if choice in model]
        if task.size is None:
            return task.sets[chosen[0]]
        return tuple(task.operations[index] for index in chosen[: task.size])

    def _keep_free_for(self, group: list[Task]) -> None:
        all_present = next(self._variables)
        self._solver.add_clause([all_present, *(-self._present[task.name] for task in group)])
        free = sorted({self._free[agent] for task in group for agent in task.agents})
        self._require(sum(self._sizes[task.name] for task in group), free, all_present)

    def _require(self, least: int, variables: list[int], condition: int) -> None:
        """If the condition holds, so do at least this many of the variables."""
        if least == 1:
            self._solver.add_clause([-condition, *variables])
            return
        # Counting constraints have no condition, so stand-ins make up the number while it is false.
        stand_ins = [next(self._variables) for _ in range(least)]
        for stand_in in stand_ins:
            self._solver.add_clause([-condition, -stand_in])
        self._solver.add_atmost([-variable for variable in variables + stand_ins], len(variables))
