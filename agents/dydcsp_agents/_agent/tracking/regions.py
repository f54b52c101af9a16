"""The region to claim for a track, and which of its sensors would serve it best."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.geometry import overlap, team_for
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.station import Station, make_a_team, spread_out
from dydcsp_agents._agent.tracking.visibility import Visibility, chance_in, reach_of

Region = Mapping[str, int]
"""For each sensor that sees a place, the sector that it lies in."""

MOST_IN_REGION = 12
"""Where more sensors than this see a target, its task names only some of those that will see it for long."""
_NOTICE = 2
"""Periods by which a sensor is relieved early, where another is free."""
_ADRIFT = 0.6
"""The doubt above which nothing is gained by acting early at a border."""
_HORIZONS, _LONG_ENOUGH = (2, 4, 8, 16, 32), 16
"""Periods ahead."""


def operation(sensor: str, sector: int) -> str:
    return f"{sensor}.s{sector}"


def region_for(
    estimate: Estimate,
    nearby: Sequence[Instrument],
    last: Region,
    team: Sequence[str],
    station: Station,
    *,
    eager: bool,
) -> dict[str, int]:
    """The sectors that see the estimated place. Unless `eager`, a new one must be sure to last."""
    # Noise at a border must not change the region back and forth, but a fast target must not be held up.
    # The less a sensor matters to the task, the surer the estimate has to be.
    x, y, spread = estimate.x, estimate.y, estimate.spread
    doubt = _doubt(estimate, station.period)
    slight, great, sure = 0.2 * doubt, 0.48 * doubt, reach_of(estimate, station.sensor)
    region, doubtful = {}, {}
    for sensor in nearby:
        name = sensor.name
        if name in last:
            depth = sensor.depth(x, y, last[name])
            needed = 0.5 - (slight if name in team else great)
            if depth > spread or (depth > -sure and Visibility(estimate, sensor).chance(last[name]) > needed):
                region[name] = last[name]
                continue
        depth = sensor.depth(x, y)
        if depth < -spread * (1 - 0.8 * doubt):
            continue
        sector = sensor.sector_nearest(x, y)
        if depth > 0 and (
            (eager and (doubt < _ADRIFT or not team))
            or name in last
            or _lasts(sensor, sector, estimate, (1 + doubt / 2) * spread)
        ):
            region[name] = sector
        else:
            doubtful[name] = sector
    for name in sorted(doubtful, key=lambda name: -station.sensors[name].depth(x, y)):
        if make_a_team(station.sensors[name] for name in region):
            break
        region[name] = doubtful[name]
    return region


def _doubt(estimate: Estimate, period: float) -> float:
    """Near 1 where noise, rather than motion, is what carries the estimate across a border."""
    return estimate.spread / (estimate.spread + 3 * estimate.speed * period)


def _lasts(sensor: Instrument, sector: int, estimate: Estimate, margin: float) -> bool:
    """Whether the sector has the target by this margin, and will for some periods yet."""
    x, y, u, v = estimate[:4]
    seconds = _NOTICE * sensor.period
    return min(sensor.depth(x + u * seconds, y + v * seconds, sector), sensor.depth(x, y, sector)) > margin


def relieved(region: Region, team: Sequence[str], estimate: Estimate, station: Station) -> Region:
    """The region without the members of its team that will soon lose the target, if others are free."""
    sensors = station.sensors
    if len(region) <= len(team) or _doubt(estimate, station.period) > _ADRIFT:
        return region
    expiring = [
        n for n in team if n in region and not _lasts(sensors[n], region[n], estimate, estimate.spread * 0.7)
    ]
    if not expiring:
        return region
    busy = dict(each.rpartition(".s")[::2] for each in chain(*station.allocator.sets.values()))
    free = [
        name
        for name, sector in region.items()
        if name not in team
        and station.in_reach(name)
        and (name not in busy or (station.sharing and busy[name] == str(sector)))
        and _lasts(sensors[name], sector, estimate, estimate.spread)
    ]
    gone = [name for name in expiring if name != station.name][
        : max(len(free) - sum(n not in region for n in team), 0)
    ]
    return {name: sector for name, sector in region.items() if name not in gone}


def pool_of(region: Region, station: Station) -> tuple[int, list[str]]:
    """The size of the region's team, and the sensors that may be in it. None may, if they are too few."""
    size, pool = team_for(station.sensors[name].sensor for name in region) or (0, [])
    return size, [sensor.name for sensor in pool]


