"""When each host wakes next."""

import heapq

Alarm = tuple[float, int]
"""A time, and the index of a host."""


class Alarms:
    """A calendar queue: only the current slot of `width` seconds is kept in order.

    One heap of ten thousand alarms misses the processor's cache at every level, so its cost is not flat.
    """

    def __init__(self, width: float) -> None:
        self.soon: list[Alarm] = []
        """A heap for the caller to pop. Once it is empty, call `refill`."""
        self._width = width
        self._slot = -1.0
        self._later: dict[float, list[Alarm]] = {}
        self._later_slots: list[float] = []

    def add(self, at: float, index: int) -> None:
        slot = at // self._width
        if slot <= self._slot:
            heapq.heappush(self.soon, (at, index))
        elif slot in self._later:
            self._later[slot].append((at, index))
        else:
            self._later[slot] = [(at, index)]
            heapq.heappush(self._later_slots, slot)

    def refill(self) -> bool:
        """False if no alarm is left."""
        if self._later_slots:
            self._slot = heapq.heappop(self._later_slots)
            self.soon += sorted(self._later.pop(self._slot))
        return bool(self.soon)
