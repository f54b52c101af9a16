"""Handing a scenario's jobs to the swarm at their times, as a client would, and as often as it takes."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from math import inf

from dydcsp_agents._agent.jobs.requests import answer_seconds
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.lines import Line, Sink
from dydcsp_agents._agent.settings import Settings
from dydcsp_agents._formats.scenario.jobs import LAP_MARK, ListedJob
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario

_RETRY_PERIODS = 10

Hand = Callable[[str, int, Line], bool]
"""Gives an agent a numbered request. False if the agent is dead."""


@dataclass(eq=False)
class _Parcel:
    request: Line
    cancel_at: float | None = None
    tries: int = 0


class Courier:
    """Writes `job_accepted` once a submission has succeeded, and `job_refused` for each that has not."""

    def __init__(self, scenario: Scenario, settings: Settings, sink: Sink, hand: Hand) -> None:
        self.ring = Ring(scenario.problem.agents if isinstance(scenario, AllocationScenario) else {})
        jobs = scenario.jobs if isinstance(scenario, AllocationScenario) else ()
        self._arrivals = _arrivals(sorted(jobs, key=lambda job: job.at), scenario.duration, settings.loop)
        self._sink, self._hand = sink, hand
        self._pause = _RETRY_PERIODS * scenario.period
        self._patience = answer_seconds(scenario.period, settings.suspect_after) + self._pause
        self._numbers = count()
        self._due: list[tuple[float, int]] = []
        self._parcels: dict[int, _Parcel] = {}
        self.deadline = inf
        self._plan_next()

    def step(self, t: float) -> None:
        while self.deadline <= t:
            number = heapq.heappop(self._due)[1]
            self.deadline = self._due[0][0] if self._due else inf
            if parcel := self._parcels.pop(number, None):
                if not parcel.tries and parcel.request["ask"] == "submit":
                    self._plan_next()
                self._try(t, parcel)

    def take_reply(self, t: float, number: int, reply: Line) -> None:
        parcel = self._parcels.pop(number, None)
        if parcel is None:
            return
        request, line = parcel.request, {"t": round(t, 6), "job": parcel.request["name"]}
        if "refused" in reply:
            self._sink("events", line | {"event": "job_refused", "ask": request["ask"], **reply})
            if reply["refused"] not in ("bad_input", "conflict"):
                self._plan(t + self._pause, parcel)
        elif request["ask"] == "submit":
            self._sink("events", line | {"event": "job_accepted"})
            if parcel.cancel_at is not None:
                self._plan(max(t, parcel.cancel_at), _Parcel({"ask": "cancel", "name": request["name"]}))

    def _try(self, t: float, parcel: _Parcel) -> None:
        order = list(islice(self.ring.after(parcel.request["name"]), 32))
        for _ in order:
            agent, parcel.tries = order[parcel.tries % len(order)], parcel.tries + 1
            number = self._plan(t + self._patience, parcel)
            if self._hand(agent, number, parcel.request):
                return
            del self._parcels[number]
        self._plan(t + self._pause, parcel)

    def _plan_next(self) -> None:
        if arrival := next(self._arrivals, None):
            self._plan(*arrival)

    def _plan(self, t: float, parcel: _Parcel) -> int:
        self._parcels[number := next(self._numbers)] = parcel
        heapq.heappush(self._due, (t, number))
        self.deadline = self._due[0][0]
        return number


def _arrivals(jobs: list[ListedJob], lap_seconds: float, loop: bool) -> Iterator[tuple[float, _Parcel]]:
    jobs = [job for job in jobs if job.at < lap_seconds or not loop]
    for lap in count() if loop and jobs else range(1):
        start = lap * lap_seconds
        for job in jobs:
            request = {"ask": "submit", "name": f"{job.name}{LAP_MARK}{lap + 1}" if lap else job.name}
            terms = {"any": job.any, "of": list(job.of), "priority": job.priority, "value": job.value}
            cancel_at = None if job.cancel_at is None else start + job.cancel_at
            yield start + job.at, _Parcel({**request, **terms, "data": job.data}, cancel_at)
