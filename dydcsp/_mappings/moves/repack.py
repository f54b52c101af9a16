"""Find better teams for a neighbourhood of tasks, with bounded effort.

An iterated local search: force an unserved task in, drop what stands in its way, and fill the room that this
leaves. The best packing seen is then reached again from the present one by the shortest paths, and cut into
moves that share no agent, of which only those that pay are kept.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from random import Random

from dydcsp._allocation.task import MinimalSet, agent_of
from dydcsp._mappings.moves.cheapen import cheapen
from dydcsp._mappings.moves.packing import DEEPEST, Entry, Packing, uses_of
from dydcsp._mappings.moves.worth import is_worthwhile, weights

_STEPS_TO_CHEAPEN = 20_000
_FEW = 14
"""So few tasks are also tried in every combination, as far as the effort goes."""
_HEAT = 0.15
"""The mean loss that a try may bring and still be kept, as a share of the forced task's weight."""
_STRAYING = 40
"""Tries after which a search that is below its best goes back to it."""
_SETS_TRIED = 8

Move = dict[str, MinimalSet]
"""The new team of each task that changes. An empty one sheds it."""


def repack(entries: Sequence[Entry], sharing: bool, random: Random, steps: int) -> tuple[list[Move], int]:
    """Moves that can each be made with or without the others, and the steps that it took to find them."""
    packing = Packing(entries, sharing)
    search = _Search(packing, random)
    search.fill(search.names)
    filled = _teams(packing)
    search.start_afresh()
    search.run(steps)
    for goal in (search.exhaust(steps) if len(entries) <= _FEW else _teams(packing), filled):
        packing.undo(0)
        _approach(packing, goal)
        cheapen(packing, packing.steps + _STEPS_TO_CHEAPEN)
        if moves := moves_to(entries, _teams(packing)):
            break
    return moves, packing.steps


def moves_to(entries: Iterable[Entry], teams: Mapping[str, MinimalSet]) -> list[Move]:
    """The parts of a change that are independent of each other, and worthwhile."""
    changed = {entry.task.name: entry for entry in entries if teams[entry.task.name] != entry.team}
    old = {name: entry.team for name, entry in changed.items()}
    agents = {name: set(map(agent_of, old[name] + teams[name])) for name in changed}
    return [
        {name: teams[name] for name in group}
        for group in _connected(agents)
        if is_worthwhile((changed[name].task for name in group), old, teams)
    ]


def _connected(agents: Mapping[str, set[str]]) -> Iterator[list[str]]:
    left = list(agents)
    while left:
        group = [left.pop()]
        for name in group:
            group += [other for other in left if not agents[name].isdisjoint(agents[other])]
            left = [other for other in left if agents[name].isdisjoint(agents[other])]
        yield group


def _teams(packing: Packing) -> Move:
    return {name: packing.team(name) for name in packing.tasks}


def _approach(packing: Packing, goal: Move) -> None:
    """Serve the tasks that the goal serves, moving as few others as is easy."""
    for name, team in goal.items():
        if not team:
            packing.drop(name)
    newcomers = [name for name, team in goal.items() if team and not packing.teams[name]]
    if not all(any(packing.place(name, depth) for depth in (1, 2, 4, DEEPEST)) for name in newcomers):
        for name in goal:
            packing.drop(name)
        for name, team in goal.items():
            packing.assign(name, uses_of(team))


