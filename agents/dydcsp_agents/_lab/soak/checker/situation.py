"""What the record says is so at one moment: the faults in force, and what each agent does and claims."""

from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import NamedTuple

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.checker.reach import Pair, reach_within
from dydcsp_agents._lab.soak.faults import LAGS, OF_DEVICE, OF_LINK, OF_PROCESS, PARTITIONS

MILD_LOSS = BURSTS_LOSS = 0.2
MILD_LAG = 0.1
"""As a share of `suspect_after`. It bounds bursts of loss too. Under worse than these, links come and go,
and no service is promised."""

OUTAGES = (*OF_PROCESS, *PARTITIONS, *OF_LINK, *OF_DEVICE)
Side = frozenset[str]


@dataclass(eq=False)
class Life:
    began: float
    heard: float
    operation: str | None = None
    tasks: list[str] = field(default_factory=list)
    on_job: bool = False
    claims: set[str] = field(default_factory=set)
    unproven: dict[str, float] = field(default_factory=dict)
    """The tasks that it has shed without proof, and when."""
    whole: bool = True
    """None of its lines are missing."""
    known: set[str] = field(default_factory=set)
    """Where some are, the tasks that its last state took to be present."""


class Sides(NamedTuple):
    side_of: dict[str, Side]
    working: dict[Side, Side]
    unsure: set[Pair]

    def reaches(self, agent: str, other: str) -> bool:
        return other in self.side_of.get(agent, ())


