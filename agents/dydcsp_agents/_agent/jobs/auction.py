"""How a job bids for agents that have costs (Bertsekas's auction algorithm for assignment).

Each agent goes to the highest offer, and that offer is its price. A job bids for the agent whose cost and
price together are least, and raises the price until the next best would do as well. Once nobody is outbid,
one-agent jobs have the cheapest assignment, to within one `step` each.
"""

from collections.abc import Mapping
from statistics import median

from dydcsp_agents._agent.jobs.messages import JobStance

TOP_PRICE = 1e30
"""Offered for want of a choice. Between two such offers value decides, less a one-agent job's cost."""
_LONGEST_PERIODS = 20
_LULL_PERIODS = 2
"""The start of the second period with no bid leaves one whole quiet period."""
_BURST = 3
_MOST_DELAY = 10
_STEPS = 200
_CALM_DEFEATS = 90
_MOST_DEFEATS = 120


class Auction:
    """One job's choice among the agents that could take it. Idle ones come first, whatever they cost."""

    def __init__(self, stances: Mapping[str, JobStance], defeats: int) -> None:
        costs = [stance.cost for stance in stances.values() if stance.cost is not None] or [0.0]
        unknown = max(costs) + (max(costs) - min(costs)) + 1
        self._stances = stances
        self._worth = {
            agent: (
                float("-inf") if stance.burden is None else stance.burden,
                (unknown if stance.cost is None else stance.cost) + stance.price,
            )
            for agent, stance in stances.items()
        }
        # With more jobs than agents the bidding would never end, so its steps grow.
        spread = median(costs) - min(costs) or max(costs) - min(costs) or 1.0
        self._step = spread / _STEPS * 2 ** min(max(defeats - _CALM_DEFEATS, 0) / 2, 30)
        self._is_desperate = defeats >= min(_MOST_DEFEATS, 4 * len(stances))

    def bids(self, taken: list[str], count: int) -> dict[str, float]:
        """The best so many agents beside those `taken`, and what to offer for each."""
        ranked = sorted((agent for agent in self._worth if agent not in taken), key=self._worth.__getitem__)
        burden, next_best = self._worth[ranked[count]] if len(ranked) > count else (None, 0.0)
        offers = {}
        for agent in ranked[:count]:
            stance, (own_burden, total) = self._stances[agent], self._worth[agent]
            if stance.weighed and own_burden == burden and not self._is_desperate:
                offers[agent] = min(stance.price + next_best - total + self._step, TOP_PRICE)
            else:
                offers[agent] = TOP_PRICE if stance.weighed or stance.burden is not None else 0.0
        return offers

    def regretted(self, held: list[str]) -> str | None:
        """An agent that is held, though one that answered later would be clearly better."""
        others = [worth for agent, worth in self._worth.items() if agent not in held]
        if not held or not others or self._is_desperate:
            return None
        worst = max(held, key=self._worth.__getitem__)
        burden, total = self._worth[worst]
        return worst if min(others) < (burden, total - 2 * self._step) else None


class Gavel:
    """When one agent's auction closes: once there has been a lull, or in any case after a while."""

    def __init__(self) -> None:
        self._stirred_at = self._delay = 0
        self._jobs: set[str] = set()

    def stir(self, period: int, job: str, delay: int = 0) -> None:
        """A job has bid, or shown that it is about to."""
        if self._is_lull(period):
            self._jobs, self._delay = set(), 0
        if len(self._jobs) < _BURST:
            self._jobs.add(job)
        self._stirred_at, self._delay = period, max(self._delay, min(delay, _MOST_DELAY))

    def falls(self, period: int, since: int, price: float) -> bool:
        """An offer with no limit means that agents are short, so waiting for more jobs would gain nothing."""
        longest = _LULL_PERIODS if price >= TOP_PRICE else _LONGEST_PERIODS
        return self._is_lull(period) or period - since >= longest + 4 * self._delay

    def _is_lull(self, period: int) -> bool:
        return period - self._stirred_at >= _LULL_PERIODS + (len(self._jobs) >= _BURST) + self._delay
