"""A process that is one deployed agent and nothing else: its signals, its metrics and systemd."""

import asyncio
import signal
import sys
from contextlib import ExitStack

from dydcsp_agents._host.deployed_agent import DeployedAgent
from dydcsp_agents._host.memory import give_back_large_buffers
from dydcsp_agents._host.metrics import serve_metrics
from dydcsp_agents._host.notify import notify

WATCHDOG_SECONDS = 1.0


async def serve(agent: DeployedAgent, metrics: tuple[str, int] | None = None) -> None:
    def stop() -> None:
        notify("STOPPING=1")
        agent.stop()

    give_back_large_buffers()
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop)
    # On a terminal, a hang-up means that the user has gone.
    loop.add_signal_handler(signal.SIGHUP, stop if sys.stderr.isatty() else agent.reload)
    with ExitStack() as stack:
        if metrics:
            stack.enter_context(serve_metrics(metrics, agent.status))
        stack.callback(loop.create_task(_reassure_systemd(agent)).cancel)
        await agent.run()


async def _reassure_systemd(agent: DeployedAgent) -> None:
    await agent.started.wait()
    notify("READY=1")
    while True:
        await asyncio.sleep(WATCHDOG_SECONDS)
        notify("WATCHDOG=1")
