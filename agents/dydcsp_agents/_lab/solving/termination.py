"""Knowing that a search has ended, by counting on each link.

Whenever a worker runs out of work, it reports how many bundles it has sent to each peer and had from each.
The search has ended once all have reported and both ends of every link agree, however old the reports are.
For suppose that some worker was woken after its report, and take the first. The bundle that woke it left
before the sender's last report, so the sender counted it and the receiver did not. Links keep their order,
so no later bundle makes up for it, and the two counts differ.
"""

from collections.abc import Mapping

Counts = Mapping[str, int]


class Termination:
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._reported: set[str] = set()
        self._sent: dict[tuple[str, str], int] = {}
        self._received: dict[tuple[str, str], int] = {}

    def report(self, worker: str, sent: Counts, received: Counts) -> None:
        """Counts run from the worker's start. A peer with none is left out."""
        self._reported.add(worker)
        self._sent.update({(worker, peer): count for peer, count in sent.items()})
        self._received.update({(peer, worker): count for peer, count in received.items()})

    @property
    def has_ended(self) -> bool:
        return len(self._reported) == self._workers and self._sent == self._received
