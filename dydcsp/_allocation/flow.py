"""Theorem V: tasks that need any k agents of a pool, allocated by maximum flow.

The appendix's network also has a vertex for each operation. One that has a single unit to pass on
limits nothing, so here tasks connect straight to agents.
"""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from functools import cache
from random import Random
from typing import Any

import numpy as np
from scipy.sparse import bmat, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from dydcsp._allocation.incidence import incidence
from dydcsp._allocation.task import MinimalSet, Task, agent_of


class Pools:
    """Tasks, each of which needs its size in agents to itself."""

    def __init__(self, tasks: Sequence[Task], sizes: Sequence[int]) -> None:
        self.tasks = tasks
        self._pools, self._agents = incidence(task.agents for task in tasks)
        self._sizes = np.array(sizes, np.int32)

    def allocate(
        self, wanted: Collection[str] | None = None, taken: Collection[str] = ()
    ) -> tuple[dict[str, MinimalSet], list[list[Task]]]:
        """An allocation of the wanted tasks that leaves the taken agents alone.

        Failing that, groups of tasks that each need more agents than they have between them.
        """
        sizes = self._sizes * np.array(
            [wanted is None or task.name in wanted for task in self.tasks], np.int32
        )
        if not sizes.any():
            return {}, []
        free = np.array([agent not in taken for agent in self._agents], np.int32)
        network, flow = _maximum_flow(self._pools, sizes, free)
        if flow.flow_value < sizes.sum():
            return {}, self._overloaded_groups(network, flow.flow)
        holders = dict(zip(self._agents, _holders(self._pools, flow.flow), strict=True))
        allocation = {}
        for number in np.flatnonzero(sizes).tolist():
            task = self.tasks[number]
            own = {agent_of(each): each for each in task.operations if holders[agent_of(each)] == number}
            allocation[task.name] = tuple(own.values())
        return allocation, []

    def _overloaded_groups(self, network: Any, flow: Any) -> list[list[Task]]:
        """The source's side of the minimum cut, in its connected parts."""
        residual = csr_array((network - flow) > 0)
        source = network.shape[0] - 2
        reached = np.sort(breadth_first_order(residual, source, return_predecessors=False)[1:])
        _, labels = connected_components(residual[reached][:, reached], directed=False)
        groups = defaultdict(list)
        for vertex, label in zip(reached.tolist(), labels.tolist(), strict=True):
            if vertex < len(self.tasks):
                groups[label].append(self.tasks[vertex])
        return list(groups.values())

    def minimal_collision(self) -> list[Task]:
        """Tasks that have no allocation, though they do with any one left out. There must be such."""

        @cache
        def shortfall(count: int) -> int:
            sizes = self._sizes[:count]
            return int(sizes.sum() - _maximum_flow(self._pools[:count], sizes)[1].flow_value)

        surely_too_many = int(np.searchsorted(self._sizes.cumsum(), len(self._agents), "right")) + 1
        counts = range(1, min(len(self.tasks), surely_too_many) + 1)
        count = counts[-1]
        # Where pools are wide, and flows dear, tasks collide only once the agents run out: try that first.
        if count > 1 and shortfall(count - 1):
            count = counts[bisect_left(counts, True, key=lambda count: shortfall(count) > 0)]
        # The tasks before the last can all be served, so the last can be made to bear the whole shortfall.
        pools, sizes, missing = self._pools[:count], self._sizes[:count].copy(), shortfall(count)
        sizes[-1] -= missing
        holders = _holders(pools, _maximum_flow(pools, sizes)[1].flow)
        return [self.tasks[number] for number in _Collision(pools, holders, missing).shrink()]


def _maximum_flow(pools: Any, sizes: Any, free: Any = None) -> tuple[Any, Any]:
    """The network and its flow. The vertices are the tasks, the agents, the source and the sink."""
    tasks, agents = pools.shape
    free = np.ones(agents, np.int32) if free is None else free
    blocks = [
        [None, pools, csr_array((tasks, 1)), None],
        [None, None, None, csr_array(free[:, None])],
        [csr_array(sizes[None, :]), None, None, None],
        [None, None, None, csr_array((1, 1))],
    ]
    network = csr_array(bmat(blocks, format="csr", dtype=np.int32))
    network.indices, network.indptr = network.indices.astype(np.int32), network.indptr.astype(np.int32)
    return network, maximum_flow(network, tasks + agents, tasks + agents + 1)


def _holders(pools: Any, flow: Any) -> list[int]:
    """For each agent, the task that the flow gives it to, or -1."""
    tasks, agents = pools.shape
    edges = flow.tocoo()
    used = (edges.data > 0) & (edges.row < tasks)
    holders = np.full(agents, -1)
    holders[edges.col[used] - tasks] = edges.row[used]
    return list(holders.tolist())


class _Collision:
    """Shrinks a collision to a minimal one, without computing a flow for each task in it.

    The tasks known to be needed lack `missing` agents between them, and all the others are served.
    Another task is needed just if it can pass that many agents to the needed ones, along chains of
    tasks that each give one agent and get one. Chains end at any needed task, so they grow shorter
    as the work goes on. Where no chain is left, the tasks that were searched are of no help, and go.
    """

    def __init__(self, pools: Any, holders: list[int], missing: int) -> None:
        self._pools, self._by_agent = pools, pools.tocsc()
        self._missing = missing
        self._held: dict[int, set[int]] = {task: set() for task in range(pools.shape[0])}
        """The agents of each task that is still undecided."""
        for agent, task in enumerate(holders):
            if task >= 0:
                self._held[task].add(agent)
        self._needed: list[int] = []
        self._welcome: set[int] = set()
        """The agents that some needed task could use."""

    def shrink(self) -> list[int]:
        *others, last = self._held
        self._keep(last)
        Random(0).shuffle(others)  # In a random order, long chains are halved again and again.
        for task in others:
            passed = 0
            while task in self._held and passed < self._missing:
                passed += self._pass_one_agent(task)
            if task in self._held:
                self._keep(task)
            else:
                self._missing -= passed
        return sorted(self._needed)

    def _keep(self, task: int) -> None:
        del self._held[task]
        self._needed.append(task)
        self._welcome.update(_indices(self._pools, task))

    def _pass_one_agent(self, start: int) -> bool:
        gets: dict[int, tuple[int, int] | None] = {
            start: None
        }  # The agent that a task would get, and from whom.
        queue = deque([start])
        while queue:
            task = queue.popleft()
            if welcome := self._held[task] & self._welcome:
                self._held[task].remove(min(welcome))
                while step := gets[task]:
                    agent, giver = step
                    self._held[task].add(agent)
                    self._held[giver].remove(agent)
                    task = giver
                return True
            for agent in self._held[task]:
                for taker in _indices(self._by_agent, agent):
                    if taker in self._held and taker not in gets:
                        gets[taker] = (agent, task)
                        queue.append(taker)
        for task in gets:
            del self._held[task]
        return False


def _indices(matrix: Any, line: int) -> list[int]:
    return list(matrix.indices[matrix.indptr[line] : matrix.indptr[line + 1]].tolist())
