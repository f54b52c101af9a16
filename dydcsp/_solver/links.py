"""Links that nogoods add: who must be kept told of a name, and who keeps this agent told.

A deployed agent can reach only its neighbours, so a link may run through several agents. Each one asks the
agent that brought it the name, and relays what it hears for as long as anyone downstream wants it.
"""


class Links:
    def __init__(self) -> None:
        self.upstream: dict[str, str] = {}
        self.downstream: dict[str, dict[str, None]] = {}

    def add_listener(self, name: str, agent: str) -> None:
        self.downstream.setdefault(name, {})[agent] = None

    def drop_listener(self, name: str, agent: str) -> None:
        listeners = self.downstream.get(name, {})
        listeners.pop(agent, None)
        if not listeners:
            self.downstream.pop(name, None)

    def through(self, agent: str) -> list[str]:
        return [name for name, upstream in self.upstream.items() if upstream == agent]
