"""A deployed agent. It follows its folder, and keeps its device open whatever changes there.

It handles no signal and owns nothing of its process, so it may share an event loop with others.
"""

import asyncio
import secrets
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._agent.settings import generator
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.bundle.bundle import KEY_FILE
from dydcsp_agents._formats.bundle.directory import DIRECTORY_FILE
from dydcsp_agents._formats.bundle.stamps import stamp_of
from dydcsp_agents._host.device_calls import LoopRunner
from dydcsp_agents._host.device_thread import ThreadRunner
from dydcsp_agents._host.driver import unless_stopped
from dydcsp_agents._host.listening_node import ListeningNode
from dydcsp_agents._host.orders import FILES, Orders
from dydcsp_agents._host.readings_log import RecordingRunner, check_readings_file
from dydcsp_agents._host.runner import Runner, SimulatedRunner
from dydcsp_agents._log import EventLog, structlog
from dydcsp_agents._world.stored import RehearsedDevice
from dydcsp_transport.errors import TransportError

WATCH_SECONDS = 1.0


class DeployedAgent:
    """Reads its folder when it is made.

    `device` is a MODULE:FACTORY, a ready object to call on this loop, or None for the simulated world.
    """

    def __init__(
        self,
        folder: Path,
        *,
        device: object,
        bind: str | None,
        state: Path | None,
        log_level: str,
        readings: Path | None = None,
    ) -> None:
        self._folder, self._device, self._bind = folder.absolute(), device, bind
        self._state = state and state.absolute()
        self._files = [self._folder / name for name in FILES]
        self._stamp = stamp_of(self._files)
        self._orders = self._read(folder)
        spec = self._orders.bundle.spec
        self.name = spec.name
        self._readings = readings and readings.absolute()
        if readings:
            check_readings_file(readings, spec)
        self._events = EventLog(log_level, sensors=spec.surroundings is not None)
        self._log = structlog.get_logger(agent=self.name)
        self._world: RehearsedDevice | None = None
        self._node: ListeningNode | None = None
        self._reload_asked, self._stopping = asyncio.Event(), asyncio.Event()
        self.started = asyncio.Event()
        """Set once it has its device and is listening."""

    async def run(self) -> None:
        """Until `stop`. Raises `InputError` if the device cannot be made, and else `RunError`."""
        watcher = asyncio.create_task(self._watch())
        # An agent that can no longer follow its folder would never hear of a revoked key.
        watcher.add_done_callback(lambda _: self.stop())
        stopping = asyncio.create_task(self._stopping.wait())
        try:
            runner = self._runner()
            if self._readings:
                runner = RecordingRunner(runner, self._readings, lambda: self._orders.bundle.spec, time.time)
            await self._live(runner, stopping)
            if watcher.done():
                watcher.result()
        except TransportError as error:
            raise RunError(str(error)) from None
        finally:
            self._node = None
            watcher.cancel()
            stopping.cancel()
        self._log.info("agent_stopped")

    def stop(self) -> None:
        """Hand over and end. A second call ends it at once."""
        if self._node and self._stopping.is_set():
            self._node.stop()
        elif self._node:
            self._node.leave()
        self._stopping.set()

    def reload(self) -> None:
        """Read the folder now."""
        self._reload_asked.set()

    def status(self) -> Line | None:
        return self._node.status() if self._node and self._node.is_running else None

    async def _live(self, runner: Runner, stopping: "asyncio.Task[bool]") -> None:
        # The port is taken first and freed last, so that a second copy never touches the hardware.
        with ExitStack() as port:
            node = port.enter_context(self._listen(runner))
            try:
                await unless_stopped(asyncio.ensure_future(runner.open()), stopping)
                while not self._stopping.is_set():
                    if node.orders.footing == self._orders.footing:
                        await node.run(self.started.set)
                    if await unless_stopped(asyncio.ensure_future(node.device_released()), stopping):
                        port.close()
                        node = port.enter_context(self._listen(runner))
            finally:
                if error := await runner.close():
                    node.event("device_failed", error=error)

    def _listen(self, runner: Runner) -> ListeningNode:
        self._warn_of_weaknesses()
        self._node = ListeningNode(
            self._orders, runner, self._events, device=_name_of(self._device), state=self._state
        )
        return self._node

    def _runner(self) -> Runner:
        bundle, rehearsal = self._orders.bundle, self._orders.rehearsal
        if rehearsal:
            self._world = RehearsedDevice(rehearsal, generator(bundle.seed, "world", secrets.token_hex(8)))
            return SimulatedRunner(self._world, self._world.time)
        if isinstance(self._device, str):
            return ThreadRunner(self._device, self.name, bundle.spec.period)
        return LoopRunner(self._device, bundle.spec.period)

    def _read(self, folder: Path) -> Orders:
        return Orders.read(folder, rehearsing=self._device is None, bind=self._bind)

    async def _watch(self) -> None:
        """Reloads only files that have stood still for a moment, since a copy changes them one by one."""
        last, has_failed = self._stamp, False
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(WATCH_SECONDS):
                    await self._reload_asked.wait()
            stamp, is_asked = stamp_of(self._files), self._reload_asked.is_set()
            if is_asked or stamp == last != self._stamp:
                self._reload_asked.clear()
                self._stamp = stamp
                try:
                    # In a thread, so that a slow card or a large world costs no period.
                    orders = await asyncio.to_thread(self._read, self._folder)
                    if is_asked or has_failed or orders != self._orders:
                        self._follow(orders)
                    has_failed = False
                except (InputError, TransportError) as error:
                    self._log.error("reload_failed", error=str(error))
                    has_failed = True
            last = stamp

    def _follow(self, orders: Orders) -> None:
        node = self._node
        if node is None or self._stopping.is_set():
            return
        if orders.bundle.spec.name != self.name:
            raise InputError(f"{self._folder}: this is now the folder of {orders.bundle.spec.name!r}")
        if orders.bundle.plain_text and not self._orders.bundle.plain_text:
            raise InputError(f"{self._folder}: a change to plain text takes a restart")
        if self._orders.directory and not (orders.directory or orders.bundle.spec.surroundings):
            raise InputError(f"{self._folder}: {DIRECTORY_FILE} is gone")
        if in_place := orders.footing == node.orders.footing:
            node.follow(orders)
        else:
            node.stop()
        self._orders = orders
        if self._world and orders.rehearsal:
            self._world.follow(orders.rehearsal)
        self._log.info("reloaded", restart=not in_place)

    def _warn_of_weaknesses(self) -> None:
        key_file = self._folder / KEY_FILE
        if self._orders.bundle.plain_text:
            self._log.warning(
                "plain_text", risk="anyone who can reach the port can watch and steer this agent"
            )
        elif key_file.exists() and key_file.stat().st_mode & 0o077:
            self._log.warning("key_exposed", file=str(key_file), advice="other users can read it: chmod 600")


def _name_of(device: object) -> str | None:
    if device is None or isinstance(device, str):
        return device
    return f"{type(device).__module__}:{type(device).__qualname__}"
