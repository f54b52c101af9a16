"""Where each job stands, from the lines of the agents that led it."""

from collections import Counter, deque
from collections.abc import Iterator
from typing import NamedTuple, get_args

from dydcsp_agents._agent.jobs.requests import State
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._operator.client.job_board import JobBoard
from dydcsp_agents._operator.client.news import JobStatus
from dydcsp_agents._operator.dashboard import fields

ENDED_SHOWN = 20


class JobStanding(NamedTuple):
    state: str
    team: tuple[str, ...]
    """The "AGENT.OPERATION" of each member."""
    why: str
    """What it waits for, or how it failed."""
    size: int
    of: tuple[str, ...]
    priority: float | None


class JobStandings:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        """How many jobs are in each state, with all that ever ended."""
        self._news: list[JobStatus] = []
        self._board = JobBoard(self._news.append)
        self._ended: deque[str] = deque()

    def take(self, line: Line) -> Iterator[tuple[str, JobStanding | None]]:
        """The job's new standing, and None for any that ended too long ago to be shown."""
        if line["state"] not in get_args(State):
            return
        name, team = line["job"], fields.mapping(line.get("team"))
        words = {key: fields.text(line.get(key)) for key in ("reason", "error")}
        before = self._board.open.get(name)
        self._board.note(line["t"], name, line | words | {"team": team, "results": None})
        if not self._news:
            return
        status = self._news.pop()
        self.counts[status.state] += 1
        if before:
            self.counts[before.state] -= 1
        operations = tuple(f"{agent}.{fields.text(operation)}" for agent, operation in team.items())
        terms = (
            fields.whole(line.get("any")),
            fields.names(line.get("of")),
            fields.number(line.get("priority")),
        )
        yield name, JobStanding(status.state, operations, words["reason"] or words["error"], *terms)
        if status.has_ended:
            self._ended.append(name)
            if len(self._ended) > ENDED_SHOWN:
                yield self._ended.popleft(), None