class Situation:
    def __init__(self, neighbours: dict[str, set[str]], limits: Limits, *, strangers_relay: bool) -> None:
        self.neighbours, self._limits, self._strangers_relay = neighbours, limits, strangers_relay
        self.most_neighbours = {agent: len(others) for agent, others in neighbours.items()}
        """In any problem so far, as an agent's links follow a change only when its host is told."""
        self.lives: dict[str, Life] = {}
        self.faults: dict[object, Line] = {}
        self.side_of: dict[str, Side] = {}
        """For each agent that runs, those that it could reach."""
        self.working: dict[Side, Side] = {}
        """For each side that owes service, its agents whose devices work."""
        self.unsure: set[Pair] = set()
        """Neighbours that may or may not reach each other: links connect them, but by no promised path."""
        self._hops: set[Pair] = set()
        """Links that have carried a path. Those between strangers cannot be known otherwise."""
        self.changed = 0.0
        """When the sides last changed, or the links last came out of a storm."""
        self.stormy = self.has_jobs = False
        self.pauses: set[object] = set()
        """While there are any, no deadline runs: the machine has stalled, or the record has a blind spot."""
        self.lag = 0.0
        self.lagged_until = -inf
        """Frames that a fault held back may arrive until then."""
        self._latest: dict[str, float] = {}
        self._directory = frozenset(neighbours)
        self._on_demand: Sides | None = None

    @property
    def on_demand(self) -> Sides:
        """The sides for jobs, which may need a link between any two agents, neighbours or not."""
        if self._on_demand is None:
            everyone = {agent: self._directory - {agent} for agent in self._directory}
            self._on_demand = self._sides({agent: frozenset[str]() for agent in self.neighbours} | everyone)
        return self._on_demand

    def event(self, t: float, line: Line) -> None:
        event, agent = line["event"], line.get("agent", "")
        if event in ("fault", "healed"):
            self._fault(t, line)
        elif event == "judging_paused":
            self.pauses.add(line["id"])
            self.changed = t
        elif event == "judging_resumed":
            self.pauses.discard(line["id"])
            self.changed = t
        elif event == "agent_started":
            self.lives[agent] = Life(t, t, whole=not line.get("running_already"))
            self._survey(t)
        elif event == "agent_exited":
            self.lives.pop(agent, None)
            self._survey(t)
        elif life := self.lives.get(agent):
            self._word(t, life, line)

    def state(self, t: float, life: Life, line: Line) -> None:
        life.heard = t
        if not life.whole:
            life.known = {*line["variables"], *(shed["task"] for shed in line["unserved"])}
            unproven = (shed["task"] for shed in line["unserved"] if not shed["proven"])
            life.unproven = {task: life.unproven.get(task, t) for task in unproven}

    def take_up(self, t: float, neighbours: dict[str, set[str]]) -> None:
        """The problem has changed. A retired agent stays on, with no neighbours."""
        self.neighbours = {agent: set() for agent in self.neighbours} | neighbours
        self._directory = frozenset(neighbours)
        for agent, others in neighbours.items():
            self.most_neighbours[agent] = max(len(others), self.most_neighbours.get(agent, 0))
        self._survey(t)

    def struck(self, agent: str, *kinds: str) -> bool:
        return any(fault["kind"] in kinds and agent in fault["agents"] for fault in self.faults.values())

    def lately(self, t: float, seconds: float, *kinds: str) -> bool:
        """Whether such a fault is in force, or was within so many seconds."""
        in_force = any(fault["kind"] in kinds for fault in self.faults.values())
        return in_force or any(t - self._latest.get(kind, -inf) <= seconds for kind in kinds)

    def reaches(self, agent: str, other: str) -> bool:
        return other in self.side_of.get(agent, ())

    def blame(self, t: float, seconds: float, otherwise: int) -> int:
        """The promise for a failure that began so many seconds ago, going by the faults of that time."""
        if self.lately(t, seconds, "garbage"):
            return 6
        return 7 if self.lately(t, seconds, "clock_jump", "launcher_stall") else otherwise

    def _word(self, t: float, life: Life, line: Line) -> None:
        match line["event"]:
            case "link_relayed":
                hops = set(map(frozenset, pairwise((line["agent"], *line["via"], line["neighbour"]))))
                if not hops <= self._hops:
                    self._hops |= hops
                    if any(b not in self.neighbours.get(a, ()) for a, b in hops):
                        self._survey(t)
            case "task_claimed":
                life.claims.add(line["task"])
            case "task_withdrawn":
                life.claims.discard(line["task"])
            case "task_shed" if not line["proven"]:
                life.unproven[line["task"]] = t
            case "task_shed" | "task_resumed":
                life.unproven.pop(line["task"], None)
            case "telemetry_dropped":
                life.claims, life.unproven, life.whole, life.heard = set(), {}, False, t

    def _fault(self, t: float, line: Line) -> None:
        self._latest[line["kind"]] = t
        if line["event"] == "healed":
            self.faults.pop(line["id"], None)
        elif not line.get("instant"):
            self.faults[line["id"]] = line
        self.lagged_until = max(self.lagged_until, t + self.lag)
        faults = self.faults.values()
        self.lag = sum(fault["amount"] for fault in faults if fault["kind"] in LAGS)
        loss = sum(fault["amount"] for fault in faults if fault["kind"] == "loss")
        bursts = [fault["amount"] for fault in faults if fault["kind"] == "loss_bursts" and fault["amount"]]
        loss += BURSTS_LOSS * len(bursts)
        stormy = loss > MILD_LOSS or self.lag + sum(bursts) > MILD_LAG * self._limits.suspicion * (1 + 1e-6)
        if stormy != self.stormy:
            self.stormy, self.changed = stormy, t
        if line["kind"] in OUTAGES:
            self._survey(t)

    def _survey(self, t: float) -> None:
        self.side_of, self.working, self.unsure = self._sides(self.neighbours)
        self._on_demand, self.changed = None, t

    def _sides(self, neighbours: Mapping[str, Set[str]]) -> Sides:
        def victims(*kinds: str) -> list[set[str]]:
            return [set(fault["agents"]) for fault in self.faults.values() if fault["kind"] in kinds]

        stopped, broken = set().union(*victims("freeze")), set().union(*victims(*OF_DEVICE))
        partitions = victims(*PARTITIONS)
        members: defaultdict[tuple[bool, ...], list[str]] = defaultdict(list)
        for agent in self.lives:
            if agent not in stopped:
                members[tuple(agent in partition for partition in partitions)].append(agent)
        dead = set(map(frozenset, victims(*OF_LINK)))  # a path takes only links that work both ways
        reaches = [
            reach_within(
                frozenset(agents),
                neighbours,
                dead,
                others=self._hops,
                strangers_relay=self._strangers_relay,
            )
            for agents in members.values()
        ]
        sides = [side for reach in reaches for side in reach.sides]
        unsure = {pair for reach in reaches for pair in reach.unsure}
        working = {side: side - broken for side in sides if not any(pair <= side for pair in unsure)}
        return Sides({agent: side for side in sides for agent in side}, working, unsure)
