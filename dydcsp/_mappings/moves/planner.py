"""Plan moves for the tasks that this agent leads and that could do better, and put them to the vote.

A round is a survey, a search and, if that finds moves, a vote on each. When one of its own tasks changes, a
planner takes a glance at once. When anything near them changes, it makes a wider study after a random wait,
so that neighbours take turns. While nothing changes it does nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from dydcsp._allocation.task import agent_of
from dydcsp._mappings.messages import Shed
from dydcsp._mappings.moves.messages import Change, Decision, Proposal, Route, Vote
from dydcsp._mappings.moves.packing import Entry
from dydcsp._mappings.moves.post import Post, extended
from dydcsp._mappings.moves.repack import Move, moves_to, repack
from dydcsp._mappings.moves.survey import Survey
from dydcsp._mappings.moves.verdict import Judge

LONGEST_PATIENCE = 64
_PATIENCE = 4
"""Periods to wait for cards or votes. It doubles each time that it proves too short."""
_STEPS_A_PERIOD = 3000
"""A search that finds nothing earns a rest, so that a restless neighbourhood costs no more than this."""
_LONGEST_BACKOFF = 9
"""After so many failed rounds in a row, the wait before the next doubles no more."""


class _Effort(NamedTuple):
    reach: int
    """How many tasks the neighbourhood holds, beside those that it is centred on."""
    steps: int


_GLANCE = _Effort(8, 600)
_STUDY = _Effort(40, 12_000)
_CENTRE = 30
"""A planner with more tasks to improve than this studies them in batches, the most promising first."""
_FIRST_TURN = 3.0
"""The longest wait for the first study, in periods for each planner nearby. All start together."""
_NEXT_TURN = 0.5
_LONGEST_TURN = 30


@dataclass
class _Ballot:
    names: list[str]
    routes: dict[str, Route]
    awaited: set[str]


class Planner:
    """`on_verdict` is told why a task stays unserved. Unless `admits`, moves only change teams."""

    def __init__(
        self,
        agent: str,
        post: Post,
        random: Random,
        on_verdict: Callable[[Shed], None],
        *,
        sharing: bool,
        admits: bool,
    ) -> None:
        self._post, self._random, self._on_verdict = post, random, on_verdict
        self._sharing, self._admits = sharing, admits
        self.survey = Survey(agent, post)
        self.may_study = True
        """While it is false, only glances are taken."""
        self._wanting: Sequence[str] = []
        self._round: Iterator[None] | None = None
        self._ballots: dict[int, _Ballot] = {}
        self._study_in: int | None = None
        self._is_fresh, self._has_failed = True, False
        self._studied = self._crowd = self._rest = self._waited = self._failures = 0
        self._patience = _PATIENCE

    @property
    def is_waiting(self) -> bool:
        return bool(self._round or self._wanting)

    def want(self, names: Sequence[str]) -> None:
        """Name the tasks that could do better, the most promising first."""
        if new := set(names).difference(self._wanting):
            self.survey.changed |= new
            self._rest = min(self._rest, _PATIENCE)
        if names != self._wanting:
            self._studied = 0
        self._wanting = names
        if not names and not self._round:
            self.survey.clear()
            self._study_in, self._is_fresh = None, True

    def begin_period(self) -> bool:
        """Say whether a round is under way."""
        if self._study_in:
            self._study_in -= 1
        if self._round:
            self._waited += 1
            if self._waited > self._patience:
                self._stop_waiting()
        elif self._rest:
            self._rest -= 1
        elif self._wanting:
            self._start_round()
        return self._round is not None

    def _start_round(self) -> None:
        changed = self.survey.changed
        if changed:
            self._studied = 0
            if self._study_in is None and not self._is_fresh:
                self._study_in = self._turn(_NEXT_TURN)
        if self._study_in == 0 and self.may_study:
            centre = self._wanting[self._studied : self._studied + _CENTRE]
            self._round = self._run_round(centre, _STUDY, is_first=not self._studied)
            self._studied += _CENTRE
            self._study_in = 0 if self._studied < len(self._wanting) else None
        elif not changed.isdisjoint(self._wanting):
            self._round = self._run_round(self._wanting[:_CENTRE], _GLANCE)
        changed.clear()

    def _turn(self, periods_each: float) -> int:
        return self._random.randint(0, min(int(periods_each * self._crowd), _LONGEST_TURN))

    def count(self, vote: Vote) -> None:
        if ballot := self._ballots.get(vote.move):
            ballot.awaited.discard(vote.route[0])
            if not (vote.agreed and ballot.awaited):
                self._decide(vote.move, vote.agreed)

    def advance(self) -> None:
        """Go on with the round, if all that it waited for has come."""
        if self._round and not (self.survey.awaited or self._ballots):
            self._waited = 0
            if next(self._round, True):
                self._round = None
                self.want(self._wanting)

    def _run_round(self, centre: Sequence[str], effort: _Effort, *, is_first: bool = False) -> Iterator[None]:
        self._has_failed = False
        yield from self.survey.explore(centre, effort.reach)
        cards = (sighting.card for sighting in self.survey.region.values())
        self._crowd = len({rival.leader for card in cards for rival in card.rivals if not rival.served})
        if is_first:
            self.survey.trim()
        if self._is_fresh:
            self._is_fresh, self._study_in = False, self._turn(_FIRST_TURN)
        if self._wanting:
            for move in self._plan(effort):
                self._propose(move)
        if self._ballots:
            yield
        self._failures = min(self._failures + 1, _LONGEST_BACKOFF) if self._has_failed else 0
        if self._failures:
            self.survey.changed.update(self._wanting)
            self._rest += self._random.randrange(2**self._failures)
        elif self._patience > _PATIENCE:
            self._patience -= 1

    def _plan(self, effort: _Effort) -> list[Move]:
        entries = [entry for entry in self.survey.entries(self._sharing) if entry.team or self._admits]
        moves, steps = repack(entries, self._sharing, self._random, effort.steps)
        if moves:
            return moves
        self._rest = steps // _STEPS_A_PERIOD
        unserved = [entry for entry in entries if not entry.team and entry.task.name in self._wanting]
        return self._judge(unserved, entries) if unserved and effort is _STUDY else []

    def _judge(self, unserved: Sequence[Entry], entries: Sequence[Entry]) -> list[Move]:
        judge = Judge(self.survey.region, entries, self._sharing)
        for entry in unserved:
            outcome = judge.judge(entry)
            if isinstance(outcome, Shed):
                self._on_verdict(outcome)
            elif moves := moves_to(entries, {each.task.name: () for each in entries} | outcome):
                return moves
        return []

    def _propose(self, move: Move) -> None:
        routes: dict[str, Route] = {}
        changes: dict[str, list[Change]] = {}
        for name, team in move.items():
            sighting = task, card = self.survey.region[name]
            takers = (other for other in move if not set(task.agents).isdisjoint(map(agent_of, move[other])))
            lost_to = () if team else tuple(sorted(takers))
            change = Change(name, task._edition, card.team, team, sighting.route[-1], lost_to)
            for agent in task.agents:
                if agent not in card.unavailable:
                    routes.setdefault(agent, extended(sighting.route, agent))
                    changes.setdefault(agent, []).append(change)
        number = self._random.getrandbits(31)
        if routes:
            self._ballots[number] = _Ballot(list(move), routes, set(routes))
        for agent, route in routes.items():
            self._post.send(Proposal(route, number, tuple(changes[agent]), self._patience))

    def _decide(self, move: int, agreed: bool) -> None:
        ballot = self._ballots.pop(move)
        for route in ballot.routes.values():
            self._post.send(Decision(route, move, agreed))
        self.survey.forget(ballot.names)
        self._has_failed |= not agreed

    def _stop_waiting(self) -> None:
        self._has_failed = True
        self._patience = min(2 * self._patience, LONGEST_PATIENCE)
        self.survey.awaited.clear()
        for move in list(self._ballots):
            self._decide(move, False)
