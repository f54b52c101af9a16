"""A radar's part in tracking. Each sensor plays three roles at once.

- As a watcher, it shares its readings among the tracks in view, and reports each to the track's keeper.
- As a searcher, it joins what is left with its neighbours' leftovers, to find new targets.
- As a keeper, it fuses the reports on a few tracks and claims their regions as tasks.

The allocator alone decides which sensors serve a task.
"""

from collections.abc import Sequence
from random import Random
from typing import Any, cast

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.source import Message, Outbox, TaskSource
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE
from dydcsp_agents._agent.tracking.keeper import Keeper
from dydcsp_agents._agent.tracking.messages import (
    MESSAGES,
    HandOver,
    Report,
    SensorMessage,
    Sighting,
    TrackEnded,
    TrackUpdate,
)
from dydcsp_agents._agent.tracking.plausible import is_plausible, readings_in
from dydcsp_agents._agent.tracking.search import Search
from dydcsp_agents._agent.tracking.sector_choice import SectorChoice
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.track import Track
from dydcsp_agents._agent.tracking.watcher import Watcher

__all__ = ["MESSAGES", "Tracker"]

_NAME_LETTERS = "0123456789abcdefghjkmnpqrstvwxyz"
_SILENT_DEVICE = 5
"""Periods without an answer from the device, after which the tracks go to other keepers."""


class Tracker(TaskSource):
    def __init__(self, spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> None:
        self._station = station = Station(spec, allocator, outbox, random)
        self._watcher = Watcher(station)
        self._search = Search(station)
        self._keeper = Keeper(station, lambda message: self._hear_of_track(station.name, message))
        self._sector_choice = SectorChoice(
            station, self._watcher, self._search, random.randrange(station.sensor.sectors)
        )
        self._observed = 0.0
        self._duty = Duty(None, ())

    def follow(self, duty: Duty) -> Duty:
        last_duty, self._duty = self._duty, duty
        # Periods are out of phase, so a sensor's relief may start up to a period after it is released.
        return duty if duty.operation else last_duty

    def choose(self, now: float, assigned: str | None, tasks: Sequence[str]) -> str | None:
        self.wait(now)
        return f"s{self._sector_choice.choose(None if assigned is None else self._sector(assigned))}"

    def wait(self, now: float) -> None:
        """The device's answers set the beat, but tracks must go on without them."""
        station = self._station
        station.advance(now)
        if station.periods_since(self._observed) > 1.5 and not self._is_idle():
            self._tick()

    def observe(self, now: float, operation: str, outcome: Any) -> None:
        station = self._station
        readings = readings_in(outcome, station)
        station.advance(now)
        self._observed = station.now
        sector = self._sector(operation)
        if sector is None or (not readings and self._is_idle()):
            return
        reports, unexplained = self._watcher.explain(sector, readings)
        for watched, report in reports:
            if watched.keeper == station.name:
                self._take_report(station.name, report)
            elif station.in_reach(watched.keeper):
                station.send(watched.keeper, report, tracking=watched.update.confirmed)
        self._tick()
        self._search.looked(sector, unexplained)
        if unexplained:
            self._start_tracks()
        if readings:
            self._search.speak(sector, readings)

    def receive(self, now: float, neighbour: str, message: Message) -> None:
        station, heard = self._station, cast(SensorMessage, message)
        sender = station.sensors.get(neighbour)
        if sender is None or not is_plausible(heard, sender, station):
            return
        station.advance(now)
        match heard:
            case Report():
                self._take_report(neighbour, heard)
            case TrackUpdate():
                self._keeper.kept_elsewhere(neighbour, heard)
                if heard.track not in self._keeper.tracks:
                    self._hear_of_track(neighbour, heard)
            case TrackEnded():
                self._hear_of_track(neighbour, heard)
            case HandOver():
                track = Track(heard.track, heard.estimate, heard.support, heard.belief, station)
                self._keeper.adopt(track, heard.region)
            case Sighting():
                self._search.forget_old()
                self._search.hear(sender, heard)
                # A question goes to many, and they would all start the same track at once.
                if not heard.attempt:
                    self._start_tracks()

    def neighbour_joined(self, neighbour: str) -> None:
        """Nothing is owed: keepers and searchers repeat themselves."""

    def neighbour_lost(self, neighbour: str) -> None:
        for watched in self._watcher.live():
            self._watcher.end(neighbour, watched.update.track)

    def evidence(self) -> dict[str, str]:
        known = {}
        for watched in self._watcher.live():
            estimate = self._watcher.estimate(watched)
            known[watched.update.track] = (
                f"{'a target' if watched.update.confirmed else 'perhaps a target'} within "
                f"{estimate.spread:.2g} of ({estimate.x:.1f}, {estimate.y:.1f}), kept by {watched.keeper}"
            )
        for sector, echoes in sorted(self._search.echoes.items()):
            if ranges := [f"{echo.reading.range:.1f}" for echo in echoes if echo.believed]:
                known[f"s{sector}"] = f"something not yet placed, at range {', '.join(ranges)}"
        return known

    def sizes(self) -> dict[str, int]:
        return {
            "tracks_kept": len(self._keeper.tracks),
            "tracks_watched": len(self._watcher.tracks),
            "echoes": sum(map(len, self._search.echoes.values())),
            "sightings": len(self._search.heard),
        }

    def _sector(self, operation: str) -> int | None:
        number = operation.rpartition("s")[2]
        return int(number) if number.isdecimal() and int(number) < self._station.sensor.sectors else None

    def _is_idle(self) -> bool:
        search = self._search
        return self._keeper.is_idle and not (self._watcher.tracks or search.echoes or search.heard)

    def _tick(self) -> None:
        station = self._station
        self._watcher.forget_old()
        self._search.forget_old()
        self._keeper.tick(sensing=station.periods_since(self._observed) < _SILENT_DEVICE)

    def _take_report(self, sensor: str, report: Report) -> None:
        if kept := self._keeper.tracks.get(report.track):
            kept.track.take(self._station.sensors[sensor], report)

    def _hear_of_track(self, keeper: str, message: TrackUpdate | TrackEnded) -> None:
        if isinstance(message, TrackEnded):
            self._watcher.end(keeper, message.track)
        elif self._watcher.update(keeper, message) and keeper != self._station.name:
            self._search.explained_by(message.estimate)

    def _start_tracks(self) -> None:
        for _ in range(4):
            if (fix := self._search.fix()) is None:
                return
            lost = self._watcher.lost_near(fix.estimate)
            name, support = (lost.track, lost.support) if lost else (self._new_name(), 0)
            belief = 0.5 * (len(fix.witnesses) - TEAM_SIZE + 1)
            track = Track(name, fix.estimate, support + len(fix.witnesses), belief, self._station)
            for witness in fix.witnesses:
                track.witnessed_by(witness)
            self._keeper.start(track)

    def _new_name(self) -> str:
        """Drawn at random, as a restarted agent cannot know which numbers it has used."""
        while (name := "".join(self._station.random.choices(_NAME_LETTERS, k=6))) in self._watcher.tracks:
            pass
        return name
