"""Say why a task is unserved, by an exact search among the served tasks that are at least as important."""

from collections.abc import Mapping, Sequence

from dydcsp._allocation.task import agent_of
from dydcsp._mappings.messages import Shed
from dydcsp._mappings.moves.packing import Entry
from dydcsp._mappings.moves.repack import Move
from dydcsp._mappings.moves.survey import Sighting
from dydcsp._mappings.names import ADMITTED, DOWN, down, named
from dydcsp._mappings.set_search import Reason, SearchTooLongError, SetSearch, Use, Wish, compete

_PROPOSALS = 100
_BEYOND = "beyond", ""
"""Stands in a reason for a task outside the region, which might have made room."""


class Judge:
    def __init__(self, region: Mapping[str, Sighting], entries: Sequence[Entry], sharing: bool) -> None:
        self._region, self._sharing = region, sharing
        self._served = [entry for entry in entries if entry.team]
        self._bans: dict[Use, Reason] = {
            (task.name, operation): self._why_barred(task.name, operation)
            for task, team, barred in entries
            for operation in barred.difference(team)
        }

    def judge(self, entry: Entry) -> Shed | Move:
        """Why the task cannot be served, or else the teams of the served tasks with which it can."""
        task = entry.task
        peers = [other for other in self._served if other.task.priority >= task.priority]
        wishes = [Wish(each.task, each.team, each.task.operations) for each in (*peers, entry)]
        try:
            outcome = SetSearch(wishes, self._sharing, self._bans, proposals=_PROPOSALS).run()
        except SearchTooLongError:
            outcome = frozenset([_BEYOND])
        if isinstance(outcome, dict):
            return self._with_the_rest({name: tuple(sorted(team)) for name, team in outcome.items()})
        if _BEYOND in outcome:
            blockers = [rival.task for rival in self._region[task.name].card.rivals if rival.holds]
        else:
            blockers = [name for name in named(ADMITTED, outcome) if name != task.name]
        unavailable = tuple(sorted(named(DOWN, outcome)))
        return Shed(task.name, tuple(sorted(blockers)), unavailable, _BEYOND not in outcome)

    def _why_barred(self, name: str, operation: str) -> Reason:
        card = self._region[name].card
        if operation in card.declined:
            return frozenset()
        return frozenset([down(agent_of(operation)) if agent_of(operation) in card.unavailable else _BEYOND])

    def _with_the_rest(self, teams: Move) -> Move:
        """Less important tasks keep their teams where they can, and are shed where they cannot."""
        taken = {agent_of(operation): operation for team in teams.values() for operation in team}
        for task, team, _ in self._served:
            if task.name not in teams:
                uses = ((each, taken[agent_of(each)]) for each in team if agent_of(each) in taken)
                teams[task.name] = () if any(compete(*pair, self._sharing) for pair in uses) else team
        return teams
