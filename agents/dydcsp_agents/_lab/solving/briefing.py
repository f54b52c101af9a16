"""Which process hosts which agents, and what each is told of the problem: names and tables, never code."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, cast

from dydcsp._csp.model import Constraint, DyDcsp, Row, Share
from dydcsp._csp.tables import as_table

FULL_MESH = 8
"""Up to this many workers all connect to each other. With more, links that nogoods add are relayed."""


class Briefing(NamedTuple):
    name: str
    seed: str
    peers: Sequence[str]
    homes: Mapping[str, str]
    """The worker of each agent that this one hosts or can reach."""
    owners: Mapping[str, str]
    tables: Sequence[Sequence[Row]]
    agents: Mapping[str, Sequence[Any]]

    def shares(self) -> dict[str, Share]:
        tables = [dict.fromkeys(map(tuple, rows)) for rows in self.tables]
        return {
            agent: Share(
                sizes,
                [Constraint(tuple(scope), tables[table], *rest) for scope, table, *rest in constraints],
                audiences,
                leaders,
                self.homes,
            )
            for agent, (sizes, constraints, audiences, leaders) in self.agents.items()
        }


def brief(model: DyDcsp, processes: int, seed: int) -> list[Briefing]:
    """Agents that were defined one after another tend to be neighbours, so each worker gets a run of them."""
    shares = DyDcsp(model.variables, model.predicates, [*map(as_table, model.constraints)]).shares()
    count = min(processes, len(shares))
    homes = {agent: str(place * count // len(shares)) for place, agent in enumerate(shares)}
    workers = [*map(str, range(count))]
    reach = {worker: set(workers) if count <= FULL_MESH else {worker} for worker in workers}
    for agent, share in shares.items():
        for audience in share.audiences.values():
            for other in audience:
                reach[homes[agent]].add(homes[other])
                reach[homes[other]].add(homes[agent])
    owners = model.owners()
    return [
        Briefing(
            worker,
            f"{seed} {worker}",
            sorted(reach[worker] - {worker}),
            {agent: home for agent, home in homes.items() if home in reach[worker]},
            owners,
            *_flatten({agent: share for agent, share in shares.items() if homes[agent] == worker}),
        )
        for worker in workers
    ]


def _flatten(shares: Mapping[str, Share]) -> tuple[list[Sequence[Row]], dict[str, Sequence[Any]]]:
    tables: list[Sequence[Row]] = []
    places: dict[int, int] = {}  # All edges of a graph share one table.
    agents: dict[str, Sequence[Any]] = {}
    for agent, share in shares.items():
        constraints = []
        for scope, rows, allowed, when in share.constraints:
            if id(rows) not in places:
                places[id(rows)] = len(tables)
                tables.append(list(cast(Iterable[Row], rows)))
            constraints.append((scope, places[id(rows)], allowed, when))
        agents[agent] = share.sizes, constraints, share.audiences, share.leaders
    return tables, agents
