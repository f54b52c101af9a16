"""An agent's process under the launcher, which gives it its orders and takes its lines.

The launcher sends `setup`; the agent makes its device, binds, and answers `listening` or `failed`. Given its
`peers`, it opens its links and answers `linked`. `start` sets time 0. It ends at the run's end, on `stop`,
or when the channel closes, which is how it learns that the launcher has died.
"""

import asyncio
import json
import math
import signal
import socket
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._agent.settings import generator
from dydcsp_agents._formats.bundle.spec import spec_from_json
from dydcsp_agents._host.device import load_factory
from dydcsp_agents._host.device_thread import ThreadRunner
from dydcsp_agents._host.driver import Driver, job_verbs, redial_after, unless_stopped
from dydcsp_agents._host.readings_log import RecordingRunner
from dydcsp_agents._host.responder import Responder
from dydcsp_agents._host.runner import Runner, SimulatedRunner
from dydcsp_agents._lab.launcher.channel import Channel
from dydcsp_agents._lab.launcher.faults import FaultyDevice, FaultyWire
from dydcsp_agents._log import forward_logging
from dydcsp_agents._world.labour import Labour
from dydcsp_agents._world.world import device_of_part
from dydcsp_transport.addresses import Contact
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.wire.codec import Codec
from dydcsp_transport.zeromq.sockets import Sockets

BACKLOG_BYTES = 1 << 20
"""While this much waits for a launcher that does not read, further lines are dropped."""
LAST_WORDS_SECONDS = 1.0


