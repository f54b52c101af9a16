"""Following every agent of a swarm over the operator channel, while agents come and go."""

import asyncio
from collections.abc import Callable

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._operator.client.console import Console, Reply, Site

HOLD_SECONDS = 1.0
"""An agent with no news keeps a request this long, so that news leaves at once and silence costs little."""
SITE_SECONDS = 0.5
MOST_REQUESTS_A_SECOND = 1000


class Following:
    """`on_reply(agent, reply)` gets an agent's status, then replies with all its further lines, in order.

    A text in place of a reply says why the agent is taken to be gone. `on_site` hears of a changed site
    before any reply of a new agent. One that leaves the site is followed while it answers, unless its key
    is revoked. No agent is asked twice within `interval` unless it has lines left. With `brief`, agents send
    news as soon as they have it, and leave out `state` and its stream wherever no line was missed.
    """

    def __init__(
        self,
        console: Console,
        on_reply: Callable[[str, Reply | str], None],
        on_site: Callable[[Site], None],
        *,
        interval: float,
        brief: bool = False,
    ) -> None:
        self._console, self._on_reply, self._on_site = console, on_reply, on_site
        self._interval, self._brief = interval, brief
        self._places: dict[str, tuple[str, int]] = {}

    def go_on_from(self, agent: str, reply: Reply) -> None:
        """Take the lines that come after this reply, which the caller has asked for itself."""
        self._places[agent] = place_after(reply)

    async def run(self) -> None:
        """Until it is cancelled, or a callback raises."""
        console = self._console
        followers: dict[str, asyncio.Task[None]] = {}
        site = console.site
        async with asyncio.TaskGroup() as group:
            while True:
                console.refresh()
                if site is not console.site:
                    self._on_site(site := console.site)
                followers = {agent: task for agent, task in followers.items() if not task.done()}
                for agent in site.active:
                    if agent not in followers:
                        followers[agent] = group.create_task(self._follow(agent))
                await asyncio.sleep(SITE_SECONDS)

    async def _follow(self, agent: str) -> None:
        loop, console = asyncio.get_running_loop(), self._console
        failures, in_step = 0, False
        while True:
            asked_at, behind = loop.time(), False
            request = self._request(agent, in_step)
            reply = await console.ask(agent, request, request.get("wait", 0) + console.patience / 2)
            if isinstance(reply, str):
                failures, in_step = failures + 1, False
                # One failure may mean only that our own caller kept the loop waiting.
                if failures >= 2:
                    self._on_reply(agent, reply)
                    if not console.is_active(agent):
                        console.forget(agent)
                        self._places.pop(agent, None)
                        return
            elif "state" not in reply and self._places[agent] != (reply["life"], reply["first"]):
                in_step = False
                continue
            else:
                failures, in_step = 0, True
                self.go_on_from(agent, reply)
                behind = bool(reply.get("lines")) and place_after(reply)[1] < reply["end"]
                self._on_reply(agent, reply)
            interval = max(self._interval, len(console.site.agents) / MOST_REQUESTS_A_SECOND)
            await asyncio.sleep(asked_at + interval / (10 if behind else 1) - loop.time())

    def _request(self, agent: str, in_step: bool) -> Line:
        if agent not in self._places:
            return {}
        life, start = self._places[agent]
        request: Line = {"life": life, "from": start}
        return request | {"wait": HOLD_SECONDS, "brief": True} if in_step and self._brief else request


def place_after(reply: Reply) -> tuple[str, int]:
    """The agent's life, and the number of the first line that the reply does not account for."""
    if "lines" not in reply:
        return reply["life"], reply["end"]
    return reply["life"], reply.get("next", reply["first"] + len(reply["lines"]))
