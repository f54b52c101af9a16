"""A search that a user drives: change predicates, ask for the answer, and so on, with no restart."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from random import Random
from typing import Literal, NamedTuple

from dydcsp._allocation.rules import check_flag, check_number, quote, suggest
from dydcsp._csp.host import Effort, Host
from dydcsp._csp.problem import ConstraintProblem, model_of
from dydcsp._errors import InputError

PROGRESS_SECONDS = 1.0


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """The answer to one call of `solve`, and what that call cost."""

    status: Literal["solved", "unsolvable", "timeout"]
    assignment: Mapping[str, Hashable]
    """A value for each variable. Empty unless solved."""
    ruled_out_by: tuple[str, ...]
    """If unsolvable: there is no solution while all these predicates hold. With none, there never is one."""
    messages: int
    """Envelopes from one agent to another."""
    cycles: int
    """The longest chain of turns in which each agent read an envelope from the one before."""
    nccc: int
    """Non-concurrent constraint checks: the most checks along any such chain."""
    seconds: float


class Outcome(NamedTuple):
    """How a run of the agents ended. With neither values nor a refutation, it ran out of time."""

    effort: Effort
    seconds: float
    values: Mapping[str, str] | None = None
    refutation: tuple[str, ...] | None = None


class BaseSearch(ABC):
    def __init__(self, problem: ConstraintProblem, seed: int) -> None:
        check_number(seed, "the seed", whole=True)
        self._model = model_of(problem)
        self._seed = int(seed)
        self._holds = {name: predicate.holds for name, predicate in self._model.predicates.items()}

    def set(self, predicate: str, holds: bool) -> None:
        """Change a predicate. The agents repair their solution at the next `solve`."""
        if predicate not in self._holds:
            raise InputError(f"unknown predicate {quote(predicate)}{suggest(predicate, self._holds)}")
        check_flag(holds, "holds")
        self._holds[predicate] = holds

    def solve(
        self, *, timeout: float | None = None, progress: Callable[[float, int], None] | None = None
    ) -> SearchResult:
        """Let the agents search until they have an answer. After a timeout, the next call carries on.

        `progress` is called about once a second, with the seconds and the messages so far.
        """
        if timeout is not None:
            check_number(timeout, "the timeout", least=0)
        holding = [name for name, holds in self._holds.items() if holds]
        effort, seconds, values, refutation = self._run(
            holding, math.inf if timeout is None else timeout, progress or (lambda seconds, messages: None)
        )
        return SearchResult(
            status="unsolvable" if refutation is not None else "timeout" if values is None else "solved",
            assignment={} if values is None else self._model.assignment(values),
            ruled_out_by=refutation or (),
            messages=effort.messages,
            cycles=effort.cycles,
            nccc=effort.nccc,
            seconds=seconds,
        )

    @abstractmethod
    def _run(self, holding: list[str], timeout: float, progress: Callable[[float, int], None]) -> Outcome: ...


class _OutOfTimeError(Exception):
    pass


class Search(BaseSearch):
    """LD-AWC with all agents simulated in this process. The same seed gives the same run."""

    def __init__(self, problem: ConstraintProblem, *, seed: int = 0) -> None:
        super().__init__(problem, seed)
        self._host: Host | None = None
        self._started = self._deadline = self._next_look = 0.0
        self._progress: Callable[[float, int], None]

    def _run(self, holding: list[str], timeout: float, progress: Callable[[float, int], None]) -> Outcome:
        self._started, self._progress = time.monotonic(), progress
        self._deadline = self._started + timeout
        self._next_look = min(self._deadline, self._started + PROGRESS_SECONDS)
        try:
            if self._host is None:
                model = self._model
                self._host = Host(model.shares(), model.owners(), Random(self._seed), self._look_at_clock)
            host = self._host
            host.create_agents()
            host.resume(holding)
            while host.refutation is None and (not host.is_idle or host.has_dead_end):
                if host.is_idle:
                    host.remind()
                host.run(turns=1000)
        except _OutOfTimeError:
            return Outcome(self._effort(), time.monotonic() - self._started)
        except BaseException:
            self._host = None  # A turn that was cut short anywhere else may have lost messages.
            raise
        values = host.values() if host.refutation is None else None
        return Outcome(host.effort(), time.monotonic() - self._started, values, host.refutation)

    def _look_at_clock(self) -> None:
        if (now := time.monotonic()) >= self._next_look:
            if now >= self._deadline:
                raise _OutOfTimeError
            self._next_look = min(self._deadline, now + PROGRESS_SECONDS)
            self._progress(now - self._started, self._effort().messages)

    def _effort(self) -> Effort:
        return self._host.effort() if self._host else Effort()
