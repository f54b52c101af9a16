"""Faults that a soak asks for in real processes. An ordinary run has none of this in its path."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from random import Random
from typing import Any

from dydcsp_agents._agent.jobs.assignment import Assignment
from dydcsp_agents._host.device import DeviceFactory
from dydcsp_agents._host.device_calls import result_of
from dydcsp_agents._world.labour import FAILURE, RESULT, Labour
from dydcsp_agents._world.world import SimulatedDevice
from dydcsp_transport.links.network import Faults, Network, garbage_like, worst
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.wire.frames import Frame
from dydcsp_transport.zeromq.sockets import Sockets, Turn

Plan = dict[str, dict[str, float] | None]
"""For each neighbour with a faulty link, the `Faults` of what is sent to it; None where nothing passes."""


class LinkFaults:
    """In the launcher: takes the calls that the simulated `Network` takes, and tells the agents."""

    def __init__(self, neighbours: Mapping[str, Sequence[str]], tell: Callable[..., None]) -> None:
        self._neighbours, self._tell = neighbours, tell
        self._everywhere: Faults | None = None
        self._faults: dict[str, Faults | None] = {}
        self._blocked: Counter[tuple[str, str]] = Counter()

    def set_faults(self, faults: Faults | None, names: Iterable[str] | None = None) -> None:
        if names is None:
            self._everywhere = faults
        self._faults.update(dict.fromkeys(names or (), faults))
        self._announce()

    def partition(self, side: Iterable[str], other: Iterable[str], *, one_way: bool = False) -> None:
        self._blocked += self._links(side, other, one_way)
        self._announce()

    def mend(self, side: Iterable[str], other: Iterable[str], *, one_way: bool = False) -> None:
        self._blocked -= self._links(side, other, one_way)
        self._announce()

    def heal(self) -> None:
        self._everywhere, self._faults, self._blocked = None, {}, Counter()
        self._announce()

    def cut(self, name: str, peer: str | None = None) -> None:
        """Break the TCP connections between two agents, or all of one agent's."""
        for other in self._neighbours[name] if peer is None else [peer]:
            self._tell(name, "cut", other)
            self._tell(other, "cut", name)

    def plan(self, name: str) -> Plan:
        plan: Plan = {}
        for peer in self._neighbours[name]:
            if (name, peer) in self._blocked:
                plan[peer] = None
            elif faults := worst(self._faults.get(name), self._faults.get(peer)) or self._everywhere:
                plan[peer] = asdict(faults)
        return plan

    def _links(self, side: Iterable[str], other: Iterable[str], one_way: bool) -> Counter[tuple[str, str]]:
        far = set(other)
        links = [(name, peer) for name in side for peer in self._neighbours[name] if peer in far]
        return Counter(links if one_way else links + [(peer, name) for name, peer in links])

    def _announce(self) -> None:
        for name in self._neighbours:
            self._tell(name, "link_faults", self.plan(name))


class FaultyWire:
    """In an agent: passes what it sends through a simulated network on the way to the real sockets."""

    def __init__(self, sockets: Sockets, codec: Codec, random: Random) -> None:
        self._sockets, self._codec, self._random = sockets, codec, random
        self._network = Network(random, latency=0)
        self._garbage: dict[str, float] = {}
        self.wake, self.statistics = sockets.wake, sockets.statistics

    def follow(self, plan: Plan) -> None:
        self._network.heal()
        self._garbage = {peer: faults["garbage"] for peer, faults in plan.items() if faults}
        for peer, faults in plan.items():
            if faults is None:
                self._network.partition([self._sockets.name], [peer], one_way=True)
            else:
                self._network.set_faults(Faults(**faults | {"garbage": 0.0}), [peer])

    def send(self, frames: Iterable[Frame]) -> None:
        now = time.monotonic()
        self._network.send(now, frames)
        due = self._network.receive(now)
        self._sockets.send(due)
        # Garbage goes round the simulated network, so that it is the peer's own socket that has to refuse it.
        for frame in due:
            if self._random.random() < self._garbage.get(frame.receiver, 0.0):
                self._sockets.send_garbage(frame.receiver, garbage_like(frame, self._codec, self._random))

    async def drive(self, turn: Turn) -> None:
        def minding_delayed_frames(frames: list[Frame]) -> float | None:
            wait = turn(frames)
            return None if wait is None else min(wait, self._network.deadline - time.monotonic())

        await self._sockets.drive(minding_delayed_frames)


class FaultyDevice:
    """In an agent: a device that raises, or blocks its thread, for as long as `fault` says."""

    def __init__(self) -> None:
        self.fault: str | None = None
        self._device: Any = None
        # Each stays None unless the device within has it.
        self.execute: Any = None
        self.perform: Any = None
        self.cost: Any = None

    def around_world(
        self, device: SimulatedDevice, clock: Callable[[], float], labour: Labour
    ) -> "FaultyDevice":
        async def perform(job: Assignment) -> object:
            seconds, _, fails = labour.effort(job.name)
            await asyncio.sleep(seconds)
            if fails:
                raise RuntimeError(FAILURE)
            return RESULT

        self.execute = partial(self._call, lambda operation: device.sense(clock(), operation))
        self.perform = partial(self._call, perform)
        self.cost = (lambda job: labour.effort(job.name).cost) if labour.weighs else None
        return self

    async def around(self, factory: DeviceFactory, agent: str) -> "FaultyDevice":
        self._device = await result_of(factory(agent))
        for name in ("execute", "perform", "cost"):
            if callable(method := getattr(self._device, name, None)):
                setattr(self, name, partial(self._call, method))
        return self

    async def _call(self, method: Callable[[Any], Any], argument: object) -> Any:
        if self.fault == "raise":
            raise OSError("the device is broken")
        if self.fault == "hang":
            while self.fault == "hang":
                time.sleep(0.01)  # noqa: ASYNC251
            raise TimeoutError("the device hung")
        return await result_of(method(argument))

    async def aclose(self) -> None:
        if close := getattr(self._device, "aclose", None) or getattr(self._device, "close", None):
            await result_of(close())
