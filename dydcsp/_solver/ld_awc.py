"""LD-AWC: asynchronous weak-commitment search that carries on while predicates change.

It assumes that messages between two agents arrive once and in order, or else that both are told
`neighbour_lost`. The rules that it keeps:

- Every nogood names the predicates that it rests on, so none is ever made false, and nothing restarts.
- An agent raises its priority only with a nogood that is new to it, or with one of finitely many `Overrule`s.
  Priorities therefore stop changing, and from then on the search is asynchronous backtracking, which ends.
- An agent that meets a known nogood sends it again and waits. It does not trust that the receivers
  still have it, as they may have restarted or forgotten. They may also forget it afterwards, so where agents
  can restart or forget, the driver must call `remind` now and then.
- A nogood of predicates alone means no solution until one of them changes. The empty one means none ever.
"""

import sys
from collections.abc import Collection, Iterable

from dydcsp._solver.links import Links
from dydcsp._solver.local_problem import DeadEnd, LocalProblem, Overrule
from dydcsp._solver.messages import (
    PREDICATE_PRIORITY,
    AddLink,
    DropLink,
    LinkBroken,
    Nogood,
    NogoodFound,
    Ok,
    SolverMessage,
    Value,
)
from dydcsp._solver.store import NogoodStore
from dydcsp._solver.view import AgentView

_NO_VALUES = DeadEnd, Overrule


