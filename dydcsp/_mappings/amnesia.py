"""When to forget nogoods where moves are made.

Old nogoods would follow moves from afar, and take a half-seen one for a collision. But on slow links a search
that is still going can look calm. So an agent that has to learn the same thing again waits longer each time.
"""

from collections import deque

from dydcsp._solver.ld_awc import Solver
from dydcsp._solver.messages import Nogood

_CALM_PERIODS, _MOST_CALM_PERIODS = 2, 64
_REMEMBERED = 32


class Amnesia:
    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self._calm, self._needed = 0, _CALM_PERIODS
        self._forgotten: deque[Nogood] = deque(maxlen=_REMEMBERED)

    def begin_period(self, *, is_searching: bool) -> bool:
        """Say whether the nogoods were forgotten. The proofs never are."""
        solver, proofs = self._solver, self._solver.kept
        is_calm = len(solver.nogoods) > len(proofs) and not solver.dead_end and not is_searching
        self._calm = self._calm + 1 if is_calm else 0
        if self._calm < self._needed:
            return False
        learnt = [nogood for nogood in solver.nogoods if nogood not in proofs]
        is_repeat = any(nogood in self._forgotten for nogood in learnt[-_REMEMBERED:])
        self._needed = min(2 * self._needed, _MOST_CALM_PERIODS) if is_repeat else _CALM_PERIODS
        self._forgotten.extend(learnt)
        solver.forget_all()
        return True