class _Search:
    def __init__(self, packing: Packing, random: Random) -> None:
        self._packing, self._random = packing, random
        self.names = list(filter(packing.is_possible, packing.tasks))
        self._weights = weights([packing.tasks[name] for name in self.names])
        self._wanting: dict[str, list[str]] = {}
        """The tasks that could use each agent."""
        self._densities = {}
        for name in self.names:
            uses = packing.pools.get(name) or [use for each in packing.sets[name] for use in each]
            for agent in dict(uses):
                self._wanting.setdefault(agent, []).append(name)
            size = packing.tasks[name].size or len(packing.sets[name][0])
            self._densities[name] = self._weights[name] // size
        self._rivals: dict[str, dict[str, None]] = {}

    def fill(self, names: Iterable[str]) -> int:
        """Place those that fit, roughly the best first, and return the weight gained."""
        packing, draw = self._packing, self._random.random
        unserved = [name for name in names if not packing.teams[name]]
        unserved.sort(key=lambda name: self._densities[name] * int(100 + 60 * draw()), reverse=True)
        full: set[str] = set()
        return sum(self._weights[name] for name in unserved if packing.place(name, full=full))

    def start_afresh(self) -> None:
        """Fill from nothing, and keep that if it is better. In a crowd, single tries would take too long."""
        packing, mark = self._packing, len(self._packing.trail)
        before = sum(self._weights[name] for name in self.names if packing.teams[name])
        for name in self.names:
            packing.drop(name)
        if self.fill(self.names) <= before:
            packing.undo(mark)

    def run(self, steps: int) -> None:
        """Leave the packing at the best that was found."""
        packing, random = self._packing, self._random
        served = sum(bool(packing.teams[name]) for name in self.names)
        limit, best_mark = packing.steps + steps, len(packing.trail)
        below_best = astray = 0
        for _ in range((1 + served) * (len(self.names) - served)):
            unserved = [name for name in self.names if not packing.teams[name]]
            if not unserved or packing.steps > limit:
                break
            name, mark = random.choice(unserved), len(packing.trail)
            loss = self._try(name)
            if 1000 * loss > self._weights[name] * int(1000 * _HEAT * random.expovariate(1)):
                packing.undo(mark)
            else:
                below_best += loss
            astray = astray + 1 if below_best > 0 else 0
            if below_best < 0:
                best_mark, below_best = len(packing.trail), 0
            elif astray == _STRAYING:
                packing.undo(best_mark)
                below_best = 0
        packing.undo(best_mark)

    def exhaust(self, steps: int) -> Move:
        """Branch and bound, from the weightiest task down. Return the best teams, perhaps these."""
        packing, weight_of = self._packing, self._weights.__getitem__
        best = _teams(packing)
        most = sum(weight_of(name) for name in self.names if best[name])
        names = sorted(self.names, key=weight_of, reverse=True)

        def branch(index: int, bound: int) -> None:
            nonlocal best, most
            if bound <= most or packing.steps > steps:
                return
            if index == len(names):
                best, most = _teams(packing), bound
                return
            mark = len(packing.trail)
            if packing.place(names[index]):
                branch(index + 1, bound)
                packing.undo(mark)
            branch(index + 1, bound - weight_of(names[index]))

        for name in names:
            packing.drop(name)
        branch(0, sum(map(weight_of, names)))
        return best

    def _try(self, name: str) -> int:
        """Force the task in and fill up round it. Return the weight lost."""
        dropped = self._force(name)
        nearby: dict[str, None] = {}
        for each in dropped:
            nearby |= self._rivals_of(each)
        self._packing.steps += 5 + len(nearby) // 4
        return sum(self._weights[each] for each in dropped) - self._weights[name] - self.fill(nearby)

    def _force(self, name: str) -> list[str]:
        packing, random = self._packing, self._random
        dropped: list[str] = []

        def in_the_way(uses: Iterable[tuple[str, str]]) -> list[str]:
            return list({each: 0 for use in uses if not packing.fits(*use) for each in packing.users[use[0]]})

        def clear(options: Iterable[Sequence[tuple[str, str]]]) -> None:
            def toll(uses: Sequence[tuple[str, str]]) -> int:
                return sum(self._weights[each] for each in in_the_way(uses)) * int(10 + 40 * random.random())

            uses = min(options, key=toll)
            for each in in_the_way(uses):
                packing.drop(each)
                dropped.append(each)
            packing.assign(name, uses)

        if name in packing.pools:
            for _ in range(packing.tasks[name].size or 0):
                if not packing.extend(name, set()):
                    clear([use] for use in packing.pools[name] if use[0] not in packing.teams[name])
        elif not packing.place(name):
            sets = packing.sets[name]
            clear(sets if len(sets) <= _SETS_TRIED else random.sample(sets, _SETS_TRIED))
        return dropped

    def _rivals_of(self, name: str) -> dict[str, None]:
        if name not in self._rivals:
            agents = self._packing.tasks[name].agents
            self._rivals[name] = {each: None for agent in agents for each in self._wanting.get(agent, ())}
        return self._rivals[name]
