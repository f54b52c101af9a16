"""The region to claim for a track, and which of its sensors would serve it best."""

import math
from collections.abc import Mapping, Sequence

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE, overlap, sector_index
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._agent.tracking.station import Station, spread_out
from dydcsp_agents._agent.tracking.visibility import Visibility

Region = Mapping[str, int]
"""For each sensor that sees a place, the sector that it lies in."""

MOST_IN_REGION = 12
"""Where more sensors than this see a target, its task names only some of those that will see it for long."""
_HORIZONS, _LONG_ENOUGH = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32), 16
"""Periods ahead."""


def operation(sensor: str, sector: int) -> str:
    return f"{sensor}.s{sector}"


def region_for(estimate: Estimate, last: Region, team: Sequence[str], station: Station) -> dict[str, int]:
    """The sectors that see the estimated place."""
    # Noise at a border must not change the region back and forth, but a fast target must not be held up.
    # The less a sensor matters to the task, the surer the estimate has to be.
    doubt = estimate.spread / (estimate.spread + 3 * estimate.speed * station.scales.period)
    slight, great = 0.2 * doubt, 0.48 * doubt
    region, doubtful = {}, {}
    for sensor in station.around(estimate.x, estimate.y, margin=estimate.spread):
        outlook = Visibility(estimate, sensor, station.scales)
        name = sensor.name
        if name in last and outlook.chance(last[name]) > 0.5 - (slight if name in team else great):
            region[name] = last[name]
        elif outlook.in_range > 0.5 + (0 if name in last or not team else great):
            region[name] = outlook.sector
        elif outlook.in_range > 0.5 - slight:
            doubtful[name] = outlook.sector
    if len(region) < TEAM_SIZE:
        region |= doubtful
    return region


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
        sensors.sort(key=lambda s: -min(dwell(s, region[s.name], estimate, station), _LONG_ENOUGH))
        sensors.sort(key=lambda s: (not station.in_reach(s.name), s not in kept))
        sensors = spread_out(sensors)
    chosen: list[Sensor] = []
    for sensor in sorted(sensors, key=lambda sensor: sensor is not station.sensor):
        if len(chosen) < MOST_IN_REGION and all(overlap(sensor, other) for other in chosen):
            chosen.append(sensor)
    return {sensor.name: region[sensor.name] for sensor in chosen}


def dwell(sensor: Sensor, sector: int, estimate: Estimate, station: Station) -> int:
    """Roughly how many more periods the sector will see the target."""
    stays = 0
    for periods in _HORIZONS:
        seconds = periods * station.scales.period
        x, y = estimate.x + estimate.u * seconds, estimate.y + estimate.v * seconds
        if math.hypot(x - sensor.x, y - sensor.y) > sensor.range or sector_index(sensor, x, y) != sector:
            break
        stays = periods
    return stays


def preference(region: Region, team: Sequence[str], estimate: Estimate, station: Station) -> list[str]:
    """The region's operations, best first: those that serve already, see it longest, and from new angles."""
    worth, bearing = {}, {}
    for name, sector in region.items():
        sensor = station.sensors[name]
        stays = dwell(sensor, sector, estimate, station)
        sure = Visibility(estimate, sensor, station.scales).chance(sector)
        worth[name] = math.log2(1 + stays) + 4 * sure + (3 if name in team and stays > 3 else 0)
        bearing[name] = math.atan2(estimate.y - sensor.y, estimate.x - sensor.x)
    order = []
    while worth:
        best = max(worth, key=worth.__getitem__)
        del worth[best]
        order.append(operation(best, region[best]))
        if len(order) < TEAM_SIZE:
            # A sensor on nearly the same line as a chosen one adds little to the fix.
            for name in worth:
                worth[name] -= 2 * math.cos(bearing[name] - bearing[best]) ** 8
    return order
