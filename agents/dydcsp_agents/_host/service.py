"""The process of a deployed agent. It follows its folder, and runs until it is told to stop."""

import asyncio
import os
import signal
import sys
from contextlib import ExitStack
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.bundle.bundle import AGENT_FILE, KEY_FILE, WORLD_FILE
from dydcsp_agents._formats.bundle.directory import DIRECTORY_FILE
from dydcsp_agents._host.deployed_agent import DeployedAgent, Orders
from dydcsp_agents._host.memory import give_back_large_buffers
from dydcsp_agents._host.metrics import serve_metrics
from dydcsp_agents._host.notify import notify
from dydcsp_agents._log import EventLog, structlog
from dydcsp_transport.addresses import split_address
from dydcsp_transport.errors import TransportError
from dydcsp_transport.zeromq.dialler import check_contact

WATCH_SECONDS = 1.0


class Service:
    """New contacts are taken up in place. Any other change to the folder begins a new life."""

    def __init__(
        self, folder: Path, *, device: str | None, bind: str | None, state: Path | None, log_level: str
    ) -> None:
        self._state = state and state.absolute()
        self._folder, self._device, self._bind = folder.absolute(), device, bind
        self._watched = [
            str(self._folder / name) for name in (AGENT_FILE, WORLD_FILE, KEY_FILE, DIRECTORY_FILE)
        ]
        self._stamp = self._stamp_of_files()
        self._orders = self._read(folder)
        self._events = EventLog(log_level, sensors=self._orders.bundle.spec.surroundings is not None)
        self._log = structlog.get_logger(agent=self._orders.bundle.spec.name)
        self._stopping = False

    async def run(self, metrics: tuple[str, int] | None = None) -> None:
        give_back_large_buffers()
        loop = asyncio.get_running_loop()
        self._life = DeployedAgent(self._orders, self._events, self._state)
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self._stop)
        # On a terminal, a hang-up means that the user has gone.
        loop.add_signal_handler(signal.SIGHUP, self._stop if sys.stderr.isatty() else self._reload)
        with ExitStack() as stack:
            if metrics:
                stack.enter_context(serve_metrics(metrics, lambda: self._life.status()))
            stack.callback(loop.create_task(self._watch()).cancel)
            while not self._stopping:
                self._warn_of_weaknesses()
                try:
                    await self._life.live()
                except TransportError as error:
                    raise RunError(str(error)) from None
                self._life = DeployedAgent(self._orders, self._events, self._state)
        self._log.info("agent_stopped")

    def _read(self, folder: Path) -> Orders:
        orders = Orders.read(folder, device=self._device, bind=self._bind)
        try:
            split_address(orders.bundle.bind)
            for name, contact in orders.contacts.items():
                check_contact(name, contact, orders.keys)
        except TransportError as error:
            raise InputError(f"{folder / AGENT_FILE}: {error}") from None
        return orders

    def _stop(self) -> None:
        self._stopping = True
        notify("STOPPING=1")
        self._life.end()

    async def _watch(self) -> None:
        """Reloads only files that have stood still for a moment, since a copy changes them one by one."""
        last = self._stamp
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            notify("WATCHDOG=1")
            stamp = self._stamp_of_files()
            if stamp == last != self._stamp:
                self._reload()
            last = stamp

    def _reload(self) -> None:
        self._stamp = self._stamp_of_files()
        try:
            orders = self._read(self._folder)
            if orders.bundle.spec.name != self._orders.bundle.spec.name:
                raise InputError(f"{self._folder}: this is now the folder of {orders.bundle.spec.name!r}")
            if orders.bundle.plain_text and not self._orders.bundle.plain_text:
                raise InputError(f"{self._folder}: a change to plain text takes a restart")
            in_place = orders.differ_only_in_contacts(self._life.orders)
            if in_place:
                self._life.follow(orders)
        except (InputError, TransportError) as error:
            self._log.error("reload_failed", error=str(error))
            return
        self._orders = orders
        self._log.info("reloaded", restart=not in_place)
        if not in_place:
            self._life.end()

    def _stamp_of_files(self) -> list[tuple[int, int, int] | None]:
        return list(map(_stamp, self._watched))

    def _warn_of_weaknesses(self) -> None:
        key_file = self._folder / KEY_FILE
        if self._orders.bundle.plain_text:
            self._log.warning(
                "plain_text", risk="anyone who can reach the port can watch and steer this agent"
            )
        elif key_file.exists() and key_file.stat().st_mode & 0o077:
            self._log.warning("key_exposed", file=str(key_file), advice="other users can read it: chmod 600")


def _stamp(path: str) -> tuple[int, int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns
