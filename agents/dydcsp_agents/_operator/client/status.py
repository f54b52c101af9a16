"""How each agent of a deployment is doing, now."""

import asyncio
import statistics
from typing import Any

from dydcsp_agents._formats.bundle.deployment import Deployment
from dydcsp_agents._operator.client.console import Console, Reply, world_starts

LEAST_SKEW = 0.25
"""Seconds. Less than this may be only the time that a reply took."""


def status_of(deployment: Deployment, seconds: float) -> dict[str, Any]:
    async def ask() -> dict[str, Reply | str]:
        with Console(deployment) as console:
            return await console.ask_all(seconds)

    replies = asyncio.run(ask())
    starts = world_starts(replies)
    usual = statistics.median_low(starts.values()) if starts else 0.0
    agents: dict[str, dict[str, Any]] = {}
    for name, placement in deployment.agents.items():
        reply = replies.get(name, "its key is revoked")
        if isinstance(reply, str):
            found = {"status": "down" if name in replies else "revoked", "notes": [reply]}
        else:
            found = _of_reply(reply, deployment, usual - starts.get(name, usual))
        blank: dict[str, Any] = {"operation": None, "tasks": [], "unreachable": [], "unserved": []}
        agents[name] = {"address": placement.address, **blank, **found}
    counts = [agent["status"] for agent in agents.values()]
    return {status: counts.count(status) for status in ("up", "down", "revoked")} | {"agents": agents}


def _of_reply(reply: Reply, deployment: Deployment, skew: float) -> dict[str, Any]:
    notes = []
    if reply["device_error"]:
        notes.append(f"its device fails: {reply['device_error']}")
    if abs(skew) > max(LEAST_SKEW, deployment.scenario.period):
        notes.append(
            f"its clock is {abs(skew):.1f} s {'ahead' if skew > 0 else 'behind'}, which spoils a rehearsal"
        )
    return {
        "status": "up",
        **{key: reply["state"][key] for key in ("operation", "tasks", "unreachable", "unserved")},
        "device": reply["device"],
        "uptime": round(reply["age"], 1),
        "release": reply["release"],
        "notes": notes,
    }
