"""The directory of agents, in an order that all of them work out alike.

Agents and job names are hashed onto one ring. A job belongs with the agents that follow its name, so anyone
can find it without a centre, and an agent mostly talks to the same few others.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from hashlib import blake2b
from itertools import chain, islice

from dydcsp_agents._agent.jobs.terms import pool_of

_POOLS_KEPT = 64


class Ring:
    """`agents` maps every agent of the swarm to its operations."""

    def __init__(self, agents: Mapping[str, tuple[str, ...]]) -> None:
        self.agents = agents
        self._order: list[str] = []
        self._places: list[bytes] = []
        self._pools: dict[tuple[str, ...], dict[str, tuple[str, ...]]] = {}

    def after(self, name: str) -> Iterator[str]:
        """Every agent, starting with the one that is first to be asked about the job of this name."""
        if not self._order:  # Most swarms never get a job, and should not pay for sorting.
            self._order = sorted(self.agents, key=_place)
            self._places = list(map(_place, self._order))
        start = bisect_left(self._places, _place(name))
        return chain(islice(self._order, start, None), islice(self._order, start))

    def pool(self, of: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        """Each agent that `of` names, and which of its operations."""
        if of not in self._pools:
            if len(self._pools) >= _POOLS_KEPT:
                del self._pools[next(iter(self._pools))]
            self._pools[of] = pool_of(of, self.agents)
        return self._pools[of]


def _place(name: str) -> bytes:
    return blake2b(name.encode(errors="replace"), digest_size=8).digest()
