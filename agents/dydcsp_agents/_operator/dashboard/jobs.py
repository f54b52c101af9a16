"""Where each job stands, from the lines of the agents that led it."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._operator.dashboard import fields

OPEN_STATES = ("waiting", "running")
STATES = (*OPEN_STATES, "done", "failed", "cancelled")
ENDED_SHOWN = 20
ENDED_REMEMBERED = 10_000
"""A line about a job may come again after another agent takes it over."""


class JobStanding(NamedTuple):
    state: str
    team: tuple[str, ...]
    """The "AGENT.OPERATION" of each member."""
    why: str
    """What it waits for, or how it failed."""
    size: int
    of: tuple[str, ...]
    priority: float | None


class JobBoard:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        """How many jobs are in each state, with all that ever ended."""
        self._open: dict[str, tuple[list[int], str]] = {}
        self._ended: dict[str, list[int]] = {}
        self._shown: list[str] = []

    def take(self, line: Line) -> Iterator[tuple[str, JobStanding | None]]:
        """The job's new standing, and None for any that ended too long ago to be shown."""
        name, state = fields.text(line.get("job")), fields.text(line.get("state"))
        version = [fields.whole(part) for part in fields.items(line.get("version"))]
        known = self._open[name][0] if name in self._open else self._ended.get(name)
        if not name or state not in STATES or (known is not None and version <= known):
            return
        if name in self._open:
            self.counts[self._open.pop(name)[1]] -= 1
        if name not in self._ended or state in OPEN_STATES:
            self.counts[state] += 1
        self._ended.pop(name, None)
        if name in self._shown:
            self._shown.remove(name)
        if state in OPEN_STATES:
            self._open[name] = version, state
        else:
            self._ended[name] = version
            self._shown.append(name)
        team = fields.mapping(line.get("team"))
        yield (
            name,
            JobStanding(
                state,
                tuple(f"{agent}.{fields.text(operation)}" for agent, operation in team.items()),
                fields.text(line.get("reason")) or fields.text(line.get("error")),
                fields.whole(line.get("any")),
                fields.names(line.get("of")),
                fields.number(line.get("priority")),
            ),
        )
        if len(self._shown) > ENDED_SHOWN:
            yield self._shown.pop(0), None
        if len(self._ended) > ENDED_REMEMBERED:
            del self._ended[next(iter(self._ended))]
