"""The tracks that pass within one sensor's view, whoever keeps them, and the readings that they explain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dydcsp_agents._agent.tracking.association import Match, associate
from dydcsp_agents._agent.tracking.calibration import Calibration
from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.forecast import Forecast
from dydcsp_agents._agent.tracking.held import Held
from dydcsp_agents._agent.tracking.kinds.kind import Measured
from dydcsp_agents._agent.tracking.messages import Report, TrackUpdate
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.track import CONFIRMED, first_agility
from dydcsp_agents._agent.tracking.visibility import Visibility

MOST_WATCHED = 128
TRUSTED_FOR = 14
"""Periods without word from its keeper, after which a track no longer explains readings."""
_NAME_KEPT_FOR = 46
"""Periods for which a lost track's name passes to a target that is found where it would be."""
_GHOST_SHARE, _GHOST_LUCK = {1: 0.35, 2: 0.45, 3: 0.6}, 0.06
"""A ghost lives on readings that are not its own. It gets this share of what a target would from a sensor
that has just fed it, and has this chance with any other. The share is by how many such sensors it takes to
place a target: the less one reading says of the place, the better it suits a ghost."""
_HUDDLE = 3
"""How much denser false readings are near targets than over a whole sector."""
_DISTINCTION = 4
"""The odds in favour of a distinct track, against one that may be a ghost."""
_MATURE = 40
"""Readings, after which a track's agility is its own."""
_URGENT = 6.0
"""The squared error, in standard deviations, of a reading that its keeper must hear of at once."""


@dataclass(slots=True)
class Watched:
    keeper: str
    update: TrackUpdate
    heard: float
    held: Held
    ended: bool = False
    misses: int | None = None
    """Looks in a row that did not find it, since one did."""
    found_at: float = -math.inf

    def estimate(self, at: float) -> Estimate:
        update = self.update
        return update.estimate.after(at - self.heard + update.age, update.agility)


