"""Who can reach whom while single links are down. It shares no code with the search for relays."""

from collections.abc import Collection, Iterator, Mapping, Set
from itertools import combinations
from typing import NamedTuple

Side = frozenset[str]
Pair = frozenset[str]


class Reach(NamedTuple):
    sides: list[Side]
    """Agents that working links connect, by any number of hops."""
    unsure: set[Pair]
    """Neighbours on one side with no promised path between them. Nothing is owed by such a side."""


def reach_within(
    agents: Side,
    neighbours: Mapping[str, Set[str]],
    dead: Collection[Pair],
    *,
    others: Collection[Pair],
    strangers_relay: bool,
) -> Reach:
    """`others` are links that need not be between neighbours: they may carry a path, but none is promised.

    Without `strangers_relay`, all agents on a path must be each other's neighbours.
    """
    broken = [pair for pair in dead if pair <= agents]
    if not broken:
        return Reach([agents], set())
    working = {a: {b for b in neighbours[a] & agents if frozenset((a, b)) not in dead} for a in agents}

    def paths(a: str, b: str) -> Iterator[tuple[str, ...]]:
        yield from ((a, c, b) for c in working[a] & working[b])
        yield from ((a, c, d, b) for c in working[a] for d in working[c] & working[b])

    def is_promised(path: tuple[str, ...]) -> bool:
        return strangers_relay or all(b in neighbours[a] for a, b in combinations(path, 2))

    lacking = [{a, b} for a, b in broken if b in neighbours[a] and not any(map(is_promised, paths(a, b)))]
    if not lacking:
        return Reach([agents], set())
    for a, b in (pair for pair in others if pair <= agents and pair not in dead):
        working[a].add(b)
        working[b].add(a)
    sides = list(_components(working))
    return Reach(sides, {frozenset(pair) for pair in lacking if any(pair <= side for side in sides)})


def _components(links: Mapping[str, Set[str]]) -> Iterator[Side]:
    left = set(links)
    for first in sorted(links):
        if first in left:
            left.remove(first)
            side = [first]
            for agent in side:
                side += links[agent] & left
                left -= links[agent]
            yield frozenset(side)
