"""Asking the device what jobs would cost it, without ever waiting long for the answer."""

from dataclasses import dataclass, field
from itertools import count

from dydcsp._allocation.task import MAX_PRIORITY
from dydcsp_agents._agent.jobs.assignment import Assignment
from dydcsp_agents._agent.jobs.orders import Appraise, Appraised
from dydcsp_agents._agent.jobs.post import Post
from dydcsp_agents._agent.jobs.record import parsed
from dydcsp_agents._agent.jobs.terms import Terms

_PATIENCE_PERIODS = 2
_FRESH_PERIODS = 50
_MOST_CALLS = 256


@dataclass
class Appraisal:
    terms: Terms
    since: int
    unanswered: int
    costs: dict[str, float | None] = field(default_factory=dict)
    """For each operation that is not declined. None while it is unknown."""

    def best(self) -> tuple[str, float | None] | None:
        return min(self.costs.items(), key=lambda item: (item[1] is None, item[1]), default=None)


class Appraiser:
    def __init__(self, post: Post) -> None:
        self._post = post
        self._appraisals: dict[str, Appraisal] = {}
        self._calls: dict[int, tuple[Appraisal, str]] = {}
        self._numbers = count()

    def appraise(self, terms: Terms, operations: tuple[str, ...]) -> Appraisal | None:
        """None while the device's answer is still worth waiting for."""
        post, appraisal = self._post, self._appraisals.get(terms.name)
        if appraisal is None or appraisal.terms != terms:
            appraisal = Appraisal(terms, post.period, 0, dict.fromkeys(operations))
            self._appraisals[terms.name] = appraisal
            for operation in operations if len(self._calls) < _MOST_CALLS else ():
                number = next(self._numbers)
                self._calls[number] = appraisal, operation
                appraisal.unanswered += 1
                job = Assignment(
                    terms.name, operation, parsed(terms.data), {}, "", terms.priority, terms.value
                )
                post.order(Appraise(number, job))
        return (
            None if appraisal.unanswered and post.period - appraisal.since < _PATIENCE_PERIODS else appraisal
        )

    def take(self, answer: Appraised) -> str:
        """Returns the job's name."""
        appraisal, operation = self._calls.pop(answer.number)
        appraisal.unanswered -= 1
        if answer.cost is not None:
            appraisal.costs[operation] = max(-MAX_PRIORITY, min(float(answer.cost), MAX_PRIORITY))
        elif not answer.failed:
            del appraisal.costs[operation]
        return appraisal.terms.name

    def is_at(self, job: str) -> bool:
        return job in self._appraisals

    def forget(self, *, everything: bool = False) -> None:
        """Costs change with time, and with each job that the device does."""
        oldest = self._post.period - _FRESH_PERIODS
        self._appraisals = {n: a for n, a in self._appraisals.items() if a.since > oldest and not everything}
