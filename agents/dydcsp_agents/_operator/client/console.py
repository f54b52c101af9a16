"""The operator's end of the channel. A host may be broken or taken over, so each reply is checked."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Protocol, Self, get_args

from pydantic_core import CoreSchema, SchemaValidator, ValidationError, core_schema

from dydcsp._errors import InputError
from dydcsp_agents._agent.jobs.requests import State
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._formats.bundle.stored import (
    FLAG,
    MAYBE_TEXT,
    NUMBER,
    OBJECT,
    TEXT,
    TEXTS,
    WHOLE,
    first_flaw,
    named,
)
from dydcsp_agents._formats.bundle.watch import DeploymentWatch
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_transport.addresses import Contact
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.operator.client import Operator

Reply = dict[str, Any]

LEAST_PATIENCE = 2.0


def _object(optional: Mapping[str, CoreSchema] = {}, /, **required: CoreSchema) -> CoreSchema:
    """Keys that are not named pass unchecked: an agent of a later release may say more."""
    keys = {name: core_schema.typed_dict_field(schema, required=False) for name, schema in optional.items()}
    keys |= {name: core_schema.typed_dict_field(schema) for name, schema in required.items()}
    return core_schema.typed_dict_schema(keys, extra_behavior="allow")


_SECONDS = core_schema.float_schema(strict=True, ge=-1e12, le=1e12)
_COUNT = core_schema.int_schema(strict=True, ge=0, lt=2**63)
_STATE: dict[str, CoreSchema] = {
    "operation": MAYBE_TEXT,
    "tasks": TEXTS,
    "priority": WHOLE,
    "variables": named(TEXTS),
    "evidence": named(TEXT),
    "nogoods": TEXTS,
    "unserved": core_schema.list_schema(_object(task=TEXT, blocked_by=TEXTS, unavailable=TEXTS, proven=FLAG)),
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
_JOB: dict[str, CoreSchema] = {
    "state": core_schema.literal_schema(list(get_args(State))),
    "team": named(TEXT),
    "attempt": MAYBE_TEXT,
    "reason": MAYBE_TEXT,
    "results": core_schema.nullable_schema(OBJECT),
    "error": MAYBE_TEXT,
    "version": core_schema.list_schema(WHOLE),
}
_JOB_VIEW = _object(name=TEXT, **_JOB)
_EVENT = core_schema.tagged_union_schema(
    {
        True: _object(t=_SECONDS, job=TEXT, **_JOB),
        False: _object(_EVENT_DETAILS, t=_SECONDS, event=TEXT),
    },
    lambda line: isinstance(line, dict) and line.get("event") == "job_changed",
)
_MOTION = {"vx": NUMBER, "vy": NUMBER, "covariance": core_schema.list_schema(core_schema.list_schema(NUMBER))}
_LINES = dict.fromkeys(get_args(Stream), _object(t=_SECONDS)) | {
    "operations": _object(t=_SECONDS, operation=MAYBE_TEXT, tasks=TEXTS),
    "tracks": _object(_MOTION, t=_SECONDS, track=TEXT, x=NUMBER, y=NUMBER),
    "events": _EVENT,
    "states": _object(t=_SECONDS, **_STATE),
}
_LINE = core_schema.tagged_union_schema(
    {name: core_schema.tuple_schema([TEXT, line]) for name, line in _LINES.items()},
    lambda pair: pair[0] if isinstance(pair, list) and pair and isinstance(pair[0], str) else None,
)
_BRIEF: dict[str, CoreSchema] = {
    "agent": TEXT,
    "life": core_schema.str_schema(strict=True, max_length=64),
    "age": _SECONDS,
    "end": _COUNT,
}
_STATUS: dict[str, CoreSchema] = {
    "release": TEXT,
    "device": MAYBE_TEXT,
    "device_error": MAYBE_TEXT,
    "world_time": core_schema.nullable_schema(_SECONDS),
    "state": _object(**_STATE),
}
_WITH_LINES: dict[str, CoreSchema] = {"first": _COUNT, "lines": core_schema.list_schema(_LINE)}
_OF_DEPLOYED: dict[str, CoreSchema] = {
    "wire": WHOLE,
    "part": TEXT,
    "files": named(MAYBE_TEXT),
    "relays": named(TEXTS),
    "second_key_holders": TEXTS,
}
STATUS_REPLY = SchemaValidator(_object(_OF_DEPLOYED, **_BRIEF, **_STATUS))
_LINES_REPLY = SchemaValidator(_object(_OF_DEPLOYED, **_BRIEF, **_STATUS, **_WITH_LINES))
_BRIEF_REPLY = SchemaValidator(_object(_STATUS | {"next": _COUNT}, **_BRIEF, **_WITH_LINES))
_REFUSAL = _object(refused=TEXT, cause=TEXT)
JOB_REPLY = SchemaValidator(core_schema.union_schema([_object(job=_JOB_VIEW), _REFUSAL]))
JOBS_REPLY = SchemaValidator(core_schema.union_schema([_object(jobs=named(_JOB_VIEW)), _REFUSAL]))


class Placed(Protocol):
    @property
    def contact(self) -> Contact: ...


class Site(Protocol):
    """What a client must know of a swarm. A `Deployment` is one, and so is a swarm that `launch` started."""

    @property
    def scenario(self) -> Scenario: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def agents(self) -> Mapping[str, Placed]: ...

    @property
    def active(self) -> list[str]: ...

    def operator_keys(self) -> KeyPair | None: ...

    def control_keys(self) -> KeyPair | None: ...


class Console:
    """Use it inside one running event loop."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self._active = set(site.active)
        self._watch = DeploymentWatch(site) if isinstance(site, Deployment) else None
        self._operators: dict[KeyPair | None, Operator] = {}
        self._contacts: dict[str, Contact] = {}
        self._reading_keys = _reading_keys(site)
        self._control_keys: KeyPair | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def patience(self) -> float:
        """Seconds for which an agent may be silent before it is taken to be down."""
        return max(LEAST_PATIENCE, self.site.settings.suspect_after * self.site.scenario.period)

    def close(self) -> None:
        while self._operators:
            self._operators.popitem()[1].close()

    def refresh(self) -> None:
        """Take up a site folder that has been written anew."""
        if self._watch and (site := self._watch.poll()):
            self.site, self._active, self._control_keys = site, set(site.active), None
            with suppress(InputError):
                self._reading_keys = _reading_keys(site)
            for agent in [agent for agent, contact in self._contacts.items() if contact.key in site.revoked]:
                self.forget(agent)

    def is_active(self, agent: str) -> bool:
        return agent in self._active

    def forget(self, agent: str) -> None:
        """Hang up. Until then, an agent that has left the site can still be asked where it was."""
        if contact := self._contacts.pop(agent, None):
            for operator in self._operators.values():
                operator.hang_up(contact)

    async def ask(self, agent: str, request: Line, seconds: float) -> Reply | str:
        """The agent's status, with lines if the request asks for them, or why there is none."""
        with_lines = _BRIEF_REPLY if "brief" in request else _LINES_REPLY
        validator = with_lines if "from" in request else STATUS_REPLY
        reply = await self.request(agent, request, seconds, validator)
        if isinstance(reply, str) or reply["agent"] == agent:
            return reply
        return f"the address of {agent} answers as {reply['agent'][:200]!r}"

    async def request(
        self, agent: str, request: Line, seconds: float, validator: SchemaValidator, *, control: bool = False
    ) -> Reply | str:
        """The checked reply, or why there is none. `control` raises `InputError` if that key is missing."""
        if control and self._control_keys is None:
            self._control_keys = self.site.control_keys()
        keys = self._control_keys if control else self._reading_keys
        if keys not in self._operators:
            self._operators[keys] = Operator(keys, plain_text=keys is None)
        contact = self.site.agents[agent].contact if agent in self._active else self._contacts.get(agent)
        if contact is None:
            return "it is no longer part of the site"
        if self._contacts.get(agent) != contact:
            self.forget(agent)
            self._contacts[agent] = contact
        try:
            reply: Reply = validator.validate_python(
                await self._operators[keys].ask(contact, request, seconds)
            )
        except TransportError as error:
            return str(error)
        except ValidationError as error:
            return f"{contact.address} gave a malformed answer: {first_flaw(error)}"
        return reply

    async def ask_all(self, seconds: float, agents: list[str] | None = None) -> dict[str, Reply | str]:
        """Each active agent's status. A reply gains `received`, the time of the loop at which it came."""

        async def ask(agent: str) -> Reply | str:
            reply = await self.ask(agent, {}, seconds)
            return (
                reply if isinstance(reply, str) else reply | {"received": asyncio.get_running_loop().time()}
            )

        agents = self.site.active if agents is None else agents
        return dict(zip(agents, await asyncio.gather(*map(ask, agents)), strict=True))


def _reading_keys(site: Site) -> KeyPair | None:
    """The key that only reads, or else the one that may also change things."""
    try:
        return site.operator_keys()
    except InputError as error:
        try:
            return site.control_keys()
        except InputError:
            raise error from None


def world_starts(replies: dict[str, Reply | str]) -> dict[str, float]:
    """For each agent that rehearses, the time of the loop at which its world began."""
    return {
        agent: reply["received"] - reply["world_time"]
        for agent, reply in replies.items()
        if not isinstance(reply, str) and reply["world_time"] is not None
    }
