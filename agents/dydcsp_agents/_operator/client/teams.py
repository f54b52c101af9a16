"""Teams, as far as they show in what each agent says that it runs."""

from collections.abc import Iterable, Iterator
from math import inf

from dydcsp_agents._formats.record.format import GLANCE_PERIODS
from dydcsp_agents._operator.client.news import Team

GATHER_PERIODS = 1.0
"""Members begin within a period of each other, and are told of together."""


class Teams:
    """Times are Unix times. Call `changes` whenever `deadline` has come."""

    def __init__(self, period: float) -> None:
        self.period = period
        self.told: dict[str, Team] = {}
        self._members: dict[str, dict[str, str]] = {}
        self._tasks: dict[str, list[str]] = {}
        self._away_until: dict[str, float] = {}
        self._changed_at: dict[str, float] = {}

    @property
    def deadline(self) -> float:
        gathered = min(self._changed_at.values(), default=inf) + GATHER_PERIODS * self.period
        return min(gathered, min(self._away_until.values(), default=inf))

    def note(self, now: float, agent: str, operation: str | None, tasks: Iterable[str]) -> None:
        if tasks := list(tasks) if operation is not None else []:
            self._assign(now, agent, operation, tasks)
        elif agent in self._tasks:
            self._away_until.setdefault(agent, now + GLANCE_PERIODS * self.period)

    def drop(self, now: float, agent: str) -> None:
        self._assign(now, agent, None, [])

    def changes(self, now: float) -> Iterator[Team]:
        for agent in [agent for agent, until in self._away_until.items() if until <= now]:
            self.drop(now, agent)
        for task, since in list(self._changed_at.items()):
            if since + GATHER_PERIODS * self.period > now:
                continue
            del self._changed_at[task]
            team = Team(name=task, time=since, members=dict(sorted(self._members[task].items())))
            if team.members != (self.told[task].members if task in self.told else {}):
                self.told[task] = team
                yield team
            if not team.members:
                del self._members[task]
                self.told.pop(task, None)

    def _assign(self, now: float, agent: str, operation: str | None, tasks: list[str]) -> None:
        self._away_until.pop(agent, None)
        for task in self._tasks.pop(agent, ()):
            self._members[task].pop(agent, None)
            self._changed_at.setdefault(task, now)
        if operation is not None:
            self._tasks[agent] = tasks
            for task in tasks:
                self._members.setdefault(task, {})[agent] = operation
                self._changed_at.setdefault(task, now)
