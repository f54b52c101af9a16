"""What an agent says to its operators, and which of them may change things."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import NamedTuple

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._host.telemetry import Telemetry


class Verb(NamedTuple):
    """One kind of request, which `{"ask": NAME, ...}` names."""

    answer: Callable[[Line], Line | Awaitable[Line]]
    changes_things: bool = True


class Responder:
    """For one life of an agent. `add` is a `Sink`, and `answer` is for its sockets.

    `facts` gives the keys of a status that only the caller knows, and `state` the node's state.
    """

    def __init__(
        self,
        agent: str,
        *,
        age: Callable[[], float],
        facts: Callable[[], Line],
        state: Callable[[], Line],
        may_change: Callable[[str | None], bool],
        verbs: Mapping[str, Verb],
    ) -> None:
        self.life = secrets.token_hex(8)
        self._agent, self._age, self._facts, self._state = agent, age, facts, state
        self._may_change, self._verbs = may_change, verbs
        self._release = version("dydcsp")
        self._telemetry = Telemetry()
        self._news = asyncio.Event()
        self._device_error: str | None = None

    def add(self, stream: Stream, line: Line) -> None:
        if stream == "events" and line["event"] in ("device_failed", "device_recovered"):
            self._device_error = line.get("error")
        self._telemetry.add(stream, line)
        if stream != "states":
            self._news.set()
            self._news.clear()

    def status(self) -> Line:
        return {
            **self._gist(),
            "release": self._release,
            "device_error": self._device_error,
            "state": self._state(),
            **self._facts(),
        }

    def answer(self, request: Line, key: str | None = None) -> Line | Awaitable[Line]:
        """`{}` asks for the status. `{"life": ..., "from": n}` asks for that life's lines as well.

        With `"wait": seconds` the answer waits so long for news, and `"brief": true` asks for the news alone.
        """
        if "ask" in request:
            return self._verb(request["ask"], key).answer(request)
        if "from" not in request:
            return self.status()
        if request["life"] != self.life:
            return self._lines(0, brief=False)
        start, brief = int(request["from"]), bool(request.get("brief"))
        if start >= self._telemetry.end_of_news and (seconds := float(request.get("wait", 0))) > 0:
            return self._lines_soon(start, brief, seconds)
        return self._lines(start, brief=brief)

    def _lines(self, start: int, *, brief: bool) -> Line:
        return (self._gist() if brief else self.status()) | self._telemetry.read(start, states=not brief)

    async def _lines_soon(self, start: int, brief: bool, seconds: float) -> Line:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                if start >= self._telemetry.end_of_news:
                    await self._news.wait()
        return self._lines(start, brief=brief)

    def _gist(self) -> Line:
        return {"agent": self._agent, "life": self.life, "age": self._age(), "end": self._telemetry.end}

    def _verb(self, name: object, key: str | None) -> Verb:
        if not isinstance(name, str) or name not in self._verbs:
            raise LookupError(f"it takes no request {name!r:.60}")
        if self._verbs[name].changes_things and not self._may_change(key):
            raise PermissionError(f"this key may only watch: to {name}, use the deployment's control.key")
        return self._verbs[name]
