"""A search whose agents run in other processes of this machine."""

import time
import weakref
from collections.abc import Callable
from typing import Self

from dydcsp._allocation.rules import check_number
from dydcsp._csp.host import Effort
from dydcsp._csp.problem import ConstraintProblem
from dydcsp._csp.search import PROGRESS_SECONDS, BaseSearch, Outcome
from dydcsp_agents._errors import RunError
from dydcsp_agents._lab.solving.briefing import brief
from dydcsp_agents._lab.solving.termination import Termination
from dydcsp_agents._lab.solving.worker_pool import WorkerPool


class ProcessSearch(BaseSearch):
    """LD-AWC over ZeroMQ on loopback, in at most `processes` processes. Use `with`, or call `close`.

    The order of messages is up to the operating system, so the same seed may give another solution.
    """

    def __init__(self, problem: ConstraintProblem, *, processes: int, seed: int = 0) -> None:
        super().__init__(problem, seed)
        check_number(processes, "the number of processes", least=1, whole=True)
        self._pool = WorkerPool(brief(self._model, processes, self._seed))
        self._close = weakref.finalize(self, self._pool.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the processes."""
        self._close()

    def _run(self, holding: list[str], timeout: float, progress: Callable[[float, int], None]) -> Outcome:
        if not self._close.alive:
            raise RunError("this search is closed")
        try:
            started = time.monotonic()
            self._pool.tell_all("resume", holding)
            is_solved, refutation = self._watch(started, timeout, progress)
            seconds = time.monotonic() - started
            self._pool.tell_all("pause")
            answers = self._pool.gather("paused").values()
        except BaseException:
            self.close()
            raise
        efforts = [Effort(*effort) for effort, _ in answers]
        total = Effort(
            sum(effort.messages for effort in efforts),
            max((effort.cycles for effort in efforts), default=0),
            max((effort.nccc for effort in efforts), default=0),
        )
        values = {name: part for _, values in answers for name, part in values.items()}
        return Outcome(total, seconds, values if is_solved else None, refutation)

    def _watch(
        self, started: float, timeout: float, progress: Callable[[float, int], None]
    ) -> tuple[bool, tuple[str, ...] | None]:
        """Whether the agents came to rest on a solution, and else the predicates that rule one out."""
        termination = Termination(len(self._pool))
        has_dead_end: dict[str, bool] = {}
        messages: dict[str, int] = {}
        next_progress = PROGRESS_SECONDS
        while True:
            if termination.has_ended:
                if not any(has_dead_end.values()):
                    return True, None
                termination = Termination(len(self._pool))
                self._pool.tell_all("remind")
            elapsed = time.monotonic() - started
            if elapsed >= timeout:
                return False, None
            if elapsed >= next_progress:
                next_progress = elapsed + PROGRESS_SECONDS
                progress(elapsed, sum(messages.values()))
            for worker, kind, details in self._pool.listen(min(timeout, next_progress) - elapsed):
                if kind == "idle":
                    sent, received, has_dead_end[worker] = details
                    termination.report(worker, sent, received)
                elif kind == "progress":
                    messages[worker] = details[0]
                elif kind == "refuted":
                    return False, tuple(details[0])