def thinned(region: Region, last: Region, estimate: Estimate, station: Station) -> Region:
    """A task's agents must all be neighbours, and few enough that claiming it stays cheap."""
    if region == last:
        return last
    sensors = [station.sensors[name] for name in region]
    if len(sensors) > MOST_IN_REGION:
        kept = [sensor for sensor in sensors if last.get(sensor.name) == region[sensor.name]]
        if len(kept) == len(last) > MOST_IN_REGION / 2:
            return last
        # By lot among equals, or the targets of a crowd would all compete for the same few sensors.
        station.random.shuffle(sensors)
        sensors.sort(key=lambda s: -min(dwell(s, region[s.name], estimate), _LONG_ENOUGH))
        sensors.sort(key=lambda s: (not station.in_reach(s.name), s.team, s not in kept))
        sensors = spread_out(sensors)
    chosen: list[Instrument] = []
    doubtful: list[Instrument] = []
    for sensor in sorted(sensors, key=lambda sensor: sensor is not station.sensor):
        # Sensors that both have the place in range overlap there.
        in_range = math.hypot(estimate.x - sensor.x, estimate.y - sensor.y) < sensor.range
        rivals = doubtful if in_range else chosen
        if len(chosen) < MOST_IN_REGION and all(overlap(sensor.sensor, other.sensor) for other in rivals):
            chosen.append(sensor)
            if not in_range:
                doubtful.append(sensor)
    return {sensor.name: region[sensor.name] for sensor in chosen}


def dwell(sensor: Instrument, sector: int, estimate: Estimate) -> int:
    """Roughly how many more periods the sector will see the target."""
    stays = 0
    for periods in _HORIZONS:
        seconds = periods * sensor.period
        if sensor.depth(estimate.x + estimate.u * seconds, estimate.y + estimate.v * seconds, sector) < 0:
            break
        stays = periods
    return stays


def preference(
    region: Region,
    last: Region,
    size: int,
    team: Sequence[str],
    facing: Region,
    others: Sequence[tuple[float, float]],
    estimate: Estimate,
    station: Station,
) -> list[str]:
    """The region's operations, best first: those that serve already, see it longest, and from new angles.

    `facing` holds the sectors that have just seen the target, and so need not turn.
    `others` are where the other targets will soon be.
    """
    worth, bearing = {}, {}
    is_moving = _doubt(estimate, station.period) < _ADRIFT
    for name, sector in region.items():
        sensor = station.sensors[name]
        stays = dwell(sensor, sector, estimate)
        worth[name] = math.log2(1 + stays) + 4 * chance_in(estimate, sensor, sector)
        if name in team and last.get(name, sector) != sector and (is_moving or sensor.sensor.turn_time):
            # It must go on watching the target in its old sector until its relief has turned.
            worth[name] -= 8
        elif (name in team and stays > 3) or (sensor.sensor.turn_time and facing.get(name) == sector):
            worth[name] += 3
        for x, y in others:
            # Leave the sensors that other targets will want, unless one look serves both.
            if sensor.depth(x, y) > 0:
                worth[name] += 1 if station.sharing and sensor.depth(x, y, sector) > 0 else -2
        bearing[name] = math.atan2(estimate.y - sensor.y, estimate.x - sensor.x)
    order = []
    while worth:
        best = max(worth, key=worth.__getitem__)
        del worth[best]
        order.append(operation(best, region[best]))
        if len(order) < size:
            # A sensor on nearly the same line as a chosen one adds little to the fix.
            for name in worth:
                worth[name] -= 4 / (size - 1) * math.cos(bearing[name] - bearing[best]) ** 8
    return order
