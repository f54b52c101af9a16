"""Tell each neighbour what has changed in this agent's word, and tell a new one all of it.

Only differences are sent, so a task that is shed and taken back within one step costs no message.
"""

from collections.abc import Iterable, Mapping, Sequence

from dydcsp._mappings.admission import Admission
from dydcsp._mappings.messages import AllocatorMessage, Claim, Definition, DeviceState
from dydcsp._mappings.names import ADMITTED, named
from dydcsp._mappings.words import Word
from dydcsp._solver.messages import NogoodFound, SolverMessage


class Announcer:
    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        self.due = False
        self.joined: dict[str, None] = {}
        self._newcomers: dict[str, None] = {}
        self._said: dict[tuple[type, str], Word] = {}
        self._working = True
        self._letters: list[tuple[str, AllocatorMessage]] = []

    def neighbour_joined(self, neighbour: str) -> None:
        self.joined[neighbour] = self._newcomers[neighbour] = None

    def neighbour_lost(self, neighbour: str) -> None:
        self.joined.pop(neighbour, None)
        self._newcomers.pop(neighbour, None)

    def send(self, neighbour: str, message: AllocatorMessage) -> None:
        """Send a message once, if the neighbour is in reach."""
        self._letters.append((neighbour, message))
        self.due = True

    def envelopes(
        self, words: Iterable[Word], from_solver: Mapping[str, Sequence[SolverMessage]]
    ) -> dict[str, list[AllocatorMessage]]:
        envelopes: dict[str, list[AllocatorMessage]] = {}

        def tell(agents: Iterable[str], *messages: AllocatorMessage) -> None:
            for agent in agents:
                if agent in self.joined:
                    envelopes.setdefault(agent, []).extend(messages)

        working = self._admission.agent in self._admission.available
        if not (working and self._working):
            tell(self.joined if working != self._working else self._newcomers, DeviceState(working))
        said = {(type(word.message), word.task.name): word for word in words}
        for key, old in self._said.items():
            if key not in said:
                tell(old.audience, old.retraction)
            elif old.audience != said[key].audience:
                still = set(said[key].audience)
                tell((agent for agent in old.audience if agent not in still), old.retraction)
        for key, word in said.items():
            if word != self._said.get(key):
                tell(word.audience, *self._in_full(word))
            elif newcomers := [agent for agent in self._newcomers if agent in word.audience]:
                tell(newcomers, *self._in_full(word))
        for agent, messages in from_solver.items():
            tell([agent], *self._definitions_for(messages), *messages)
        for agent, message in self._letters:
            tell([agent], message)

        self._said, self._working = said, working
        self._newcomers.clear()
        self._letters.clear()
        self.due = False
        return envelopes

    @staticmethod
    def _in_full(word: Word) -> list[AllocatorMessage]:
        return [Definition.of(word.task), word.message] if type(word.message) is Claim else [word.message]

    def _definitions_for(self, messages: Sequence[SolverMessage]) -> list[Definition]:
        known = self._admission.known
        nogoods = [message.nogood for message in messages if isinstance(message, NogoodFound)]
        names = dict.fromkeys(name for nogood in nogoods for name in named(ADMITTED, nogood))
        return [Definition.of(known[name]) for name in names if name in known]
