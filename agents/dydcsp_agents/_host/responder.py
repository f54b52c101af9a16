"""What an agent says to its operators, and which of them may change things."""

import secrets
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import NamedTuple

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._host.telemetry import Telemetry


class Verb(NamedTuple):
    """One kind of request, which `{"ask": NAME, ...}` names."""

    answer: Callable[[Line], Line]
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
        may_change: Callable[[str], bool],
        verbs: Mapping[str, Verb],
    ) -> None:
        self.life = secrets.token_hex(8)
        self._agent, self._age, self._facts, self._state = agent, age, facts, state
        self._may_change, self._verbs = may_change, verbs
        self._release = version("dydcsp")
        self._telemetry = Telemetry()
        self._device_error: str | None = None

    def add(self, stream: Stream, line: Line) -> None:
        if stream == "events" and line["event"] in ("device_failed", "device_recovered"):
            self._device_error = line.get("error")
        self._telemetry.add(stream, line)

    def status(self) -> Line:
        return {
            "agent": self._agent,
            "release": self._release,
            "life": self.life,
            "age": self._age(),
            "device_error": self._device_error,
            "end": self._telemetry.end,
            "state": self._state(),
            **self._facts(),
        }

    def answer(self, request: Line, key: str = "") -> Line:
        """`{}` asks for the status. `{"life": ..., "from": n}` asks for that life's lines as well."""
        if "ask" in request:
            return self._verb(request["ask"], key).answer(request)
        if "from" not in request:
            return self.status()
        return self.status() | self._telemetry.read(
            int(request["from"]) if request["life"] == self.life else 0
        )

    def _verb(self, name: object, key: str) -> Verb:
        if not isinstance(name, str) or name not in self._verbs:
            raise LookupError(f"it takes no request {name!r:.60}")
        if self._verbs[name].changes_things and not self._may_change(key):
            raise PermissionError(f"this key may only watch: to {name}, use the deployment's control.key")
        return self._verbs[name]
