"""How many targets get a team of their own, where a sensor may count for only one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

SEARCH_STEPS = 2000
"""The question is NP-hard. Where a crowd takes more steps than this, the best found so far stands."""


class Watchers(NamedTuple):
    """The sensors that are aimed at one target, and how many make its team."""

    team: int
    sensors: tuple[str, ...]


def most_disjoint_teams(watchers: Sequence[Watchers]) -> int:
    enough = [each for each in watchers if len(each.sensors) >= each.team]
    return sum(1 if len(crowd) == 1 else _most_in(crowd) for crowd in _crowds(enough))


def _crowds(watchers: list[Watchers]) -> Iterator[tuple[Watchers, ...]]:
    """Groups of targets that share no sensor with any other group."""
    targets_of: defaultdict[str, list[int]] = defaultdict(list)
    for target, (_, sensors) in enumerate(watchers):
        for sensor in sensors:
            targets_of[sensor].append(target)
    seen: set[int] = set()
    for first in range(len(watchers)):
        if first not in seen:
            seen.add(first)
            crowd = [first]
            for target in crowd:
                for sensor in watchers[target].sensors:
                    others = [other for other in targets_of.pop(sensor, ()) if other not in seen]
                    seen.update(others)
                    crowd += others
            yield tuple(
                sorted((watchers[target] for target in crowd), key=lambda each: (len(each.sensors), each))
            )


@lru_cache(maxsize=1024)
def _most_in(crowd: tuple[Watchers, ...]) -> int:
    """Branch and bound on which targets are served; a matching says whether one more can be."""
    ceiling = len({sensor for each in crowd for sensor in each.sensors}) // min(crowd).team
    best = 0
    stack: list[tuple[int, int, dict[str, int]]] = [(0, 0, {})]
    for _ in range(SEARCH_STEPS + len(crowd)):
        if not stack or best == ceiling:
            break
        target, served, serving = stack.pop()
        best = max(best, served)
        if served + len(crowd) - target > best:
            stack.append((target + 1, served, serving))
            extended = dict(serving)
            if all(_find_sensor(crowd, target, extended) for _ in range(crowd[target].team)):
                stack.append((target + 1, served + 1, extended))
    return best


def _find_sensor(crowd: tuple[Watchers, ...], target: int, serving: dict[str, int]) -> bool:
    """Give the target one more sensor, moving others along an augmenting path if need be."""
    wanted: dict[int, tuple[str, int]] = {}
    queue = [target]
    for taker in queue:
        for sensor in crowd[taker].sensors:
            holder = serving.get(sensor)
            if holder is None:
                serving[sensor] = taker
                while taker != target:
                    sensor, taker = wanted[taker]
                    serving[sensor] = taker
                return True
            if holder != target and holder not in wanted:
                wanted[holder] = sensor, taker
                queue.append(holder)
    return False
