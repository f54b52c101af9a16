"""Mapping I (section 5): one variable an agent, whose value is an operation and the task that it serves.

LC1  An agent whose success stands for a task takes that task.
LC2  No agent takes a task that is not admitted.
EC   Once one agent takes a task, so does every agent that has an operation in some minimal set of it.

EC leaves an agent no choice, so two admitted tasks that share an agent are a dead end, even where a smaller
team would have left room for both. That is why this mapping suits only strongly conflict free problems.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

from dydcsp._allocation.task import MinimalSet, Task, agent_of
from dydcsp._mappings.mapping import AllocationMapping, by_importance
from dydcsp._mappings.names import AGENT, DECLINED, admitted, down
from dydcsp._mappings.set_search import compete
from dydcsp._solver.local_problem import DeadEnd
from dydcsp._solver.messages import Value
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView


class MappingOne(AllocationMapping):
    def owns(self, name: str) -> bool:
        return name == AGENT + self._admission.agent

    def audience(self, name: str) -> Iterable[str]:
        return sorted(self._admission.team_mates - {self._admission.agent}) if self.owns(name) else ()

    def operations_for(self, task: Task, view: AgentView) -> MinimalSet:
        values = [view.value(AGENT + agent) for agent in task.agents]
        return tuple(sorted(value[0] for value in values if task.name in value[1:]))

    def revise(
        self, view: AgentView, binding: Sequence[StoredNogood], lower: Sequence[StoredNogood]
    ) -> Mapping[str, Value] | DeadEnd:
        duties: dict[str, str] = {}
        for task in by_importance(self._admission.admitted.values(), view):  # LC2
            if not (self._must_serve(task.name) or self.operations_for(task, view)):  # LC1, EC
                continue
            crew = self._crew(task)
            if not task.performed_by(crew.values()):
                missing = [down(agent) for agent in task.agents if down(agent) in view.true]
                declined = [(DECLINED + task.name, each) for each in view.value(DECLINED + task.name)]
                return DeadEnd.because([admitted(task), *missing, *declined])
            if view.agent in crew:
                duties[task.name] = crew[view.agent]

        for first, second in combinations(duties, 2):
            if compete(duties[first], duties[second], self._sharing):
                return DeadEnd.because(admitted(self._admission.admitted[name]) for name in (first, second))
        value = (*set(duties.values()), *sorted(duties))
        return {} if value == view.value(AGENT + view.agent) else {AGENT + view.agent: value}

    def _crew(self, task: Task) -> dict[str, str]:
        """The operation that EC asks of each available agent.

        Where an agent has two operations in the task, the earlier minimal set decides. Left to choose in
        pairs, agents could each agree with the next and still complete no set.
        """
        crew: dict[str, str] = {}
        for operations in task.sets or [(operation,) for operation in task.operations]:
            members = {agent_of(operation): operation for operation in operations}
            fits = all(crew.get(agent, operation) == operation for agent, operation in members.items())
            if fits and self._admission.can_serve(task.name, operations):
                crew |= members
        return crew
