"""Carry the messages of moves along their routes. One that meets a broken link is lost."""

from collections import deque

from dydcsp._mappings.announcer import Announcer
from dydcsp._mappings.moves.messages import Card, CardChanged, MoveMessage, Route


def extended(route: Route, *hops: str) -> Route:
    """The route with further hops, less any loop that they close."""
    for hop in hops:
        route = route[: route.index(hop) + 1] if hop in route else (*route, hop)
    return route


class Post:
    def __init__(self, agent: str, announcer: Announcer) -> None:
        self._agent, self._announcer = agent, announcer
        self.inbox: deque[MoveMessage] = deque()
        self._readers: dict[str, dict[str, Route]] = {}
        """For each neighbour that has brought cards, the way on to each planner that they were for."""

    def send(self, message: MoveMessage) -> None:
        """Hand the message to the furthest agent of its route that is in reach."""
        for hop in reversed(message.route):
            if hop == self._agent:
                if hop == message.route[-1]:
                    self.inbox.append(message)
                return
            if hop in self._announcer.joined:
                self._announcer.send(hop, message)
                return

    def receive(self, sender: str, message: MoveMessage) -> None:
        route = message.route
        if self._agent not in route or sender not in route[: route.index(self._agent)]:
            return
        if type(message) is Card:
            self._readers.setdefault(sender, {})[route[-1]] = route[route.index(self._agent) :]
        self.send(message)

    def neighbour_lost(self, neighbour: str) -> None:
        for route in self._readers.pop(neighbour, {}).values():
            self.send(CardChanged(route, None))
