"""Keep the solver's predicates in step with `Admission`, as tasks and neighbours come, change and go."""

from collections.abc import Collection, Container, Iterable, Mapping

from dydcsp._allocation.task import Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.names import ADMITTED, DECLINED, DOWN, OF_TASKS, RUNNING, SET, YES
from dydcsp._solver.ld_awc import Solver


class Predicates:
    def __init__(self, admission: Admission, solver: Solver) -> None:
        self._admission, self._solver = admission, solver
        self._agent = admission.agent
        admission.on_redefinition = self._redefine
        self._strangers: set[str] = set()
        """Team mates that are not neighbours. They count as down while a present task names them."""

    def set_neighbours(self, neighbours: Collection[str]) -> None:
        for neighbour in neighbours:
            self._meet(neighbour)
        self._strangers = self._admission.team_mates.difference(neighbours, [self._agent])

    def set_available(self, agent: str, available: bool) -> None:
        self._meet(agent)
        self._admission.set_available(agent, available)
        self._solver.set_predicate(DOWN + agent, () if available else (YES,))

    def publish(self, running: Container[str]) -> None:
        admission, solver = self._admission, self._solver
        for name in list(admission.changed):
            admission.review_declines(name)
            standing: tuple[str, ...] = ()
            if task := admission.admitted.get(name):
                standing = (task._edition, RUNNING) if name in running else (task._edition,)
            solver.set_predicate(ADMITTED + name, standing)
            declined = admission.declined.get(name, ())
            if declined or solver.view.said_by(self._agent, DECLINED + name):
                solver.set_predicate(DECLINED + name, declined if admission.has_say_in(name) else ())
            audience = admission.audience(admission.present[name]) if name in admission.present else ()
            if not admission.team_mates.issuperset(audience):
                for agent in audience:
                    self._meet(agent)
        admission.changed.clear()
        if self._strangers:
            self._part_from_strangers()

    def sweep(self) -> None:
        """Let go of old nogoods and of tasks that nothing names, so that a quiet agent relays nothing."""
        admission, solver = self._admission, self._solver
        solver.forget_unused()
        in_use: Iterable[Mapping[str, object]] = (solver.nogoods.mentions, solver.view.in_force)
        for name in list(admission.known):
            named = any(kind + name in names for kind in (SET, ADMITTED) for names in in_use)
            if not (named or name in admission.present):
                del admission.known[name]

    def _redefine(self, old: Task | None, new: Task) -> None:
        """With other agents in a task, its links may end at one that no longer hears of it."""
        solver = self._solver
        if old.agents == new.agents if old else not solver.links.upstream:
            return
        before, after = (
            {*task.agents} if task and self._agent in task.agents else set() for task in (old, new)
        )
        dropped, added = (sorted(each - {self._agent}) for each in (before - after, after - before))
        solver.change_audience(SET + new.name, dropped, added)
        if not (before and after) or self._admission.hubs(new) != (old and self._admission.hubs(old)):
            for kind in (SET, *OF_TASKS):
                solver.forget_name(kind + new.name)

    def _meet(self, agent: str) -> None:
        """Judge from now on whether the agent is down, as it is until it joins."""
        if agent not in self._admission.team_mates:
            self._admission.team_mates.add(agent)
            self._strangers.add(agent)
            if DOWN + agent in self._solver.links.upstream:
                self._solver.forget_name(DOWN + agent)
            self._solver.set_predicate(DOWN + agent, (YES,))

    def _part_from_strangers(self) -> None:
        """Others can reach them, so this agent's word that they are down would make its nogoods idle."""
        admission = self._admission
        named = map(admission.audience, admission.present.values())
        for agent in sorted(self._strangers.difference(admission.available, *named)):
            self._strangers.remove(agent)
            admission.team_mates.remove(agent)
            self._solver.forget_name(DOWN + agent)
            self._solver.set_predicate(DOWN + agent, ())
