"""The lines of the check's report, and waiting for a device's answer."""

import asyncio
from collections.abc import Callable
from typing import Literal, NamedTuple

from dydcsp_agents._host.answers import Answer
from dydcsp_agents._host.device_calls import OnAnswer


class Finding(NamedTuple):
    check: str
    verdict: Literal["ok", "warning", "failed"]
    detail: str


def finding(check: str, flaws: list[str], otherwise: str) -> Finding:
    if not flaws:
        return Finding(check, "ok", otherwise)
    return Finding(check, "failed", flaws[0] + (f" (and {len(flaws) - 1} more)" if len(flaws) > 1 else ""))


async def answer_to(call: Callable[[OnAnswer], object], patience: float) -> Answer | None:
    """None if none comes in time."""
    answers: asyncio.Queue[Answer] = asyncio.Queue(1)
    call(answers.put_nowait)
    try:
        return await asyncio.wait_for(answers.get(), patience)
    except TimeoutError:
        return None
