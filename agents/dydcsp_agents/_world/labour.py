"""What jobs take of a simulated device."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from dydcsp_agents._formats.scenario.jobs import LAP_MARK, ListedJob

RESULT = {"simulated": True}
FAILURE = "the scenario makes this job fail here"
ERROR = f"RuntimeError: {FAILURE}"


class Effort(NamedTuple):
    seconds: float = 1.0
    cost: float | None = 0.0
    fails: bool = False


class Labour:
    """One agent's. A job that the scenario does not list takes a second, and costs nothing."""

    def __init__(self, efforts: Mapping[str, Sequence[Any]] | None = None) -> None:
        self.efforts = {name: Effort(*effort) for name, effort in (efforts or {}).items()}

    @classmethod
    def of(cls, jobs: Iterable[ListedJob], agent: str) -> "Labour":
        return cls(
            {
                job.name: (
                    job.duration / (2 if agent in job.fails else 1),
                    job.costs.get(agent, 0.0),
                    agent in job.fails,
                )
                for job in jobs
            }
        )

    @property
    def weighs(self) -> bool:
        return any(effort.cost != 0 for effort in self.efforts.values())

    def effort(self, job: str) -> Effort:
        return self.efforts.get(job) or self.efforts.get(job.rpartition(LAP_MARK)[0]) or Effort()
