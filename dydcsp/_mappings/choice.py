"""How an agent chooses new values for its free Mapping II variables, within what higher agents have fixed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from dydcsp._allocation.task import Task, agent_of
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.collision import dynamic_bans
from dydcsp._mappings.mapping import by_importance, set_in, tasks_in_view
from dydcsp._mappings.names import SET
from dydcsp._mappings.service import Service
from dydcsp._mappings.set_search import Clash, Reason, SearchTooLongError, Sets, SetSearch, Use, Wish, compete
from dydcsp._solver.messages import Literal
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView

_PROPOSALS = 400
_PROPOSALS_AHEAD = 40


class Choice:
    """The `binding` nogoods must hold, and the `lower` ones should where that is easy."""

    def __init__(
        self,
        admission: Admission,
        service: Service,
        sharing: bool,
        view: AgentView,
        binding: Sequence[StoredNogood],
        lower: Sequence[StoredNogood],
    ) -> None:
        self._admission, self._service, self._sharing = admission, service, sharing
        self._view, self._binding, self._lower = view, binding, lower

    def make(self, free: Sequence[str], fixed: Sets) -> Sets | Reason:
        """Leave room for the distant tasks that nogoods have named, unless that takes too long to find.

        Without this, their agents would have to refuse one choice after another, a nogood at a time.
        """
        view, admission = self._view, self._admission
        if distant := [task for task in tasks_in_view(admission, view) if view.agent not in task.agents]:
            held = {
                task.name: value
                for task in distant
                if view.outranked_on(SET + task.name) and (value := set_in(view, task))
            }
            unplaced = [task.name for task in distant if task.name not in held]
            with suppress(SearchTooLongError):
                outcome = self._search(free, unplaced, fixed | held, _PROPOSALS_AHEAD)
                return outcome if isinstance(outcome, frozenset) else {name: outcome[name] for name in free}
        return self._search(free, (), fixed, _PROPOSALS)

    def _search(
        self, free: Sequence[str], distant: Sequence[str], fixed: Sets, proposals: int
    ) -> Sets | Reason:
        tasks = by_importance((self._admission.known[name] for name in (*free, *distant)), self._view)
        tasks.sort(key=lambda task: task.name not in self._service.running)
        bans = self._bans_of(fixed, tasks) | dynamic_bans(tasks, self._view)
        clashes = []
        for clash in self._clashes(self._binding, free):
            if len(clash.uses) > 1:
                clashes.append(clash)
            elif clash.uses[0] not in bans or len(clash.reason) < len(bans[clash.uses[0]]):
                bans[clash.uses[0]] = clash.reason
        resented = {clash.uses[0] for clash in self._clashes(self._lower, free) if len(clash.uses) == 1}
        wishes = [self._wish(task, resented) for task in tasks]
        return SetSearch(wishes, self._sharing, bans, clashes, proposals=proposals).run()

    def _bans_of(self, fixed: Sets, tasks: Sequence[Task]) -> dict[Use, Reason]:
        """LC3, between the tasks and the sets that cannot move."""
        taken: dict[str, list[Literal]] = {}
        for name, operations in fixed.items():
            for operation in operations:
                taken.setdefault(agent_of(operation), []).append((SET + name, operation))
        return {
            (task.name, operation): frozenset([other])
            for task in tasks
            for operation in task.operations
            for other in taken.get(agent_of(operation), ())
            if compete(other[1], operation, self._sharing)
        }

    def _clashes(self, nogoods: Sequence[StoredNogood], free: Sequence[str]) -> Iterator[Clash]:
        """Each nogood as a limit on the free variables, where the rest of it is true."""
        variables = {SET + name for name in free}
        for stored in nogoods:
            uses = tuple((name.removeprefix(SET), part) for name, part in stored.own if name in variables)
            reason = frozenset(literal for literal in stored.nogood if literal[0] not in variables)
            if uses and reason <= self._view.true:
                yield Clash(uses, reason)

    def _wish(self, task: Task, resented: set[Use]) -> Wish:
        """Keep agents where they are, then please lower agents, then save cost, then please the claimant."""
        current = set_in(self._view, task) or self._service.teams.get(task.name, ())
        preferred = self._admission.preferences.get(task.name, ())
        costs = dict(task.costs)

        def cost(operation: str) -> tuple[bool, bool, float, int, bool]:
            place = preferred.index(operation) if operation in preferred else len(preferred)
            is_another_agent = agent_of(operation) != self._view.agent
            is_resented = (task.name, operation) in resented
            return operation not in current, is_resented, costs.get(operation, 0), place, is_another_agent

        return Wish(task, current, sorted(task.operations, key=cost))
