"""What a benchmark reports, and how that is shown."""

import operator
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

_RELATIONS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt}


class BenchmarkError(Exception):
    """A contender gave a wrong answer or could not be run, so there is no figure."""


class Target(NamedTuple):
    relation: Literal["at least", "at most", "under"]
    limit: float


@dataclass(frozen=True)
class Figure:
    """The target bounds the ratio where there is a baseline, and else our own value."""

    measure: str
    ours: float
    unit: str
    beside: str = ""
    theirs: float | None = None
    target: Target | None = None
    inverse: bool = False
    """The ratio is theirs to ours, as in "30 times faster"."""

    @property
    def ratio(self) -> float | None:
        if self.theirs is None:
            return None
        above, below = (self.theirs, self.ours) if self.inverse else (self.ours, self.theirs)
        return above / below if below else float("inf")

    @property
    def met(self) -> bool | None:
        if self.target is None:
            return None
        return _RELATIONS[self.target.relation](
            self.ours if self.ratio is None else self.ratio, self.target.limit
        )

    def to_json(self) -> dict[str, Any]:
        target = self.target and self.target._asdict()
        return asdict(self) | {"target": target, "ratio": self.ratio, "met": self.met}

    def cells(self) -> list[str]:
        beside = ratio = ""
        if self.theirs is not None and self.ratio is not None:
            beside = f"{self.beside}: {amount(self.theirs, self.unit)}"
            ratio = f"{amount(self.ratio)}{' times less' if self.inverse else ''}"
        return [self.measure, amount(self.ours, self.unit), beside, ratio, *self.verdict()]

    def verdict(self) -> list[str]:
        if self.target is None:
            return ["", ""]
        unit = self.unit if self.ratio is None else ""
        target = f"{self.target.relation} {self.target.limit:,g} {unit}".strip()
        return [target, "met" if self.met else "**missed**"]


@dataclass(frozen=True)
class Result:
    figures: list[Figure]
    samples: dict[str, Any] = field(default_factory=dict)
    """The measurements that the figures were taken from."""

    def to_json(self) -> dict[str, Any]:
        return {"figures": [figure.to_json() for figure in self.figures], "samples": self.samples}


def amount(value: float, unit: str = "") -> str:
    number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{number} {unit}".strip()


def table(figures: Iterable[Figure]) -> str:
    rows = [["Measure", "dydcsp", "Beside", "Ratio", "Target", "Verdict"], *(f.cells() for f in figures)]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines.insert(1, "|---|--:|---|--:|---|---|")
    return "\n".join(lines)
