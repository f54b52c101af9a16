"""When to stop looking for a solution or a proof, either of which can take exponential time."""

from dydcsp._allocation.task import Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.mapping import by_importance
from dydcsp._mappings.names import ADMITTED, admitted, running
from dydcsp._solver.ld_awc import Solver

_EFFORT = 3000
"""About how many envelopes an agent may cause by dead ends in a row."""
_EFFORT_BY_VALUE = 0
"""The same where moves take over what the search gives up."""
_LEAST = 3
_BYSTANDER = 4
"""An agent that sees only running tasks waits so many times longer: the cause lies with others."""


class EffortLimit:
    def __init__(self, admission: Admission, solver: Solver, *, by_value: bool) -> None:
        self._effort = _EFFORT_BY_VALUE if by_value else _EFFORT
        self._admission = admission
        self._solver = solver
        self.dead_ends = 0
        """In a row: with no quiet period between them, and no disputed task shed."""
        self._disputed: list[Task] = []
        self._is_quiet = True

    def begin_period(self) -> None:
        if self._is_quiet:
            self.dead_ends, self._disputed = 0, []
        self._is_quiet = True

    def runs_out(self, dead_ends: int) -> list[Task]:
        """Count dead ends. If they are too many, return the tasks under dispute, most important first."""
        view, mentions = self._solver.view, self._solver.nogoods.mentions
        if any(admitted(task) not in view.true for task in self._disputed):
            self.dead_ends = 1
        self.dead_ends += dead_ends
        self._is_quiet = False
        self._disputed = [
            task
            for name, task in self._admission.known.items()
            if ADMITTED + name in mentions and admitted(task) in view.true
        ]
        limit = _LEAST + self._effort // (
            1 + sum(len(task.agents) for task in self._admission.present.values())
        )
        if all(running(task.name) in view.true for task in self._disputed):
            limit *= _BYSTANDER
        return by_importance(self._disputed, view) if self.dead_ends > limit else []
