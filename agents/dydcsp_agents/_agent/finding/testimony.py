"""Weighing what devices say of a task, when any of them may miss it now and then, be blind, or imagine it.

- An agent claims a task that its own device senses, unless another that still senses it does.
- An operation that keeps missing a present task is *denied*: it is declined, and the team forms without.
  If no minimal set is left, the allocator sheds the task until some device senses it again.
- A claimant withdraws when it denies the task itself, or sooner if it and the whole team *doubt* it at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from dydcsp._allocation.task import Task, agent_of, local_name
from dydcsp._mappings.allocator import Allocator
from dydcsp_agents._agent.events import SensorWarning
from dydcsp_agents._agent.source import Outbox

DISAGREES = "disagrees"
"""Begins what is said of an operation whose answers the others contradict."""

_BY_CHANCE = 1e-6
"""How often a run of misses may be taken for a denial, though the task is there and the device sound."""
_LOOKS_REMEMBERED = 400
_HAND_OVER_PERIODS = 3
_OUTVOTED_PERIODS = 10
"""A disagreement is reported once it has lasted so long."""
NAMES_SHOWN = 8


class Doubt(NamedTuple):
    """From a member of the team to the claimants: my device has begun to miss this task, or has it again."""

    task: str
    missing: bool


class MissRate:
    """How often this agent's device misses a task that is there. It starts at one in 20."""

    def __init__(self) -> None:
        self._misses = self._looks = 0.0

    def note_hit(self, misses_before: int) -> None:
        if misses_before < 2 * self.denial:  # A longer run was blindness, not chance.
            self._misses += misses_before
            self._looks += misses_before + 1
        if self._looks > _LOOKS_REMEMBERED:
            self._misses, self._looks = self._misses / 2, self._looks / 2

    @property
    def denial(self) -> int:
        """The misses in a row that chance does not explain."""
        rate = min((self._misses + 1) / (self._looks + 20), 0.5)
        return max(4, math.ceil(math.log(_BY_CHANCE) / math.log(rate)))

    @property
    def doubt(self) -> int:
        """Those that it does not explain in two devices at once."""
        return self.denial // 2


@dataclass
class _Case:
    """All that this agent knows of one task, since that last became present."""

    seen: int | None = None
    """The period in which the device last sensed it."""
    witness: str = ""
    """The operation on which this agent's claim rests, or would."""
    misses: dict[str, int] = field(default_factory=dict)
    denied: dict[str, int] = field(default_factory=dict)
    """Operations of this agent, and since when."""
    doubting: bool = False
    # The rest is a claimant's.
    doubters: set[str] = field(default_factory=set)
    declined: tuple[str, ...] = ()
    challenged: int | None = None
    """Since when it has owed the others a fresh look."""
    outvoted: int | None = None
    """Since when no minimal set has been left undenied."""


