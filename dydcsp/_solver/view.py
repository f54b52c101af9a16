"""The agent view: what one agent believes of each variable and predicate.

Several agents may hold a copy of one variable, under the constraint that the copies are equal. The
statement of the highest rank is then the one in force, and a holder that agrees with it stays silent.
A name of which nobody says anything takes no memory.
"""

from collections.abc import Sequence

from dydcsp._solver.messages import PREDICATE_PRIORITY, Literal, Ok, Rank, Value


class AgentView:
    def __init__(self, agent: str) -> None:
        self.agent = agent
        self.priority = 0
        self.in_force: dict[str, Ok] = {}
        self.ranks: dict[str, Rank] = {}
        self.sources: dict[str, str] = {}
        """From whom each statement in force came: its author, or the neighbour that relays it."""
        self.true: set[Literal] = set()
        self.highest_priority = 0
        """Of all variables ever heard of."""
        self._rivals: dict[str, dict[str, Ok]] = {}
        """Every source's statement, for the names that have more than one."""

    @property
    def rank(self) -> Rank:
        return self.priority, self.agent

    def value(self, name: str) -> Value:
        statement = self.in_force.get(name)
        return statement.value if statement else ()

    def outranked_on(self, name: str) -> bool:
        """Whether a higher agent has fixed this name."""
        return name in self.ranks and self.ranks[name] > self.rank

    def said_by(self, source: str, name: str) -> Ok | None:
        if name in self._rivals:
            return self._rivals[name].get(source)
        return self.in_force[name] if self.sources.get(name) == source else None

    def names_from(self, source: str) -> list[str]:
        rivals = self._rivals
        return [
            name for name, other in self.sources.items() if other == source or source in rivals.get(name, ())
        ]

    def hear(self, source: str, statement: Ok) -> Sequence[Literal] | None:
        """Record a statement. Return None if the one in force stays, or else the literals of a new value."""
        name = statement.name
        before = self.in_force.get(name)
        if before is not None and (self.sources[name] != source or name in self._rivals):
            source, statement = self._strongest(source, statement)
        _, value, priority, author, _ = statement
        if value:
            self.sources[name] = source
            if statement == before:
                return None
            self.in_force[name] = statement
            self.ranks[name] = priority, author
            if self.highest_priority < priority < PREDICATE_PRIORITY:
                self.highest_priority = priority
        elif before is None:
            return None
        else:
            del self.in_force[name], self.ranks[name], self.sources[name]

        if before is not None:
            if before.value == value:
                return ()
            for part in before.value:
                self.true.discard((name, part))
        literals = []
        for part in value:
            literals.append((name, part))
        self.true.update(literals)
        return literals

    def _strongest(self, source: str, statement: Ok) -> tuple[str, Ok]:
        """The statement that is to be in force, now that a second source speaks of its name."""
        name = statement.name
        heard = self._rivals.pop(name, None) or {self.sources[name]: self.in_force[name]}
        if statement.value:
            heard[source] = statement
        else:
            heard.pop(source, None)
        if len(heard) > 1:
            self._rivals[name] = heard
        return max(heard.items(), key=lambda item: (item[1].priority, item[1].author))
