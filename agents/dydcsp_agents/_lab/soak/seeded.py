"""A schedule of faults drawn from a seed: storms, each with a calm after it in which to judge the swarm."""

import math
from collections.abc import Iterator, Mapping, Sequence
from random import Random

from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.faults import EDITS, INSTANT, OF_DEVICE, OF_LINK, PARTITIONS, Fault, Kind, clash

_OUTAGES = ("kill", "freeze", *EDITS, *PARTITIONS, *OF_LINK, *OF_DEVICE)


def seeded_faults(
    neighbours: Mapping[str, Sequence[str]],
    kinds: Sequence[Kind],
    duration: float,
    limits: Limits,
    random: Random,
) -> list[Fault]:
    """Every kind strikes at least once, however short the run, and all have ended well before its end."""
    if not any(neighbours.values()):
        kinds = [kind for kind in kinds if kind not in (*PARTITIONS, *OF_LINK, "cut")]
    if not kinds:
        return []
    storms = list(_storms(duration, limits, random))
    draw = _Draw(neighbours, limits, random)
    deck = _deal(kinds, random)
    faults: list[Fault] = []
    for start, unrest, end in storms:
        storm: list[Fault] = []
        for _ in range(max(random.randint(1, 5), math.ceil(len(kinds) / len(storms)))):
            kind = next(deck)
            # It takes several dead links at once to need two relays.
            for _ in range(random.randint(1, 3) if kind in OF_LINK else 1):
                storm.append(draw.fault(kind, start, unrest, end, storm))
        faults += storm
    return sorted(faults, key=lambda fault: fault.at)


def _storms(duration: float, limits: Limits, random: Random) -> Iterator[tuple[float, float, float]]:
    """When each starts, when its last fault may start, and when its longest may end."""
    brief, full = 1.2 * (limits.rejoin + limits.allocation), 1.1 * limits.recovery
    start = random.uniform(0, min(2 * limits.notice, duration / 10))
    last = duration - min(full, 0.45 * duration)
    while True:
        unrest = start + random.uniform(0.5, 4) * limits.notice
        end = min(unrest + random.choice((limits.notice, brief, brief, full)), last)
        yield start, min(unrest, (start + end) / 2), end
        start = end + random.choice((limits.notice, brief, brief, full))
        if start + 2 * limits.notice > last:
            return


def _deal(kinds: Sequence[Kind], random: Random) -> Iterator[Kind]:
    while True:
        yield from random.sample(kinds, len(kinds))


class _Draw:
    def __init__(self, neighbours: Mapping[str, Sequence[str]], limits: Limits, random: Random) -> None:
        self._neighbours, self._limits, self._random = neighbours, limits, random
        self._agents = list(neighbours)
        # A leak shows only in a process that lives long, so a quarter of them are never killed.
        self._mortal = random.sample(self._agents, len(self._agents) - len(self._agents) // 4)

    def fault(self, kind: Kind, start: float, unrest: float, end: float, others: list[Fault]) -> Fault:
        """One that clashes with none of the others."""
        random = self._random
        for _ in range(50):
            at = round(random.uniform(start, unrest), 3)
            lasts = None if kind in INSTANT else round(self._length(kind, max(end - at, 0)), 3)
            fault = Fault(kind, at, lasts, self._victims(kind, others), self._amount(kind))
            if not any(clash(fault, other) for other in others):
                return fault
        at = max(other.end for other in others)
        return Fault(kind, at, None if lasts is None else 0.0, fault.agents, fault.amount)

    def _length(self, kind: Kind, most: float) -> float:
        if kind in _OUTAGES and self._random.random() < 0.6:
            return most
        return min(most, self._random.uniform(0.05, 3) * self._limits.notice)

    def _victims(self, kind: Kind, others: list[Fault]) -> list[str]:
        random, agents = self._random, self._agents
        if kind == "launcher_stall":
            return []
        if kind in PARTITIONS:
            return self._side()
        if kind in OF_LINK:
            near = [name for other in others if other.kind in OF_LINK for name in other.agents]
            end = random.choice(near or [name for name in agents if self._neighbours[name]])
            return random.sample([end, random.choice(self._neighbours[end])], 2)
        pool = self._mortal if kind in ("kill", "crash", "retire") else agents
        most = max(1, len(agents) // 3) if kind in (*_OUTAGES, "crash") else len(agents)
        return random.sample(pool, min(len(pool), random.choice((1, 1, random.randint(1, most)))))

    def _side(self) -> list[str]:
        """Mostly agents that lie together, as a failed switch would part them, and else any."""
        random = self._random
        size = random.randint(1, len(self._agents) - 1)
        if random.random() < 0.3:
            return random.sample(self._agents, size)
        side = [random.choice([name for name in self._agents if self._neighbours[name]])]
        for name in side:
            if len(side) >= size:
                break
            side += [other for other in self._neighbours[name] if other not in side]
        return side[:size]

    def _amount(self, kind: Kind) -> float | None:
        random, limits = self._random, self._limits
        match kind:
            case "loss":
                return random.choice((0.05, 0.2, 0.2, 0.5, 0.8))
            case "duplication" | "garbage":
                return random.choice((0.3, 1.0))
            case "delay" | "reordering":
                return round(random.choice((0.02, 0.1, 0.4, 1.2)) * limits.suspicion, 6)
            case "loss_bursts":
                return round(random.choice((0.05, 0.1, 0.1, 0.3, 1.0)) * limits.suspicion, 6)
            case "clock_jump":
                return random.choice((-1, 1)) * round(limits.period * 10 ** random.uniform(0, 6), 3)
        return None
