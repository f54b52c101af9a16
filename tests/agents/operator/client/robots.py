"""A device whose jobs say, in their data, how it is to behave."""

import asyncio
from pathlib import Path

ROBOT = "tests.agents.operator.client.robots:Robot"
ROBOTS = "agents: {r1: [carry], r2: [carry], r3: [carry, lift]}\nperiod: 0.05\n"


class Robot:
    def __init__(self, agent):
        self.agent = agent

    async def perform(self, job):
        data = job.data or {}
        if "raise" in data:
            raise OSError(data["raise"])
        while "until" in data and not Path(data["until"]).exists():  # noqa: ASYNC110, ASYNC240
            await asyncio.sleep(0.02)
        return {"by": self.agent, "operation": job.operation, "data": job.data}
