"""Which of one look's readings came from which track. No reading serves two tracks.

The chances come from belief propagation, after Williams and Lau, "Approximate evaluation of marginal
association probabilities with belief propagation" (2014).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

_ROUNDS = 3
_KEEN = 3.0
"""The odds from which a track wants a reading."""
_JUNIOR_CLAIM = 0.2
"""What a junior's claim on a reading counts for against a senior: of two duplicates, only one may starve."""


class Match(NamedTuple):
    reading: int | None
    chance: float
    """That this reading is the track's."""
    odds: float
    """The odds that the track has a reading that no other needs."""
    contested: bool = False
    """Whether it and another track want one reading, and one of them has none."""


def associate(odds: Sequence[Mapping[int, float]]) -> list[Match]:
    """`odds` holds, for each track from the most senior down, the odds of each reading against none."""
    if len(odds) == 1:
        return [_alone(odds[0])]
    claims: Sequence[Mapping[int, float]] = odds
    totals = _totals(claims)
    matches = [_alone(options) for options in odds]
    if all(_is_clear(match, options, totals) for match, options in zip(matches, odds, strict=True)):
        return matches

    for _ in range(_ROUNDS):
        if claims is odds:
            free = odds
        else:
            free = [_less_rivals(*pair, totals) for pair in zip(odds, claims, strict=True)]
        claims = [_claims(*pair) for pair in zip(odds, free, strict=True)]
        totals = _totals(claims)

    ranked, hits, spare = [], [], []
    seniors: dict[int, float] = {}
    for track, (options, own) in enumerate(zip(odds, claims, strict=True)):
        left = _less_rivals(options, own, totals)
        total, unneeded = sum(left.values()), 0.0
        for reading, value in left.items():
            ranked.append((-value / (1 + total), track, reading))
            senior = seniors.get(reading, 0.0)
            junior = max(totals[reading] - own[reading] - senior, 0.0)
            unneeded += options[reading] / (1 + senior + _JUNIOR_CLAIM * junior)
            seniors[reading] = senior + own[reading]
        hits.append(total / (1 + total))
        spare.append(unneeded)
    matches = [Match(None, 0.0, unneeded) for unneeded in spare]
    taken = set()
    for less, track, reading in sorted(ranked):
        if reading not in taken and matches[track].reading is None and hits[track] > 0.3 and -less > 0.1:
            taken.add(reading)
            # Readings that it cannot tell apart lie close together, so the wrong one does little harm.
            matches[track] = Match(reading, (hits[track] - less) / 2, spare[track])
    # A track that has no reading contests its favourite with the track that has it.
    wanted = {
        track: max(options, key=options.__getitem__)
        for track, options in enumerate(odds)
        if matches[track].reading is None and max(options.values(), default=0.0) > _KEEN
    }
    return [
        match._replace(contested=True) if track in wanted or match.reading in wanted.values() else match
        for track, match in enumerate(matches)
    ]


def _alone(options: Mapping[int, float]) -> Match:
    total = sum(options.values())
    if total < 0.4:
        return Match(None, 0.0, total)
    best = max(options, key=options.__getitem__)
    return Match(best, (options[best] + total) / 2 / (1 + total), total)


def _is_clear(match: Match, options: Mapping[int, float], totals: Mapping[int, float]) -> bool:
    """Whether the other tracks make no difference to this one."""
    return not options if match.reading is None else options[match.reading] > 0.9 * totals[match.reading]


def _totals(claims: Sequence[Mapping[int, float]]) -> dict[int, float]:
    totals: dict[int, float] = {}
    for options in claims:
        for reading, claim in options.items():
            totals[reading] = totals.get(reading, 0.0) + claim
    return totals


def _less_rivals(
    options: Mapping[int, float], own: Mapping[int, float], totals: Mapping[int, float]
) -> dict[int, float]:
    return {index: value / (1 + abs(totals[index] - own[index])) for index, value in options.items()}


def _claims(options: Mapping[int, float], free: Mapping[int, float]) -> dict[int, float]:
    """How much a track needs each reading, given the others that it could have."""
    total = sum(free.values())
    return {index: value / (1 + abs(total - free[index])) for index, value in options.items()}
