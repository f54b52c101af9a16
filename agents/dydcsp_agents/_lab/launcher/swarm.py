"""One process an agent on loopback. The launcher starts, watches and stops them, and decides nothing."""

import json
import selectors
import signal
import socket
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

from dydcsp._errors import InputError
from dydcsp_agents._agent.lines import Line, Sink, Stream
from dydcsp_agents._agent.reporter import Reporter
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._errors import RunError
from dydcsp_agents._formats.bundle.spec import spec_to_json
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario
from dydcsp_agents._formats.scenario.specs import specs_of
from dydcsp_agents._host.device import split_reference
from dydcsp_agents._lab.courier import Courier
from dydcsp_agents._lab.launcher.capacity import make_room
from dydcsp_agents._lab.launcher.channel import Channel
from dydcsp_agents._lab.launcher.child import Child, Stage, describe_exit
from dydcsp_agents._lab.launcher.faults import LinkFaults
from dydcsp_agents._lab.launcher.spawn import spawn
from dydcsp_agents._log import log_entry
from dydcsp_agents._operator.provision.names import folders_of
from dydcsp_agents._world.labour import Labour
from dydcsp_agents._world.world import World
from dydcsp_transport.keys import KeyPair

POLL_SECONDS = 0.02
START_SECONDS = 120.0
LINK_SECONDS = 10.0
SECONDS_A_LINK = 0.05
"""Time 0 waits this long for the links, whose handshakes share the cores. Any later ones join as it runs."""
STOP_SECONDS = 1.4
KILL_SECONDS = 5.0
"""A process that is stuck in a hardware driver can outlast even SIGKILL."""

Route = Callable[[str, str, str], str]
"""Takes a sender, a receiver and the receiver's address, and returns the address that the sender dials."""


