"""Links that nogoods add: who must be kept told of a name, and who keeps this agent told.

A deployed agent can reach only its neighbours, so a link may run through several agents. Each one asks the
agent that brought it the name, and relays what it hears for as long as anyone downstream wants it.

If links break and form at the same moment, agents may ask each other in a ring. An agent answers only once it
has been answered, so such a ring shows as links that stay unanswered.
"""


class Links:
    def __init__(self) -> None:
        self.upstream: dict[str, str] = {}
        self.downstream: dict[str, dict[str, None]] = {}
        self.unanswered: dict[str, bool] = {}
        """For each link that has brought nothing yet, whether `overdue` has seen it before."""

    def follow(self, name: str, upstream: str) -> None:
        self.upstream[name] = upstream
        self.unanswered[name] = False

    def unfollow(self, name: str) -> str:
        self.unanswered.pop(name, None)
        return self.upstream.pop(name)

    def overdue(self) -> list[str]:
        """The links that were already unanswered at the last call."""
        names = [name for name, is_old in self.unanswered.items() if is_old]
        self.unanswered = dict.fromkeys(self.unanswered, True)
        return names

    def add_listener(self, name: str, agent: str) -> None:
        self.downstream.setdefault(name, {})[agent] = None

    def drop_listener(self, name: str, agent: str) -> None:
        listeners = self.downstream.get(name, {})
        listeners.pop(agent, None)
        if not listeners:
            self.downstream.pop(name, None)

    def through(self, agent: str) -> list[str]:
        return [name for name, upstream in self.upstream.items() if upstream == agent]
