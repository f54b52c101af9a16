"""The handle on a running swarm that `connect` and `launch` give."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Coroutine, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any
from weakref import WeakSet

from dydcsp._allocation.rules import quote
from dydcsp._files.text import FilePath
from dydcsp_agents._agent.jobs.requests import JobView
from dydcsp_agents._errors import JobError, RunError
from dydcsp_agents._formats.bundle.deployment import Deployment, read_deployment
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._operator.client.console import Console, Site
from dydcsp_agents._operator.client.following import Following
from dydcsp_agents._operator.client.job_requests import JobRequests
from dydcsp_agents._operator.client.news import AgentStatus, Event, JobStatus, Track, job_status
from dydcsp_agents._operator.client.picture import Picture, status_in
from dydcsp_agents._operator.client.status import report_on
from dydcsp_agents._operator.client.stream import EventStream

SHORTEST_INTERVAL = 0.01
LONGEST_INTERVAL = 0.1
"""Between these, an agent is asked for news at most twice a period."""


class Swarm:
    """A running swarm. Get one from `connect` or `launch`; the agents never wait for it.

    A request that is at fault raises `InputError`, and one that the swarm cannot meet `RunError`.
    """

    def __init__(self, site: Site) -> None:
        self._console = Console(site)
        self._requests = JobRequests(self._console)
        self._picture = Picture(site, self._publish, self._catch_up)
        self._of_events: WeakSet[EventStream[Event]] = WeakSet()
        self._of_tracks: WeakSet[EventStream[Track]] = WeakSet()
        self._tasks: set[asyncio.Task[None]] = set()
        self._is_following = False
        self._end: BaseException | None = None

    async def submit(
        self,
        name: str,
        *,
        any: int,
        of: Sequence[str],
        priority: float = 0,
        value: float = 1,
        data: Any = None,
    ) -> "Job":
        """Hand in a job for `any` so many agents `of` these operations, and return once it is safely stored.

        Each of `of` is AGENT.OPERATION, or a bare operation that stands for every agent that has it.
        Submitting the same job again is harmless.
        """
        view = await self._requests.submit(name, any, of, priority=priority, value=value, data=data)
        return Job(self, self._noted(view))

    async def cancel(self, name: str) -> JobStatus:
        """Stop the job. One that has ended stays as it ended."""
        return self._noted(await self._requests.cancel(name))

    async def jobs(self) -> dict[str, JobStatus]:
        """The open jobs and the latest that ended, as far as the agents that answer know them."""
        views, silent = await self._requests.listing()
        if silent:
            logging.getLogger("dydcsp").warning(
                "jobs held only by agents that did not answer are missing: %s", quote(", ".join(silent))
            )
        return {name: job_status(name, time.time(), views[name]) for name in sorted(views)}

    async def status(self) -> dict[str, AgentStatus]:
        """Ask each agent how it is."""
        self._check_open()
        (console := self._console).refresh()
        site, replies = console.site, await console.ask_all(console.patience)
        found = {agent: status_in(agent, reply) for agent, reply in replies.items()}
        if not isinstance(site, Deployment):
            return found
        report = (await report_on(console, site, replies, console.patience))["agents"]
        return {agent: replace(status, notes=report[agent]["notes"]) for agent, status in found.items()}

    def tracks(self) -> EventStream[Track]:
        """Each estimate of each target from now on. A reader that falls far behind skips to the latest."""
        self._follow()
        stream: EventStream[Track] = EventStream()
        self._of_tracks.add(stream)
        return stream

    def events(self) -> EventStream[Event]:
        """How the agents, teams and open jobs stand, and then every change and track."""
        self._follow()
        stream = EventStream(self._picture.present())
        self._of_events.add(stream)
        return stream

    def _check_open(self) -> None:
        if self._end:
            raise self._end

    def _follow(self) -> None:
        """Following costs the agents air time, so it waits for a first reader."""
        self._check_open()
        if not self._is_following:
            self._is_following = True
            interval = min(max(self._console.site.scenario.period / 2, SHORTEST_INTERVAL), LONGEST_INTERVAL)
            picture = self._picture
            self._start(
                Following(self._console, picture.take, picture.change, interval=interval, brief=True).run()
            )

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        def on_done(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()):
                self._fail(error)

        task = asyncio.get_running_loop().create_task(work)
        self._tasks.add(task)
        task.add_done_callback(on_done)

    def _catch_up(self, agent: str, is_first: bool) -> None:
        async def read_jobs() -> None:
            if not isinstance(views := await self._requests.listing_of(agent), str):
                for name, view in views.items():
                    self._picture.jobs.note(time.time(), name, view, may_be_old=is_first)

        if isinstance(self._console.site.scenario, AllocationScenario):
            self._start(read_jobs())

    def _noted(self, view: JobView) -> JobStatus:
        # Lines tell of every state in order. A reply that overtook them would hide those before it.
        if self._is_following and view["state"] == "waiting":
            self._picture.jobs.note(time.time(), view["name"], view)
        return job_status(view["name"], time.time(), view)

    def _publish(self, event: Event) -> None:
        for stream in self._of_events:
            stream.put(event)
        if isinstance(event, Track):
            for tracks in self._of_tracks:
                tracks.put(event)

    def _fail(self, error: BaseException | None) -> None:
        """End every reader, with the error if there is one."""
        self._end = self._end or error or RunError("the handle is closed: use it inside its `async with`")
        self._requests.close(self._end)
        streams: list[EventStream[Any]] = [*self._of_events, *self._of_tracks]
        for stream in streams:
            stream.end(error)

    async def _close(self) -> None:
        self._fail(None)
        for task in self._tasks:
            task.cancel()
        try:
            await asyncio.gather(*self._tasks, return_exceptions=True)
        finally:
            self._picture.close()
            self._console.close()


class Job:
    """A job that has been stored. It goes on whether or not anyone waits for it."""

    def __init__(self, swarm: Swarm, status: JobStatus) -> None:
        self._swarm, self._status = swarm, status

    def __repr__(self) -> str:
        return f"<Job {self.name!r}>"

    @property
    def name(self) -> str:
        return self._status.name

    @property
    def status(self) -> JobStatus:
        """As it stood when it was stored, or after `wait`."""
        return self._status

    async def wait(self) -> JobStatus:
        """How it ended. This waits through any outage: put `asyncio.timeout` round it to give up."""
        if not self._status.has_ended:
            self._status = self._swarm._noted(await self._swarm._requests.ending(self.name))
        return self._status

    async def result(self) -> dict[str, Any]:
        """What each member's `perform` returned, by agent. Raises `JobError` if it fails or is cancelled."""
        status, job = await self.wait(), f"job {quote(self.name)}"
        if status.state == "cancelled":
            raise JobError(f"{job} was cancelled")
        if status.state == "failed":
            raise JobError(f"{job} failed: {status.error}")
        if status.results is None:
            raise RunError(f"{job} was done so long ago that its results are no longer kept")
        return status.results

    async def cancel(self) -> JobStatus:
        return await self._swarm.cancel(self.name)


@asynccontextmanager
async def opened(site: Site, lifetime: "asyncio.Future[None] | None" = None) -> AsyncIterator[Swarm]:
    """If the swarm's `lifetime` ends with an error, all who wait on the handle get that error."""
    swarm = Swarm(site)
    if lifetime:
        lifetime.add_done_callback(lambda ended: swarm._fail(ended.exception()))
    try:
        yield swarm
    finally:
        await swarm._close()


@asynccontextmanager
async def connect(site: FilePath) -> AsyncIterator[Swarm]:
    """A handle on the deployment whose folder `dydcsp deploy init` wrote. No agent need be up yet."""
    async with opened(await asyncio.to_thread(read_deployment, site)) as swarm:
        yield swarm
