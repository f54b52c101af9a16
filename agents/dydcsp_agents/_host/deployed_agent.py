"""One life of a deployed agent: from opening its device and its port until it lets go of both."""

import asyncio
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._agent.settings import generator
from dydcsp_agents._agent.sources import MESSAGES
from dydcsp_agents._formats.bundle.bundle import KEY_FILE, Bundle, read_bundle, read_key
from dydcsp_agents._formats.bundle.directory import Directory, read_directory
from dydcsp_agents._formats.bundle.spec import part_digest
from dydcsp_agents._host.device_thread import ThreadRunner
from dydcsp_agents._host.driver import Driver, redial_after, unless_stopped
from dydcsp_agents._host.notify import notify
from dydcsp_agents._host.responder import Responder
from dydcsp_agents._host.runner import Runner, SimulatedRunner
from dydcsp_agents._world.stored import Rehearsal, read_rehearsal
from dydcsp_transport.addresses import Contact
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.zeromq.sockets import Sockets


@dataclass(frozen=True)
class Orders:
    """An agent's folder as it was read at one moment, with what the command line overrides."""

    bundle: Bundle
    keys: KeyPair | None
    device: str | Rehearsal
    directory: Directory

    @classmethod
    def read(cls, folder: Path, *, device: str | None, bind: str | None) -> "Orders":
        bundle = read_bundle(folder)
        keys = None if bundle.plain_text else read_key(folder / KEY_FILE, bundle.key)
        # The files are copied one by one. A neighbour that either of them leaves out is revoked.
        revoked = set(bundle.spec.neighbours).difference(bundle.neighbours)
        listed = {} if bundle.spec.surroundings else read_directory(folder)
        return cls(
            replace(bundle, bind=bind or bundle.bind),
            keys,
            device or read_rehearsal(folder, bundle.spec),
            {name: entry for name, entry in listed.items() if name not in revoked},
        )

    @property
    def contacts(self) -> dict[str, Contact]:
        """All the agents that it admits."""
        others = {
            name: each.contact for name, each in self.directory.items() if name != self.bundle.spec.name
        }
        return others | self.bundle.neighbours

    def differ_only_in_contacts(self, other: "Orders") -> bool:
        theirs = other.bundle
        bundle = replace(
            self.bundle,
            neighbours=theirs.neighbours,
            operators=theirs.operators,
            controllers=theirs.controllers,
        )
        return replace(self, bundle=bundle, directory=other.directory) == other


class DeployedAgent:
    """Its lines are timed from its own start, by a clock that is never set."""

    def __init__(self, orders: Orders, log: Sink, state: Path | None) -> None:
        self.orders, self.state = orders, state
        self._log = log
        self._born = time.monotonic()
        self._responder = Responder(
            orders.bundle.spec.name,
            age=self._age,
            facts=self._facts,
            state=self._state,
            may_change=self._may_change,
            verbs={},
        )
        self._identity = self._responder.life
        self._ending: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._running: tuple[Driver, Sockets] | None = None

    async def live(self) -> None:
        """Until `end`. Raises `InputError` or `TransportError` if it cannot begin."""
        bundle, runner = self.orders.bundle, self._runner()
        spec = bundle.spec
        # The port comes first, so that a second copy of a running agent never touches its hardware.
        with Sockets(
            spec.name,
            Codec(MESSAGES, ""),
            bind=bundle.bind,
            keys=self.orders.keys,
            plain_text=bundle.plain_text,
            answer=self._responder.answer,
            redial_after=redial_after(spec),
        ) as sockets:
            random = generator(bundle.seed, "agent", spec.name, self._identity)
            driver = Driver(spec, sockets, runner, sink=self._report, clock=self._age, random=random)
            try:
                if await unless_stopped(asyncio.ensure_future(runner.open()), self._ending):
                    await self._run(driver, sockets)
            finally:
                self._running = None
                if error := await runner.close():
                    driver.reporter.event("device_failed", error=error)

    def end(self) -> None:
        if not self._ending.done():
            self._ending.set_result(None)
        if self._running:
            self._running[0].stop()

    def follow(self, orders: Orders) -> None:
        """Take up new addresses and keys of others. On a `TransportError` nothing has changed."""
        if self._running:
            self._admit(*self._running, orders)
        self.orders = orders

    def status(self) -> Line | None:
        return self._responder.status() if self._running else None

    def _facts(self) -> Line:
        device = self.orders.device
        return {
            "part": part_digest(self.orders.bundle.spec),
            "problem": "",
            "device": device if isinstance(device, str) else None,
            "world_time": None if isinstance(device, str) else time.time() - device.epoch,
            "neighbours": len(self.orders.bundle.spec.neighbours),
        }

    def _state(self) -> Line:
        assert self._running
        return self._running[0].node.state()

    def _may_change(self, key: str) -> bool:
        return self.orders.bundle.plain_text or key in self.orders.bundle.controllers

    def _runner(self) -> Runner:
        bundle, device = self.orders.bundle, self.orders.device
        if isinstance(device, str):
            return ThreadRunner(device, bundle.spec.name, bundle.spec.period)
        random = generator(bundle.seed, "world", bundle.spec.name, self._identity)
        # Hosts that rehearse must sense the same moment, and the time of day is all that they share.
        return SimulatedRunner(device.device(random), lambda: time.time() - device.epoch)

    async def _run(self, driver: Driver, sockets: Sockets) -> None:
        self._admit(driver, sockets, self.orders)
        self._running = driver, sockets
        device = self.orders.device if isinstance(self.orders.device, str) else "simulated"
        driver.reporter.t = self._age()
        driver.reporter.event("agent_started", address=sockets.address, device=device, pid=os.getpid())
        notify("READY=1")
        driver.start()
        await driver.run()
        driver.say_goodbye()

    def _admit(self, driver: Driver, sockets: Sockets, orders: Orders) -> None:
        bundle = orders.bundle
        sockets.set_peers(orders.contacts, [*bundle.operators, *bundle.controllers])
        known, endpoint = self.orders.bundle.neighbours, driver.node.endpoint
        for name in bundle.spec.neighbours:
            contact = bundle.neighbours.get(name)
            # All that a neighbour said under a withdrawn key is forgotten with its session.
            if contact is None or (name in known and known[name].key != contact.key):
                endpoint.remove_peer(name)
            if contact:
                endpoint.add_peer(name)
        sockets.wake()

    def _report(self, stream: Stream, line: Line) -> None:
        self._responder.add(stream, line)
        self._log(stream, line)

    def _age(self) -> float:
        return time.monotonic() - self._born