class Testimony:
    """Operations are AGENT.OPERATION throughout. The owner keeps `period` and `busy` up to date.

    `is_explained(operation, task)` says whether another task accounts for that operation's success.
    `on_dispute(operation)` is called when somebody newly denies a claim that rests on it.
    """

    def __init__(
        self,
        agent: str,
        allocator: Allocator,
        outbox: Outbox,
        patience: int,
        is_explained: Callable[[str, str], bool],
        on_dispute: Callable[[str], None],
    ) -> None:
        self.period = 0
        self.busy = False
        self._agent, self._allocator, self._outbox, self._patience = agent, allocator, outbox, patience
        self._is_explained, self._on_dispute = is_explained, on_dispute
        self._rate = MissRate()
        self._cases: dict[str, _Case] = {}
        self._tasks: dict[str, Task] = {}
        self._missed: dict[tuple[str, str], str] = {}
        """Each task and operation that has missed what others sense, until it senses that task again."""
        self._imagined: dict[tuple[str, str], str] = {}
        self._leaving = False

    def take_up(self, tasks: dict[str, Task]) -> None:
        self._tasks = tasks
        for name, case in list(self._cases.items()):
            if name not in tasks or not {case.witness, *case.misses} <= {"", *tasks[name].operations}:
                self._close(name)
        for name, operation in list(self._missed):
            if name not in tasks or operation not in tasks[name].operations:
                del self._missed[name, operation]

    def hit(self, task: Task, operation: str) -> None:
        name = task.name
        case = self._cases.get(name) or self._cases.setdefault(name, _Case())
        self._rate.note_hit(case.misses.pop(operation, 0))
        self._missed.pop((name, operation), None)
        case.seen, case.challenged = self.period, None
        explained = self._is_explained(operation, name)
        if not (case.witness and explained):
            case.witness = operation
        if case.denied.pop(operation, None) is not None:
            self._decline(name, case)
        self._set_doubting(name, case, False)
        if case.outvoted is not None and self.period - case.outvoted >= _OUTVOTED_PERIODS:
            others = ", ".join(sorted(set(map(agent_of, case.declined)))[:NAMES_SHOWN])
            words = f"senses {name}, missed by {others}"
            self._report(self._imagined, name, operation, words, "too few bear it out to serve it")
        if not self._is_upheld(name) and not (explained and self._allocator.declined(name)):
            self._claim(name)

    def miss(self, task: Task, operation: str) -> None:
        name = task.name
        if name not in self._allocator.present:
            return
        case = self._cases.get(name) or self._cases.setdefault(name, _Case())
        misses = case.misses[operation] = case.misses.get(operation, 0) + 1
        if operation in case.denied:
            if self.period - case.denied[operation] >= _OUTVOTED_PERIODS and self._is_contradicted(task):
                words = f"misses {name}, which others sense"
                self._report(self._missed, name, operation, words, "it is left out of the team")
            return
        team = self._allocator.team(name)
        # Where more looks would cost another task, or the device is under suspicion, a doubt is enough.
        hasty = (self.busy and operation not in team) or (name, operation) in self._missed
        if misses >= (self._rate.doubt if hasty else self._rate.denial):
            case.denied[operation] = self.period
            if case.witness == operation and (operation in team or not team):
                self._allocator.withdraw(name)
            self._decline(name, case)
        elif operation in team and misses >= self._rate.doubt:
            self._set_doubting(name, case, True)

    def hear(self, neighbour: str, doubt: Doubt) -> None:
        if case := self._cases.get(doubt.task):
            if not doubt.missing:
                case.doubters.discard(neighbour)
            elif doubt.task in self._allocator.claims:
                case.doubters.add(neighbour)
                self._challenge(case)

    def wanted_look(self, assigned: str) -> str | None:
        """An operation whose next answer would settle something. The assigned one soon runs anyway."""
        for case in self._cases.values():
            owed = [] if case.challenged is None else [case.witness]
            for operation in (*owed, *case.misses):
                if operation != assigned and operation not in case.denied:
                    return operation
        return None

    def is_borne_out(self, task: Task) -> bool:
        """Whether some minimal set of a present task is left undenied."""
        declined = self._allocator.declined(task.name)
        return not declined or task.performed_by(set(task.operations).difference(declined))

    def expire(self, age: int) -> None:
        for name, case in self._cases.items():
            if case.seen is not None and self.period - case.seen > age:
                case.seen = None
                self._allocator.withdraw(name)

    def settle(self) -> None:
        allocator = self._allocator
        for name, case in list(self._cases.items()):
            if name in allocator.claims:
                self._review_claim(name, case)
            if name not in allocator.present:
                self._close(name)
            elif name not in allocator.claims:
                case.challenged, case.outvoted, case.declined = None, None, ()
            if self._imagined and case.outvoted is None:
                self._acquit(name)

    def neighbour_lost(self, neighbour: str) -> None:
        # Its claims went with it. Taking them over in the same step leaves no gap in the service.
        for name, case in self._cases.items():
            case.doubters.discard(neighbour)
            if case.seen is not None and case.witness not in case.denied and not self._is_upheld(name):
                self._claim(name)

    def leave(self) -> None:
        self._leaving = True

    def disagreements(self) -> dict[str, str]:
        found = self._missed | self._imagined
        return {operation: f"{DISAGREES}: {words}" for (_, operation), words in found.items()}

    def __len__(self) -> int:
        return len(self._cases) + len(self._missed) + len(self._imagined)

    def _review_claim(self, name: str, case: _Case) -> None:
        declined = self._allocator.declined(name)
        if declined != case.declined:
            is_news, case.declined = not set(declined) <= set(case.declined), declined
            if self.is_borne_out(self._tasks[name]):
                case.outvoted = None
            elif case.outvoted is None:
                case.outvoted = self.period
            if is_news and case.witness not in case.denied:
                self._challenge(case)
                self._on_dispute(case.witness)
        if self._has_lapsed(name, case):
            self._allocator.withdraw(name)

    def _has_lapsed(self, name: str, case: _Case) -> bool:
        if case.outvoted is not None and case.misses.get(case.witness, 0) >= self._rate.doubt:
            return True
        if case.witness in case.denied:
            # The team still senses it, or will soon say not. One of them takes the claim over with no gap.
            waited = self.period - case.denied[case.witness]
            return waited >= _HAND_OVER_PERIODS or self._is_upheld(name) or self._all_doubt(name, case)
        if case.challenged is not None and (
            self.period - case.challenged > self._patience or not self._allocator.is_available(self._agent)
        ):
            return True
        if case.declined and self._is_explained(case.witness, name):
            return True
        return bool(case.doubters) and self._all_doubt(name, case)

    def _all_doubt(self, name: str, case: _Case) -> bool:
        others = set(map(agent_of, self._allocator.team(name))) - {self._agent}
        doubts = max(case.misses.values(), default=0) >= self._rate.doubt
        return doubts and case.witness in case.misses and bool(others) and others <= case.doubters

    def _is_upheld(self, name: str) -> bool:
        """Whether some agent that can still sense the task claims it."""
        allocator = self._allocator
        if not (declined := allocator.declined(name)):
            return allocator.is_claimed(name)
        deniers = set(map(agent_of, declined))
        if (case := self._cases.get(name)) and case.witness not in case.denied:
            deniers.discard(self._agent)
        return any(map(allocator.is_available, set(allocator.claimants(name)) - deniers))

    def _is_contradicted(self, task: Task) -> bool:
        """Whether those that miss the task, rather than its claimant, are the likelier to be wrong."""
        deniers = set(map(agent_of, self._allocator.declined(task.name)))
        return self._is_upheld(task.name) and (
            self.is_borne_out(task) or 2 * len(deniers) <= len(task.agents)
        )

    def _claim(self, name: str) -> None:
        if not self._leaving:
            self._allocator.claim(self._tasks[name])

    def _challenge(self, case: _Case) -> None:
        if case.challenged is None:
            case.challenged = self.period

    def _set_doubting(self, name: str, case: _Case, doubting: bool) -> None:
        if doubting != case.doubting:
            case.doubting = doubting
            for claimant in self._allocator.claimants(name):
                if claimant != self._agent:
                    self._outbox.send(claimant, Doubt(name, doubting))
                elif doubting:
                    self._challenge(case)

    def _decline(self, name: str, case: _Case) -> None:
        self._allocator.decline(name, bool(case.denied), only=case.denied)

    def _close(self, name: str) -> None:
        del self._cases[name]
        self._allocator.withdraw(name)
        self._allocator.decline(name, False)
        self._acquit(name)

    def _acquit(self, name: str) -> None:
        self._imagined = {key: words for key, words in self._imagined.items() if key[0] != name}

    def _report(
        self, among: dict[tuple[str, str], str], name: str, operation: str, words: str, consequence: str
    ) -> None:
        if (name, operation) not in among:
            self._outbox.events.append(SensorWarning(f"{local_name(operation)} {words}; {consequence}"))
        among[name, operation] = words
