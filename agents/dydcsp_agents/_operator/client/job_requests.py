"""Asking a swarm about jobs. Any agent answers for all, so the client's part is to find one that lives."""

import asyncio
import json
from collections.abc import AsyncGenerator
from contextlib import aclosing
from itertools import islice
from math import inf
from typing import Any

from dydcsp._allocation.rules import check_name
from dydcsp._errors import InputError
from dydcsp_agents._agent.jobs.requests import CHANGING_ASKS, ENDINGS, JobView, answer_seconds, merge
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.jobs.terms import check_pool, checked_terms
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.scenario.model import AllocationScenario
from dydcsp_agents._operator.client.console import JOB_REPLY, JOBS_REPLY, STATUS_REPLY, Console, Reply, Site

PROBE_SECONDS = 1.0
"""While an agent holds a request, it is asked this often whether it still lives."""
SHUN_SECONDS = 30.0
"""An agent that was silent is asked first for nothing during this time."""
HOLD_SECONDS = 20.0
MOST_TRIES = 3
FIRST_PROBES = 16


class JobRequests:
    """Raises `InputError` where the request is at fault, and `RunError` where the swarm cannot meet it."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._loop = asyncio.get_running_loop()
        self._closed: asyncio.Future[BaseException] = self._loop.create_future()
        self._ring_of: tuple[Site, Ring] | None = None
        self._silent_at: dict[str, float] = {}
        self._probes: dict[tuple[str, bool], tuple[float, asyncio.Task[Reply | str]]] = {}

    def close(self, error: BaseException) -> None:
        """Every request raises the error from now on, and so do those under way."""
        if not self._closed.done():
            self._closed.set_result(error)
        for _, probe in self._probes.values():
            probe.cancel()

    async def submit(self, name: str, size: int, of: Any, **more: Any) -> JobView:
        terms = checked_terms(name, size, of, **more)
        check_pool(terms, self._ring().agents)
        plain = {"priority": terms.priority, "value": terms.value, "data": json.loads(terms.data)}
        return await self._ask({"ask": "submit", "name": name, "any": terms.size, "of": terms.of, **plain})

    async def cancel(self, name: str) -> JobView:
        check_name(name, "job", ())
        return await self._ask({"ask": "cancel", "name": name})

    async def ending(self, name: str) -> JobView:
        """Waits through any outage, since the job is on the agents' disks."""
        while True:
            asked_at = self._loop.time()
            try:
                view = await self._ask({"ask": "job", "name": name, "wait": HOLD_SECONDS})
                if view["state"] in ENDINGS:
                    return view
            except InputError as error:
                raise RunError(f"the job is lost: {error}") from None
            except RunError:
                self._check_open()
            await asyncio.sleep(asked_at + PROBE_SECONDS - self._loop.time())

    async def listing(self) -> tuple[dict[str, JobView], dict[str, str]]:
        """The jobs, and for each agent that gave no list, why."""
        agents = list(self._ring().agents)
        answers = dict(zip(agents, await asyncio.gather(*map(self.listing_of, agents)), strict=True))
        silent = {agent: answer for agent, answer in answers.items() if isinstance(answer, str)}
        if len(silent) == len(agents):
            raise _nobody(silent)
        return merge(answer for answer in answers.values() if not isinstance(answer, str)), silent

    async def listing_of(self, agent: str) -> dict[str, JobView] | str:
        reply = await self._console.request(agent, {"ask": "jobs"}, self._console.patience, JOBS_REPLY)
        return reply if isinstance(reply, str) else reply["cause"] if "refused" in reply else reply["jobs"]

    def _check_open(self) -> None:
        if self._closed.done():
            raise self._closed.result()

    def _ring(self) -> Ring:
        self._check_open()
        self._console.refresh()
        site = self._console.site
        if not isinstance(site.scenario, AllocationScenario):
            raise InputError("a field of sensors takes no jobs; only the agents of an allocation file do")
        if self._ring_of is None or self._ring_of[0] is not site:
            self._ring_of = site, Ring({name: site.scenario.problem.agents[name] for name in site.active})
        return self._ring_of[1]

    async def _ask(self, request: Line) -> JobView:
        control = request["ask"] in CHANGING_ASKS
        causes: dict[str, str] = {}
        ring, refusal, tries = self._ring(), None, 0
        async with aclosing(self._candidates(ring, request["name"], control, causes)) as candidates:
            async for agent in candidates:
                reply = await self._while_alive(agent, request, control)
                if isinstance(reply, str):
                    causes[agent], self._silent_at[agent] = reply, self._loop.time()
                elif "refused" not in reply:
                    view: JobView = reply["job"]
                    return view
                else:
                    refusal = reply
                    # One outside the pool may be cut off from it, while the client is not.
                    is_outsider = "of" in request and agent not in ring.pool(request["of"])
                    if reply["refused"] != "unreachable" or not is_outsider or tries:
                        break
                if (tries := tries + 1) == MOST_TRIES:
                    break
        if refusal is None:
            raise _nobody(causes)
        is_our_fault = refusal["refused"] in ("bad_input", "conflict", "unknown")
        raise (InputError if is_our_fault else RunError)(refusal["cause"])

    async def _candidates(
        self, ring: Ring, name: str, control: bool, causes: dict[str, str]
    ) -> AsyncGenerator[str, None]:
        """The likeliest agent at once, and then others as they prove to be up."""
        shunned_since = self._loop.time() - SHUN_SECONDS
        first = next(
            (each for each in ring.after(name) if self._silent_at.get(each, -inf) < shunned_since), None
        )
        if first is not None:
            yield first
        others = (agent for agent in ring.after(name) if agent != first)
        for wave in (list(islice(others, FIRST_PROBES)), list(others)):
            pending = {self._probe(agent, control): agent for agent in wave}
            while pending:
                done, _ = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
                self._check_open()
                for probe in done:
                    agent = pending.pop(probe)
                    if isinstance(reply := probe.result(), str):
                        causes[agent] = reply
                    else:
                        self._silent_at.pop(agent, None)
                        yield agent

    async def _while_alive(self, agent: str, request: Line, control: bool) -> Reply | str:
        """The reply, which the agent may hold for long. If it restarts meanwhile, it is asked again."""
        site, console = self._console.site, self._console
        seconds = answer_seconds(site.scenario.period, site.settings.suspect_after) + console.patience
        seconds += request.get("wait", 0)

        def send() -> asyncio.Task[Reply | str]:
            return self._loop.create_task(
                console.request(agent, request, seconds, JOB_REPLY, control=control)
            )

        asking, sent_at, life = send(), self._loop.time(), None
        try:
            while not await self._ends(asking, timeout=PROBE_SECONDS):
                if await self._ends(asking, probe := self._probe(agent, control)):
                    break
                if isinstance(status := probe.result(), str):
                    return status
                if status["life"] != life and (life or status["age"] < self._loop.time() - sent_at):
                    asking.cancel()
                    asking = send()
                life = status["life"]
            return asking.result()
        finally:
            asking.cancel()

    async def _ends(
        self, work: "asyncio.Future[Any]", *others: "asyncio.Future[Any]", **limit: float
    ) -> bool:
        await asyncio.wait([work, self._closed, *others], return_when=asyncio.FIRST_COMPLETED, **limit)
        self._check_open()
        return work.done()

    def _probe(self, agent: str, control: bool) -> asyncio.Task[Reply | str]:
        """All who wait for one agent share a probe."""
        began, probe = self._probes.get((agent, control), (-inf, None))
        if probe is None or (probe.done() and self._loop.time() - began >= PROBE_SECONDS):
            asking = self._console.request(agent, {}, self._console.patience, STATUS_REPLY, control=control)
            probe = self._loop.create_task(asking)
            self._probes[agent, control] = self._loop.time(), probe
        return probe


def _nobody(causes: dict[str, str]) -> RunError:
    agent, cause = next(iter(causes.items()), ("the site", "all its agents are revoked"))
    return RunError(f"no agent is reachable; {agent}: {cause}")
