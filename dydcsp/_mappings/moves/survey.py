"""Gather the cards of the tasks near those that a planner would improve, and keep them until they change."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dydcsp._allocation.task import Task, agent_of, check_task, is_minimal_set
from dydcsp._errors import InputError
from dydcsp._mappings.moves.messages import AskCard, Card, CardChanged, Route
from dydcsp._mappings.moves.packing import Entry
from dydcsp._mappings.moves.post import Post, extended
from dydcsp._mappings.set_search import compete


class Sighting(NamedTuple):
    task: Task
    card: Card

    @property
    def route(self) -> Route:
        """To the task's leader."""
        return self.card.route[::-1]


class Survey:
    def __init__(self, agent: str, post: Post) -> None:
        self._agent, self._post = agent, post
        self.region: dict[str, Sighting] = {}
        self.awaited: set[str] = set()
        self.changed: set[str] = set()
        """Tasks whose cards have changed, for the caller to clear."""
        self._kept: dict[str, Sighting] = {}
        self._fresh: dict[str, Sighting] = {}
        """What has come in this survey. It is used even if it has changed since, or none might ever end."""

    def __len__(self) -> int:
        return len(self._kept)

    def receive(self, message: Card | CardChanged) -> None:
        if isinstance(message, CardChanged):
            self.forget(list(self._kept) if message.task is None else [message.task])
        elif message.task in self.awaited:
            self.awaited.remove(message.task)
            if task := _task_on(message):
                self._kept[task.name] = self._fresh[task.name] = Sighting(task, message)
            else:
                self.changed.add(message.task)

    def forget(self, names: Sequence[str]) -> None:
        for name in names:
            if self._kept.pop(name, None):
                self.changed.add(name)

    def clear(self) -> None:
        self.region, self._kept, self._fresh = {}, {}, {}
        self.awaited.clear()
        self.changed.clear()

    def explore(self, centre: Sequence[str], reach: int) -> Iterator[None]:
        """Grow the region by `reach` tasks, in waves. After each yield, resume it once no card is `awaited`.

        Tasks that hold an agent of the region come first, since without them it cannot change. Others get at
        most half of the room that is left, so that their own holders can follow.
        """
        self.region = {}
        routes: dict[str, Route] = dict.fromkeys(centre, (self._agent,))
        holders: Counter[str] = Counter()
        others: Counter[str] = Counter()
        wave, visited, room = list(centre), set(centre), reach
        while wave:
            self._fresh = {name: self._kept[name] for name in wave if name in self._kept}
            self.awaited = set(wave).difference(self._fresh)
            for name in wave:
                if name in self.awaited:
                    self._post.send(AskCard(routes[name], name))
            if self.awaited:
                yield
            for sighting in (self._fresh[name] for name in wave if name in self._fresh):
                self.region[sighting.task.name] = sighting
                is_served = bool(sighting.card.team)
                for name, leader, via, served, holds in sighting.card.rivals:
                    if name not in visited and (holds or is_served):
                        if name not in routes:
                            routes[name] = extended(sighting.route, via, leader)
                        (holders if holds else others)[name] += 1 if served and is_served else 2
            wave = [name for name, _ in holders.most_common(room)]
            extra = (name for name, _ in others.most_common() if name not in holders)
            wave += list(extra)[: (room - len(wave) + 1) // 2]
            room -= len(wave)
            visited.update(wave)
            for name in wave:
                del holders[name], others[name]

    def trim(self) -> None:
        """Stop following the tasks outside the region."""
        self._kept = {name: sighting for name, sighting in self._kept.items() if name in self.region}

    def entries(self, sharing: bool) -> list[Entry]:
        """The region's tasks, less those that are still in conflict, barred from what other tasks hold."""
        inner = dict(self.region)
        users: dict[str, list[tuple[str, str]]] = {}
        for name, (_, card) in self.region.items():
            for operation in card.team:
                for other, held in users.setdefault(agent_of(operation), []):
                    if compete(operation, held, sharing):
                        inner.pop(name, None)
                        inner.pop(other, None)
                users[agent_of(operation)].append((name, operation))
        entries = []
        for task, card in inner.values():
            held_outside = (each for rival in card.rivals if rival.task not in inner for each in rival.holds)
            taken = {agent_of(operation): operation for operation in held_outside}
            barred = [
                operation
                for operation in (task.operations if taken or card.unavailable else ())
                if (agent := agent_of(operation)) in card.unavailable
                or (agent in taken and compete(operation, taken[agent], sharing))
            ]
            entries.append(Entry(task, card.team, frozenset([*barred, *card.declined])))
        return entries


def _task_on(card: Card) -> Task | None:
    """None if the task is absent, or the card makes no sense."""
    task = Task(card.task, card.operations, card.size, card.sets, card.priority, card.value, card.costs)
    try:
        check_task(task)
    except InputError:
        return None
    return task if not card.team or is_minimal_set(task, card.team) else None
