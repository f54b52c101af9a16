"""What an agent keeps for its operators, who come and ask for it. It never waits for one."""

from collections import deque
from itertools import islice
from typing import Any

from pydantic_core import from_json, to_json

from dydcsp_agents._agent.lines import Line, Stream

KEPT_BYTES = 1 << 20
REPLY_BYTES = 1 << 17


class Telemetry:
    """The latest lines, numbered from 0. `add` is a `Sink`. Reading takes nothing away from other readers."""

    def __init__(self) -> None:
        self.end = 0
        """The number that the next line will have."""
        self.end_of_news = 0
        """From this number on, all lines are states."""
        self._lines: deque[bytes] = deque()
        self._bytes = 0

    def add(self, stream: Stream, line: Line) -> None:
        self._lines.append(to_json((stream, line), inf_nan_mode="null"))
        self._bytes += len(self._lines[-1])
        self.end += 1
        if stream != "states":
            self.end_of_news = self.end
        while self._bytes > KEPT_BYTES:
            self._bytes -= len(self._lines.popleft())

    def read(self, start: int, *, states: bool = True) -> dict[str, Any]:
        """Some lines from `start` on, or from the oldest that is left. `next` is where to go on from."""
        first = min(self.end, max(start, self.end - len(self._lines)))
        wanted = list(islice(reversed(self._lines), self.end - first))
        lines, size = [], 0
        while wanted and size < REPLY_BYTES:
            text = wanted.pop()
            if states or not text.startswith(b'["states"'):
                size += len(text)
                lines.append(from_json(text))
        return {"first": first, "lines": lines, "next": self.end - len(wanted)}
