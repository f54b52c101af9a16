"""Give each of one agent's "any k of n" tasks k agents of its own, moving as few as possible."""

from collections.abc import Container, Sequence

from dydcsp._allocation.task import MinimalSet, Task, agent_of

_Move = tuple[str, str]
"""A task's name, and an agent that it takes."""


class Matching:
    def __init__(self, avoid: Container[str]) -> None:
        self._avoid = avoid
        self._tasks: dict[str, Task] = {}
        self._options: dict[str, dict[str, str]] = {}
        """For each task, the agents that it may use, best first, and the operation of each."""
        self._missing: dict[str, int] = {}
        self._holders: dict[str, str] = {}

    def add(self, task: Task, ranking: Sequence[str], keep: Sequence[str]) -> None:
        """Enter a task with the operations that it may use, best first, and those that it has now."""
        options = self._options[task.name] = {}
        for operation in ranking:
            options.setdefault(agent_of(operation), operation)
        kept = [agent for agent in map(agent_of, keep) if agent in options and agent not in self._holders]
        del kept[task.size :]  # The task may have been defined anew, with a smaller team.
        self._holders.update(dict.fromkeys(kept, task.name))
        self._tasks[task.name] = task
        self._missing[task.name] = (task.size or 0) - len(set(kept))

    def fill(self, task: Task) -> list[Task]:
        """Complete the task's set. Failing that, return tasks that need more agents than they can reach."""
        while self._missing[task.name] > 0:
            if crowd := self._augment(task.name):
                return [self._tasks[name] for name in crowd]
            self._missing[task.name] -= 1
        return []

    def agents_of(self, tasks: Sequence[Task]) -> set[str]:
        names = {task.name for task in tasks}
        return {agent for agent, name in self._holders.items() if name in names}

    def sets(self) -> dict[str, MinimalSet]:
        sets: dict[str, MinimalSet] = dict.fromkeys(self._tasks, ())
        for agent, name in self._holders.items():
            sets[name] += (self._options[name][agent],)
        return sets

    def _augment(self, start: str) -> list[str]:
        """Search breadth first for a chain of moves that ends on a free agent."""
        displaced_by: dict[str, _Move | None] = {start: None}
        reached = [start]
        last_resort = None
        for name in reached:
            for agent in self._options[name]:
                if holder := self._holders.get(agent):
                    if holder not in displaced_by:
                        displaced_by[holder] = name, agent
                        reached.append(holder)
                elif agent in self._avoid:
                    last_resort = last_resort or (name, agent)
                else:
                    self._shift((name, agent), displaced_by)
                    return []
        if last_resort is None:
            return reached
        self._shift(last_resort, displaced_by)
        return []

    def _shift(self, move: _Move | None, displaced_by: dict[str, _Move | None]) -> None:
        while move:
            name, agent = move
            self._holders[agent] = name
            move = displaced_by[name]
