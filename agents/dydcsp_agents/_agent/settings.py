"""The choices that a run makes beside its scenario."""

from dataclasses import dataclass
from random import Random
from typing import Literal

from dydcsp._errors import InputError

LEAST_SUSPECT_AFTER = 3


@dataclass(frozen=True, kw_only=True)
class Settings:
    seed: int = 0
    mapping: Literal[1, 2] = 2
    suspect_after: int = 20
    """A silent neighbour is given up within this many periods."""
    loop: bool = False
    """Start the simulated world again each time that the scenario's duration has passed."""

    def __post_init__(self) -> None:
        if type(self.seed) is not int:
            raise InputError(f"the seed must be a whole number, not {self.seed!r}")
        if type(self.mapping) is not int or self.mapping not in (1, 2):
            raise InputError(f"the mapping must be 1 or 2, not {self.mapping!r}")
        if type(self.suspect_after) is not int or not LEAST_SUSPECT_AFTER <= self.suspect_after <= 10**9:
            raise InputError(
                f"suspect-after must be a whole number of periods from {LEAST_SUSPECT_AFTER} to a billion, "
                f"not {self.suspect_after!r}"
            )


def generator(seed: int, *purpose: object) -> Random:
    """A stream of its own for each purpose, so that more draws for one never shift another's."""
    return Random(repr((seed, *purpose)))
