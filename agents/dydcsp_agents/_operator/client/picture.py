"""The agents' replies, turned into events."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._formats.scenario.earth import placed
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._operator.client.console import Reply, Site
from dydcsp_agents._operator.client.following import place_after
from dydcsp_agents._operator.client.job_board import JobBoard
from dydcsp_agents._operator.client.news import AgentStatus, Event, Track
from dydcsp_agents._operator.client.teams import Teams

CLOCK_SAMPLES = 100
_TRACK_KEYS = ("x", "y", "vx", "vy", "covariance", "lat", "lon")


class Picture:
    """Knows how agents, teams and jobs stand, and passes each change and each track to `publish`.

    `on_gap(agent, is_first)` hears of an agent whose earlier lines are missing, to ask for its jobs.
    """

    def __init__(
        self, site: Site, publish: Callable[[Event], None], on_gap: Callable[[str, bool], None]
    ) -> None:
        self.jobs = JobBoard(publish, publish)
        self._publish, self._on_gap = publish, on_gap
        self._places: dict[str, tuple[str, int]] = {}
        self._loop = asyncio.get_running_loop()
        self._opened = time.time()
        self._agents: dict[str, AgentStatus] = {}
        self._births: dict[str, tuple[str, deque[float]]] = {}
        self._teams = Teams(site.scenario.period)
        self._timer: asyncio.TimerHandle | None = None
        self._alarm = inf
        self.change(site)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()

    def present(self) -> Iterator[Event]:
        yield from self._agents.values()
        yield from self._teams.told.values()
        yield from self.jobs.open.values()
        yield from self.jobs.teams.values()

    def change(self, site: Site) -> None:
        self._active = set(site.active)
        self._origin = getattr(site.scenario, "origin", None)
        self._listed = site.scenario.problem.tasks if isinstance(site.scenario, AllocationScenario) else None
        self._teams.period = site.scenario.period

    def take(self, agent: str, reply: Reply | str) -> None:
        now = time.time()
        if isinstance(reply, str):
            self._lose(now, agent, reply)
        else:
            birth = now + self._birth(now, agent, reply)
            if self._places.get(agent) != (reply["life"], reply.get("first")):
                self._on_gap(agent, agent not in self._places)
            self._places[agent] = place_after(reply)
            if "state" in reply:
                self._tell(status_in(agent, reply))
                self._run(now, agent, reply["state"])
            for stream, line in reply.get("lines", ()):
                self._read(min(birth + line["t"], now), agent, stream, line, "state" in reply)
        self._set_alarm()

    def _birth(self, now: float, agent: str, reply: Reply) -> float:
        """When the agent's clock began, in seconds from now. The quickest recent reply says it best."""
        life, births = self._births.get(agent, (None, deque()))
        if life != reply["life"]:
            if life is not None:
                self._lose(now, agent, "it restarted")
            births = deque(maxlen=CLOCK_SAMPLES)
            self._births[agent] = reply["life"], births
        steady = self._loop.time()
        births.append(steady - reply["age"])
        return min(births) - steady

    def _read(self, at: float, agent: str, stream: str, line: Line, is_outdated: bool) -> None:
        """A line `is_outdated` if it came with the agent's present state, which has been taken."""
        if stream == "tracks":
            line = placed(line, self._origin)
            known = {key: line[key] for key in _TRACK_KEYS if key in line}
            t = round(at - self._opened, 6)
            self._publish(Track(name=line["track"], time=at, t=t, agent=agent, **known))
        elif stream == "events" and line["event"] == "job_changed":
            self.jobs.note(at, line["job"], line)
        elif is_outdated:
            return
        elif stream == "operations":
            self._run(at, agent, line)
        elif stream == "events" and line["event"] in ("device_failed", "device_recovered"):
            self._tell(replace(self._agents[agent], time=at, error=line.get("error")))

    def _run(self, at: float, agent: str, line: Line) -> None:
        self._agents[agent] = replace(self._agents[agent], operation=line["operation"], tasks=line["tasks"])
        # A job's own lines say exactly who is in its team.
        sensed = [task for task in line["tasks"] if self._listed is None or task in self._listed]
        if line["tasks"] and not sensed:
            self._teams.drop(at, agent)
        else:
            self._teams.note(at, agent, line["operation"], sensed)

    def _lose(self, now: float, agent: str, cause: str) -> None:
        self._teams.drop(now, agent)
        if agent not in self._active:
            self._births.pop(agent, None)
            self._places.pop(agent, None)
            self._agents.pop(agent, None)
            self._publish(AgentStatus(name=agent, time=now, status="retired"))
        elif agent not in self._agents or self._agents[agent].status == "up":
            self._tell(status_in(agent, cause))

    def _tell(self, status: AgentStatus) -> None:
        before = self._agents.get(status.name)
        if before is None or (before.status, before.error) != (status.status, status.error):
            self._agents[status.name] = status
            self._publish(status)

    def _set_alarm(self) -> None:
        if (deadline := self._teams.deadline) < self._alarm:
            self.close()
            self._alarm, self._timer = deadline, self._loop.call_later(deadline - time.time(), self._ring)

    def _ring(self) -> None:
        self._alarm = inf
        for team in self._teams.changes(time.time()):
            self._publish(team)
        self._set_alarm()


def status_in(agent: str, reply: Reply | str) -> AgentStatus:
    if isinstance(reply, str):
        return AgentStatus(name=agent, time=time.time(), status="down", error=reply)
    state = reply["state"]
    return AgentStatus(
        name=agent,
        time=time.time(),
        status="up",
        operation=state["operation"],
        tasks=state["tasks"],
        error=reply.get("device_error"),
    )
