"""Notification, which the paper assumes: an idle agent scans, and a busy one looks away now and then.

A task is performed only while its whole team is at work, so members that look away at different times would
add up their absences. Each therefore counts from the moment that the team was formed, which all saw at once,
and runs through its other operations in one go. No two clocks need to agree. A member that cannot wait for
the team's first round looks alone, and then falls back into step.
"""

from collections.abc import Sequence
from random import Random

ROUND = 80
"""Periods from one look round to the next."""
_LATEST = 110
"""However often its team changes, an agent looks round again within this many periods."""
_LONGEST_LOOK = 12


class Lookout:
    def __init__(self, operations: Sequence[str], random: Random) -> None:
        self._random = random
        self._last_run: dict[str, int] = {}
        self._team: object = None
        self._team_round = self._last_round = 0
        self._looks_left = 0
        self.take_up(operations)

    def take_up(self, operations: Sequence[str]) -> None:
        """Look at these from now on, in the same rhythm."""
        if len(operations) - 1 > _LONGEST_LOOK:
            # One look cannot cover them all, so neighbours should not all start on the same tasks.
            operations = self._random.sample(operations, len(operations))
        self._last_run = {operation: self._last_run.get(operation, 0) for operation in operations}
        self._looks_left = max(min(self._looks_left, len(operations) - 1), 0)
        self.longest_gap = _LATEST * (1 + len(operations) // _LONGEST_LOOK) + len(operations)
        """The most periods that an operation can go without being run."""

    def choose(self, period: int, assigned: str | None, team: object, urgent: str | None) -> str | None:
        if team != self._team:
            self._team = team
            self._team_round = period + ROUND // 2
        if assigned and period >= min(self._team_round, self._last_round + _LATEST):
            self._looks_left = min(len(self._last_run) - 1, _LONGEST_LOOK)
            self._last_round = period
            while self._team_round <= period + _LATEST - ROUND:
                self._team_round += ROUND

        if urgent:
            operation: str | None = urgent
        elif assigned and not self._looks_left:
            operation = assigned
        else:
            others = (other for other in self._last_run if other != assigned)
            operation = min(others, key=self._last_run.__getitem__, default=None)
            self._looks_left = max(self._looks_left - 1, 0) if assigned else 0
        if operation in self._last_run:
            self._last_run[operation] = period
        if not assigned:
            self._last_round = min(self._last_run.values(), default=period)
        return operation
