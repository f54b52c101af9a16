"""The newest that is known of each job, from lines and lists that come in any order."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any

from dydcsp_agents._operator.client.news import JobStatus, Team, job_status

REMEMBERED_ENDINGS = 50_000


class JobBoard:
    def __init__(
        self, publish: Callable[[JobStatus], None], on_team: Callable[[Team], None] = lambda _: None
    ) -> None:
        self.open: dict[str, JobStatus] = {}
        self.teams: dict[str, Team] = {}
        self._publish, self._on_team = publish, on_team
        self._versions: dict[str, list[int]] = {}
        self._ended: OrderedDict[str, list[int]] = OrderedDict()

    def note(self, time: float, name: str, view: Mapping[str, Any], *, may_be_old: bool = False) -> None:
        """Of a job that `may_be_old`, an end is news only if the job was known to be open."""
        known = self._versions.get(name, self._ended.get(name))
        if known is not None and view["version"] < known:
            return
        status, before = job_status(name, time, view), self.open.get(name)
        if status.has_ended:
            is_news = before is not None or (known is None and not may_be_old)
            self.open.pop(name, None)
            self._versions.pop(name, None)
            self._ended[name] = view["version"]
            if len(self._ended) > REMEMBERED_ENDINGS:
                self._ended.popitem(last=False)
        elif name in self._ended:
            return
        else:
            is_news = before is None or job_status(name, before.time, view) != before
            self._versions[name] = view["version"]
            if is_news:
                self.open[name] = status
        if is_news:
            self._publish(status)
            self._note_team(
                Team(name=name, time=time, members=view["team"] if status.state == "running" else {})
            )

    def _note_team(self, team: Team) -> None:
        before = self.teams.pop(team.name, None)
        if team.members:
            self.teams[team.name] = team
        if team.members != (before.members if before else {}):
            self._on_team(team)
