"""Following a deployed swarm over the operator channel, as a source of a record's lines."""

import asyncio
import statistics
from typing import Self

from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._operator.client.agent_lines import AgentLines
from dydcsp_agents._operator.client.console import Console, Reply, world_starts
from dydcsp_agents._scoring.session import Session
from dydcsp_agents._scoring.summary import Summary
from dydcsp_agents._world.rehearsal import turned

POLL_SECONDS = 0.2
MOST_POLLS_A_SECOND = 1000
LEAST_PATIENCE = 2.0
FIRST_PATIENCE = 3.0
TICK_SECONDS = 0.1


class Recorder:
    """Entering asks each agent how it is. The record's time 0 is that moment.

    The sink is called only from `start`, `run_until` and `finish`. In between, the agents keep their lines.
    """

    def __init__(self, deployment: Deployment) -> None:
        self.scenario = deployment.scenario
        """Once entered, its world is turned so that time 0 is where the rehearsing agents then were."""
        self.device: str | None = None
        """Some agent's own device. With one, the scenario says nothing of what is really there."""
        self._deployment = deployment
        self._interval = max(POLL_SECONDS, len(deployment.agents) / MOST_POLLS_A_SECOND)
        self._patience = max(LEAST_PATIENCE, deployment.settings.suspect_after * deployment.scenario.period)
        self._runner = asyncio.Runner()
        self._trails: dict[str, AgentLines] = {}
        self._followers: list[asyncio.Task[None]] = []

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
        return min((trail.heard_at for trail in self._trails.values() if trail.up), default=self.now)

    @property
    def up(self) -> set[str]:
        return {name for name, trail in self._trails.items() if trail.up}

    def start(self, sink: Sink) -> None:
        for name, reply in self._first_replies.items():
            trail = self._trails[name] = AgentLines(name, sink)
            if isinstance(reply, str):
                sink("events", {"t": 0.0, "agent": name, "event": "agent_exited", "cause": reply})
            else:
                trail.take(reply["received"] - self._epoch, reply)
            self._followers.append(self._loop.create_task(self._follow(name, trail)))

    def run_until(self, t: float) -> None:
        waiting = asyncio.wait(self._followers, timeout=t - self.now, return_when=asyncio.FIRST_COMPLETED)
        for failed in self._loop.run_until_complete(waiting)[0]:
            failed.result()

    def finish(self) -> None:
        """Wait for the lines up to now, then give each agent's last state."""
        end = self.now
        while self.settled < end and self.now < end + self._patience:
            self.run_until(self.now + TICK_SECONDS / 2)
        for trail in self._trails.values():
            trail.report_state()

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
            self.scenario = turned(self.scenario, self._epoch - statistics.median_low(starts.values()))

    async def _follow(self, name: str, trail: AgentLines) -> None:
        assert self._console
        failures = 0
        while True:
            reply = await self._console.ask(name, trail.request(), self._patience / 2)
            if isinstance(reply, str):
                # One failure may mean only that our own caller kept the loop waiting.
                failures += 1
                if failures >= 2:
                    trail.lose(reply)
            else:
                failures = 0
                trail.take(self.now, reply)
            await asyncio.sleep(self._interval / 10 if trail.behind else self._interval)

    async def _part(self) -> None:
        for follower in self._followers:
            follower.cancel()
        await asyncio.gather(*self._followers, return_exceptions=True)
        if self._console:
            self._console.close()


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
