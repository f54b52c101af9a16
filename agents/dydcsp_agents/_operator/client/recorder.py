"""Following a deployed swarm over the operator channel, as a source of a record's lines."""

import asyncio
import statistics
from typing import Self

from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._formats.scenario.stored import to_json
from dydcsp_agents._operator.client.agent_lines import AgentLines
from dydcsp_agents._operator.client.console import Console, Reply, Site, world_starts
from dydcsp_agents._operator.client.following import Following
from dydcsp_agents._operator.client.succession import Succession
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._scoring.summary import Summary
from dydcsp_agents._world.rehearsal import turned

POLL_SECONDS = 0.2
FIRST_PATIENCE = 3.0
TICK_SECONDS = 0.1


class Recorder:
    """Entering asks each agent how it is. The record's time 0 is that moment.

    The sink is called only from `start`, `run_until` and `finish`. In between, the agents keep their lines.
    An edit of the deployment is followed, and a `problem_changed` line tells when it came into force.
    """

    def __init__(self, deployment: Deployment) -> None:
        self.scenario = deployment.scenario
        """Once entered, its world is turned so that time 0 is where the rehearsing agents then were."""
        self.device: str | None = None
        """Some agent's own device. With one, the scenario says nothing of what is really there."""
        self._deployment = deployment
        self._succession = Succession(deployment)
        self._world_time = 0.0
        """How long the rehearsed world had run at the record's time 0."""
        self._runner = asyncio.Runner()
        self._lines: dict[str, AgentLines] = {}
        self._following: asyncio.Task[None] | None = None

    def __enter__(self) -> Self:
        self._loop = self._runner.get_loop()
        self._console: Console | None = None
        try:
            self._runner.run(self._meet())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._runner.run(self._part())
        self._runner.close()

    @property
    def now(self) -> float:
        return self._loop.time() - self._epoch

    @property
    def settled(self) -> float:
        """Every agent that is up has given its lines from before this time."""
        return min((lines.heard_at for lines in self._lines.values() if lines.up), default=self.now)

    @property
    def up(self) -> set[str]:
        return {name for name, lines in self._lines.items() if lines.up}

    def start(self, sink: Sink) -> None:
        assert self._console
        self._sink = sink
        following = Following(self._console, self._take_reply, self._take_site, interval=POLL_SECONDS)
        for name, reply in self._first_replies.items():
            lines = self._lines[name] = AgentLines(name, sink)
            if isinstance(reply, str):
                sink("events", {"t": 0.0, "agent": name, "event": "agent_exited", "cause": reply})
            else:
                self._succession.heard(name, reply)
                lines.take(reply["received"] - self._epoch, reply)
                following.go_on_from(name, reply)
        self._following = self._loop.create_task(following.run())

    def run_until(self, t: float) -> None:
        assert self._following
        self._loop.run_until_complete(asyncio.wait([self._following], timeout=t - self.now))
        if self._following.done() and (failure := self._following.exception()):
            raise failure.exceptions[0] if isinstance(failure, ExceptionGroup) else failure

    def finish(self) -> None:
        """Wait for the lines up to now, then give each agent's last state."""
        assert self._console
        end = self.now
        while self.settled < end and self.now < end + self._console.patience:
            self.run_until(self.now + TICK_SECONDS / 2)
        for lines in self._lines.values():
            lines.report_state()

    async def _meet(self) -> None:
        self._console = Console(self._deployment)
        replies = await self._console.ask_all(FIRST_PATIENCE)
        # Those that are down have kept us waiting, so the others' answers are old by now.
        answered = [name for name, reply in replies.items() if not isinstance(reply, str)]
        if not answered:
            cause = next(iter(replies.values()), "all are revoked")
            raise RunError(f"{self._deployment.folder}: no agent answers: {cause}")
        self._epoch = self._loop.time()
        self._first_replies: dict[str, Reply | str] = replies | await self._console.ask_all(
            FIRST_PATIENCE, answered
        )
        devices = (reply["device"] for reply in replies.values() if not isinstance(reply, str))
        self.device = next(filter(None, devices), None)
        if self.device is None and (starts := world_starts(self._first_replies)):
            self._world_time = self._epoch - statistics.median_low(starts.values())
            self.scenario = turned(self.scenario, self._world_time)

    def _take_reply(self, name: str, reply: Reply | str) -> None:
        lines = self._lines.get(name) or self._lines.setdefault(name, AgentLines(name, self._sink))
        if isinstance(reply, str):
            lines.lose(reply)
            return
        now = self.now
        if scenario := self._succession.heard(name, reply):
            self._announce(max(now - _seconds_with_part(reply), self.settled), scenario)
        lines.take(now, reply)

    def _take_site(self, site: Site) -> None:
        assert isinstance(site, Deployment)
        if scenario := self._succession.written(site):
            self._announce(self.now, scenario)

    def _announce(self, t: float, scenario: Scenario) -> None:
        stored = to_json(turned(scenario, self._world_time))
        self._sink("events", {"t": round(t, 6), "event": "problem_changed", "scenario": stored})

    async def _part(self) -> None:
        if self._following:
            self._following.cancel()
            await asyncio.gather(self._following, return_exceptions=True)
        if self._console:
            self._console.close()


def _seconds_with_part(reply: Reply) -> float:
    """For how long the agent has had the part that it has now, as far as the reply's lines tell."""
    events = (line for stream, line in reply.get("lines", ()) if stream == "events")
    times = (line["t"] for line in events if line["event"] in ("part_changed", "agent_started"))
    return max(0.0, float(reply["age"] - max(times, default=reply["age"])))


def drive_recorder(recorder: Recorder, session: Session) -> Summary:
    """Record until the session's end, or until it is interrupted."""

    def add(stream: Stream, line: Line) -> None:
        # The last replies come a moment after the end, and only their counters are wanted.
        if line["t"] <= session.duration:
            session.add(stream, line)
        elif stream == "states":
            session.add(stream, line | {"t": session.duration})

    with session:
        session.open()
        recorder.start(add)
        while recorder.now < session.duration and not session.interrupted:
            recorder.run_until(min(recorder.now + TICK_SECONDS, session.duration))
            session.tick(min(recorder.now, session.duration), min(recorder.settled, session.duration))
        end = min(recorder.now, session.duration)
        recorder.finish()
        return session.finish(end)
