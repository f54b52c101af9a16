"""Running one deployed agent inside a program's own event loop."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp._files.text import FilePath
from dydcsp_agents._host.deployed_agent import DeployedAgent
from dydcsp_agents._log import logging_for_a_library


class RunningAgent:
    """The agent that `run_agent` has started."""

    def __init__(self, agent: DeployedAgent) -> None:
        self._agent = agent

    @property
    def name(self) -> str:
        return self._agent.name

    @property
    def tasks(self) -> tuple[str, ...]:
        """The tasks and jobs that it works on now. Empty while it only scans."""
        status = self._agent.status()
        return tuple(status["state"]["tasks"]) if status else ()

    def reload(self) -> None:
        """Read the folder now. Without this, a change is taken up within two seconds."""
        self._agent.reload()


@asynccontextmanager
async def run_agent(
    folder: FilePath, *, device: object = None, state: FilePath | None = None, bind: str | None = None
) -> AsyncIterator[RunningAgent]:
    """Run the agent of a folder that `deploy init` wrote, for as long as the `async with` block lasts.

    `device` is called on this event loop, so it must not block, and it stays yours to close. Without one, the
    agent senses the simulated world. `state` and `bind` are as for `dydcsp agent`. No signal is handled.

    Leaving the block hands the agent's work over, which takes five seconds at most. Bad input raises
    `InputError`. If the agent cannot go on, the block is cancelled and `RunError` is raised in its place.
    """
    if isinstance(device, type | str):
        raise InputError(f"the device must be an object, such as Robot(), not {device!r}")
    failure: BaseException | None = None
    with logging_for_a_library("warning"):
        state = None if state is None else Path(state)
        agent = DeployedAgent(Path(folder), device=device, bind=bind, state=state, log_level="info")
        try:
            async with asyncio.TaskGroup() as group:
                running = group.create_task(agent.run())
                try:
                    await agent.started.wait()
                    yield RunningAgent(agent)
                finally:
                    agent.stop()
                    await asyncio.wait([running])
        except BaseExceptionGroup as failures:
            # The group is our own affair. The caller expects what its block or the agent raised.
            failure = failures.exceptions[0]
    if failure:
        raise failure
