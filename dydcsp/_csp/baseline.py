"""The paper's straw man, for benchmarks: AWC invoked anew whenever a predicate changes."""

from collections.abc import Callable
from random import Random

from dydcsp._csp.model import DyDcsp
from dydcsp._csp.problem import ConstraintProblem, problem_of
from dydcsp._csp.search import BaseSearch, Outcome, Search


class RestartedSearch(BaseSearch):
    """The same solver on the static problem of the moment. It blames all predicates that hold.

    The restart itself is free: no message is counted for telling the agents to start again.
    """

    def __init__(self, problem: ConstraintProblem, *, seed: int = 0) -> None:
        super().__init__(problem, seed)
        self._seeds = Random(seed)
        self._current: tuple[list[str], Search] | None = None

    def _run(self, holding: list[str], timeout: float, progress: Callable[[float, int], None]) -> Outcome:
        if self._current is None or self._current[0] != holding:
            in_force = {None, *holding}
            constraints = [
                each._replace(when=None) for each in self._model.constraints if each.when in in_force
            ]
            static = problem_of(DyDcsp(self._model.variables, {}, constraints))
            self._current = holding, Search(static, seed=self._seeds.getrandbits(32))
        outcome = self._current[1]._run([], timeout, progress)
        return outcome if outcome.refutation is None else outcome._replace(refutation=tuple(holding))
