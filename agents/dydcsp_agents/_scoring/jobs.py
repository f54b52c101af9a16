"""How many of a run's jobs are in each state."""

from collections import Counter
from typing import get_args

from dydcsp_agents._agent.jobs.requests import ENDINGS, State
from dydcsp_agents._agent.lines import Line

_ENDINGS_KEPT = 10_000
"""A change of leader may report an ending again, but only soon after."""


class JobTally:
    def __init__(self) -> None:
        self._open: dict[str, tuple[list[int], str]] = {}
        self._ended: dict[str, None] = {}
        self._endings: Counter[str] = Counter()

    def add(self, line: Line) -> None:
        """Takes a `job_changed`."""
        name, state = line["job"], line["state"]
        if name in self._ended:
            return
        if state in ENDINGS:
            self._open.pop(name, None)
            self._endings[state] += 1
            self._ended[name] = None
            if len(self._ended) > _ENDINGS_KEPT:
                del self._ended[next(iter(self._ended))]
        else:
            self._open[name] = max(self._open.get(name, ([], "")), (line["version"], state))

    def counts(self) -> dict[str, int] | None:
        counts = self._endings + Counter(state for _, state in self._open.values())
        return {state: counts[state] for state in get_args(State)} if counts else None
