"""A sensor's part in tracking. Each sensor plays three roles at once.

- As a watcher, it shares its readings among the tracks in view, and reports them to the tracks' keepers.
- As a searcher, it joins what is left with its neighbours' leftovers, to find new targets.
- As a keeper, it fuses the reports on a few tracks and claims their regions as tasks.

The allocator alone decides which sensors serve a task.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import Any

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.events import SensorWarning
from dydcsp_agents._agent.source import Message, Outbox, TaskSource
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.calibration import Calibration
from dydcsp_agents._agent.tracking.experience import Experience
from dydcsp_agents._agent.tracking.fix import Fix
from dydcsp_agents._agent.tracking.keeper import Keeper
from dydcsp_agents._agent.tracking.kinds.kind import Measured
from dydcsp_agents._agent.tracking.messages import (
    MESSAGES,
    HandOver,
    Report,
    Sighting,
    TrackEnded,
    TrackUpdate,
)
from dydcsp_agents._agent.tracking.names import draw_name
from dydcsp_agents._agent.tracking.plausible import is_plausible
from dydcsp_agents._agent.tracking.readings import Values, values_in
from dydcsp_agents._agent.tracking.search import Search
from dydcsp_agents._agent.tracking.sector_choice import SectorChoice
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.track import first_agility
from dydcsp_agents._agent.tracking.watcher import Watcher

__all__ = ["MESSAGES", "Tracker"]

_SILENT_DEVICE = 5
"""Periods without an answer from the device, beyond a turn, after which the tracks go to other keepers."""
_OVERLAP = 2
"""Periods, beyond the lead of a claim: periods are out of phase, and a new team may be disputed."""
_MOST_SCANS, _SAME_MOMENT = 5, 0.02
"""By their ages, the readings of a look fall into about so many scans, at least this many periods apart."""
_MOST_USED = 64
"""Readings of one scan. The rest are ignored."""


class Tracker(TaskSource):
    def __init__(self, spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> None:
        self._station = station = Station(spec, allocator, outbox, random)
        allocator.expect_brief_tasks()
        self._watcher = Watcher(station)
        self._keeper = Keeper(
            station, self._watcher, lambda message: self._hear_of_track(station.name, message)
        )
        self._start_afresh()
        self._observed = 0.0
        self._is_leaving = False

    def follow(self, duty: Duty) -> Duty:
        """Teams are chosen ahead of time, so a sensor that is released stays until its relief can see."""
        if duty.operation:
            self._duty, self._overlap = duty, self._station.lead / self._station.period + _OVERLAP
        elif self._overlap > 0:
            self._overlap -= 1
            return self._duty
        return duty

    def choose(self, now: float, assigned: str | None, tasks: Sequence[str]) -> str | None:
        self.wait(now)
        return self._operations[self._sector_choice.choose(self._sectors.get(assigned))]

    def wait(self, now: float) -> None:
        """The device's answers set the beat, but tracks must go on without them."""
        station = self._station
        station.advance(now)
        if station.now - self._observed > 1.5 * station.period and not self._is_idle():
            self._tick()

    def observe(self, now: float, operation: str, outcome: Any) -> None:
        station, watcher, search = self._station, self._watcher, self._search
        values = [] if type(outcome) is list and not outcome else values_in(outcome, station.sensor.sensor)
        station.advance(now)
        self._observed = station.now
        sector = self._sectors.get(operation)
        has_seen = self._sector_choice.saw(anything=bool(values))
        if sector is None or not has_seen:
            self._tick()
            return
        if not values and self._is_idle():
            station.experience.found_nothing(sector)
            return
        scans = self._scans(values)
        watcher.expected = watcher.explained = False
        for scan in scans:
            age, readings = scan
            if watcher.tracks:
                readings = watcher.explain(sector, readings, age, last=scan is scans[-1])
            search.looked(sector, readings, age, last=scan is scans[-1])
        station.experience.answered(sector, anything=bool(scans[0][1]), tracking=watcher.explained)
        if values:
            station.reads_late = scans[0][0] > 0
        self._tick()
        if values:
            if sector in search.echoes:
                self._start_tracks()
            if search.echoes or search.heard:
                for age, readings in scans:
                    search.speak(sector, readings, age)
            self._review(sector)

    def receive(self, now: float, neighbour: str, message: Message) -> None:
        station = self._station
        sender = station.sensors.get(neighbour)
        if sender is None or not is_plausible(message, sender, station):
            return
        station.advance(now)
        match message:
            case Report():
                self._keeper.take(sender, message)
            case TrackUpdate():
                self._keeper.kept_elsewhere(neighbour, message)
                if message.track not in self._keeper.tracks:
                    self._hear_of_track(neighbour, message)
            case TrackEnded():
                self._hear_of_track(neighbour, message)
            case HandOver():
                self._keeper.keep(message.update, message.region)
                if self._is_leaving:
                    self._keeper.hand_over_all()
            case Sighting():
                self._search.forget_old()
                self._search.hear(sender, message)
                # A question goes to many, and they would all start the same track at once.
                if not message.attempt:
                    self._start_tracks()

    def neighbour_lost(self, neighbour: str) -> None:
        for name in list(self._watcher.tracks):
            self._watcher.end(neighbour, name)

    def take_up(self, spec: AgentSpec) -> None:
        station, before = self._station, self._station.sensor
        self._report()
        station.take_up(spec)
        self._search.heard.clear()
        if (before.sensor, before.noise) != (station.sensor.sensor, station.sensor.noise):
            station.experience = Experience(station.sensor)
            self._watcher.start_afresh()
            self._start_afresh()
        self._sector_choice.resurvey()
        self._keeper.resurvey()

    def leave(self) -> None:
        self._is_leaving = True
        self._keeper.hand_over_all()

    def has_handed_over(self) -> bool:
        return self._keeper.is_idle

    def evidence(self) -> dict[str, str]:
        known, station = {}, self._station
        for name, watched in self._watcher.tracks.items():
            estimate = watched.estimate(station.now)
            known[name] = (
                f"{'a target' if watched.update.confirmed else 'perhaps a target'} within "
                f"{estimate.spread:.2g} of ({estimate.x:.1f}, {estimate.y:.1f}), kept by {watched.keeper}"
            )
        kind = station.sensor.kinds[-1 if station.sensor.fewest == 2 else 0]
        for sector, echoes in sorted(self._search.echoes.items()):
            place = station.sensor.kinds.index(kind)
            if values := [f"{kind.to_device(echo.reading[place]):.1f}" for echo in echoes if echo.believed]:
                known[f"s{sector}"] = f"something not yet placed, at {kind.name} {', '.join(values)}"
        return known

    def sizes(self) -> dict[str, int]:
        return {
            "tracks_kept": len(self._keeper.tracks),
            "tracks_watched": len(self._watcher),
            "echoes": sum(map(len, self._search.echoes.values())),
            "sightings": len(self._search.heard),
        }

    def _start_afresh(self) -> None:
        """Make the parts that depend on where this sensor stands."""
        station = self._station
        self._search = Search(station)
        self._sector_choice = SectorChoice(station, self._watcher, self._search)
        self._operations = [f"s{sector}" for sector in range(station.sensor.sectors)]
        self._sectors: dict[str | None, int] = {name: sector for sector, name in enumerate(self._operations)}
        self._duty, self._overlap = Duty(None, ()), 0.0

    def _scans(self, values: Sequence[Values]) -> list[tuple[float, list[Measured]]]:
        """The usable readings, in groups that were taken together, each with its age. The oldest is first."""
        sensor, calibration = self._station.sensor, self._watcher.calibration
        scans: list[tuple[float, list[Measured]]] = []
        usable = []
        for each in values:
            reading = sensor.measured(each)
            if objection := sensor.objection(reading, each[-1]):
                calibration.ignored(objection)
            else:
                usable.append((each[-1], calibration.corrected(reading)))
        if not usable:
            return [(0.0, [])]
        usable.sort(key=lambda pair: -pair[0])
        apart = max((usable[0][0] - usable[-1][0]) / _MOST_SCANS, _SAME_MOMENT * sensor.period)
        for age, reading in usable:
            if not scans or scans[-1][0] - age > apart:
                scans.append((age, []))
            if len(scans[-1][1]) < _MOST_USED:
                scans[-1][1].append(reading)
        return scans

    def _is_idle(self) -> bool:
        search = self._search
        return not (search.echoes or search.heard or self._watcher.tracks) and self._keeper.is_idle

    def _tick(self) -> None:
        station = self._station
        self._search.forget_old()
        if self._watcher.tracks:
            self._watcher.forget_old()
            self._report()
        if not self._keeper.is_idle:
            silence = station.periods_since(self._observed + station.sensor.sensor.turn_time)
            self._keeper.tick(staying=silence < _SILENT_DEVICE and not self._is_leaving)

    def _report(self) -> None:
        station = self._station
        for watched, report in self._watcher.reports():
            if watched.keeper == station.name:
                self._keeper.take(station.sensor, report)
            elif station.in_reach(watched.keeper):
                station.send(watched.keeper, report, tracking=watched.update.confirmed)

    def _review(self, sector: int) -> None:
        watcher = self._watcher
        calibration: Calibration = watcher.calibration
        believed = any(echo.believed for echo in self._search.echoes.get(sector, ()))
        calibration.looked(believed=believed, expected=watcher.expected, explained=watcher.explained)
        while calibration.warnings:
            self._station.outbox.events.append(SensorWarning(calibration.warnings.pop()))

    def _hear_of_track(self, keeper: str, message: TrackUpdate | TrackEnded) -> None:
        if isinstance(message, TrackEnded):
            self._watcher.end(keeper, message.track)
        elif watched := self._watcher.update(keeper, message):
            station = self._station
            if keeper == station.name or self._search.explained_by(watched.estimate(station.now)):
                watched.misses = 0

    def _start_tracks(self) -> None:
        for _ in range(0 if self._is_leaving else 4):
            if (fix := self._search.fix()) is None:
                return
            self._keeper.keep(self._first_state(fix))

    def _first_state(self, fix: Fix) -> TrackUpdate:
        station, found = self._station, fix.estimate
        belief = fix.checks - 0.5 if fix.checks else -1.0
        distinct = sum(each.sensor.fewest == 3 and not each.borrowed for each in fix.witnesses) > 1
        near = 2 * (found.spread + station.sensor.resolution)
        if any(math.dist(found[:2], place) < near for place in self._watcher.places(station.now)):
            # It may be made of a known target's outliers, so it must earn its standing.
            belief, distinct, lost = min(belief, -0.5), False, None
        else:
            lost = self._watcher.revive(found)
        name, support = (lost.track, lost.support) if lost else (self._new_name(), 0)
        support += len(fix.witnesses)
        agility = max(self._watcher.agility, first_agility(station) / 2)
        return TrackUpdate(name, found, 0.0, agility, support, belief, distinct, False, False, 0)

    def _new_name(self) -> str:
        while self._watcher.knows(name := draw_name(self._station.random)):
            pass
        return name
