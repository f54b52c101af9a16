"""The tracks that one sensor keeps: it fuses their readings, claims their regions, and passes them on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from dydcsp._allocation.task import Task, agent_of
from dydcsp_agents._agent.events import TargetEstimated
from dydcsp_agents._agent.tracking.announcer import Announcer
from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.geometry import region_name
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.messages import HandOver, Report, TrackEnded, TrackUpdate
from dydcsp_agents._agent.tracking.regions import (
    MOST_IN_REGION,
    Region,
    operation,
    pool_of,
    preference,
    region_for,
    relieved,
    thinned,
)
from dydcsp_agents._agent.tracking.station import Station, make_a_team, within
from dydcsp_agents._agent.tracking.track import Track
from dydcsp_agents._agent.tracking.watcher import Watcher

MOST_KEPT = 32
_LONGEST_BEYOND_TEAMS = 60
"""Periods. Too few sensors cannot tell such a track from a ghost, which would hide a target's readings."""
_HEAD_START = 0.4
"""Periods. A claim that comes early costs less than a late one, as a released sensor stays on for a while."""


@dataclass(slots=True)
class Kept:
    track: Track
    announcer: Announcer
    region: Region = field(default_factory=dict)
    task: str | None = None
    prefer: Sequence[str] = ()
    unserved: int = 0
    """Periods since it last had a team."""
    served: int = 0
    """Periods since it last had none."""
    beyond_teams: int = 0
    """Periods since a team could last see it."""
    facing: dict[str, tuple[int, float]] = field(default_factory=dict)
    """The sector in which each sensor last saw it, and when."""
    nearby: Sequence[Instrument] = ()
    circle: tuple[float, float, float] = (0.0, 0.0, -1.0)
    """No sensor but those `nearby` sees into this circle."""

    @property
    def needs_other_sensors(self) -> bool:
        """Those left out of a full region may be free where these are not. The tries grow rarer."""
        is_time = self.unserved in (2, 4, 8, 16) or self.unserved % 32 == 31
        return is_time and len(self.region) == MOST_IN_REGION


