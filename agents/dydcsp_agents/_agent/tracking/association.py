"""Which of one sector's readings came from which track. No reading serves two tracks."""

from collections.abc import Mapping, Sequence
from heapq import nlargest

_BEAM = 32


def associate(gains: Sequence[Mapping[int, float]]) -> tuple[int | None, ...]:
    """For each track, the number of its reading, or None, so that the total gain is greatest.

    `gains` holds, for each track, the readings that could be its own. The answer is exact unless more than
    five readings are contested.
    """
    favourites = tuple(max(options, key=options.__getitem__) if options else None for options in gains)
    taken = [favourite for favourite in favourites if favourite is not None]
    if len(set(taken)) == len(taken):
        return favourites

    # For each set of readings, as bits, the best way to have used just those.
    best: dict[int, tuple[float, tuple[int | None, ...]]] = {0: (0.0, ())}
    for options in gains:
        extended = {used: (total, (*choices, None)) for used, (total, choices) in best.items()}
        for used, (total, choices) in best.items():
            for reading, gain in options.items():
                grown = used | 1 << reading
                if grown != used and (grown not in extended or total + gain > extended[grown][0]):
                    extended[grown] = total + gain, (*choices, reading)
        best = dict(nlargest(_BEAM, extended.items(), key=lambda item: item[1][0]))
    return max(best.values(), key=lambda way: way[0])[1]
