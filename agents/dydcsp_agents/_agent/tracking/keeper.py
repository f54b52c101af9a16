"""The tracks that one sensor keeps: it fuses their readings, claims their regions, and passes them on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dydcsp._allocation.task import Task, agent_of
from dydcsp_agents._agent.events import TargetEstimated
from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE, region_name
from dydcsp_agents._agent.tracking.messages import HandOver, TrackEnded, TrackUpdate
from dydcsp_agents._agent.tracking.regions import (
    MOST_IN_REGION,
    Region,
    operation,
    preference,
    region_for,
    thinned,
)
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.track import Track

MOST_KEPT = 32
_LEAD = 1.5
"""Periods. A claim is for where the target will be once every sensor of the team has turned to it."""
_BYSTANDERS_EVERY = 4
"""Periods between updates to sensors that see a target but need not report on it."""


@dataclass(slots=True)
class Kept:
    track: Track
    region: Region = field(default_factory=dict)
    task: str | None = None
    told: Sequence[str] = ()
    """The sensors near enough to be sent updates."""
    periods: int = 0
    unserved: int = 0
    """Periods since it last had a team."""

    @property
    def needs_other_sensors(self) -> bool:
        """Those left out of a full region may be free where these are not. The tries grow rarer."""
        is_time = self.unserved in (2, 4, 8, 16) or self.unserved % 32 == 31
        return is_time and len(self.region) == MOST_IN_REGION


class Keeper:
    def __init__(self, station: Station, tell_self: Callable[[TrackUpdate | TrackEnded], None]) -> None:
        self._station = station
        self._tell_self = tell_self
        self.tracks: dict[str, Kept] = {}
        self._leaving: dict[str, tuple[str, float]] = {}
        """For each track just handed over, the task that is claimed until its new keeper has done so."""

    def start(self, track: Track) -> None:
        if len(self.tracks) < MOST_KEPT:
            kept = self.tracks[track.name] = Kept(track)
            self._follow(kept)
            self._announce(kept)

    def adopt(self, track: Track, operations: Sequence[str]) -> None:
        if track.name in self.tracks or len(self.tracks) >= MOST_KEPT:
            return
        kept = self.tracks[track.name] = Kept(track)
        sectors = {
            operation(name, sector): (name, sector)
            for name in map(agent_of, operations)
            if name in self._station.sensors
            for sector in range(self._station.sensors[name].sectors)
        }
        kept.region = dict(sectors[each] for each in operations if each in sectors)
        kept.task = self._task_name(kept.region, track.name)
        self._follow(kept, reclaim=True)
        self._announce(kept)

    def kept_elsewhere(self, keeper: str, update: TrackUpdate) -> None:
        """Another sensor keeps this track: after a hand-over, or because the two were cut off."""
        if leaving := self._leaving.pop(update.track, None):
            self._release(leaving[0])
        kept = self.tracks.get(update.track)
        if kept and (update.support, keeper) > (kept.track.support, self._station.name):
            del self.tracks[update.track]
            self._release(kept.task)

    def tick(self, *, sensing: bool) -> None:
        """Once a period. A keeper that is not `sensing` has a device that does not answer."""
        station = self._station
        for name, (task, since) in list(self._leaving.items()):
            if station.periods_since(since) > 2:
                del self._leaving[name]
                self._release(task)
        for kept in list(self.tracks.values()):
            kept.periods += 1
            if kept.track.is_lost:
                self._end(kept)
                continue
            estimate = kept.track.estimate()
            viewers = station.around(estimate.x, estimate.y, margin=estimate.spread / 2)
            if kept.track.confirmed and len(viewers) >= TEAM_SIZE:
                station.outbox.events.append(TargetEstimated(kept.track.name, estimate.x, estimate.y))
            if heir := self._heir(kept, sensing):
                self._hand_over(kept, heir)
            else:
                self._follow(kept)
                self._announce(kept)

    @property
    def is_idle(self) -> bool:
        return not self.tracks and not self._leaving

    def _follow(self, kept: Kept, *, reclaim: bool = False) -> None:
        """Claim the region that the target is about to be in, in place of the last."""
        station = self._station
        ahead = kept.track.estimate().after(_LEAD * station.scales.period, station.scales)
        team = self._team(kept)
        kept.unserved = 0 if team else kept.unserved + 1
        viewers = region_for(ahead, kept.region, team, station)
        region = thinned(viewers, {} if kept.needs_other_sensors else kept.region, ahead, station)
        if region == kept.region and not reclaim:
            return
        last, kept.region, kept.task = kept.task, region, self._task_name(region, kept.track.name)
        self._release(last)
        if kept.task is not None:
            prefer = preference(region, team, ahead, station)
            station.allocator.claim(Task.any_of(kept.task, TEAM_SIZE, sorted(prefer)), prefer)

    def _task_name(self, region: Region, track: str) -> str | None:
        station = self._station
        if len(region) < TEAM_SIZE or station.name not in region:
            return None
        operations = (operation(*view) for view in region.items())
        return region_name(operations, None if station.sharing else track)

    def _team(self, kept: Kept) -> list[str]:
        return [agent_of(each) for each in self._station.allocator.team(kept.task)] if kept.task else []

    def _release(self, task: str | None) -> None:
        """With sharing, one task serves every target in its region."""
        wanted = [kept.task for kept in self.tracks.values()] + [name for name, _ in self._leaving.values()]
        if task is not None and task not in wanted and task in self._station.allocator.claims:
            self._station.allocator.withdraw(task)

    def _announce(self, kept: Kept) -> None:
        station, track = self._station, kept.track
        estimate = track.estimate()
        margin = 2 * estimate.spread + 3 * estimate.speed * station.scales.period
        served = bool(self._team(kept))
        update = TrackUpdate(
            track.name, estimate, track.support, track.is_distinct, track.confirmed, served, report=True
        )
        self._tell_self(update)
        viewers = [s.name for s in station.around(estimate.x, estimate.y, margin) if s is not station.sensor]
        crowded = len(viewers) > MOST_IN_REGION
        for name in viewers:
            if not station.in_reach(name):
                continue
            if name in kept.region or not crowded:
                if track.confirmed or kept.periods % 2 == 0:
                    station.send(name, update, tracking=track.confirmed)
            elif kept.periods % _BYSTANDERS_EVERY == 0:
                station.send(name, update._replace(report=False), tracking=track.confirmed)
        kept.told = viewers

    def _heir(self, kept: Kept, sensing: bool) -> str | None:
        """Who should keep the track instead: a keeper must stay in the region to claim it."""
        station = self._station
        now = kept.track.estimate()
        soon = now.after(4 * station.scales.period, station.scales)
        own = _remoteness(station.sensor, now, soon) if sensing else math.inf
        if own < 0.9:
            return None
        others = [station.sensors[name] for name in kept.region or kept.told if name != station.name]
        ranked = ((_remoteness(s, now, soon), s.name) for s in others if station.in_reach(s.name))
        best, name = min(ranked, default=(math.inf, ""))
        return name if best < own - (0.1 if own < 1 else 0.02) else None

    def _hand_over(self, kept: Kept, heir: str) -> None:
        station, track = self._station, kept.track
        del self.tracks[track.name]
        if kept.task is not None:
            self._leaving[track.name] = kept.task, station.now
        region = tuple(operation(*view) for view in kept.region.items())
        station.send(heir, HandOver(track.name, track.estimate(), track.support + 1, track.belief, region))

    def _end(self, kept: Kept) -> None:
        del self.tracks[kept.track.name]
        self._release(kept.task)
        ended = TrackEnded(kept.track.name)
        self._tell_self(ended)
        for name in kept.told:
            if self._station.in_reach(name):
                self._station.send(name, ended, tracking=kept.track.confirmed)


def _remoteness(sensor: Sensor, now: Estimate, soon: Estimate) -> float:
    """1 where the target is, or will be, at the end of the sensor's range."""
    return max(math.hypot(at.x - sensor.x, at.y - sensor.y) for at in (now, soon)) / sensor.range