class Keeper:
    def __init__(
        self, station: Station, watcher: Watcher, tell_self: Callable[[TrackUpdate | TrackEnded], None]
    ) -> None:
        self._watcher = watcher
        self._station = station
        self._tell_self = tell_self
        self.tracks: dict[str, Kept] = {}
        self._leaving: dict[str, tuple[str, float]] = {}
        """For each track just handed over, the task that is claimed until its new keeper has done so."""

    @property
    def is_idle(self) -> bool:
        return not self.tracks and not self._leaving

    def keep(self, state: TrackUpdate, operations: Sequence[str] = ()) -> None:
        """Start a track, or adopt one whose last keeper claimed these operations."""
        station = self._station
        if state.track in self.tracks or len(self.tracks) >= MOST_KEPT:
            return
        track = Track(state, station)
        kept = self.tracks[track.name] = Kept(track, Announcer(track, station, self._tell_self))
        for each in operations:
            name, _, sector = each.rpartition(".s")
            if name in station.sensors and sector in map(str, range(station.sensors[name].sectors)):
                kept.region = {**kept.region, name: int(sector)}
                if each in station.allocator.team(self._task_name(operations, track.name)):
                    kept.facing[name] = int(sector), station.now
        kept.task = self._task_name(operations, track.name) if operations else None
        kept.unserved = 0 if state.served else 2
        self._follow(kept, track.estimate(), reclaim=True)

    def take(self, sensor: Instrument, report: Report) -> None:
        if kept := self.tracks.get(report.track):
            kept.track.take(sensor, report)
            if report.reading:
                kept.facing[sensor.name] = report.sector, self._station.now
            # Where tracks compete for readings, the next sensor to look must know what this one saw.
            if kept.announcer.is_contested and kept.track.confirmed and sensor is not self._station.sensor:
                kept.announcer.announce(kept.track.estimate(), kept.nearby, kept.region, kept.unserved < 2)

    def kept_elsewhere(self, keeper: str, update: TrackUpdate) -> None:
        """Another sensor keeps this track: after a hand-over, or because the two were cut off."""
        if leaving := self._leaving.pop(update.track, None):
            self._release(leaving[0])
        kept = self.tracks.get(update.track)
        if kept and (update.support, keeper) > (kept.track.support, self._station.name):
            del self.tracks[update.track]
            self._release(kept.task)

    def tick(self, *, staying: bool) -> None:
        """Once a period. A keeper is not `staying` if its device does not answer, or it is about to stop."""
        station = self._station
        for name, (task, since) in list(self._leaving.items()):
            if station.periods_since(since) > 2:
                del self._leaving[name]
                self._release(task)
        for kept in list(self.tracks.values()):
            estimate = kept.track.estimate()
            is_in_sight = kept.task or make_a_team(station.sensors[name] for name in kept.region)
            kept.beyond_teams = 0 if is_in_sight else kept.beyond_teams + 1
            if kept.track.is_lost(estimate) or kept.beyond_teams > _LONGEST_BEYOND_TEAMS:
                del self.tracks[kept.track.name]
                self._release(kept.task)
                kept.announcer.end()
                continue
            self._show(kept, estimate)
            kept.track.end_period()
            if heir := self._heir(kept, estimate, staying):
                self._hand_over(kept, heir)
            else:
                self._follow(kept, estimate)

    def hand_over_all(self) -> None:
        for kept in list(self.tracks.values()):
            if heir := self._heir(kept, kept.track.estimate(), staying=False):
                self._hand_over(kept, heir)

    def resurvey(self) -> None:
        """The sensors have changed."""
        sensors = self._station.sensors
        for kept in self.tracks.values():
            kept.region = {n: s for n, s in kept.region.items() if n in sensors and s < sensors[n].sectors}
            kept.circle, kept.facing = (0.0, 0.0, -1.0), {}
            self._follow(kept, kept.track.estimate(), reclaim=True)

    def _show(self, kept: Kept, estimate: Estimate) -> None:
        station, track, spread = self._station, kept.track, estimate.spread
        sensor, times = station.sensor, track.times_to_show()
        is_guess = track.unseen_for > 2 and spread > max(3 * sensor.resolution, 0.06 * sensor.range)
        if is_guess or not track.is_credible:
            return
        if len(kept.region) > sensor.team + 1 or make_a_team(
            within(kept.nearby, estimate.x, estimate.y, spread / 2)
        ):
            for at in times:
                x, y, u, v, xx, xy, _, _, yy = (estimate if at == station.now else track.at(at))[:9]
                station.outbox.events.append(
                    TargetEstimated(track.name, x, y, u, v, (xx, xy, yy), station.now - at)
                )

    def _follow(self, kept: Kept, estimate: Estimate, *, reclaim: bool = False) -> None:
        """Claim the region that the target is about to be in, in place of the last, and spread any news."""
        station = self._station
        lead = station.lead + _HEAD_START * station.period
        ahead = estimate.after(lead, kept.track.agility)
        radius = 2 * ahead.spread + estimate.speed * (lead + 3 * station.period)
        x, y, known = kept.circle
        if math.hypot(estimate.x - x, estimate.y - y) + radius > known:
            kept.circle = estimate.x, estimate.y, radius + station.sensor.range / 8
            kept.nearby = station.around(*kept.circle)
        team = [agent_of(each) for each in station.allocator.team(kept.task)] if kept.task else []
        kept.unserved = 0 if team else kept.unserved + 1
        is_pressed = len(station.allocator.present) > len(station.allocator.sets)
        viewers: Region = region_for(
            ahead, kept.nearby, kept.region, team, station, eager=is_pressed or not team
        )
        kept.served = kept.served + 1 if team else 0
        if kept.served > 3 and not is_pressed:
            viewers = relieved(viewers, team, ahead, station)
        region = thinned(viewers, {} if kept.needs_other_sensors else kept.region, ahead, station)
        if reclaim := reclaim or region != kept.region:
            self._claim(kept, region, team, ahead)
        elif kept.task and is_pressed:
            self._revalue(kept, kept.task, ahead)
        # A new claim goes to the same sensors, so an update that goes with it costs no frame.
        kept.announcer.announce(estimate, kept.nearby, kept.region, kept.unserved < 2, anyway=reclaim)

    def _claim(self, kept: Kept, region: Region, team: Sequence[str], ahead: Estimate) -> None:
        station, last, before = self._station, kept.task, kept.region
        size, names = pool_of(region, station)
        pool = {name: region[name] for name in names}
        operations = [operation(*view) for view in pool.items()]
        kept.region = region
        kept.task = self._task_name(operations, kept.track.name) if station.name in pool else None
        self._release(last)
        if kept.task is not None:
            facing = {n: sector for n, (sector, at) in kept.facing.items() if station.periods_since(at) < 6}
            others = self._watcher.places(station.now + 4 * station.lead, kept.track.name)
            prefer = preference(pool, before, size, team, facing, others, ahead, station)
            kept.prefer, value = prefer, self._value(kept, ahead)
            station.allocator.claim(Task.any_of(kept.task, size, sorted(prefer), value=value), prefer)

    def _revalue(self, kept: Kept, name: str, ahead: Estimate) -> None:
        """Value matters only while some task nearby goes unserved."""
        allocator = self._station.allocator
        is_first = next(each for each in self.tracks.values() if each.task == name) is kept
        if is_first and (value := self._value(kept, ahead)) != allocator.claims[name].value:
            allocator.claim(replace(allocator.claims[name], value=value), kept.prefer)

    def _value(self, kept: Kept, ahead: Estimate) -> float:
        """How many targets a team would cover: less than one, if this one may be gone or out of its sight."""
        station = self._station
        if kept.track.confirmed and not kept.track.is_credible:
            return 0.25
        views = [(station.sensors[name], sector) for name, sector in kept.region.items()]
        if not make_a_team(sensor for sensor, sector in views if sensor.depth(ahead.x, ahead.y, sector) > 0):
            return 0.5
        if not station.sharing:
            return 1
        others = self._watcher.places(station.now + station.lead, kept.track.name)
        alike = [(x, y) for x, y in others if all(sensor.depth(x, y, sector) > 0 for sensor, sector in views)]
        # A target that more sensors see has a task of its own.
        return 1 + sum(len(station.around(x, y)) <= len(views) for x, y in alike)

    def _task_name(self, operations: Sequence[str], track: str) -> str:
        return region_name(operations, None if self._station.sharing else track)

    def _release(self, task: str | None) -> None:
        """With sharing, one task serves every target in its region."""
        wanted = [kept.task for kept in self.tracks.values()] + [name for name, _ in self._leaving.values()]
        if task is not None and task not in wanted and task in self._station.allocator.claims:
            self._station.allocator.withdraw(task)

    def _heir(self, kept: Kept, estimate: Estimate, staying: bool) -> str | None:
        """Who should keep the track instead: a keeper must be in the pool of a task to claim it."""
        station = self._station
        seconds = station.lead + 3 * station.period
        x, y = estimate.x, estimate.y
        soon = x + estimate.u * seconds, y + estimate.v * seconds

        def depth(sensor: Instrument) -> float:
            return min(sensor.depth(x, y), sensor.depth(*soon)) / sensor.range

        own = depth(station.sensor) if staying else -math.inf
        if own > 0.1 and kept.task:
            return None
        names = pool_of(kept.region, station)[1]
        if names and station.name not in names:
            own = -math.inf
        others = (n for n in names or kept.region or kept.announcer.told if n != station.name)
        reachable = (station.sensors[n] for n in others if n in station.sensors and station.in_reach(n))
        best, name = max(((depth(sensor), sensor.name) for sensor in reachable), default=(-math.inf, ""))
        return name if own <= 0.1 and best > own + (0.1 if own > 0 else 0.02) else None

    def _hand_over(self, kept: Kept, heir: str) -> None:
        station, track = self._station, kept.track
        del self.tracks[track.name]
        if kept.task is not None:
            self._leaving[track.name] = kept.task, station.now
        track.support += 1
        update = kept.announcer.update(served=kept.unserved < 2)
        station.send(heir, HandOver(update, tuple(operation(*view) for view in kept.region.items())))
