"""Which tasks of an allocation scenario are present, and a device that senses them."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence

from dydcsp_agents._formats.scenario.model import AllocationScenario


class Presence:
    def __init__(self, changes: Iterable[tuple[float, Iterable[str]]]) -> None:
        self.times: list[float] = []
        self.sets: list[frozenset[str]] = []
        for at, present in changes:
            self.times.append(at)
            self.sets.append(frozenset(present))

    @classmethod
    def of(cls, scenario: AllocationScenario) -> "Presence":
        return cls(scenario.timeline or [(0, scenario.problem.tasks)])

    def at(self, t: float) -> frozenset[str]:
        index = bisect_right(self.times, t)
        return self.sets[index - 1] if index else frozenset()

    def among(self, tasks: Sequence[str]) -> list[tuple[float, list[str]]]:
        """The changes that touch these tasks, leaving all others out."""
        changes: list[tuple[float, list[str]]] = []
        for at, everything in zip(self.times, self.sets, strict=True):
            present = [task for task in tasks if task in everything]
            if present != (changes[-1][1] if changes else []):
                changes.append((at, present))
        return changes


class TaskDevice:
    """An operation succeeds while a task that it serves is present. With `names`, it says which."""

    __slots__ = ("_names", "_presence", "_tasks_of")

    def __init__(self, tasks_of: Mapping[str, Sequence[str]], presence: Presence, *, names: bool) -> None:
        self._tasks_of, self._presence, self._names = tasks_of, presence, names

    def sense(self, t: float, operation: str) -> bool | set[str]:
        present, tasks = self._presence.at(t), self._tasks_of.get(operation, ())
        return set(present.intersection(tasks)) if self._names else not present.isdisjoint(tasks)
