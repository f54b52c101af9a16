"""The operator's end of the channel. A host may be broken or taken over, so each reply is checked."""

import asyncio
from typing import Any, Self

from pydantic_core import CoreSchema, SchemaValidator, ValidationError, core_schema

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._formats.bundle.stored import (
    FLAG,
    MAYBE_TEXT,
    NUMBER,
    TEXT,
    TEXTS,
    WHOLE,
    fields,
    first_flaw,
    named,
)
from dydcsp_transport.errors import TransportError
from dydcsp_transport.operator.client import Operator

Reply = dict[str, Any]

_SECONDS = core_schema.float_schema(strict=True, ge=-1e12, le=1e12)
_COUNT = core_schema.int_schema(strict=True, ge=0, lt=2**63)
_STATE: dict[str, CoreSchema] = {
    "operation": MAYBE_TEXT,
    "tasks": TEXTS,
    "priority": WHOLE,
    "variables": named(TEXTS),
    "evidence": named(TEXT),
    "nogoods": TEXTS,
    "unserved": core_schema.list_schema(fields(task=TEXT, blocked_by=TEXTS, unavailable=TEXTS, proven=FLAG)),
    "unreachable": TEXTS,
    "sent": named(_COUNT),
    "sizes": named(_COUNT),
    "link": named(_COUNT),
}
_EVENT_DETAILS: dict[str, CoreSchema] = {
    "task": TEXT,
    "blocked_by": TEXTS,
    "unavailable": TEXTS,
    "proven": FLAG,
    "neighbour": TEXT,
    "operation": TEXT,
    "error": TEXT,
    "failures": _COUNT,
}
_EVENT = core_schema.typed_dict_schema(
    {"t": core_schema.typed_dict_field(_SECONDS), "event": core_schema.typed_dict_field(TEXT)}
    | {name: core_schema.typed_dict_field(schema, required=False) for name, schema in _EVENT_DETAILS.items()}
)
_LINES = {
    "operations": fields(t=_SECONDS, operation=MAYBE_TEXT, tasks=TEXTS),
    "tracks": fields(t=_SECONDS, track=TEXT, x=NUMBER, y=NUMBER),
    "events": _EVENT,
    "states": fields(t=_SECONDS, **_STATE),
}
_STATUS: dict[str, CoreSchema] = {
    "agent": TEXT,
    "problem": TEXT,
    "release": TEXT,
    "life": core_schema.str_schema(strict=True, max_length=64),
    "age": _SECONDS,
    "device": MAYBE_TEXT,
    "device_error": MAYBE_TEXT,
    "world_time": core_schema.nullable_schema(_SECONDS),
    "end": _COUNT,
    "state": fields(**_STATE),
}
_LINE = core_schema.union_schema(
    [core_schema.tuple_schema([core_schema.literal_schema([name]), line]) for name, line in _LINES.items()]
)
_STATUS_REPLY = SchemaValidator(fields(**_STATUS))
_LINES_REPLY = SchemaValidator(fields(**_STATUS, first=_COUNT, lines=core_schema.list_schema(_LINE)))


class Console:
    """Use it inside one running event loop."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self._operator = Operator(deployment.operator_keys(), plain_text=deployment.plain_text)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._operator.close()

    async def ask(self, agent: str, request: Line, seconds: float) -> Reply | str:
        """The agent's reply, or why there is none."""
        contact = self._deployment.agents[agent].contact
        validator = _LINES_REPLY if "from" in request else _STATUS_REPLY
        try:
            reply: Reply = validator.validate_python(await self._operator.ask(contact, request, seconds))
        except TransportError as error:
            return str(error)
        except ValidationError as error:
            return f"{contact.address} gave a malformed answer: {first_flaw(error)}"
        return reply if reply["agent"] == agent else f"{contact.address} answers as {reply['agent'][:200]!r}"

    async def ask_all(self, seconds: float, agents: list[str] | None = None) -> dict[str, Reply | str]:
        """Each active agent's status. A reply gains `received`, the time of the loop at which it came."""

        async def ask(agent: str) -> Reply | str:
            reply = await self.ask(agent, {}, seconds)
            return (
                reply if isinstance(reply, str) else reply | {"received": asyncio.get_running_loop().time()}
            )

        agents = self._deployment.active if agents is None else agents
        return dict(zip(agents, await asyncio.gather(*map(ask, agents)), strict=True))


def world_starts(replies: dict[str, Reply | str]) -> dict[str, float]:
    """For each agent that rehearses, the time of the loop at which its world began."""
    return {
        agent: reply["received"] - reply["world_time"]
        for agent, reply in replies.items()
        if not isinstance(reply, str) and reply["world_time"] is not None
    }
