"""Give each of one agent's "any k of n" tasks k agents of its own, moving as few as possible."""

from collections.abc import Container, Sequence

from dydcsp._allocation.task import MinimalSet, Task, agent_of

_Move = tuple[str, str]
"""A task's name, and the operation that it takes."""


class Matching:
    def __init__(self, avoid: Container[str]) -> None:
        self._avoid = avoid
        self._tasks: dict[str, Task] = {}
        self._rankings: dict[str, Sequence[str]] = {}
        self._missing: dict[str, int] = {}
        self._holders: dict[str, _Move] = {}

    def add(self, task: Task, ranking: Sequence[str], keep: Sequence[str]) -> None:
        """Enter a task with the operations that it may use, best first, and those that it has now."""
        self._tasks[task.name] = task
        self._rankings[task.name] = ranking
        self._missing[task.name] = task.size or 0
        for operation in keep:
            if agent_of(operation) not in self._holders:
                self._holders[agent_of(operation)] = task.name, operation
                self._missing[task.name] -= 1

    def fill(self, task: Task) -> list[Task]:
        """Complete the task's set. Failing that, return tasks that need more agents than they can reach."""
        while self._missing[task.name] > 0:
            if crowd := self._augment(task.name):
                return [self._tasks[name] for name in crowd]
            self._missing[task.name] -= 1
        return []

    def agents_of(self, tasks: Sequence[Task]) -> list[str]:
        names = {task.name for task in tasks}
        return [agent for agent, (name, _) in self._holders.items() if name in names]

    def sets(self) -> dict[str, MinimalSet]:
        sets: dict[str, MinimalSet] = dict.fromkeys(self._tasks, ())
        for name, operation in self._holders.values():
            sets[name] += (operation,)
        return sets

    def _augment(self, start: str) -> list[str]:
        """Search breadth first for a chain of moves that ends on a free agent."""
        displaced_by: dict[str, _Move | None] = {start: None}
        reached = [start]
        last_resort = None
        for name in reached:
            for operation in self._rankings[name]:
                agent = agent_of(operation)
                if holder := self._holders.get(agent):
                    if holder[0] not in displaced_by:
                        displaced_by[holder[0]] = name, operation
                        reached.append(holder[0])
                elif agent in self._avoid:
                    last_resort = last_resort or (name, operation)
                else:
                    self._shift((name, operation), displaced_by)
                    return []
        if last_resort is None:
            return reached
        self._shift(last_resort, displaced_by)
        return []

    def _shift(self, move: _Move | None, displaced_by: dict[str, _Move | None]) -> None:
        while move:
            self._holders[agent_of(move[1])] = move
            move = displaced_by[move[0]]
