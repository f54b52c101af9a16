"""The tracks that pass within one sensor's view, whoever keeps them, and the readings that they explain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dydcsp_agents._agent.tracking.association import associate
from dydcsp_agents._agent.tracking.estimate import Estimate, Forecast
from dydcsp_agents._agent.tracking.geometry import sector_of
from dydcsp_agents._agent.tracking.messages import Report, TrackUpdate
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.visibility import Visibility

MOST_WATCHED = 128
_TRUSTED_FOR = 8
"""Periods without word from its keeper, after which a track no longer explains readings."""
_NAME_KEPT_FOR = 40
"""Periods for which a lost track's name passes to a target that is found where it would be."""
_SENIORITY = 3.0
"""The log odds in favour of the best supported track, so that all sensors starve the same duplicate."""


@dataclass(slots=True)
class Watched:
    keeper: str
    update: TrackUpdate
    heard: float
    ended: bool = False


class Explanation(NamedTuple):
    reports: list[tuple[Watched, Report]]
    unexplained: list[Reading]


class Watcher:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.tracks: dict[str, Watched] = {}

    def update(self, keeper: str, update: TrackUpdate) -> bool:
        """Returns whether the track is news."""
        known = self.tracks.get(update.track)
        if known is None and len(self.tracks) >= MOST_WATCHED:
            del self.tracks[min(self.tracks, key=lambda name: self.tracks[name].heard)]
        self.tracks[update.track] = Watched(keeper, update, self._station.now)
        return known is None or not self._is_live(known)

    def end(self, keeper: str, track: str) -> None:
        if (watched := self.tracks.get(track)) and watched.keeper == keeper:
            watched.ended = True

    def forget_old(self) -> None:
        since = self._station.periods_since
        for name in [name for name, watched in self.tracks.items() if since(watched.heard) > _NAME_KEPT_FOR]:
            del self.tracks[name]

    def live(self) -> list[Watched]:
        return [watched for watched in self.tracks.values() if self._is_live(watched)]

    def estimate(self, watched: Watched) -> Estimate:
        return watched.update.estimate.after(self._station.now - watched.heard, self._station.scales)

    def lost_near(self, found: Estimate) -> TrackUpdate | None:
        """The last word of a lost track that this could well be."""
        sensor = self._station.sensor
        nearest, lost = sensor.range / 4, None
        for watched in self.tracks.values():
            if watched.update.confirmed and not self._is_live(watched):
                estimate = self.estimate(watched)
                distance = math.hypot(estimate.x - found.x, estimate.y - found.y)
                # A track that went out of range fell silent for that reason, and may well live on.
                if distance < nearest and (watched.ended or sector_of(sensor, estimate.x, estimate.y)):
                    nearest, lost = distance, watched.update
        return lost

    def explain(self, sector: int, readings: Sequence[Reading]) -> Explanation:
        """Share one look's readings among the tracks. A track that gets none is reported as missed."""
        sensor, scales = self._station.sensor, self._station.scales
        candidates = []
        for watched in self.live():
            estimate = self.estimate(watched)
            if (chance := Visibility(estimate, sensor, scales).chance(sector)) > 1e-4:
                candidates.append((watched, estimate, chance))
        candidates.sort(key=lambda candidate: (candidate[0].update.support, candidate[0].update.track))

        gains = []
        for rank, (watched, estimate, chance) in enumerate(candidates):
            forecast = Forecast(estimate, sensor, scales)
            seen = scales.detection * max(chance, 0.02)
            prior = math.log(seen / (1 - seen) / scales.clutter)
            bonus = _SENIORITY * (rank / len(candidates) + watched.update.distinct)
            odds = (prior + forecast.log_density(reading) for reading in readings)
            gains.append({index: gain + bonus for index, gain in enumerate(odds) if gain > 0})

        choices = associate(gains)
        starved = [options for options, choice in zip(gains, choices, strict=True) if choice is None]
        reports = []
        for (watched, _, chance), options, choice in zip(candidates, gains, choices, strict=True):
            if choice is not None:
                contested = any(choice in wanted for wanted in starved)
                reports.append((watched, Report(watched.update.track, sector, readings[choice], contested)))
            elif chance > 0.05:
                reports.append((watched, Report(watched.update.track, sector, None, bool(options))))
        unexplained = [reading for index, reading in enumerate(readings) if index not in choices]
        return Explanation(
            [(watched, report) for watched, report in reports if watched.update.report], unexplained
        )

    def _is_live(self, watched: Watched) -> bool:
        return not watched.ended and self._station.periods_since(watched.heard) <= _TRUSTED_FOR