class Launcher:
    """Enter it, `prepare`, `start`, `run_until`, and leave it. From `start` on, it is used like `Simulator`.

    `sink` gets nothing before `start`. An agent that ends by itself is restarted; one ended by `kill` is not.
    `network` and `break_device` work only with `faults`. `route` is asked anew whenever an agent has bound.
    `operator` is a public key that the agents answer to; `sink` then gets only the events that are for a log.
    The agents keep their jobs under `state`, or else in a folder that lasts as long as the swarm.
    """

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        sink: Sink,
        *,
        device: str | None = None,
        faults: bool = False,
        route: Route = lambda _sender, _receiver, address: address,
        operator: str | None = None,
        state: Path | None = None,
        readings: Path | None = None,
    ) -> None:
        if device is not None:
            split_reference(device)
        self.specs = specs_of(scenario, mapping=settings.mapping, suspect_after=settings.suspect_after)
        make_room(len(self.specs))
        names = tuple(self.specs)  # any two agents but sensors may open a link
        peers = {name: spec.neighbours if spec.surroundings else names for name, spec in self.specs.items()}
        self.network = LinkFaults(peers, self._tell)
        self._common: dict[str, Any] = {
            "seed": settings.seed,
            "device": device,
            "faults": faults,
            "path": sys.path,
            "readings": readings and str(readings.absolute()),
        }
        self._common["operator"] = operator
        self._takes_jobs = isinstance(scenario, AllocationScenario)
        self._state, self._cleanup = state, ExitStack()
        self._world = None if device else World(scenario, loop=settings.loop)
        self._sink, self._route = sink, route
        self._children = {name: Child(spec, KeyPair.generate()) for name, spec in self.specs.items()}
        self._jobs = scenario.jobs if isinstance(scenario, AllocationScenario) and not device else ()
        self._courier = Courier(scenario, settings, sink, self._hand)
        self._common["agents"] = dict(self._courier.ring.agents)
        self._selector = selectors.DefaultSelector()
        self._epoch: float | None = None
        self._end = inf
        self._early: list[tuple[Stream, Line]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup, self._selector:
            self.finish()

    @property
    def children(self) -> Mapping[str, Child]:
        return self._children

    @property
    def now(self) -> float:
        return 0.0 if self._epoch is None else time.monotonic() - self._epoch

    def prepare(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Start the processes, and wait until each has its device and its links."""
        children = list(self._children.values())
        if self._takes_jobs:
            self._make_state_folders()
        self._spawn(children)
        if late := self._wait(lambda child: child.stage < Stage.LISTENING, START_SECONDS, cancelled):
            if cancelled():
                return
            raise RunError(f"agent {late[0].spec.name!r} did not start within {START_SECONDS:g} s")
        for child in children:
            self._introduce(child)
        patience = LINK_SECONDS + SECONDS_A_LINK * sum(len(child.spec.neighbours) for child in children)
        self._wait(lambda c: c.stage < Stage.LINKED and bool(c.spec.neighbours), patience, cancelled)

    def start(self, duration: float = inf) -> None:
        """This is time 0. The agents stop by themselves after `duration`."""
        self._epoch, self._end = time.monotonic(), duration
        for child in self._children.values():
            self._begin(child, 0.0)
        for stream, line in self._early:
            self._sink(stream, line)
        self._early.clear()

    def run_until(self, t: float) -> None:
        self._poll()
        while (left := t - self.now) > 0:
            # Sleeping, rather than waking for each line, leaves the cores to the agents.
            time.sleep(min(left, POLL_SECONDS))
            self._poll()

    def finish(self) -> None:
        """Stop every agent within `STOP_SECONDS`, taking its last lines."""
        self._end = -inf
        try:
            for child in self._children.values():
                child.tell("stop")
                child.send_signal(signal.SIGCONT)
            self._wait(lambda child: child.process is not None, STOP_SECONDS)
        finally:
            self._kill([child for child in self._children.values() if child.process or child.channel])

    def pid(self, name: str) -> int | None:
        """None while the agent is dead."""
        process = self._children[name].process
        return process.pid if process else None

    def address(self, name: str) -> str | None:
        return self._children[name].address

    def kill(self, name: str) -> None:
        child = self._children[name]
        self._kill([child] if child.process else [])
        child.restart_at = inf

    def restart(self, name: str) -> None:
        """Start the agent with no memory, killing it first if it lives. It reports `agent_started`."""
        self.kill(name)
        self._spawn([self._children[name]])

    def freeze(self, name: str) -> None:
        self._children[name].send_signal(signal.SIGSTOP)

    def thaw(self, name: str) -> None:
        self._children[name].send_signal(signal.SIGCONT)

    def jump_clock(self, name: str, seconds: float) -> None:
        self._tell(name, "jump_clock", seconds)

    def break_device(self, name: str, fault: Literal["raise", "hang"] | None) -> None:
        self._children[name].device_fault = fault
        self._tell(name, "device_fault", fault)

    def _tell(self, name: str, *order: object) -> None:
        if self._children[name].stage >= Stage.LISTENING:
            self._children[name].tell(*order)

    def _hand(self, name: str, number: int, request: Line) -> bool:
        if is_running := self._children[name].stage == Stage.RUNNING:
            self._tell(name, "ask", number, json.dumps(request))
        return is_running

    def _make_state_folders(self) -> None:
        root = self._state or Path(self._cleanup.enter_context(TemporaryDirectory(prefix="dydcsp-")))
        for name, folder in folders_of(self._children, {}, ()).items():
            self._children[name].state = root / folder
            try:
                (root / folder).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{root / folder}: cannot keep jobs there: {error.strerror}") from None

    def _spawn(self, children: Sequence[Child]) -> None:
        with ExitStack() as far_ends:
            ends = []
            for child in children:
                near, far = socket.socketpair()
                ends.append(far_ends.enter_context(far))
                child.channel = Channel(near)
                self._selector.register(near, selectors.EVENT_READ, child)
                child.stage, child.lives, child.failure = Stage.STARTING, child.lives + 1, None
                child.born_at, child.restart_at = time.monotonic(), inf
                own = {
                    "spec": spec_to_json(child.spec),
                    "world": self._world and self._world.part(child.spec.name),
                    "labour": Labour.of(self._jobs, child.spec.name).efforts,
                    "keys": (child.keys.public, child.keys.secret),
                    "life": child.lives,
                    "state": child.state and str(child.state.absolute()),
                }
                child.tell("setup", self._common | own)
            for child, process in zip(children, spawn(ends), strict=True):
                child.process = process

    def _peers(self, child: Child) -> Sequence[str]:
        """A job may bring any two agents together."""
        if self._takes_jobs:
            return [name for name in self._children if name != child.spec.name]
        return child.spec.neighbours

    def _introduce(self, child: Child) -> None:
        name = child.spec.name
        contacts = {
            peer: (self._route(name, peer, other.address), other.keys.public)
            for peer in self._peers(child)
            if (other := self._children[peer]).address
        }
        self._tell(name, "peers", contacts)

    def _begin(self, child: Child, t: float) -> None:
        name = child.spec.name
        child.stage = Stage.RUNNING
        self._reporter(name, t).event("agent_started", life=child.lives, pid=self.pid(name))
        child.tell("link_faults", self.network.plan(name))
        child.tell("device_fault", child.device_fault)
        child.tell("start", self._epoch, self._end)

    def _wait(
        self, is_late: Callable[[Child], bool], seconds: float, cancelled: Callable[[], bool] = lambda: False
    ) -> list[Child]:
        deadline = time.monotonic() + seconds
        while late := list(filter(is_late, self._children.values())):
            if cancelled() or time.monotonic() > deadline:
                break
            time.sleep(POLL_SECONDS / 4)
            self._poll()
        return late

    def _poll(self) -> None:
        for key, _ in self._selector.select(0):
            self._read(key.data)
        if self._epoch is not None and self.now < self._end:
            self._courier.step(self.now)
        for child in self._children.values():
            if child.channel:
                child.channel.flush()
            elif child.process and (code := child.process.poll()) is not None:
                self._mourn(child, code)
            elif child.restart_at <= time.monotonic() and self.now < self._end:
                self._spawn([child])

    def _read(self, child: Child) -> None:
        channel = child.channel
        assert channel is not None
        for message in channel.receive():
            self._hear(child, message)
        if channel.ended:
            self._hang_up(child)

    def _hear(self, child: Child, message: list[Any]) -> None:
        match message:
            case ["line", stream, line] if self._epoch is None:
                self._early.append((stream, line))
            case ["line", stream, line]:
                self._sink(stream, line)
            case ["log", entry]:
                log_entry({"agent": child.spec.name, **entry})
            case ["listening", address]:
                child.stage, child.address = Stage.LISTENING, address
                if self._epoch is not None and self.now < self._end:
                    for name in (*self._peers(child), child.spec.name):
                        self._introduce(self._children[name])
                    self._begin(child, self.now)
            case ["reply", number, reply]:
                self._courier.take_reply(self.now, number, json.loads(reply))
            case ["linked"]:
                child.stage = max(child.stage, Stage.LINKED)
            case ["failed", is_bad_input, cause]:
                child.failure = cause
                if self._epoch is None and self._end > 0:
                    raise InputError(cause) if is_bad_input else RunError(cause)

    def _hang_up(self, child: Child) -> None:
        if child.channel:
            self._selector.unregister(child.channel.connection)
            child.channel.connection.close()
            child.channel = None

    def _mourn(self, child: Child, code: int) -> None:
        child.process, child.stage = None, Stage.DEAD
        if self.now >= self._end:
            return
        cause = child.failure or describe_exit(code)
        if self._epoch is None:
            raise RunError(f"agent {child.spec.name!r} ended while starting: {cause}")
        delay = child.plan_restart(time.monotonic())
        self._reporter(child.spec.name, self.now).exited(cause=cause, restart_in=delay)

    def _kill(self, children: Sequence[Child]) -> None:
        for child in children:
            child.send_signal(signal.SIGKILL)
        deadline = time.monotonic() + KILL_SECONDS
        for child in children:
            while child.process and child.process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.001)
            child.process = None
        for child in children:
            while child.channel and any(key.data is child for key, _ in self._selector.select(0)):
                self._read(child)
            self._hang_up(child)
            child.stage = Stage.DEAD
            if self.now < self._end:
                self._reporter(child.spec.name, self.now).exited(cause="killed")

    def _reporter(self, name: str, t: float) -> Reporter:
        reporter = Reporter(name, self._sink)
        reporter.t = t
        return reporter
