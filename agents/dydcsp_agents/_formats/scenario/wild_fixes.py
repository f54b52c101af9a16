"""Finding the points of a recorded path at which the target cannot have been."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

from dydcsp_agents._formats.scenario.model import Waypoint

TOO_FAST = 20
"""A leg is a jump if it is this many times faster than usual, and long enough to matter."""
LONGEST_RUN = 5
"""More points than this between two jumps are a stay, not a slip."""


def leg_speeds(path: Sequence[Waypoint]) -> list[float]:
    """Of the legs on which it moves. Infinite for one that takes no time."""
    return [
        length / (u - t) if u > t else math.inf
        for (t, x, y), (u, next_x, next_y) in pairwise(path)
        if (length := math.hypot(next_x - x, next_y - y))
    ]


def usual_speed(speeds: Iterable[float]) -> float:
    """What three in four moving legs keep to, apart from the two fastest. Infinite if too few tell."""
    speeds = sorted(filter(math.isfinite, speeds))[:-2]
    return speeds[(len(speeds) - 1) * 3 // 4] if speeds else math.inf


def wild_fixes(path: Sequence[Waypoint], speeds: list[float], usual: float, reach: float) -> list[int]:
    """The indexes of short runs that a path jumps to and back from, or far off at either end.

    `speeds` are its legs', and `usual` is that of all targets. `reach`, a sensor's range, sets the scale.
    """
    own = usual_speed(speeds)
    limit = TOO_FAST * (max(usual, own) if own < math.inf else usual)
    if len(path) < 3 or max(speeds, default=0) <= limit:
        return []

    def jumps(a: int, b: int, least: float = reach / 4) -> bool:
        length = _length(path[a], path[b])
        return length > least and length > limit * (path[b].t - path[a].t)

    kept, wild, at = [0], list[int](), 1
    while at < len(path):
        back = None
        if jumps(kept[-1], at):
            ahead = range(at + 1, min(at + LONGEST_RUN + 1, len(path)))
            back = next((each for each in ahead if jumps(each - 1, each) and not jumps(kept[-1], each)), None)
            if back is None and jumps(kept[-1], at, 10 * reach):
                left = len(path) - at
                if left < len(kept) and left <= LONGEST_RUN:
                    back = len(path)
                elif len(kept) < left and len(kept) <= LONGEST_RUN:
                    wild, kept = wild + kept, []
        if back is None:
            kept.append(at)
        else:
            wild += range(at, back)
        at = back or at + 1
    return sorted(wild)


def _length(a: Waypoint, b: Waypoint) -> float:
    return math.hypot(b.x - a.x, b.y - a.y)
