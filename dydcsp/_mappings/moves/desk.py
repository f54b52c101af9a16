"""Answer planners' questions about this agent's tasks, and tell each once when its answer is out of date.

A task's leader is the first by name of its available agents. It writes the task's card, for which it asks the
other agents what else they are in. Nothing is sent unasked, so a swarm with nothing to improve pays nothing.
"""

from collections.abc import Iterator, Mapping
from itertools import islice

from dydcsp._allocation.task import MinimalSet, Task, agent_of
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.messages import Definition
from dydcsp._mappings.moves.messages import (
    AskCard,
    AskInterests,
    Card,
    CardChanged,
    Interest,
    Interests,
    InterestsChanged,
    Rival,
    Route,
)
from dydcsp._mappings.moves.post import Post

_OTHERS = 48


class Desk:
    def __init__(self, admission: Admission, sets: Mapping[str, MinimalSet], post: Post) -> None:
        self._admission, self._sets, self._post = admission, sets, post
        self._agent = admission.agent
        self._told: dict[str, tuple[Interest, ...]] = {}
        self._heard: dict[str, tuple[Interest, ...]] = {}
        self._asked: set[str] = set()
        self._waiting: dict[str, dict[str, Route]] = {}
        """For each task, the planners that have asked for its card, and the way back to each."""
        self._cards: dict[str, Card] = {}
        self._readers: dict[str, dict[str, Route]] = {}

    def __len__(self) -> int:
        return len(self._cards) + len(self._waiting)

    def receive(self, message: AskInterests | Interests | InterestsChanged | AskCard) -> None:
        sender, back = message.route[0], message.route[::-1]
        if isinstance(message, AskCard):
            self._waiting.setdefault(message.task, {})[sender] = back
        elif sender not in self._admission.team_mates:
            return
        elif isinstance(message, AskInterests):
            self._told[sender] = self._interests_for(sender)
            self._post.send(Interests(back, self._told[sender]))
        elif isinstance(message, Interests):
            self._asked.discard(sender)
            self._heard[sender] = message.interests
        else:
            self._forget(sender)

    def neighbour_lost(self, neighbour: str) -> None:
        self._told.pop(neighbour, None)
        self._asked.discard(neighbour)
        self._forget(neighbour)

    def review(self) -> None:
        """Recall the answers that a change of this agent's own tasks has made wrong."""
        for agent, interests in list(self._told.items()):
            if interests != self._interests_for(agent):
                del self._told[agent]
                self._post.send(InterestsChanged((self._agent, agent)))
        for name in list(self._cards):  # Each names all the others as rivals.
            self._recall(name)

    def answer(self) -> None:
        """Send each card that has been asked for, as soon as the task's agents have all been heard."""
        for name in list(self._waiting):
            unheard = self._unheard(name)
            for agent in unheard:
                if agent not in self._asked:
                    self._asked.add(agent)
                    self._post.send(AskInterests((self._agent, agent)))
            if not unheard:
                card, readers = self._cards.get(name) or self._card(name), self._waiting.pop(name)
                for route in readers.values():
                    self._post.send(card._replace(route=route))
                if card.operations:
                    self._cards[name] = card
                    self._readers.setdefault(name, {}).update(readers)

    def _forget(self, agent: str) -> None:
        self._heard.pop(agent, None)
        for name, card in list(self._cards.items()):
            if agent in map(agent_of, card.operations):
                self._recall(name)

    def _recall(self, name: str) -> None:
        del self._cards[name]
        for route in self._readers.pop(name).values():
            self._post.send(CardChanged(route, name))

    def _others(self, task: Task) -> list[str]:
        return [each for each in task.agents if each in self._admission.available and each != self._agent]

    def _unheard(self, name: str) -> list[str]:
        task = self._admission.present.get(name)
        return [agent for agent in self._others(task) if agent not in self._heard] if task else []

    def _interests_for(self, agent: str) -> tuple[Interest, ...]:
        tasks = [task for task in self._admission.present.values() if agent not in task.agents]
        unserved = (task for task in tasks if task.name not in self._sets)
        told = *(task for task in tasks if task.name in self._sets), *islice(unserved, _OTHERS)
        return tuple(map(self._interest, told))

    def _interest(self, task: Task) -> Interest:
        team = self._sets.get(task.name, ())
        operation = next((each for each in team if agent_of(each) == self._agent), "")
        return Interest(task.name, self._admission.leader(task) or self._agent, bool(team), operation)

    def _card(self, name: str) -> Card:
        admission = self._admission
        if not (task := admission.present.get(name)) or not admission.has_say_in(name):
            return Card((), name)
        unavailable = tuple(agent for agent in task.agents if agent not in admission.available)
        standing = self._sets.get(name, ()), unavailable, admission.declined.get(name, ())
        return Card((), *Definition.of(task), *standing, self._rivals(task))

    def _rivals(self, task: Task) -> tuple[Rival, ...]:
        """All that hold one of the task's agents, and as many others as a survey could use."""
        rivals = [*self._rivals_here(task), *self._rivals_beyond(task)]
        others = (rival for rival in rivals if not rival.holds)
        return (*(rival for rival in rivals if rival.holds), *islice(others, _OTHERS))

    def _rivals_here(self, task: Task) -> Iterator[Rival]:
        admission, agents = self._admission, set(task.agents)
        unserved = (name for name in admission.present if name not in self._sets)
        for name in (*self._sets, *islice(unserved, _OTHERS)):
            if name != task.name:
                team = self._sets.get(name, ())
                holds = tuple(operation for operation in team if agent_of(operation) in agents)
                leader = admission.leader(admission.present[name]) or self._agent
                yield Rival(name, leader, self._agent, bool(team), holds)

    def _rivals_beyond(self, task: Task) -> Iterator[Rival]:
        beyond: dict[str, Rival] = {}
        for agent in self._others(task):
            for name, leader, served, operation in self._heard[agent]:
                rival = beyond.setdefault(name, Rival(name, leader, agent, served, ()))
                if operation:
                    beyond[name] = rival._replace(holds=(*rival.holds, operation))
        yield from beyond.values()
