"""One life of a deployed agent: a node and its port, from when it listens until it has said goodbye."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._agent.settings import generator
from dydcsp_agents._agent.sources import MESSAGES
from dydcsp_agents._formats.bundle.spec import shared_digests
from dydcsp_agents._host.driver import Driver, job_verbs, redial_after
from dydcsp_agents._host.orders import Orders
from dydcsp_agents._host.responder import Responder, Verb
from dydcsp_agents._host.runner import Runner
from dydcsp_transport.wire.codec import WIRE_VERSION, Codec
from dydcsp_transport.zeromq.sockets import Sockets

COPY_SECONDS = 150.0
"""For so long a second holder of a key stays in the status. While it runs, it is reported sooner again."""


class ListeningNode:
    """Listens from the moment it is made. Its lines are timed from then, by a clock that is never set.

    `device` names the runner's device for people, and is None for the simulated world.
    """

    def __init__(
        self, orders: Orders, runner: Runner, log: Sink, *, device: str | None, state: Path | None
    ) -> None:
        self.orders = orders
        self.is_running = False
        self._log, self._device = log, device
        self._copies_seen: dict[str, float] = {}
        """When each key was last found to have a second holder."""
        self._born = time.monotonic()
        bundle, spec = orders.bundle, orders.bundle.spec
        self._responder = Responder(
            spec.name,
            age=self._age,
            facts=self._facts,
            state=lambda: self._driver.node.state(),
            may_change=lambda key: self.orders.bundle.plain_text or key in self.orders.bundle.controllers,
            verbs={
                "shared": Verb(
                    lambda _: {"shared": shared_digests(self.orders.bundle.spec)}, changes_things=False
                ),
                **job_verbs(lambda request: self._driver.ask(request)),
            },
        )
        self._sockets = Sockets(
            spec.name,
            Codec(MESSAGES),
            bind=bundle.bind,
            keys=orders.keys,
            plain_text=bundle.plain_text,
            answer=self._responder.answer,
            redial_after=redial_after(spec),
        )
        random = generator(bundle.seed, "agent", spec.name, self._responder.life)
        self._driver: Driver = Driver(
            spec, self._sockets, runner, sink=self._report, clock=self._age, random=random, state=state
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sockets.close()

    async def run(self, on_start: Callable[[], None]) -> None:
        """Until `leave` or `stop`."""
        self._admit(self.orders)
        self._follow_links(self.orders)
        self.event(
            "agent_started",
            address=self._sockets.address,
            device=self._device or "simulated",
            pid=os.getpid(),
        )
        self.is_running = True
        try:
            on_start()
            self._driver.start()
            await self._driver.run()
        finally:
            self.is_running = False
            self._driver.say_goodbye()

    def leave(self) -> None:
        """End `run` once the neighbours have taken over."""
        self._driver.leave()

    def stop(self) -> None:
        self._driver.stop()

    async def device_released(self) -> None:
        await self._driver.device_released()

    def follow(self, orders: Orders) -> None:
        """Take up orders of the same `footing`. On a `TransportError` nothing has changed."""
        if self.is_running:
            self._admit(orders)
        before, self.orders = self.orders, orders
        if orders.part != before.part or orders.rehearsal != before.rehearsal:
            self.event("part_changed")
        if orders.part != before.part:
            self._driver.take_up(orders.bundle.spec)
        self._follow_links(before)

    def status(self) -> Line:
        return self._responder.status()

    def event(self, event: str, **fields: object) -> None:
        self._driver.reporter.t = self._age()
        self._driver.reporter.event(event, **fields)

    def _admit(self, orders: Orders) -> None:
        self._sockets.set_peers(orders.contacts, [*orders.bundle.operators, *orders.bundle.controllers])

    def _follow_links(self, before: Orders) -> None:
        contacts, neighbours = self.orders.contacts, self.orders.bundle.spec.neighbours
        endpoint = self._driver.node.endpoint
        endpoint.set_directory(contacts)
        self._driver.set_directory({name: each.operations for name, each in self.orders.directory.items()})
        for name in (*neighbours, *before.contacts):
            # All that an agent said under a withdrawn key is forgotten with its session.
            if name not in contacts or before.contacts.get(name, contacts[name]).key != contacts[name].key:
                endpoint.remove_peer(name)
        for name in self.orders.bundle.neighbours:
            endpoint.add_peer(name)
        self._sockets.wake()

    def _facts(self) -> Line:
        rehearsal = self.orders.rehearsal
        return {
            "problem": "",  # An operator's first release asks for this key.
            "wire": WIRE_VERSION,
            "part": self.orders.part,
            "files": self.orders.digests,
            "relays": self._driver.node.endpoint.relays(),
            "second_key_holders": [
                name for name, at in self._copies_seen.items() if self._age() - at < COPY_SECONDS
            ],
            "device": self._device,
            "world_time": rehearsal and time.time() - rehearsal.epoch,
            "neighbours": len(self.orders.bundle.spec.neighbours),
        }

    def _report(self, stream: Stream, line: Line) -> None:
        if stream == "events" and line["event"] == "second_key_holder":
            self._copies_seen[line["neighbour"]] = line["t"]
        self._responder.add(stream, line)
        self._log(stream, line)

    def _age(self) -> float:
        return time.monotonic() - self._born
