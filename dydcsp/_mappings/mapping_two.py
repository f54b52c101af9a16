"""Mapping II (section 6.1): each agent of a task holds a variable for it, whose value is a minimal set or NP.

LC1  An agent whose success stands for a task gives its variable a minimal set.      `_lc1_violations`
LC2  The variable of a task that is not admitted is NP.                              `_lc2_repairs`
LC3  The sets of one agent's variables do not conflict.                              `_lc3_violations`
EC   All variables of one task are equal: each follows the highest-ranked statement. `_ec_fixed`

NP is the empty value, so it is neither stored nor sent.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from dydcsp._allocation.task import MinimalSet, Task, agent_of
from dydcsp._mappings.choice import Choice
from dydcsp._mappings.collision import CollisionFinder
from dydcsp._mappings.mapping import AllocationMapping, by_importance, colliding, set_in, tasks_in_view
from dydcsp._mappings.names import SET, admitted, named
from dydcsp._mappings.set_search import Sets, compete
from dydcsp._solver.local_problem import DeadEnd
from dydcsp._solver.messages import Literal, Nogood, Value
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView


class MappingTwo(AllocationMapping):
    @cached_property
    def _collisions(self) -> CollisionFinder:
        return CollisionFinder(self._sharing)

    def owns(self, name: str) -> bool:
        return name.startswith(SET) and self._admission.has_say_in(name.removeprefix(SET))

    def audience(self, name: str) -> Iterable[str]:
        if not (name.startswith(SET) and self._admission.takes_part_in(name.removeprefix(SET))):
            return ()
        agents = self._admission.known[name.removeprefix(SET)].agents
        return [agent for agent in agents if agent != self._admission.agent]

    def operations_for(self, task: Task, view: AgentView) -> MinimalSet:
        return set_in(view, task)

    def revise(
        self, view: AgentView, binding: Sequence[StoredNogood], lower: Sequence[StoredNogood]
    ) -> Mapping[str, Value] | DeadEnd:
        if binding and (awaited := self._beyond_mending(view, binding)):
            return DeadEnd(awaited)
        tasks = self._admission.admitted.values()
        sets = {task.name: value for task in tasks if (value := self.operations_for(task, view))}
        violations = [
            *self._lc3_violations(view, sets),
            *(stored.nogood for stored in binding if view.true.issuperset(stored.own)),
        ]
        outdated = self._outdated(view, sets)
        troubled = [*self._lc1_violations(sets), *self._ruled_out(view, sets), *outdated]
        if not violations and not troubled:
            return self._lc2_repairs(view)

        fixed = self._ec_fixed(view, sets)
        for violation in violations:
            culprits = [
                name
                for name in named(SET, violation)
                if name in outdated or (name in sets and name not in fixed)
            ]
            if not culprits:
                return self._dead_end(view, violation)
            troubled += culprits

        free = [name for name in dict.fromkeys([*sets, *troubled]) if name not in fixed]
        choice = Choice(self._admission, self._service, self._sharing, view, binding, lower)
        outcome = choice.make(free, fixed)
        if isinstance(outcome, frozenset):
            return self._dead_end(view, outcome)
        # A troubled variable is stated even if unchanged, or a lower agent could keep moving it back.
        chosen = {name: tuple(sorted(operations)) for name, operations in outcome.items()}
        changes = {SET + name: new for name, new in chosen.items() if name in troubled or new != sets[name]}
        return changes | self._lc2_repairs(view)

    def _beyond_mending(self, view: AgentView, binding: Sequence[StoredNogood]) -> Nogood | None:
        """A known nogood that is true and that only others can change. A refutation comes first."""
        true = [
            stored.nogood
            for stored in binding
            if all(literal in view.true and view.outranked_on(literal[0]) for literal in stored.own)
        ]
        refutations = [nogood for nogood in true if not named(SET, nogood)]
        # Two agents could otherwise each wait for the other to shed a task.
        own = [nogood for nogood in refutations if self._sheds_here(view, nogood)]
        return min(own or refutations or true, key=len, default=None)

    def _sheds_here(self, view: AgentView, refutation: Nogood) -> bool:
        return any(view.agent in task.agents for task in colliding(refutation, self._admission, view)[-1:])

    def _lc1_violations(self, sets: Sets) -> list[str]:
        admission = self._admission
        return [
            name
            for name, task in admission.admitted.items()
            if name not in sets
            and (admission.is_first_hub(task) or (self._must_serve(name) and admission.has_say_in(name)))
        ]

    def _lc2_repairs(self, view: AgentView) -> dict[str, Value]:
        stated = [name for name in view.names_from(view.agent) if name.startswith(SET)]
        admitted = self._admission.admitted
        return {name: () for name in stated if name.removeprefix(SET) not in admitted or not self.owns(name)}

    def _lc3_violations(self, view: AgentView, sets: Sets) -> Iterator[tuple[Literal, Literal]]:
        """Conflicts over this agent, and those of a set that it stated with a set that outranks it.

        Any other conflict that it can see is mended by the agent fought over, or by the lower author.
        """
        users: dict[str, list[Literal]] = {}
        for name, operations in sets.items() if len(sets) > 1 else ():
            for operation in operations:
                agent, use = agent_of(operation), (SET + name, operation)
                for other in users.setdefault(agent, []):
                    lower_author = min(view.ranks[use[0]], view.ranks[other[0]])[1]
                    if view.agent in (agent, lower_author) and compete(other[1], operation, self._sharing):
                        yield other, use
                users[agent].append(use)

    def _ec_fixed(self, view: AgentView, sets: Sets) -> Sets:
        return {
            name: value
            for name, value in sets.items()
            if view.outranked_on(SET + name) or not self.owns(SET + name)
        }

    def _ruled_out(self, view: AgentView, sets: Sets) -> list[str]:
        """Only a set's author answers for this, as two agents may differ on whom they can reach."""
        return [
            name
            for name, operations in sets.items()
            if view.sources[SET + name] == view.agent
            and self.owns(SET + name)
            and not self._admission.can_serve(name, operations)
        ]

    def _outdated(self, view: AgentView, sets: Sets) -> list[str]:
        """Sets that this agent stated, and that a redefinition of their tasks has left invalid."""
        return [
            name
            for name in self._admission.admitted
            if name not in sets and view.sources.get(SET + name) == view.agent and self.owns(SET + name)
        ]

    def _dead_end(self, view: AgentView, reason: Iterable[Literal]) -> DeadEnd:
        in_view = by_importance(tasks_in_view(self._admission, view), view)
        if collision := self._collisions.find(in_view, view):
            return DeadEnd.because(collision)
        # With each set goes its task's admission, so that whoever learns the nogood can count that task too.
        placed = set(named(SET, reason))
        admissions = [admitted(task) for task in in_view if task.name in placed]
        return DeadEnd.because([*reason, *admissions])
