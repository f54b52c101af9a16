"""Jobs that arrive as MQTT messages."""

import asyncio
import json
from collections.abc import Callable
from typing import Any

from dydcsp._allocation.rules import quote, suggest
from dydcsp._errors import InputError
from dydcsp_agents._errors import RunError
from dydcsp_agents._operator.client.handle import Swarm

MOST_BYTES = 1 << 17
MOST_AT_ONCE = 64
_KEYS = {"submit": ("name", "any", "of", "priority", "value", "data"), "cancel": ("name",)}
_NEEDED = ("name", "any", "of")
VERBS = tuple(_KEYS)


class Orders:
    """Carries out several at once, but those for one job in the order in which they came."""

    def __init__(
        self, swarm: Swarm, group: asyncio.TaskGroup, reply: Callable[[dict[str, Any]], None]
    ) -> None:
        self._swarm, self._group, self._reply = swarm, group, reply
        self._room = asyncio.Semaphore(MOST_AT_ONCE)
        self._latest: dict[str, asyncio.Task[None]] = {}

    async def take(self, verb: str, payload: bytes, *, retained: bool) -> None:
        """Returns once the order is under way. Each gets one reply."""
        order: dict[str, Any] = {}
        try:
            order = _parse(payload)
            _check(verb, order, retained)
        except InputError as error:
            self._answer(verb, order, str(error))
            return
        await self._room.acquire()
        name = order["name"]
        self._latest[name] = self._group.create_task(self._carry_out(verb, order, self._latest.get(name)))

    async def _carry_out(self, verb: str, order: dict[str, Any], earlier: asyncio.Task[None] | None) -> None:
        try:
            if earlier:
                await earlier
            await (self._swarm.submit(**order) if verb == "submit" else self._swarm.cancel(**order))
        except (InputError, RunError) as error:
            self._answer(verb, order, str(error))
        else:
            self._answer(verb, order, None)
        finally:
            self._room.release()
            if self._latest[order["name"]] is asyncio.current_task():
                del self._latest[order["name"]]

    def _answer(self, verb: str, order: dict[str, Any], error: str | None) -> None:
        name = order["name"][:1000] if isinstance(order.get("name"), str) else None
        self._reply({"request": verb, "job": name, "ok": error is None, "error": error})


def _parse(payload: bytes) -> dict[str, Any]:
    if len(payload) > MOST_BYTES:
        raise InputError(f"the message has {len(payload):,} bytes, over the limit of {MOST_BYTES:,}")
    try:
        order = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the message is not JSON: {error}") from None
    if not isinstance(order, dict):
        raise InputError(f"the message must be a JSON object, not {quote(order)}")
    return order


def _check(verb: str, order: dict[str, Any], retained: bool) -> None:
    if retained:
        raise InputError("the message is retained, so it would come again at each start; publish it without")
    for key in order:
        if key not in _KEYS[verb]:
            raise InputError(f"unknown key {quote(key)}{suggest(key, _KEYS[verb])}")
    for key in _KEYS[verb]:
        if key in _NEEDED and key not in order:
            raise InputError(f"the key {key!r} is missing")
    if not isinstance(order["name"], str):
        raise InputError(f"the name must be text, not {quote(order['name'])}")
