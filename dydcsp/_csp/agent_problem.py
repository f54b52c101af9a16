"""One agent's share of a DyDCSP, as the `LocalProblem` that LD-AWC asks for values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from random import Random

from dydcsp._csp.conflicts import Conflicts
from dydcsp._csp.joint_choice import JointChoice
from dydcsp._csp.lone_choice import LoneChoice
from dydcsp._csp.model import Share
from dydcsp._csp.options import binding_in
from dydcsp._solver.ld_awc import Solver
from dydcsp._solver.local_problem import DeadEnd, Overrule
from dydcsp._solver.messages import Value
from dydcsp._solver.store import StoredNogood
from dydcsp._solver.view import AgentView

SENT_AT_ONCE = 4
"""Variables in a nogood. Longer ones cost more in the links that they add than they save."""


class AgentProblem:
    def __init__(
        self, share: Share, owners: Mapping[str, str], random: Random, checkpoint: Callable[[], None]
    ) -> None:
        self.conflicts = Conflicts(share)
        self.variables = share.sizes
        self._share = share
        self._owners = owners
        self._random = random
        self._checkpoint = checkpoint
        self._heard = {name for constraint in share.constraints for name in constraint.names}
        self._heard.update(share.audiences)
        self._lone = LoneChoice(self.conflicts, random, len(owners)) if len(self.variables) == 1 else None
        self._chosen_at: int | None = None
        """The priority at which the values were last chosen."""

    def solver(self, agent: str, nogood_limit: int | None) -> Solver:
        solver = Solver(
            agent, self, nogood_limit=nogood_limit, sent_at_once=SENT_AT_ONCE, keeps_own_nogoods=False
        )
        solver.view.priority = len(
            self._share.constraints
        )  # The most constrained agents get their way first.
        return solver

    def owns(self, name: str) -> bool:
        return name in self.variables

    def hears(self, name: str) -> bool:
        return name in self._heard

    def audience(self, name: str) -> Iterable[str]:
        return self._share.audiences.get(name, ())

    def upstream(self, name: str, sender: str) -> str:
        owner, reach = self._owners[name], self._share.reach
        return owner if reach is None or owner in reach else sender

    def revise(
        self, view: AgentView, binding: Sequence[StoredNogood], lower: Sequence[StoredNogood]
    ) -> Mapping[str, Value] | DeadEnd | Overrule:
        if self._chosen_at is None and not all(map(view.in_force.__contains__, self._share.leaders)):
            return {}  # A first value that is chosen blindly would only have to be taken back.
        if view.priority == self._chosen_at and self._is_consistent(view, binding):
            return {}
        if settled := [stored.nogood for stored in binding if not stored.own]:
            return DeadEnd(min(settled, key=len))
        armed, binds = [*binding, *lower], binding_in(view)
        if self._lone:
            outcome = self._lone.choose(view, armed, binds)
        else:
            outcome = JointChoice(self.conflicts, view, armed, binds, self._random).run(self._checkpoint)
        if isinstance(outcome, dict):
            self._chosen_at = view.priority
        return outcome

    def _is_consistent(self, view: AgentView, binding: Sequence[StoredNogood]) -> bool:
        true = view.true
        for stored in binding:
            if true.issuperset(stored.own):
                return False
        for name in self.variables:
            conflicts = self.conflicts.against((name, view.in_force[name].value[0]), true, view.value)
            if conflicts and any(map(binding_in(view), conflicts)):
                return False
        return True
