"""Lower the cost of a packing, while it serves the same tasks.

Among "any k of n" tasks with agents of their own, the cheapest packing is the one with no ring of exchanges
that saves anything, which Bellman and Ford's method finds. Other tasks try their cheaper options one by one.
"""

from dydcsp._mappings.moves.packing import Packing, Use

_NOBODY = ""
"""Closes a chain of exchanges that ends on a free agent into a ring."""
_ROUNDING = 1e-9

_Exchange = tuple[str, float, str, Use]
"""The agent that is let go, the change of cost, the task, and the use that it takes instead."""


def cheapen(packing: Packing, limit: int) -> None:
    """Stop when `packing.steps` has passed the limit."""
    costly = [name for name, team in packing.teams.items() if team and packing.costs[name]]
    if not costly:
        return
    least = _ROUNDING * max(abs(cost) for name in costly for cost in packing.costs[name].values())
    while packing.steps < limit:
        if ring := _saving_ring(packing, least):
            for agent, _, name, _ in ring:
                packing.release(name, [agent])
            for _, _, name, use in ring:
                packing.assign(name, [use])
        elif not any(_try_cheaper(packing, name, least, limit) for name in costly):
            return


def _saving_ring(packing: Packing, least: float) -> list[_Exchange]:
    exchanges = _exchanges(packing)
    distances = dict.fromkeys([*packing.users, _NOBODY], 0.0)
    came_by: dict[str, _Exchange] = {}
    while True:
        packing.steps += 1 + len(exchanges) // 50
        nearer = None
        for exchange in exchanges:
            start, change, _, (end, _) = exchange
            if distances[start] + change < distances[end] - least:
                distances[end], came_by[end], nearer = distances[start] + change, exchange, end
        if nearer is None:
            return []
        path: dict[str, _Exchange] = {}
        while nearer in came_by and nearer not in path:
            path[nearer] = came_by[nearer]
            nearer = came_by[nearer][0]
        if nearer in path:
            ring = list(path.values())[list(path).index(nearer) :]
            return [exchange for exchange in ring if exchange[2] != _NOBODY]


def _exchanges(packing: Packing) -> list[_Exchange]:
    exchanges: list[_Exchange] = []
    for agent, users in packing.users.items():
        if not users:
            exchanges.append((agent, 0, _NOBODY, (_NOBODY, "")))
        elif len(users) == 1 and (name := next(iter(users))) in packing.pools:
            team, costs = packing.teams[name], packing.costs[name]
            exchanges.append((_NOBODY, 0, _NOBODY, (agent, "")))
            exchanges += [
                (agent, costs.get(use[1], 0) - costs.get(users[name], 0), name, use)
                for use in packing.pools[name]
                if use[0] == agent or use[0] not in team
            ]
    return exchanges


def _try_cheaper(packing: Packing, name: str, least: float, limit: int) -> bool:
    def total() -> float:
        return sum(packing.cost(each, team.values()) for each, team in packing.teams.items())

    before, mark, team = total(), len(packing.trail), dict(packing.teams[name])
    if name in packing.sets:
        leaving, options = list(team), packing.sets[name]
    else:
        leaving = [max(team, key=lambda agent: packing.cost(name, [team[agent]]))]
        options = [[use] for use in packing.pools[name] if use[0] not in team]
    now = packing.cost(name, (team[agent] for agent in leaving))
    for uses in options:
        if packing.steps > limit or packing.cost(name, (operation for _, operation in uses)) >= now:
            break
        packing.release(name, leaving)
        if packing.seize(name, uses, set(), depth=2) and total() < before - least:
            return True
        packing.undo(mark)
    return False
