"""The device of the job benchmarks. Each agent's process imports it, so it stands apart from them."""

import asyncio
import time


class Robot:
    def __init__(self, agent: str) -> None:
        pass

    async def perform(self, job) -> float:
        """Works for `job.data` seconds, and returns when it began, by the clock that all processes share."""
        began = time.monotonic()
        await asyncio.sleep(job.data)
        return began
