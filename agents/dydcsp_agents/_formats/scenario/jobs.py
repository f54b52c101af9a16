"""The jobs that a scenario lists."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from dydcsp._allocation.problem import AllocationProblem
from dydcsp._allocation.rules import PlacedError, check_count, check_number, listed, quote, suggest
from dydcsp._allocation.task import MAX_PRIORITY
from dydcsp_agents._agent.jobs.terms import Terms, check_pool, checked_terms, pool_of

MAX_LISTED = 100_000
MAX_SECONDS = 1e9
LAP_MARK = "#"
"""In a world that repeats, a job's name is followed by this and the lap, from the second lap on."""


@dataclass(frozen=True)
class ListedJob:
    """A job that is submitted `at` so many seconds, and that takes a simulated member `duration` seconds."""

    name: str
    any: int
    of: Sequence[str]
    at: float = 0.0
    duration: float = 1.0
    priority: float = 0
    value: float = 1
    data: Any = None
    costs: Mapping[str, float | None] = field(default_factory=dict)
    """By agent. None declines, and an agent that is left out costs nothing."""
    cancel_at: float | None = None
    fails: Sequence[str] = ()
    """The agents on which it raises, half way through."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "of", self.terms.of)
        object.__setattr__(self, "fails", listed(self.fails, "'fails'", ("fails",)))

    @property
    def terms(self) -> Terms:
        return checked_terms(
            self.name, self.any, self.of, priority=self.priority, value=self.value, data=self.data
        )

    def to_json(self) -> dict[str, Any]:
        return {
            each.name: list(value) if isinstance(value, tuple) else value
            for each in fields(self)
            if (value := getattr(self, each.name)) != ({} if each.default is MISSING else each.default)
        }


def checked_jobs(jobs: Iterable[ListedJob], problem: AllocationProblem) -> tuple[ListedJob, ...]:
    by_name: dict[str, ListedJob] = {}
    pools: dict[tuple[object, ...], Mapping[str, object]] = {}
    for index, job in enumerate(jobs):
        check_count(index + 1, MAX_LISTED, "jobs", ("jobs",))
        if not isinstance(job, ListedJob):
            raise PlacedError(f"{quote(job)} is not a ListedJob", ("jobs", index))
        if job.name in by_name or job.name in problem.tasks:
            other = "job" if job.name in by_name else "task"
            raise PlacedError(f"a {other} is already named {quote(job.name)}", ("jobs", index, "name"))
        try:
            if (shape := (job.any, job.of)) not in pools:
                check_pool(job.terms, problem.agents)
                pools[shape] = pool_of(tuple(job.of), problem.agents)
            _check_world(job, pools[shape])
        except PlacedError as error:
            raise PlacedError(str(error), ("jobs", index, *error.place)) from None
        by_name[job.name] = job
    return tuple(by_name.values())


def _check_world(job: ListedJob, pool: Mapping[str, object]) -> None:
    check_number(job.at, "the time of a job", ("at",), least=0, most=MAX_SECONDS)
    check_number(job.duration, "the duration of a job", ("duration",), least=0, most=MAX_SECONDS)
    if job.cancel_at is not None:
        check_number(job.cancel_at, "cancel_at", ("cancel_at",), least=job.at, most=MAX_SECONDS)
    if not isinstance(job.costs, Mapping):
        raise PlacedError(f"costs must map agents to numbers, not {quote(job.costs)}", ("costs",))
    for agent, cost in job.costs.items():
        if cost is not None:
            check_number(cost, "a cost", ("costs", agent), least=-MAX_PRIORITY, most=MAX_PRIORITY)
    for key, agents in (("costs", job.costs), ("fails", job.fails)):
        for agent in agents:
            if agent not in pool:
                cause = f"{quote(agent)} is not an agent of its pool{suggest(agent, pool)}"
                raise PlacedError(f"job {quote(job.name)}: {cause}", (key,))
