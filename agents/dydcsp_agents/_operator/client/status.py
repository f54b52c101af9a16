"""How each agent of a deployment is doing, now."""

import asyncio
import statistics
from typing import Any

from pydantic_core import SchemaValidator

from dydcsp_agents._agent.finding.testimony import DISAGREES
from dydcsp_agents._formats.bundle import stored
from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._formats.bundle.spec import part_digest, shared_digests
from dydcsp_agents._operator.client.console import Console, Reply, world_starts
from dydcsp_transport.wire.codec import WIRE_VERSION

LEAST_SKEW = 0.25
"""Seconds. Less than this may be only the time that a reply took."""
MOST_NAMED = 8

Digests = dict[str, dict[str, str]]

_SHARED = SchemaValidator(stored.fields(shared=stored.named(stored.named(stored.TEXT))))


def status_of(deployment: Deployment, seconds: float) -> dict[str, Any]:
    async def ask() -> dict[str, Any]:
        with Console(deployment) as console:
            return await report_on(console, deployment, await console.ask_all(seconds), seconds)

    return asyncio.run(ask())


async def report_on(
    console: Console, deployment: Deployment, replies: dict[str, Reply | str], seconds: float
) -> dict[str, Any]:
    specs = deployment.specs()
    stale = {name: _stale_files(reply, deployment, name) for name, reply in replies.items()}
    strays = [
        name
        for name, reply in replies.items()
        if stale[name] and not isinstance(reply, str) and reply.get("part") != part_digest(specs[name])
    ]
    views = await _views(console, strays, seconds)
    starts = world_starts(replies)
    usual = statistics.median_low(starts.values()) if starts else 0.0
    agents: dict[str, dict[str, Any]] = {}
    for name, placement in deployment.agents.items():
        reply = replies.get(name, "its key is revoked")
        if isinstance(reply, str):
            found: dict[str, Any] = {"status": "down" if name in replies else "revoked", "notes": [reply]}
        else:
            found = _of_reply(reply, deployment, usual - starts.get(name, usual))
            if name in views:
                found["disagrees_on"] = _differences(views[name], shared_digests(specs[name]))
                found["notes"].insert(0, _out_of_step(found["disagrees_on"]))
            elif stale[name]:
                found["notes"].append(f"has an old {' and '.join(stale[name])}: copy its folder again")
        blank: dict[str, Any] = {
            "operation": None,
            "tasks": [],
            "unreachable": [],
            "unserved": [],
            "disagrees_on": [],
            "relays": {},
        }
        agents[name] = {"address": placement.address, **blank, **found}
    counts = [agent["status"] for agent in agents.values()]
    return {status: counts.count(status) for status in ("up", "down", "revoked")} | {"agents": agents}


async def _views(console: Console, strays: list[str], seconds: float) -> dict[str, Digests]:
    """How the agents whose part is not the deployment's see what they share."""
    views = await asyncio.gather(
        *(console.request(name, {"ask": "shared"}, seconds, _SHARED) for name in strays)
    )
    return {
        name: {} if isinstance(view, str) else view["shared"]
        for name, view in zip(strays, views, strict=True)
    }


def _stale_files(reply: Reply | str, deployment: Deployment, agent: str) -> list[str]:
    held, folder = {} if isinstance(reply, str) else reply.get("files", {}), deployment.agents[agent].folder
    return [file for file, digest in held.items() if digest != deployment.written.get(f"{folder}/{file}")]


def _differences(held: Digests, due: Digests) -> list[dict[str, str]]:
    return [
        {"kind": kind, "name": name}
        for kind, digests in held.items()
        for name in sorted(digests.keys() | due.get(kind, {}).keys())
        if digests.get(name) != due.get(kind, {}).get(name)
    ]


def _out_of_step(differences: list[dict[str, str]]) -> str:
    named = [f"{each['kind']} {each['name']}" for each in differences]
    if len(named) > MOST_NAMED:
        named[MOST_NAMED:] = [f"{len(named) - MOST_NAMED:,} more"]
    return f"disagrees with the deployment on {', '.join(named) or 'its own part'}: copy its folder again"


def _of_reply(reply: Reply, deployment: Deployment, skew: float) -> dict[str, Any]:
    notes = []
    if (wire := reply.get("wire", 1)) != WIRE_VERSION:
        notes.append(
            f"speaks version {wire} of the wire, and cannot join agents of version {WIRE_VERSION}: "
            "upgrade whichever is older"
        )
    notes += [
        f"a second process holds the key of {name}: stop it, or rekey {name}"
        for name in reply.get("second_key_holders", ())
    ]
    notes += [
        f"reaches {name} only through {' and '.join(via)}" for name, via in reply.get("relays", {}).items()
    ]
    if reply["device_error"]:
        notes.append(f"its device fails: {reply['device_error']}")
    evidence = reply["state"]["evidence"]
    notes += [f"{operation} {words}" for operation, words in evidence.items() if words.startswith(DISAGREES)]
    if abs(skew) > max(LEAST_SKEW, deployment.scenario.period):
        notes.append(
            f"its clock is {abs(skew):.1f} s {'ahead' if skew > 0 else 'behind'}, which spoils a rehearsal"
        )
    return {
        "status": "up",
        **{key: reply["state"][key] for key in ("operation", "tasks", "unreachable", "unserved")},
        "relays": reply.get("relays", {}),
        "device": reply["device"],
        "uptime": round(reply["age"], 1),
        "release": reply["release"],
        "notes": notes,
    }
