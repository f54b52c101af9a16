"""The parent's side of a set of workers: start them, link them, hear them, end them."""

import os
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from dydcsp_agents._errors import RunError
from dydcsp_agents._lab.launcher.capacity import make_room
from dydcsp_agents._lab.launcher.channel import Channel
from dydcsp_agents._lab.solving.briefing import Briefing

_PATIENCE = 120.0
"""Seconds to wait for the next worker to answer an order."""
_GOODBYE = 2.0

Report = tuple[str, str, list[Any]]
"""The worker, the kind of report, and its details."""


class WorkerPool:
    def __init__(self, briefings: Sequence[Briefing]) -> None:
        make_room(len(briefings), "use fewer processes")
        self._channels: dict[str, Channel] = {}
        self._selector = selectors.DefaultSelector()
        self._nursery: subprocess.Popen[bytes] | None = None
        try:
            self._start([briefing.name for briefing in briefings])
            self._link(briefings)
        except BaseException:
            self.close()
            raise

    def __len__(self) -> int:
        return len(self._channels)

    def tell_all(self, *order: object) -> None:
        for channel in self._channels.values():
            channel.send(*order)

    def listen(self, timeout: float) -> list[Report]:
        for channel in self._channels.values():
            if channel.backlog:
                channel.flush()
                timeout = min(timeout, 0.002)
        reports = []
        for key, _ in self._selector.select(max(timeout, 0)):
            channel = self._channels[key.data]
            for kind, *details in channel.receive():
                if kind == "failed":
                    raise RunError(f"solving process {key.data} failed: {details[0]}")
                reports.append((key.data, kind, details))
            if channel.ended:
                raise RunError(f"solving process {key.data} ended unexpectedly")
        return reports

    def gather(self, kind: str) -> dict[str, list[Any]]:
        """Wait for one report of this kind from each worker, and pass over all others."""
        answers: dict[str, list[Any]] = {}
        deadline = time.monotonic() + _PATIENCE
        while len(answers) < len(self):
            if time.monotonic() > deadline:
                missing = len(self) - len(answers)
                raise RunError(
                    f"{missing} of {len(self)} solving processes were not {kind} in {_PATIENCE:g} s"
                )
            for worker, said, details in self.listen(1):
                if said == kind:
                    answers[worker] = details
                    deadline = time.monotonic() + _PATIENCE
        return answers

    def close(self) -> None:
        """A worker ends when its channel does, so it also ends if this process is killed."""
        self._selector.close()
        for channel in self._channels.values():
            channel.connection.close()
        if self._nursery:
            try:
                self._nursery.wait(_GOODBYE)
            except subprocess.TimeoutExpired:
                os.killpg(self._nursery.pid, signal.SIGKILL)
                self._nursery.wait()

    def _start(self, workers: Sequence[str]) -> None:
        with ExitStack() as far_ends:
            descriptors = []
            for worker in workers:
                near, far = socket.socketpair()
                descriptors.append(far_ends.enter_context(far).fileno())
                self._channels[worker] = Channel(near)
                self._selector.register(near, selectors.EVENT_READ, worker)
            # In a group of their own, the workers miss the terminal's Ctrl-C and print no tracebacks.
            self._nursery = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.fork_workers", *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=descriptors,
                process_group=0,
            )

    def _link(self, briefings: Sequence[Briefing]) -> None:
        for briefing in briefings:
            self._channels[briefing.name].send("brief", briefing)
        contacts = self.gather("listening")
        for briefing in briefings:
            self._channels[briefing.name].send("admit", {peer: contacts[peer] for peer in briefing.peers})
        # Nobody dials until all know the keys, as ZeroMQ never retries a connection that was refused.
        self.gather("admitting")
        self.tell_all("link")
        self.gather("linked")
