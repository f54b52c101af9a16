"""Promises 2 and 4: each side serves what it can.

A side owes a task if it could serve it beside all that it serves of the same or a higher priority. A swarm
that owes nothing serves what going down the priorities gives, which is what a run without faults serves.

Each period in which a task is owed adds to a debt, and each other period takes three off. So a team may look
away now and then, but service that only flickers is found out.
"""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import Literal, NamedTuple

from dydcsp._allocation.task import Task, agent_of
from dydcsp._mappings.hubs import hubs_of
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._lab.soak.checker.demand import Demand, Work
from dydcsp_agents._lab.soak.checker.findings import Findings
from dydcsp_agents._lab.soak.checker.limits import RETRY_PERIODS, Limits
from dydcsp_agents._lab.soak.checker.oracle import has_room
from dydcsp_agents._lab.soak.checker.situation import Side, Situation
from dydcsp_agents._lab.soak.faults import OF_DEVICE, OF_LINK, OF_PROCESS, PARTITIONS

_REPAYMENT = 3
_LOOK_AWAY_PERIODS = 30
"""A claimed task that was served this lately still counts as served, where it stands in another's way."""
_FRESH_PERIODS = 3


class Lapse(NamedTuple):
    ground: Literal["claimed", "present", "absent"]
    task: str
    side: Side


class Service:
    """`lap` is how often the world repeats, and None where the world is unknown."""

    def __init__(
        self,
        situation: Situation,
        demand: Demand,
        limits: Limits,
        findings: Findings,
        *,
        lap: float | None,
        mapping: int,
    ) -> None:
        self._situation, self._demand, self._limits, self._findings = situation, demand, limits, findings
        self._lap, self._mapping = lap, mapping
        self._patience = {
            "claimed": limits.allocation,
            "present": limits.finding + limits.allocation,
            "absent": limits.finding + limits.allocation,
        }
        self._debts: dict[Lapse, float] = {}
        self._reported: set[Lapse] = set()
        self._served_at: defaultdict[Side, dict[str, float]] = defaultdict(dict)
        self._estimates: dict[str, Line] = {}
        self._changed, self._judged = -inf, 0.0

    def take_up(self, demand: Demand) -> None:
        self._demand = demand

    def track(self, line: Line) -> None:
        self._estimates[line["track"]] = line

    def sample(self, t: float) -> list[Lapse]:
        """Judge one period, and return what was amiss in it."""
        situation, period = self._situation, self._limits.period
        if situation.changed != self._changed:
            self._changed, self._judged = situation.changed, 0.0
            self._debts.clear()
            self._reported.clear()
            self._served_at.clear()
        if self._judged <= self._limits.allocation < self._judged + period:
            self._findings.checks[self._promise(t)] += 1
        self._judged += period
        if self._estimates:
            fresh = t - _FRESH_PERIODS * period
            self._estimates = {name: line for name, line in self._estimates.items() if line["t"] > fresh}
        lapses = [lapse for side in situation.working for lapse in self._lapses(t, side)]
        if lapses or self._debts:
            debts = {
                lapse: left for lapse, debt in self._debts.items() if (left := debt - _REPAYMENT * period) > 0
            }
            for lapse in lapses:
                debts[lapse] = self._debts.get(lapse, 0.0) + period
                self._judge(t, lapse, debts[lapse])
            self._debts = debts
        return lapses

    def _lapses(self, t: float, side: Side) -> Iterator[Lapse]:
        demand, work = self._demand, self._work(side)
        served_at = self._served_at[side] = {
            name: at for name, at in self._served_at[side].items() if name in work.claimed
        } | dict.fromkeys(work.served, t)
        lately = t - _LOOK_AWAY_PERIODS * self._limits.period

        def is_owed(task: Task) -> bool:
            if self._is_put_off(t, task.name, side):
                return False
            if self._mapping == 2 and (hubs := hubs_of(task)) and work.working.isdisjoint(hubs):
                return False
            rivals = [r for name in sorted(work.claimed) if name != task.name and (r := demand.task(name))]
            if self._mapping == 1 and any(not set(task.agents).isdisjoint(r.agents) for r in rivals):
                return False
            rivals = [
                r for r in rivals if r.priority >= task.priority and served_at.get(r.name, -inf) > lately
            ]
            rivals = [pinned for rival in rivals if (pinned := _beside_jobs(rival, work))]
            return has_room(task, rivals, work.working, sharing=demand.sharing)

        for name in sorted(work.claimed - work.served):
            if (task := demand.task(name)) and is_owed(task):
                yield Lapse("claimed", name, side)
        if self._lap is not None:
            for task in filter(is_owed, demand.missed(t % self._lap, work)):
                yield Lapse("present", task.name, side)
        for name in work.teams:
            task = demand.task(name)
            if task and self._lap is not None and demand.is_refuted(t % self._lap, task, work):
                yield Lapse("absent", name, side)

    def _work(self, side: Side) -> Work:
        working, lives = self._situation.working[side], self._situation.lives
        claimed: set[str] = set()
        teams: dict[str, list[str]] = {}
        for agent, life in lives.items():
            if agent in side:
                claimed.update(life.claims, life.known)
                for name in life.tasks if agent in working else ():
                    teams.setdefault(name, []).append(f"{agent}.{life.operation}")
        served = {
            n for n, team in teams.items() if (task := self._demand.task(n)) and task.performed_by(team)
        }
        estimates = [(line["x"], line["y"]) for line in self._estimates.values()]
        working = frozenset(agent for agent in working if not lives[agent].on_job)
        return Work(working, claimed, teams, served, estimates)

    def _is_put_off(self, t: float, name: str, side: Side) -> bool:
        lives, longest = self._situation.lives, RETRY_PERIODS * self._limits.period
        return any(t - lives[agent].unproven.get(name, -inf) <= longest for agent in side)

    def _judge(self, t: float, lapse: Lapse, debt: float) -> None:
        patience = self._patience[lapse.ground]
        twin = lapse._replace(ground="claimed")
        if (
            debt <= patience
            or lapse in self._reported
            or (lapse.ground == "present" and twin in self._reported)
        ):
            return
        self._reported.add(lapse)
        working = sorted(self._situation.working[lapse.side])
        who = "the swarm" if len(working) == len(self._situation.neighbours) else _some(working)
        if lapse.ground == "absent":
            message = f"{lapse.task} has been gone for {debt:.3g} s, and is still held by {who}"
        else:
            message = (
                f"{lapse.task} is {lapse.ground} and unserved for {debt:.3g} s, though {who} could serve it"
            )
        self._findings.report(self._promise(t), t, None, message)

    def _promise(self, t: float) -> int:
        situation = self._situation
        lost = situation.lately(t, 0, *OF_PROCESS, *OF_DEVICE)
        return 2 if lost and not situation.lately(t, 0, *PARTITIONS, *OF_LINK) else 4


def _beside_jobs(rival: Task, work: Work) -> Task | None:
    """A task that shares an agent with a job needs the rest of its team, though that agent is not free."""
    team = work.teams.get(rival.name, [])
    rest = [operation for operation in team if agent_of(operation) in work.working]
    if rest == team:
        return rival
    return Task.from_sets(rival.name, [rest]) if rest else None


def _some(agents: list[str]) -> str:
    return ", ".join(agents[:8]) + (f" and {len(agents) - 8} more" if len(agents) > 8 else "")
