"""Starting a swarm on this machine, for as long as a program holds its handle."""

import asyncio
import threading
from collections.abc import AsyncIterator, Mapping
from concurrent.futures import Future
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from dydcsp._files.text import FilePath
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.scenario.links import check_links
from dydcsp_agents._formats.scenario.model import Scenario
from dydcsp_agents._formats.scenario.read import read_scenario
from dydcsp_agents._host.device import DeviceFactory
from dydcsp_agents._lab.launcher.child import Child
from dydcsp_agents._lab.launcher.run import TICK_SECONDS, reference_to
from dydcsp_agents._lab.launcher.swarm import Launcher
from dydcsp_agents._log import EventLog, logging_for_a_library
from dydcsp_agents._operator.client.handle import Swarm, opened
from dydcsp_transport.keys import KeyPair


@asynccontextmanager
async def launch(
    scenario: Scenario | FilePath,
    *,
    device: DeviceFactory | str | None = None,
    state: FilePath | None = None,
    seed: int = 0,
    mapping: Literal[1, 2] = 2,
    suspect_after: int = 20,
    loop: bool = False,
) -> AsyncIterator[Swarm]:
    """Start one process an agent on loopback, and give a handle on them. They stop when the block is left.

    The agents keep their jobs in the folder `state`, or else only until then. The rest is as for `run`.
    """
    settings = Settings(seed=seed, mapping=mapping, suspect_after=suspect_after, loop=loop)
    reference = reference_to(device)
    path = None
    if not isinstance(scenario, Scenario):
        path, scenario = scenario, await asyncio.to_thread(read_scenario, scenario)
    check_links(scenario, mapping, path)
    supervisor = _Supervisor(scenario, settings, reference, None if state is None else Path(state))
    with logging_for_a_library("warning"):
        supervisor.start()
        ended: asyncio.Future[Any] = asyncio.wrap_future(supervisor.ended)
        try:
            ready = asyncio.wrap_future(supervisor.ready)
            await asyncio.wait([ready, ended], return_when=asyncio.FIRST_COMPLETED)
            if not ended.done():
                async with opened(ready.result(), ended) as swarm:
                    yield swarm
        finally:
            supervisor.stopping.set()
            await asyncio.shield(ended)


@dataclass(frozen=True)
class _LaunchedSite:
    scenario: Scenario
    settings: Settings
    agents: Mapping[str, Child]
    keys: KeyPair

    @property
    def active(self) -> list[str]:
        return list(self.agents)

    def operator_keys(self) -> KeyPair:
        return self.keys

    def control_keys(self) -> KeyPair:
        return self.keys


class _Supervisor(threading.Thread):
    """The launcher blocks, and must restart agents even while the program's own loop is busy."""

    def __init__(
        self, scenario: Scenario, settings: Settings, device: str | None, state: Path | None
    ) -> None:
        super().__init__(name="dydcsp launcher", daemon=True)
        self.ready: Future[_LaunchedSite] = Future()
        self.ended: Future[None] = Future()
        self.stopping = threading.Event()
        self._scenario, self._settings, self._device, self._state = scenario, settings, device, state

    def run(self) -> None:
        try:
            self._supervise()
        except BaseException as error:
            self.ended.set_exception(error)
        else:
            self.ended.set_result(None)

    def _supervise(self) -> None:
        scenario, settings, keys = self._scenario, self._settings, KeyPair.generate()
        with Launcher(
            scenario,
            settings,
            EventLog("error"),
            device=self._device,
            operator=keys.public,
            state=self._state,
        ) as launcher:
            launcher.prepare(self.stopping.is_set)
            if self.stopping.is_set():
                return
            launcher.start()
            self.ready.set_result(_LaunchedSite(scenario, settings, launcher.children, keys))
            while not self.stopping.wait(TICK_SECONDS):
                launcher.run_until(0.0)