class Member:
    def __init__(self, connection: socket.socket, codec: Codec) -> None:
        self._channel, self._codec = Channel(connection), codec
        self._loop = asyncio.get_running_loop()
        self._setup: asyncio.Future[dict[str, Any]] = self._loop.create_future()
        self._stopping: asyncio.Future[None] = self._loop.create_future()
        self._driver: Driver | None = None
        self._responder: Responder | None = None
        self._operators: list[str] = []
        self._faulty_device = FaultyDevice()
        self._faulty_wire: FaultyWire | None = None
        self._epoch = math.inf
        self._unlinked: set[str] = set()
        self._dropped = 0
        self._operation: Line | None = None

    async def live(self) -> int:
        """Returns the exit code."""
        self._loop.add_reader(self._channel.connection, self._on_readable)
        for number in (signal.SIGINT, signal.SIGTERM):
            self._loop.add_signal_handler(number, self._stop)
        forward_logging(lambda entry: self._offer("log", entry))
        try:
            if await unless_stopped(self._setup, self._stopping):
                await self._serve(self._setup.result())
        except (InputError, TransportError) as error:
            self._send("failed", isinstance(error, InputError), str(error))
            return 1
        finally:
            await self._send_last_words()
        return 0

    async def _serve(self, setup: dict[str, Any]) -> None:
        spec = spec_from_json(setup["spec"])
        _name_process(spec.name)
        seed, life = setup["seed"], setup["life"]
        runner = self._runner(setup, spec.name, spec.period)
        if setup["readings"]:
            runner = RecordingRunner(runner, Path(setup["readings"]), lambda: spec, self._clock)
        try:
            if not await unless_stopped(asyncio.ensure_future(runner.open()), self._stopping):
                return
            keys = KeyPair(*setup["keys"])
            with Sockets(spec.name, self._codec, keys=keys, redial_after=redial_after(spec)) as self._sockets:
                if setup["faults"]:
                    self._faulty_wire = FaultyWire(
                        self._sockets, self._codec, generator(seed, spec.name, life)
                    )
                random = generator(seed, "agent", spec.name, life)
                wire = self._faulty_wire or self._sockets
                self._driver = Driver(
                    spec,
                    wire,
                    runner,
                    sink=self._report,
                    clock=self._clock,
                    random=random,
                    state=setup["state"] and Path(setup["state"]),
                )
                self._driver.set_directory({name: tuple(own) for name, own in setup["agents"].items()})
                if setup["operator"]:
                    self._admit_operator(setup, self._driver)
                self._peers: asyncio.Future[None] = self._loop.create_future()
                self._unlinked = set(spec.neighbours)
                self._send("listening", self._sockets.address)
                if await unless_stopped(self._peers, self._stopping):
                    await self._driver.run()
        finally:
            if (error := await runner.close()) and self._driver:
                self._driver.reporter.event("device_failed", error=error)

    def _admit_operator(self, setup: dict[str, Any], driver: Driver) -> None:
        self._operators = [setup["operator"]]
        self._responder = Responder(
            driver.node.spec.name,
            age=self._clock,
            facts=lambda: {"device": setup["device"], "world_time": None},
            state=driver.node.state,
            may_change=lambda _key: True,
            verbs=job_verbs(driver.ask),
        )
        self._sockets.answer = self._responder.answer

    def _runner(self, setup: dict[str, Any], name: str, period: float) -> Runner:
        faulty = self._faulty_device
        if reference := setup["device"]:
            sys.path += [folder for folder in setup["path"] if folder not in sys.path]
            if not setup["faults"]:
                return ThreadRunner(reference, name, period)
            return ThreadRunner(lambda _: faulty.around(load_factory(reference), name), name, period)
        device = device_of_part(setup["world"], generator(setup["seed"], "world", name, setup["life"]))
        labour = Labour(setup["labour"])
        if not setup["faults"]:
            return SimulatedRunner(device, self._clock, labour)
        return ThreadRunner(lambda _: faulty.around_world(device, self._clock, labour), name, period)

    def _clock(self) -> float:
        # The monotonic clock is one for all processes of a machine.
        return max(0.0, time.monotonic() - self._epoch)

    def _stop(self) -> None:
        if not self._stopping.done():
            self._stopping.set_result(None)
            if self._driver:
                self._driver.stop()

    def _on_readable(self) -> None:
        for order in self._channel.receive():
            if not self._stopping.done():
                self._obey(order)
        if self._channel.ended:
            self._loop.remove_reader(self._channel.connection)
            self._stop()

    def _obey(self, order: list[Any]) -> None:
        match order:
            case ["setup", setup]:
                self._setup.set_result(setup)
            case ["stop"]:
                self._stop()
            case ["peers", contacts]:
                peers = {name: Contact(*contact) for name, contact in contacts.items()}
                self._sockets.set_peers(peers, self._operators)
                if self._driver:
                    self._driver.node.endpoint.set_directory(contacts)
                if not self._peers.done():
                    self._peers.set_result(None)
            case ["start", epoch, end] if self._driver:
                self._epoch = epoch
                self._driver.stop(at=end)
                self._driver.start()
            case ["ask", number, request] if self._driver:
                self._driver.ask(json.loads(request)).add_done_callback(partial(self._reply, number))
            case ["jump_clock", seconds] if self._driver:
                self._driver.jump_clock(seconds)
            case ["cut", peer]:
                self._sockets.cut(peer)
            case ["link_faults", plan] if self._faulty_wire:
                self._faulty_wire.follow(plan)
            case ["device_fault", fault]:
                self._faulty_device.fault = fault

    def _reply(self, number: int, reply: "asyncio.Future[Line]") -> None:
        self._send("reply", number, json.dumps(reply.result()))

    def _report(self, stream: Stream, line: Line) -> None:
        if self._responder:
            self._responder.add(stream, line)
            # The operator asks for the lines itself, and the launcher only logs.
            if stream != "events" or "job" in line:
                return
        if self._dropped and len(self._channel.backlog) < BACKLOG_BYTES // 2:
            now = {"t": line["t"], "agent": line["agent"]}
            self._send("line", "events", {**now, "event": "telemetry_dropped", "lines": self._dropped})
            self._dropped = 0
            if self._operation:
                self._send("line", "operations", self._operation | now)
        if stream == "operations":
            self._operation = line
        self._offer("line", stream, line)
        if self._unlinked and line.get("event") == "neighbour_joined":
            self._unlinked.discard(line["neighbour"])
            if not self._unlinked:
                self._send("linked")

    def _offer(self, *message: object) -> None:
        if len(self._channel.backlog) < BACKLOG_BYTES:
            self._send(*message)
        else:
            self._dropped += 1

    def _send(self, *message: object) -> None:
        was_clear = not self._channel.backlog
        self._channel.send(*message)
        if was_clear and self._channel.backlog:
            self._loop.add_writer(self._channel.connection, self._on_writable)

    def _on_writable(self) -> None:
        self._channel.flush()
        if not self._channel.backlog:
            self._loop.remove_writer(self._channel.connection)

    async def _send_last_words(self) -> None:
        deadline = time.monotonic() + LAST_WORDS_SECONDS
        while self._channel.backlog and time.monotonic() < deadline:  # noqa: ASYNC110
            await asyncio.sleep(0.01)


def _name_process(name: str) -> None:
    """Where the system allows it, let `top` and `ps` tell the agents apart."""
    try:
        with open("/proc/self/comm", "wb") as file:
            file.write(f"dydcsp:{name}".encode()[:15])
    except OSError:
        pass
