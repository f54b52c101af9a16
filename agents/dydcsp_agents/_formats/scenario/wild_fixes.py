"""Finding the points of a recorded path at which the target cannot have been."""

import math
from collections.abc import Sequence
from itertools import pairwise

from dydcsp_agents._formats.scenario.model import Waypoint

TOO_FAST = 20
"""A leg is a jump if it is this many times faster than usual, and long enough to matter."""
LONGEST_RUN = 5
"""More points than this between two jumps are a stay, not a slip."""


def usual_speed(paths: Sequence[Sequence[Waypoint]]) -> float:
    """What three in four moving legs keep to, apart from the two fastest. Infinite if too few tell."""
    legs = (leg for path in paths for leg in pairwise(path))
    speeds = sorted(length / (b.t - a.t) for a, b in legs if b.t > a.t and (length := _length(a, b)))[:-2]
    return speeds[(len(speeds) - 1) * 3 // 4] if speeds else math.inf


def wild_fixes(path: Sequence[Waypoint], usual: float, reach: float) -> list[int]:
    """The indexes of short runs that a path jumps to and back from, or far off at either end.

    `usual` is the speed of all targets, and `reach` a sensor's range, which sets the scale.
    """
    if len(path) < 3 or all(_length(a, b) <= reach / 4 for a, b in pairwise(path)):
        return []
    own = usual_speed([path])
    limit = TOO_FAST * (max(usual, own) if own < math.inf else usual)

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
