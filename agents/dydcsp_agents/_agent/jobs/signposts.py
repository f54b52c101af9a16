"""Getting a job's record to the agents that a search for it would ask, though they were away or are new.

Without this, the same job submitted again might meet only agents that had never heard of it, and run twice.
"""

from itertools import islice

from dydcsp_agents._agent.jobs.ledger import Ledger
from dydcsp_agents._agent.jobs.messages import JobCopy
from dydcsp_agents._agent.jobs.post import Post

_MOST_OWED = 20_000
_DIAL_PERIODS = 600
"""How long an absent agent is dialled for this alone. After that, it is told when a link next opens."""
_NAMES_A_PERIOD = 200


class Signposts:
    def __init__(self, post: Post, ledger: Ledger) -> None:
        self._post, self._ledger = post, ledger
        self._owed: dict[str, dict[str, None]] = {}
        self._dial_until: dict[str, int] = {}
        self._newcomers: set[str] = set()
        self._to_review: list[str] = []

    def send(self, peer: str, name: str) -> None:
        post = self._post
        if post.is_joined(peer):
            record = self._ledger.get(name)
            if record and (record.final or self._ledger.is_stored(name)):
                post.send_soon(peer, JobCopy(record))
        elif peer in post.ring.agents and sum(map(len, self._owed.values())) < _MOST_OWED:
            self._owed.setdefault(peer, {})[name] = None
            self._dial_until[peer] = post.period + _DIAL_PERIODS

    def deliver(self, peer: str) -> None:
        names = self._owed.get(peer, {})
        for name in list(islice(names, _NAMES_A_PERIOD)):
            del names[name]
            self.send(peer, name)
        if not names:
            self._owed.pop(peer, None)
            self._dial_until.pop(peer, None)

    def welcome(self, newcomers: set[str]) -> None:
        """The directory has grown, and so some names now belong with other agents."""
        ledger = self._ledger
        self._newcomers |= newcomers
        self._to_review = [*ledger.buried, *ledger.ended, *ledger.open]

    def begin_period(self) -> None:
        post = self._post
        for _ in range(min(len(self._to_review), _NAMES_A_PERIOD)):
            name = self._to_review.pop()
            for peer in islice(post.ring.after(name), 2):
                if peer in self._newcomers:
                    self.send(peer, name)
        if not self._to_review:
            self._newcomers.clear()
        for peer in list(self._owed):
            if post.is_joined(peer) or peer not in post.ring.agents:
                self.deliver(peer)
            elif post.period < self._dial_until[peer]:
                post.reach(peer)