class Solver:
    """One agent's part in the search. Give it inputs, call `step`, then send what `take_messages` returns."""

    def __init__(
        self,
        agent: str,
        problem: LocalProblem,
        *,
        nogood_limit: int | None = None,
        sent_at_once: int = sys.maxsize,
        keeps_own_nogoods: bool = True,
    ) -> None:
        """A nogood of more than `sent_at_once` variables seldom recurs, so it is sent only if it does.

        Unless `keeps_own_nogoods`, it only notes those that it finds, and so may find better ones.
        """
        self.agent = agent
        self.view = AgentView(agent)
        self.nogoods = NogoodStore(self.view, problem.owns, nogood_limit)
        self.links = Links()
        self.kept: Collection[Nogood] = ()
        """Nogoods that the bound on the store must spare."""
        self.dead_end: Nogood | None = None
        """The nogood on which the agent waits for others to move."""
        self.dead_ends = 0
        self._problem = problem
        self._sent_at_once = sent_at_once
        self._keeps_own_nogoods = keeps_own_nogoods
        self._awaited: set[str] | None = None
        """The names in `dead_end`, or None if it is to be sent again."""
        self._variables: dict[str, None] = {}
        """Those to which this agent has given a value."""
        self._stated: dict[str, Ok | None] = {}
        self._changed: dict[str, None] = {}
        self._newcomers: dict[str, None] = {}
        self._outgoing: dict[str, list[SolverMessage]] = {}

    def step(self) -> None:
        """Become consistent with the agent view, or tell the agents above why that cannot be done."""
        while isinstance(outcome := self._problem.revise(self.view, *self.nogoods.armed()), _NO_VALUES):
            if isinstance(outcome, DeadEnd) and not self._backtrack(outcome.nogood):
                return
            self._raise_priority()
        self.dead_end = self._awaited = None
        for name, value in outcome.items():
            self._state(name, value, self.view.priority)

    def _backtrack(self, nogood: Nogood) -> bool:
        """Record and send a nogood. Say whether the agent may go on, or has to wait for others to move."""
        if nogood == self.dead_end and self._awaited is not None:
            return False
        self.dead_ends += 1
        variables = self._variables_of(nogood)
        record = self.nogoods.add if self._keeps_own_nogoods or not variables else self.nogoods.note
        may_go_on = record(nogood) and bool(variables)
        if not (may_go_on and len(variables) > self._sent_at_once):
            self._send_nogood(nogood, variables or [name for name, _ in nogood])
        if not may_go_on:
            self.dead_end, self._awaited = nogood, {name for name, _ in nogood}
        return may_go_on

    @property
    def refutation(self) -> Nogood | None:
        """The predicate values that rule out every solution, if the last step found any."""
        if self.dead_end is None or self._variables_of(self.dead_end):
            return None
        return self.dead_end

    def set_predicate(self, name: str, value: Value) -> None:
        """Give a predicate that this agent evaluates its present value."""
        self._state(name, value, PREDICATE_PRIORITY)

    def overrule(self, name: str, value: Value) -> None:
        """State a value that was agreed outside the search, above all others, or take a statement back."""
        if value and self.view.outranked_on(name):
            self._raise_priority()
        self._state(name, value, self.view.priority)

    def receive(self, sender: str, message: SolverMessage) -> None:
        if isinstance(message, Ok):
            if not message.linked:
                self._hear(sender, message)
            elif self.links.upstream.get(name := message.name) == sender:
                if name in self.links.unanswered:
                    del self.links.unanswered[name]
                    self._changed[name] = None
                self._hear(sender, message)
        elif isinstance(message, NogoodFound):
            self._learn(sender, message)
        elif isinstance(message, AddLink):
            self._add_listener(sender, message.name)
        elif isinstance(message, DropLink):
            self.links.drop_listener(message.name, sender)
            self._drop_idle_links([message.name])
        elif self.links.upstream.get(message.name) == sender:
            self._break_link(message.name)

    def neighbour_joined(self, neighbour: str) -> None:
        """Tell a neighbour that remembers nothing all that it should hear."""
        # Not at once: a value that changes back before `take_messages` would never be corrected.
        self._newcomers[neighbour] = None

    def neighbour_lost(self, neighbour: str) -> None:
        """Believe nothing that the neighbour said."""
        for name in list(self.links.downstream):
            self.links.drop_listener(name, neighbour)
        for name in self.links.through(neighbour):
            if name in self.links.upstream:
                self._break_link(name)
        for name in self.view.names_from(neighbour):
            self._hear(neighbour, Ok(name, (), 0, neighbour))
        self._drop_idle_links(self.links.upstream)
        self._outgoing.pop(neighbour, None)
        self._newcomers.pop(neighbour, None)
        self.remind()

    def change_audience(self, name: str, dropped: Iterable[str], added: Iterable[str]) -> None:
        """Take this agent's statement back from those who will no longer hear, and tell those who now do."""
        statement = self.view.said_by(self.agent, name)
        if statement or self._stated.get(name):
            self._send_all(dropped, Ok(name, (), 0, self.agent))
        if statement and name not in self._stated:
            self._send_all(added, statement)
        elif statement:
            self._stated[name] = None

    def forget_name(self, name: str) -> None:
        """Drop every link and nogood of a name that the agent starts or ceases to hear of without asking."""
        if upstream := self.links.upstream.get(name):
            self._send(upstream, DropLink(name))
            self._break_link(name)
        else:
            self._disown(name)

    def remind(self) -> None:
        """Have the next step send the awaited nogood again, in case an agent on its way forgot it."""
        self._awaited = None

    def forget_all(self) -> None:
        """Forget every nogood that is not to be `kept`."""
        self.nogoods.forget(nogood for nogood in self.nogoods if nogood not in self.kept)
        self._drop_idle_links(self.links.upstream)

    def forget_unused(self) -> None:
        """Forget the nogoods that were of no use since the last call, and the links that only they needed."""
        self.nogoods.forget_unused(self.kept)
        for name in self.links.overdue():
            if name in self.links.upstream:
                self.forget_name(name)
        self._drop_idle_links(self.links.upstream)

    def take_messages(self) -> dict[str, list[SolverMessage]]:
        """One envelope for each agent. A value that changed twice since the last call is sent once."""
        # Only now, after a step, has every nogood that just came been acted on.
        if self.nogoods.trim(self.kept):
            self._drop_idle_links(self.links.upstream)
        for name, before in self._stated.items():
            if self.view.said_by(self.agent, name) != before:
                self._send_all(self._problem.audience(name), self._own_statement(name))
        for name in self._changed:
            if listeners := self.links.downstream.get(name):
                self._send_all(listeners, self._linked_statement(name))
        for neighbour in self._newcomers:
            self._introduce_to(neighbour)
        self._newcomers.clear()
        self._stated.clear()
        self._changed.clear()
        outgoing, self._outgoing = self._outgoing, {}
        return outgoing

    def _introduce_to(self, neighbour: str) -> None:
        for name in self.view.names_from(self.agent):
            statement = self._own_statement(name)
            was_just_sent = self._stated.get(name, statement) != statement
            if not was_just_sent and neighbour in self._problem.audience(name):
                self._send(neighbour, statement)

    def _raise_priority(self) -> None:
        view = self.view
        view.priority = min(max(view.priority, view.highest_priority) + 1, PREDICATE_PRIORITY - 1)
        for name in self._variables:
            if view.sources[name] == self.agent and self._problem.owns(name):
                self._state(name, view.value(name), view.priority)

    def _variables_of(self, nogood: Nogood) -> list[str]:
        ranks = self.view.ranks
        return [name for name, _ in nogood if name in ranks and ranks[name][0] < PREDICATE_PRIORITY]

    def _send_nogood(self, nogood: Nogood, toward: Iterable[str]) -> None:
        routes: dict[str, dict[str, None]] = {}
        for name in toward:
            source = self.view.sources.get(name, self.agent)
            if source != self.agent:
                routes.setdefault(source, {})[name] = None
        for source, names in routes.items():
            self._send(source, NogoodFound(nogood, tuple(names)))

    def _learn(self, sender: str, message: NogoodFound) -> None:
        if self.nogoods.add(message.nogood):
            for name, _ in message.nogood:
                if name not in self.links.upstream and not self._problem.hears(name):
                    self.links.follow(name, upstream := self._problem.upstream(name, sender))
                    self._send(upstream, AddLink(name))
        self._send_nogood(message.nogood, message.toward)

    def _state(self, name: str, value: Value, priority: int) -> None:
        if not value:
            self._variables.pop(name, None)
        elif priority < PREDICATE_PRIORITY:
            self._variables[name] = None
        self._stated.setdefault(name, self.view.said_by(self.agent, name))
        self._hear(self.agent, Ok(name, value, priority, self.agent))

    def _hear(self, source: str, statement: Ok) -> None:
        literals = self.view.hear(source, statement)
        if literals is None:
            return
        for literal in literals:
            self.nogoods.became_true(literal)
        name = statement.name
        if name in self.links.downstream:
            self._changed[name] = None
        if self._awaited and name in self._awaited:
            self.remind()

    def _own_statement(self, name: str) -> Ok:
        return self.view.said_by(self.agent, name) or Ok(name, (), 0, self.agent)

    def _linked_statement(self, name: str) -> Ok:
        statement = self.view.in_force.get(name) or Ok(name, (), 0, self.agent)
        return Ok(name, statement.value, statement.priority, statement.author, True)

    def _add_listener(self, agent: str, name: str) -> None:
        upstream = self.links.upstream.get(name)
        if upstream != agent and (upstream or self._problem.hears(name)):
            self.links.add_listener(name, agent)
            if name not in self.links.unanswered:
                self._send(agent, self._linked_statement(name))
        else:
            self._send(agent, LinkBroken(name))

    def _break_link(self, name: str) -> None:
        """Give up a name that can no longer be followed, and the nogoods that speak of it."""
        upstream = self.links.unfollow(name)
        self._disown(name)
        self._hear(upstream, Ok(name, (), 0, upstream))

    def _disown(self, name: str) -> None:
        self._send_all(self.links.downstream.pop(name, ()), LinkBroken(name))
        if name in self.nogoods.mentions:
            self.nogoods.forget(nogood for nogood in self.nogoods if any(name == each for each, _ in nogood))
        self._drop_idle_links(self.links.upstream)

    def _drop_idle_links(self, names: Iterable[str]) -> None:
        for name in list(names):
            wanted = name in self.nogoods.mentions or name in self.links.downstream
            if not wanted and name in self.links.upstream:
                upstream = self.links.unfollow(name)
                self._send(upstream, DropLink(name))
                self._hear(upstream, Ok(name, (), 0, upstream))

    def _send(self, agent: str, message: SolverMessage) -> None:
        self._outgoing.setdefault(agent, []).append(message)

    def _send_all(self, agents: Iterable[str], message: SolverMessage) -> None:
        outgoing = self._outgoing
        for agent in agents:
            if agent in outgoing:
                outgoing[agent].append(message)
            else:
                outgoing[agent] = [message]
