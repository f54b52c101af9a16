"""Tell each neighbour what has changed in this agent's word, and tell a new one all of it.

Only differences are sent, so a task that is shed and taken back within one step costs no message.
"""

from collections.abc import Mapping, Sequence

from dydcsp._allocation.task import Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.messages import AllocatorMessage, Claim, Definition, DeviceState, GiveUp, Resume, Shed
from dydcsp._mappings.names import ADMITTED, named
from dydcsp._solver.messages import NogoodFound, SolverMessage


class Announcer:
    def __init__(self, admission: Admission) -> None:
        self._admission = admission
        self.due = False
        self.joined: dict[str, None] = {}
        self._newcomers: dict[str, None] = {}
        self._claims: dict[str, Task] = {}
        self._sheds: dict[str, Shed] = {}
        self._working = True
        self._requests: list[tuple[str, GiveUp]] = []

    def neighbour_joined(self, neighbour: str) -> None:
        self.joined[neighbour] = self._newcomers[neighbour] = None

    def neighbour_lost(self, neighbour: str) -> None:
        self.joined.pop(neighbour, None)
        self._newcomers.pop(neighbour, None)

    def pass_on(self, neighbour: str, request: GiveUp) -> None:
        self._requests.append((neighbour, request))

    def remembers(self, name: str) -> bool:
        return name in self._claims or name in self._sheds

    def envelopes(
        self,
        claims: Mapping[str, Task],
        sheds: Mapping[str, Shed],
        from_solver: Mapping[str, Sequence[SolverMessage]],
    ) -> dict[str, list[AllocatorMessage]]:
        known = self._admission.known
        envelopes: dict[str, list[AllocatorMessage]] = {}

        def tell(agents: Sequence[str], is_news: bool, *messages: AllocatorMessage) -> None:
            for agent in agents if is_news or self._newcomers else ():
                if agent in (self.joined if is_news else self._newcomers):
                    envelopes.setdefault(agent, []).extend(messages)

        working = self._admission.agent in self._admission.available
        if not (working and self._working):
            tell(list(self.joined), working != self._working, DeviceState(working))
        for name, task in self._claims.items():
            if name not in claims:
                tell(task.agents, True, Claim(name, False))
        for name, task in claims.items():
            tell(task.agents, name not in self._claims, Definition.of(task), Claim(name, True))
        for name in self._sheds:
            if name not in sheds:
                tell(known[name].agents, True, Resume(name))
        for name, shed in sheds.items():
            tell(known[name].agents, shed != self._sheds.get(name), shed)
        for agent, request in self._requests:
            tell([agent], True, request)
        for agent, messages in from_solver.items():
            tell([agent], True, *self._definitions_for(messages), *messages)

        self._claims, self._sheds, self._working = dict(claims), dict(sheds), working
        self._newcomers.clear()
        self._requests.clear()
        self.due = False
        return envelopes

    def _definitions_for(self, messages: Sequence[SolverMessage]) -> list[Definition]:
        known = self._admission.known
        nogoods = [message.nogood for message in messages if isinstance(message, NogoodFound)]
        names = dict.fromkeys(name for nogood in nogoods for name in named(ADMITTED, nogood))
        return [Definition.of(known[name]) for name in names if name in known]
