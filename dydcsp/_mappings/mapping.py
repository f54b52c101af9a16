"""What the two mappings share: the predicates, and the way that they reach names from afar."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence

from dydcsp._allocation.task import MinimalSet, Task, is_minimal_set
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.names import ADMITTED, DECLINED, DOWN, SET, admitted, named, running
from dydcsp._mappings.service import Service
from dydcsp._solver.local_problem import DeadEnd
from dydcsp._solver.messages import Nogood, Value
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView


def by_importance(tasks: Iterable[Task], view: AgentView) -> list[Task]:
    """Most important first. Among equals, what is running comes before what is not."""
    return sorted(tasks, key=lambda task: (-task.priority, running(task.name) not in view.true, task.name))


def tasks_in_view(admission: Admission, view: AgentView) -> list[Task]:
    """The admitted tasks that an agent knows of: its own, and distant ones that nogoods have named."""
    return [task for task in admission.known.values() if admitted(task) in view.true]


def colliding(refutation: Nogood, admission: Admission, view: AgentView) -> list[Task]:
    """The tasks that a nogood of predicates names. The last is the one that has to give way."""
    known = admission.known
    return by_importance((known[name] for name in named(ADMITTED, refutation) if name in known), view)


def set_in(view: AgentView, task: Task) -> MinimalSet:
    """The value of the task's Mapping II variable."""
    value = view.value(SET + task.name)
    return value if value and is_minimal_set(task, value) else ()


class AllocationMapping(ABC):
    """One agent's share of an allocation, as a `LocalProblem`."""

    def __init__(self, admission: Admission, service: Service, sharing: bool) -> None:
        self._admission = admission
        self._service = service
        self._sharing = sharing

    def hears(self, name: str) -> bool:
        if name.startswith((ADMITTED, SET)):
            return self._admission.takes_part_in(name.partition(":")[2])
        if name.startswith(DECLINED):
            return self._admission.has_say_in(name.removeprefix(DECLINED))
        if name.startswith(DOWN):
            return name.removeprefix(DOWN) in self._admission.team_mates
        return self.owns(name)

    def upstream(self, name: str, sender: str) -> str:
        return sender

    def _must_serve(self, task: str) -> bool:
        """LC1's predicate: the agent's own success stands for this task, or nobody has given it a set."""
        return task in self._admission.preferences or task in self._service.neglected

    @abstractmethod
    def owns(self, name: str) -> bool: ...

    @abstractmethod
    def audience(self, name: str) -> Iterable[str]: ...

    @abstractmethod
    def revise(
        self, view: AgentView, binding: Sequence[StoredNogood], lower: Sequence[StoredNogood]
    ) -> Mapping[str, Value] | DeadEnd: ...

    @abstractmethod
    def operations_for(self, task: Task, view: AgentView) -> MinimalSet:
        """The operations that the values in the view give to the task."""
