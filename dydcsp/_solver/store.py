"""The nogood store: bounded, and indexed so that a change of the view touches few nogoods.

A nogood matters only while all its foreign literals (those this agent cannot choose) are true. It is
then armed. Until then it watches one foreign literal that is false, and costs nothing.

Forgetting never makes an answer wrong, as every nogood follows from the constraints. It can make the
search repeat itself: completeness is promised only while the nogoods of one search fit in the store.
"""

from collections.abc import Callable, Collection, Container, Iterable, Iterator

from dydcsp._solver.messages import Literal, Nogood
from dydcsp._solver.view import AgentView


class StoredNogood:
    __slots__ = ("foreign", "nogood", "own", "used", "watched")

    def __init__(self, nogood: Nogood, own: tuple[Literal, ...], foreign: tuple[Literal, ...]) -> None:
        self.nogood = nogood
        self.own = own
        self.foreign = foreign
        self.watched: Literal | None = None
        self.used = True


class NogoodStore:
    def __init__(self, view: AgentView, owns: Callable[[str], bool], limit: int | None) -> None:
        self._view = view
        self._owns = owns
        self._limit = limit
        self._stored: dict[Nogood, StoredNogood] = {}
        self._noted: dict[Nogood, None] = {}
        # Dictionaries stand in for sets wherever order could reach the output.
        self._watchers: dict[Literal, dict[StoredNogood, None]] = {}
        self._armed: dict[StoredNogood, None] = {}
        self.checks = 0
        """How often a nogood was held against the view."""
        self.mentions: dict[str, int] = {}
        """How many stored literals speak of each name."""

    def __len__(self) -> int:
        return len(self._stored)

    def __iter__(self) -> Iterator[Nogood]:
        return iter(self._stored)

    def __reversed__(self) -> Iterator[Nogood]:
        return reversed(self._stored)

    def add(self, nogood: Nogood) -> bool:
        """Store a nogood, and say whether it was new."""
        if known := self._stored.get(nogood):
            known.used = True
            return False
        own: list[Literal] = []
        foreign: list[Literal] = []
        for literal in nogood:
            name = literal[0]
            (own if self._owns(name) else foreign).append(literal)
            self.mentions[name] = self.mentions.get(name, 0) + 1
        stored = self._stored[nogood] = StoredNogood(nogood, tuple(own), tuple(foreign))
        self._watch([stored])
        return True

    def note(self, nogood: Nogood) -> bool:
        """Remember only that a nogood was met, and say whether this is the first time."""
        if nogood in self._noted or nogood in self._stored:
            return False
        if len(self._noted) == self._limit:
            self._noted.clear()
        self._noted[nogood] = None
        return True

    def became_true(self, literal: Literal) -> None:
        if literal in self._watchers:
            self._watch(self._watchers.pop(literal))

    def armed(self) -> tuple[list[StoredNogood], list[StoredNogood]]:
        """The armed nogoods: those that bind this agent, and those that a lower agent could also mend."""
        if not self._armed:
            return [], []
        candidates, self._armed = self._armed, {}
        self._watch(candidates)
        ranks, rank = self._view.ranks, self._view.rank
        binding, lower = [], []
        for stored in self._armed:
            stored.used = True
            for name, _ in stored.foreign:
                if ranks[name] < rank:
                    lower.append(stored)
                    break
            else:
                binding.append(stored)
        return binding, lower

    def forget(self, nogoods: Iterable[Nogood]) -> None:
        for nogood in list(nogoods):
            stored = self._stored.pop(nogood)
            if stored.watched is None:
                del self._armed[stored]
            else:
                watchers = self._watchers[stored.watched]
                del watchers[stored]
                if not watchers:
                    del self._watchers[stored.watched]
            for name, _ in nogood:
                self.mentions[name] -= 1
                if not self.mentions[name]:
                    del self.mentions[name]

    def forget_unused(self, kept: Container[Nogood]) -> None:
        """Forget what has not been armed or sent again since the last call.

        What is armed now stays. Otherwise it would go or not as some message happened to cause a step.
        """
        self.forget(
            nogood
            for nogood, stored in self._stored.items()
            if not stored.used and stored.watched is not None and nogood not in kept
        )
        for stored in self._stored.values():
            stored.used = False

    def trim(self, kept: Container[Nogood]) -> bool:
        """Past the limit, forget the oldest nogoods. Say whether any had to go.

        Armed ones go last: an agent may be waiting for this one to act on them.
        """
        if self._limit is None or len(self._stored) <= self._limit:
            return False
        spare = [stored for nogood, stored in self._stored.items() if nogood not in kept]
        spare.sort(key=lambda stored: stored.watched is None)
        excess = len(self._stored) - self._limit + self._limit // 4
        self.forget(stored.nogood for stored in spare[:excess])
        return True

    def _watch(self, nogoods: Collection[StoredNogood]) -> None:
        self.checks += len(nogoods)
        true, watchers = self._view.true, self._watchers
        for stored in nogoods:
            for literal in stored.foreign:
                if literal not in true:
                    stored.watched = literal
                    if literal in watchers:
                        watchers[literal][stored] = None
                    else:
                        watchers[literal] = {stored: None}
                    break
            else:
                stored.watched = None
                self._armed[stored] = None
