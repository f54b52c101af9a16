"""The agent view: what one agent believes of each variable and predicate.

Several agents may hold a copy of one variable, under the constraint that the copies are equal. The
statement of the highest rank is then the one in force, and a holder that agrees with it stays silent.
A name of which nobody says anything takes no memory.
"""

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
        self._heard: dict[str, dict[str, Ok]] = {}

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
        heard = self._heard.get(name)
        return heard.get(source) if heard else None

    def names_from(self, source: str) -> list[str]:
        return [name for name, heard in self._heard.items() if source in heard]

    def highest_priority(self) -> int:
        priorities = (priority for priority, _ in self.ranks.values() if priority < PREDICATE_PRIORITY)
        return max(priorities, default=0)

    def hear(self, source: str, statement: Ok) -> bool:
        """Record a statement, and say whether the one in force changed."""
        name = statement.name
        heard = self._heard.setdefault(name, {})
        if statement.value:
            heard[source] = statement
        else:
            heard.pop(source, None)

        before = self.in_force.get(name)
        if not heard:
            del self._heard[name]
            if before is None:
                return False
            del self.in_force[name], self.ranks[name], self.sources[name]
            self.true.difference_update([(name, part) for part in before.value])
            return True

        if len(heard) > 1 or not statement.value:
            source, statement = max(heard.items(), key=lambda item: (item[1].priority, item[1].author))
        self.sources[name] = source
        if statement == before:
            return False
        self.in_force[name] = statement
        self.ranks[name] = statement.priority, statement.author
        if before:
            self.true.difference_update([(name, part) for part in before.value])
        self.true.update([(name, part) for part in statement.value])
        return True
