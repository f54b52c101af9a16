"""Figures over the whole run, in a bounded number of bins that widen as the run grows."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

MOST_BINS = 400
MOST_LABELS = 4


@dataclass
class _Bin:
    sums: Counter[str] = field(default_factory=Counter)
    labels: list[tuple[float, str]] = field(default_factory=list)


class Series:
    """Each bin holds sums, so two merge without loss, and the page divides one sum by another."""

    def __init__(self, width: float) -> None:
        self._width = width
        self._bins: list[_Bin] = []

    def add(self, t: float, sums: Mapping[str, float]) -> None:
        self._bin(t).sums.update(sums)

    def spread(self, start: float, end: float, name: str, amount: float) -> None:
        """Share out what was counted at some time between `start` and `end`."""
        if end <= start:
            self.add(end, {name: amount})
            return
        self._bin(end)
        for index in range(int(start / self._width), int(end / self._width) + 1):
            overlap = min(end, (index + 1) * self._width) - max(start, index * self._width)
            self.add((index + 0.5) * self._width, {name: amount * overlap / (end - start)})

    def mark(self, t: float, label: str) -> None:
        """A fault began. A bin keeps only its first few."""
        if len(labels := self._bin(t).labels) < MOST_LABELS:
            labels.append((t, label))

    def as_json(self) -> dict[str, object]:
        names = sorted({name for each in self._bins for name in each.sums})
        return {
            "width": self._width,
            "sums": {name: [float(f"{each.sums[name]:.7g}") for each in self._bins] for name in names},
            "labels": [each.labels for each in self._bins],
        }

    def _bin(self, t: float) -> _Bin:
        while (index := int(t / self._width)) >= MOST_BINS:
            self._width *= 2
            self._bins = [_merged(self._bins[first : first + 2]) for first in range(0, len(self._bins), 2)]
        while len(self._bins) <= index:
            self._bins.append(_Bin())
        return self._bins[index]


def _merged(bins: list[_Bin]) -> _Bin:
    labels = [label for each in bins for label in each.labels]
    return _Bin(sum((each.sums for each in bins), Counter()), labels[:MOST_LABELS])
