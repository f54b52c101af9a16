"""Turning unexplained readings into new tracks, with the neighbours' help.

A sensor with a steady echo asks those who could see the same arc to look. They answer only if they find an
echo that crosses it. Whoever first holds three readings that agree starts the track.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dydcsp_agents._agent.tracking.echoes import MOST_ECHOES, Echo, brought_forward, follow
from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.fix import Fix, Look, best_fix, crossings, fix_on_arc, misfit_of
from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE, point_in, sector_index, sector_of
from dydcsp_agents._agent.tracking.messages import Sighting
from dydcsp_agents._agent.tracking.radar import Reading
from dydcsp_agents._agent.tracking.sensor import Sensor
from dydcsp_agents._agent.tracking.station import Station, spread_out

_FRESH_FOR = 6
"""Periods for which a reading can still be brought up to date."""
_PAUSES = (0, 4, 8, 16, 32)
"""Periods before each question about one echo. The last pause repeats."""
_HOPELESS = 5
"""Questions about one echo, after which busy sensors no longer turn to it."""
_MOST_ASKED = 8
_MOST_HEARD = 16


@dataclass(slots=True)
class _Heard:
    sensor: Sensor
    sector: int
    readings: list[Reading]
    at: float
    attempt: int
    borrowed: bool
    cues: list[int]
    """The sectors of this sensor that could see the same thing, and have not looked since."""
    answered: bool


class Search:
    def __init__(self, station: Station) -> None:
        self._station = station
        self.echoes: dict[int, list[Echo]] = {}
        self.heard: dict[tuple[str, int], _Heard] = {}

    def looked(self, sector: int, unexplained: Sequence[Reading]) -> None:
        station = self._station
        if echoes := follow(self.echoes.pop(sector, ()), unexplained, station.now, station.scales):
            self.echoes[sector] = echoes
        for heard in self.heard.values():
            if sector in heard.cues:
                heard.cues.remove(sector)

    def hear(self, sensor: Sensor, sighting: Sighting) -> None:
        self.heard.pop((sensor.name, sighting.sector), None)
        if len(self.heard) >= _MOST_HEARD:
            del self.heard[next(iter(self.heard))]
        readings = list(sighting.readings[:MOST_ECHOES])
        me = self._station.sensor
        asked_about = readings if sighting.attempt else ()
        points = (point for reading in asked_about for point in self._arc(sensor, sighting.sector, reading))
        cues = [sector_index(me, x, y) for x, y, viewers in points if me in viewers]
        self.heard[sensor.name, sighting.sector] = _Heard(
            sensor,
            sighting.sector,
            readings,
            self._station.now,
            sighting.attempt,
            sighting.borrowed,
            cues=sorted(set(cues), key=lambda sector: (-cues.count(sector), sector)),
            answered=not sighting.attempt,
        )

    def forget_old(self) -> None:
        since = self._station.periods_since
        for key in [key for key, heard in self.heard.items() if since(heard.at) > _FRESH_FOR]:
            del self.heard[key]

    def fix(self) -> Fix | None:
        """A target on which one of this sensor's echoes and two neighbours agree. It uses them up."""
        others = [self._look(heard) for heard in self.heard.values()]
        if len(others) < TEAM_SIZE - 1:
            return None
        scales = self._station.scales
        fixes = (
            best_fix(own, others, scales) or (fix_on_arc(own, others, scales) if echo.asked > 1 else None)
            for echo, own in self._own_looks()
        )
        best = max(filter(None, fixes), key=lambda fix: (len(fix.witnesses), -fix.misfit), default=None)
        if best is not None:
            self.explained_by(best.estimate)
        return best

    def explained_by(self, estimate: Estimate) -> None:
        """Drop the readings that a new track accounts for."""
        station = self._station
        for key, heard in list(self.heard.items()):
            look = self._look(heard)
            if (reading := misfit_of(estimate, look, station.scales)[1]) is not None:
                del heard.readings[look.readings.index(reading)]
                if not heard.readings:
                    del self.heard[key]
        for sector, echoes in self.echoes.items():
            look = Look(station.sensor, sector, [echo.at(station.now) for echo in echoes])
            if (reading := misfit_of(estimate, look, station.scales)[1]) is not None:
                del echoes[look.readings.index(reading)]

    def speak(self, sector: int, readings: Sequence[Reading]) -> None:
        """Just after a look with these readings: ask about its echoes if it is time, and answer who asked."""
        station = self._station
        fresh = [echo for echo in self.echoes.get(sector, ()) if echo.heard == station.now]
        # An answer takes less proof than a question: it only follows one, so it cannot start any chatter.
        unexplained = tuple(echo.reading for echo in fresh if echo.believed or echo.repeated)
        asked = []
        if due := [echo for echo in fresh if echo.believed and self._is_due(echo)]:
            for echo in due:
                echo.asked, echo.asked_at = echo.asked + 1, station.now
            asked = self._who_could_see(sector, due)
            for name in asked:
                station.send(name, Sighting(sector, unexplained, max(echo.asked for echo in due)))
        for heard in self.heard.values():
            if heard.answered:
                continue
            if self._crosses(sector, unexplained, heard):
                heard.answered = True
                if heard.sensor.name not in asked:
                    station.send(heard.sensor.name, Sighting(sector, unexplained, 0))
            elif heard.attempt > 1 and self._crosses(sector, readings, heard):
                heard.answered = True
                station.send(heard.sensor.name, Sighting(sector, tuple(readings), 0, borrowed=True))

    def cues(self) -> list[int]:
        """The sectors that neighbours have asked this sensor to look in."""
        return [heard.cues[0] for heard in self.heard.values() if heard.cues]

    def urgent_cue(self, busy_with: int) -> int | None:
        """A sector worth leaving a task for: the search has not succeeded without this sensor."""
        station = self._station
        for heard in self.heard.values():
            wanted = {f"s{sector}": sector for sector in heard.cues if sector != busy_with}
            if wanted and station.periods_since(heard.at) > 1:
                for estimate in self._crossings_with_others(heard):
                    if (seen_in := sector_of(station.sensor, estimate.x, estimate.y)) in wanted:
                        return wanted[seen_in]
        return None

    def unanswered_cues(self) -> list[int]:
        """The sectors of questions that the idle have not settled, and that do not yet seem hopeless."""
        since = self._station.periods_since
        waiting = (
            heard for heard in self.heard.values() if since(heard.at) > 2 and heard.attempt <= _HOPELESS
        )
        return [sector for heard in waiting for sector in heard.cues]

    def _crossings_with_others(self, heard: _Heard) -> Iterator[Estimate]:
        look = self._look(heard)
        others = [self._look(other) for other in self.heard.values() if not other.borrowed]
        for reading in look.readings:
            for _, estimate in crossings(look._replace(readings=[reading]), others, self._station.scales):
                yield estimate

    def _is_due(self, echo: Echo) -> bool:
        pause = _PAUSES[min(echo.asked, len(_PAUSES) - 1)]
        return self._station.periods_since(echo.asked_at) > pause - 0.5

    def _crosses(self, sector: int, readings: Sequence[Reading], heard: _Heard) -> bool:
        station, other = self._station, [self._look(heard)]
        return any(
            any(crossings(Look(station.sensor, sector, [reading]), other, station.scales))
            for reading in readings
        )

    def _own_looks(self) -> Iterator[tuple[Echo, Look]]:
        station = self._station
        for sector, echoes in self.echoes.items():
            for echo in echoes:
                if station.periods_since(echo.heard) <= _FRESH_FOR:
                    yield echo, Look(station.sensor, sector, [echo.at(station.now)], station.now - echo.heard)

    def _look(self, heard: _Heard) -> Look:
        age = self._station.now - heard.at
        return Look(
            heard.sensor, heard.sector, [brought_forward(r, age) for r in heard.readings], age, heard.borrowed
        )

    def _who_could_see(self, sector: int, echoes: Sequence[Echo]) -> list[str]:
        station = self._station
        points: dict[str, int] = {}
        for echo in echoes:
            for _, _, viewers in self._arc(station.sensor, sector, echo.reading):
                for viewer in viewers:
                    points[viewer.name] = points.get(viewer.name, 0) + 1
        names = sorted(points, key=lambda name: -points[name])
        sensors = spread_out(station.sensors[name] for name in names if station.in_reach(name))
        return [sensor.name for sensor in sensors if sensor is not station.sensor][:_MOST_ASKED]

    def _arc(
        self, sensor: Sensor, sector: int, reading: Reading
    ) -> Iterator[tuple[float, float, list[Sensor]]]:
        """Points where the reading could come from and a team could see it, and who has each in range."""
        station = self._station
        steps = max(3, 24 // sensor.sectors)
        margin = math.sqrt(station.scales.range_variance) + 0.03 * station.scales.reach
        distance = min(reading.range, sensor.range)
        for step in range(steps):
            x, y = point_in(sensor, sector + (step + 0.5) / steps, distance)
            if len(viewers := station.around(x, y, margin)) >= TEAM_SIZE:
                yield x, y, viewers
