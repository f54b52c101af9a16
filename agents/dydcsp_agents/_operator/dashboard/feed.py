"""The lines of a record's files as one sequence in order of time."""

import heapq
import math
from collections.abc import Iterator
from itertools import count

from dydcsp_agents._agent.lines import Line, Stream
from dydcsp_agents._formats.record.format import STREAMS
from dydcsp_agents._formats.record.reader import Record

MOST_HELD = 100_000
# An agent reports its state before the events of the same instant, its own end among them.
_RANKS: dict[Stream, int] = {"states": 0, "events": 1, "operations": 2, "tracks": 3}


class Feed:
    """Agents report a little out of step, so a line is held back until a later one shows that it is safe."""

    def __init__(self, record: Record, horizon: float) -> None:
        self.newest = 0.0
        self._record, self._horizon = record, horizon
        self._readers: dict[Stream, Iterator[Line]] = {}
        self._heads: dict[Stream, tuple[float, Stream, Line]] = {}
        self._held: list[tuple[float, int, int, Stream, Line]] = []
        self._arrivals = count()

    def read(self, most: int) -> bool:
        """Take in up to this many lines, and say whether the files hold more."""
        for stream in STREAMS:
            if stream not in self._heads:
                self._readers[stream] = self._record.new_lines(stream)
                self._step(stream)
        for _ in range(most):
            if not self._heads:
                return False
            t, stream, line = min(self._heads.values())
            heapq.heappush(self._held, (t, _RANKS[stream], next(self._arrivals), stream, line))
            self.newest = max(self.newest, t)
            self._step(stream)
        return True

    def release(self, until: float = math.inf) -> Iterator[tuple[float, Stream, Line]]:
        while self._held and (self._held[0][0] <= until or len(self._held) > MOST_HELD):
            t, _, _, stream, line = heapq.heappop(self._held)
            yield t, stream, line

    def _step(self, stream: Stream) -> None:
        for line in self._readers[stream]:
            # Agents are stopped just after the end. Their last states count; that they went off does not.
            if line["t"] < self._horizon or (stream == "states" and line["t"] < 2 * self._horizon + 60):
                self._heads[stream] = min(max(line["t"], 0), self._horizon), stream, line
                return
        self._heads.pop(stream, None)