class Watcher:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.calibration = Calibration(station.sensor)
        self.tracks: dict[str, Watched] = {}
        """Those that are live."""
        self._lost: dict[str, Watched] = {}
        self.agility = first_agility(station)
        """What to expect of a new target: that of the tracks seen here."""
        self._found_at, self._has_missed = -math.inf, False
        self.expected = self.explained = False
        """Whether the last look should have found a confirmed track, and whether it did."""

    def __len__(self) -> int:
        self._forget_lost()
        return len(self.tracks) + len(self._lost)

    def start_afresh(self) -> None:
        """This sensor has changed. The tracks have not."""
        self.calibration = Calibration(self._station.sensor)
        for watched in self.tracks.values():
            watched.held, watched.misses = Held(), None

    def knows(self, track: str) -> bool:
        return track in self.tracks or track in self._lost

    def update(self, keeper: str, update: TrackUpdate) -> Watched | None:
        """Returns the track if it is news."""
        now = self._station.now
        if update.support > _MATURE:
            self.agility += 0.05 * (update.agility - self.agility)
        if known := self.tracks.get(update.track):
            known.keeper, known.update, known.heard = keeper, update, now
            return None
        self._lost.pop(update.track, None)
        if len(self) >= MOST_WATCHED:
            store = self._lost or self.tracks
            del store[min(store, key=lambda name: store[name].heard)]
        watched = self.tracks[update.track] = Watched(keeper, update, now, Held())
        return watched

    def end(self, keeper: str, track: str) -> None:
        if (watched := self.tracks.get(track)) and watched.keeper == keeper:
            watched.ended = True
            self._lose(track)

    def forget_old(self) -> None:
        oldest = self._station.now - TRUSTED_FOR * self._station.period
        for name in [name for name, watched in self.tracks.items() if watched.heard < oldest]:
            self._lose(name)

    def places(self, at: float, other_than: str = "") -> list[tuple[float, float]]:
        """Where the confirmed tracks will be at this time."""
        tracks = (each for name, each in self.tracks.items() if each.update.confirmed and name != other_than)
        return [watched.estimate(at)[:2] for watched in tracks]

    def revive(self, found: Estimate) -> TrackUpdate | None:
        """The last word of a lost track that this could well be."""
        station = self._station
        self._forget_lost()
        nearest, lost = station.sensor.range / 4, None
        for watched in self._lost.values():
            estimate = watched.estimate(station.now)
            distance = math.hypot(estimate.x - found.x, estimate.y - found.y)
            # A track that went out of view fell silent for that reason, and may well live on.
            if distance < nearest and (watched.ended or station.sensor.depth(estimate.x, estimate.y) > 0):
                nearest, lost = distance, watched.update
        return lost

    def explain(self, sector: int, readings: Sequence[Measured], age: float, *, last: bool) -> list[Measured]:
        """Share readings that were taken together among the tracks, and return the rest.

        One look may bring several such scans. A track that is in none is missed in the `last`.
        """
        station = self._station
        sensor, experience, at = station.sensor, station.experience, station.now - age
        candidates = []
        for watched in self.tracks.values():
            update = watched.update
            x, y, u, v, xx, _, _, _, yy, _, _, uu, _, vv = update.estimate
            t = at - watched.heard + update.age
            depth = sensor.depth(x + t * u, y + t * v, sector)
            doubt = xx + yy + t * t * (uu + vv + abs(t) * update.agility) + (sensor.range / 100) ** 2
            if (is_sure := depth * depth > 10 * doubt) and depth < 0:
                continue
            estimate = update.estimate.after(t, update.agility)
            if (chance := 1.0 if is_sure else Visibility(estimate, sensor).chance(sector)) > 1e-3:
                forecast = Forecast(estimate, sensor, max(-t, 0.0), update.agility) if readings else None
                seen = max(experience.chance_after(watched.misses), 0.1) * max(chance, 0.02)
                seen /= 1 + math.exp(-update.belief)
                prior = seen / (1 - seen) * (_DISTINCTION if update.distinct else 1)
                candidates.append((watched, chance, forecast, prior))
        if not candidates:
            return list(readings)
        if len(candidates) > 1:
            candidates.sort(key=lambda candidate: _seniority(candidate[0].update), reverse=True)

        clutter = experience.clutter * _HUDDLE
        odds = [cast.odds(readings, prior / clutter) if cast else {} for _, _, cast, prior in candidates]
        unexplained = dict(enumerate(readings))
        for (watched, chance, forecast, prior), match in zip(candidates, associate(odds), strict=True):
            fit, watched.held.sole = match.odds / prior, match.reading is not None and not match.contested
            if match.contested and watched.update.distinct:
                # The reading may be either track's. This one can wait for the other sensors to settle it.
                fit = max(fit, 1.0)
            if forecast and match.reading is not None:
                self._weigh(watched, chance, fit)
                self._found(watched, sector, at, chance, forecast, unexplained.pop(match.reading), match)
            elif last and watched.found_at != station.now:
                detection = self._weigh(watched, chance, fit)
                # That another track had the reading says nothing of where this one is.
                self._missed(watched, sector, at, chance, 0.0 if match.contested else detection)
        if self._found_at == station.now:
            experience.found_something()
        elif last and self._has_missed:
            experience.missed_all()
        self._has_missed = False
        return list(unexplained.values())

    def reports(self) -> list[tuple[Watched, Report]]:
        """Those that are due, and with them all else that waits for the same keepers."""
        station = self._station
        waiting = [watched for watched in self.tracks.values() if watched.held.since is not None]
        if not waiting:
            return []
        now, period = station.now, station.period
        due = {w.keeper for w in waiting if w.held.is_due(now - (w.update.patience - 0.5) * period)}
        return [
            (watched, report)
            for watched in waiting
            if watched.keeper in due
            for report in watched.held.take(watched.update.track, station.sensor, now)
            if watched.update.patience >= 0
        ]

    def _weigh(self, watched: Watched, chance: float, fit: float) -> float:
        """Add what a look says of whether the track is a ghost. `fit` is the likelihood of its readings."""
        detection = self._station.experience.chance_after(watched.misses)
        real = detection * chance
        share = _GHOST_SHARE[self._station.sensor.fewest]
        ghost = real * (share if watched.misses == 0 else _GHOST_LUCK / max(detection, 0.2))
        watched.held.evidence += math.log((1 - real + real * fit) / (1 - ghost + ghost * fit))
        return detection

    def _found(
        self,
        watched: Watched,
        sector: int,
        at: float,
        chance: float,
        forecast: Forecast,
        reading: Measured,
        match: Match,
    ) -> None:
        update, station = watched.update, self._station
        if update.confirmed:
            self.expected = self.explained = True
            if watched.misses is not None and chance > 0.9 and watched.found_at != station.now:
                station.experience.found_after(watched.misses)
            if match.chance > 0.8 and self.calibration.wants_another():
                self.calibration.compare(forecast.residuals(reading))
        watched.misses = 0
        watched.found_at = self._found_at = station.now
        urgent = match.chance < 0.6 or chance < 0.5 or forecast.worst[match.reading] > _URGENT
        watched.held.found(station.sensor, sector, at, reading, match.chance, urgent=urgent)

    def _missed(self, watched: Watched, sector: int, at: float, chance: float, detection: float) -> None:
        if chance > 0.5 and watched.misses is not None:
            watched.misses += 1
        if chance > 0.9:
            self.expected |= watched.update.confirmed
            self._has_missed = True
        if watched.held.evidence < -0.3 or chance * detection > 0.3:
            urgent = watched.held.evidence < -1.5 or (watched.misses == 1 and detection > 0.8)
            watched.held.missed(sector, at, detection, urgent=urgent)

    def _forget_lost(self) -> None:
        oldest = self._station.now - _NAME_KEPT_FOR * self._station.period
        self._lost = {name: watched for name, watched in self._lost.items() if watched.heard > oldest}

    def _lose(self, name: str) -> None:
        if (watched := self.tracks.pop(name)).update.confirmed:
            self._lost[name] = watched


def _seniority(update: TrackUpdate) -> tuple[bool, bool, int, str]:
    return update.distinct, update.belief > CONFIRMED, update.support, update.track
