"""A simulated host's side of jobs: a disk that outlasts crashes, and a device that performs."""

import heapq
from collections.abc import Callable, Iterator
from itertools import count
from math import inf
from random import Random

from dydcsp_agents._agent.jobs import orders
from dydcsp_agents._agent.jobs.record import Record
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._world.labour import ERROR, RESULT, Labour


class Workshop:
    """Carries out a node's orders. A write takes `latency`, give or take a half."""

    def __init__(
        self, labour: Labour, random: Random, latency: float, reply: Callable[[int, Line], None]
    ) -> None:
        self.labour = labour
        self.disk: dict[str, Record] = {}
        self.disk_error: str | None = None
        self._random, self._latency, self._reply = random, latency, reply
        self._due: list[tuple[float, int, object]] = []
        self._numbers = count()

    @property
    def deadline(self) -> float:
        return self._due[0][0] if self._due else inf

    def notify(self, t: float, notice: object) -> None:
        heapq.heappush(self._due, (t, next(self._numbers), notice))

    def carry_out(self, t: float, order: object) -> None:
        match order:
            case orders.Write():
                self.notify(t + self._latency * (0.5 + self._random.random()), order)
            case orders.Reply(number, body):
                self._reply(number, body)
            case orders.Perform(job):
                seconds, _, fails = self.labour.effort(job.name)
                self.notify(t + seconds, orders.Performed(None, ERROR) if fails else orders.Performed(RESULT))
            case orders.Abort() if any(isinstance(each[2], orders.Performed) for each in self._due):
                self._due = sorted(each for each in self._due if not isinstance(each[2], orders.Performed))
                self.notify(t, orders.Performed())
            case orders.Appraise(number, job):
                self.notify(t, orders.Appraised(number, self.labour.effort(job.name).cost))

    def take_notices(self, t: float, device_fault: str | None) -> Iterator[object]:
        while self.deadline <= t:
            notice = heapq.heappop(self._due)[2]
            if isinstance(notice, orders.Write):
                if not self.disk_error:
                    self._write(notice)
                yield orders.Written(self.disk_error)
            elif isinstance(notice, orders.Performed) and device_fault == "hang":
                self.notify(t + 50 * self._latency, notice)
            elif isinstance(notice, orders.Performed) and device_fault == "raise":
                yield orders.Performed(None, "OSError: the device is broken")
            else:
                yield notice

    def crash(self) -> None:
        """A write that was under way may or may not have reached the disk."""
        for _, _, notice in self._due:
            if isinstance(notice, orders.Write) and not self.disk_error and self._random.random() < 0.5:
                self._write(notice)
        self._due.clear()

    def _write(self, order: orders.Write) -> None:
        for name in (*order.forgotten, *(record.name for record in order.records)):
            self.disk.pop(name, None)
        self.disk.update((record.name, record) for record in order.records)
