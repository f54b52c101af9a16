"""Turning unexplained readings into new tracks, with the neighbours' help.

A sensor with a steady echo that it cannot place asks those who could see the same curve to look. They answer
only if they find an echo that crosses it. Whoever first holds enough readings that agree starts the track.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from dydcsp_agents._agent.tracking.echoes import FRESH_FOR, MOST_ECHOES, Echo, follow
from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.fix import GATE, Fix, Witness, crossings, fix_at, misfit_of, on_arc
from dydcsp_agents._agent.tracking.geometry import point_in, sector_index
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.kinds.kind import Measured
from dydcsp_agents._agent.tracking.loci import Ray
from dydcsp_agents._agent.tracking.messages import Sighting
from dydcsp_agents._agent.tracking.station import Station, make_a_team, spread_out, within

_PAUSES = (0, 4, 8, 16, 32)
"""Periods before each question about one echo. The last pause repeats."""
_HOPELESS = 5
"""Questions about one echo, after which busy sensors no longer turn to it."""
_MOST_ASKED = 8
_MOST_HEARD = 16
_FEW = 4
"""Of a crowd of readings, those that decide whom to ask and where to look."""
_TRIES_A_PERIOD, _MOST_TRIES = 8, 40
"""Crossings that may be tried for a fix, and saved up. A crowd is found bit by bit, at a bounded cost."""


@dataclass(slots=True)
class _Heard:
    sensor: Instrument
    sector: int
    readings: list[Measured]
    at: float
    taken: float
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
        self._tries, self._tried_at = float(_MOST_TRIES), station.now

    def looked(self, sector: int, unexplained: Sequence[Measured], age: float, *, last: bool) -> None:
        station = self._station
        if unexplained or sector in self.echoes:
            if echoes := follow(
                self.echoes.pop(sector, ()), unexplained, station.now - age, station, last=last
            ):
                self.echoes[sector] = echoes
        else:
            station.experience.looked(0, 0)
        for heard in self.heard.values():
            if sector in heard.cues:
                heard.cues.remove(sector)

    def hear(self, sensor: Instrument, sighting: Sighting) -> None:
        station, sector = self._station, sighting.sector
        self.heard.pop((sensor.name, sector), None)
        if len(self.heard) >= _MOST_HEARD:
            del self.heard[next(iter(self.heard))]
        readings = list(sighting.readings[:MOST_ECHOES])
        me = station.sensor
        cues = [
            sector_index(me.sensor, x, y)
            for reading in (readings[:_FEW] if sighting.attempt else ())
            for x, y in self._places(sensor, sector, reading)
            if me.depth(x, y) > -self._margin and make_a_team(station.around(x, y, self._margin))
        ]
        self.heard[sensor.name, sector] = _Heard(
            sensor,
            sector,
            readings,
            station.now,
            station.now - sighting.age,
            sighting.attempt,
            sighting.borrowed,
            cues=sorted(set(cues), key=lambda sector: (-cues.count(sector), sector)),
            answered=not sighting.attempt,
        )

    def forget_old(self) -> None:
        if self.heard:
            oldest = self._oldest
            for key in [key for key, heard in self.heard.items() if heard.at < oldest]:
                del self.heard[key]

    def fix(self) -> Fix | None:
        """A target on which one of this sensor's echoes and enough neighbours agree. It uses them up."""
        station = self._station
        alone = station.sensor.fewest == 1
        if not (self.heard or alone):
            return None
        gained = station.periods_since(self._tried_at) * _TRIES_A_PERIOD
        self._tries, self._tried_at = min(self._tries + gained, _MOST_TRIES), station.now
        if self._tries < 1:
            return None
        others = [witness for heard in self.heard.values() for witness in self._witnesses(heard)]
        fixes: list[Fix] = []
        for sector, echo in sorted(self._fresh_echoes(), key=lambda pair: pair[1].tried_at):
            if alone and (echo.misses or not echo.believed):
                continue
            own = self._own(sector, echo.reading, echo.heard)
            places = chain(crossings(own, others), on_arc(own, others) if echo.asked > 1 else ())
            for crossing in islice(places, 2 * _TRIES_A_PERIOD):
                self._tries -= 1
                fix = fix_at(crossing, others, station.likely_speed)
                if fix and make_a_team(station.around(fix.estimate.x, fix.estimate.y, fix.estimate.spread)):
                    fixes.append(fix)
            echo.tried_at = station.now
            if self._tries < 1:
                break
        best = max(fixes, key=lambda fix: fix.merit, default=None)
        if best is not None:
            self.explained_by(best.estimate)
        return best

    def explained_by(self, estimate: Estimate) -> bool:
        """Drop the readings that a new track accounts for. Returns whether one was this sensor's."""
        for key, heard in list(self.heard.items()):
            if (index := _best_fit(estimate, self._witnesses(heard))) is not None:
                del heard.readings[index]
                if not heard.readings:
                    del self.heard[key]
        witnessed = False
        for sector, echoes in list(self.echoes.items()):
            own = [self._own(sector, echo.reading, echo.heard) for echo in echoes]
            if (index := _best_fit(estimate, own)) is not None:
                witnessed = True
                del echoes[index]
                if not echoes:
                    del self.echoes[sector]
        return witnessed

    def speak(self, sector: int, readings: Sequence[Measured], age: float) -> None:
        """Just after a scan with these readings: ask about its echoes if it is time, and answer who asked."""
        station = self._station
        stamp, at = station.sensor.stamp, station.now - age
        fresh = [echo for echo in self.echoes.get(sector, ()) if echo.heard == at]
        # An answer takes less proof than a question: it only follows one, so it cannot start any chatter.
        unexplained = tuple(echo.reading for echo in fresh if echo.believed or echo.repeated)
        asked = []
        due = (echo for echo in fresh if echo.believed and self._is_due(echo))
        if new := [echo for echo in due if not self._needs_only_an_answer(sector, echo)]:
            for echo in new:
                echo.asked, echo.asked_at = echo.asked + 1, station.now
            asked = self._who_could_see(sector, new)
            for name in asked:
                station.send(name, Sighting(stamp, sector, unexplained, age, max(echo.asked for echo in new)))
        for heard in self.heard.values():
            if heard.answered:
                continue
            if self._crosses(sector, unexplained, at, heard):
                heard.answered = True
                if heard.sensor.name not in asked:
                    station.send(heard.sensor.name, Sighting(stamp, sector, unexplained, age, 0))
            elif heard.attempt > 1 and self._crosses(sector, readings, at, heard):
                heard.answered = True
                borrowed = tuple(readings[:MOST_ECHOES])
                station.send(heard.sensor.name, Sighting(stamp, sector, borrowed, age, 0, borrowed=True))

    def cues(self) -> list[int]:
        """The sectors that neighbours have asked this sensor to look in."""
        return [heard.cues[0] for heard in self.heard.values() if heard.cues]

    def urgent_cue(self, busy_with: int) -> int | None:
        """A sector worth leaving a task for: the search has not succeeded without this sensor."""
        station = self._station
        for heard in self.heard.values():
            if heard.cues and heard.cues != [busy_with] and station.periods_since(heard.at) > 1:
                others = [each for other in self.heard.values() for each in self._witnesses(other)[:_FEW]]
                for witness in self._witnesses(heard)[:_FEW]:
                    for x, y, _ in crossings(witness, others):
                        sector = sector_index(station.sensor.sensor, x, y)
                        if sector != busy_with and sector in heard.cues and station.sensor.depth(x, y) > 0:
                            return sector
        return None

    def unanswered_cues(self) -> list[int]:
        """The sectors of questions that the idle have not settled, and that do not yet seem hopeless."""
        since = self._station.periods_since
        waiting = (
            heard for heard in self.heard.values() if since(heard.at) > 2 and heard.attempt <= _HOPELESS
        )
        return [sector for heard in waiting for sector in heard.cues]

    @property
    def _oldest(self) -> float:
        station = self._station
        return station.now - (FRESH_FOR + station.usual_wait) * station.period

    @property
    def _margin(self) -> float:
        sensor = self._station.sensor
        return sensor.resolution + 0.03 * sensor.range

    def _is_due(self, echo: Echo) -> bool:
        pause = _PAUSES[min(echo.asked, len(_PAUSES) - 1)]
        return self._station.periods_since(echo.asked_at) > pause - 0.5

    def _needs_only_an_answer(self, sector: int, echo: Echo) -> bool:
        """Whether a neighbour has just asked about the same thing. Only busy sensors need asking twice."""
        if echo.asked or self._station.allocator.present:
            return False
        questions = (heard for heard in self.heard.values() if heard.attempt == 1 and not heard.answered)
        return any(self._crosses(sector, [echo.reading], echo.heard, question) for question in questions)

    def _crosses(self, sector: int, readings: Sequence[Measured], at: float, heard: _Heard) -> bool:
        others = self._witnesses(heard) if readings else []
        own = (self._own(sector, reading, at) for reading in readings[: 2 * _FEW])
        return any(any(crossings(witness, others[: 2 * _FEW])) for witness in own)

    def _fresh_echoes(self) -> Iterator[tuple[int, Echo]]:
        oldest = self._oldest
        for sector, echoes in self.echoes.items():
            yield from ((sector, echo) for echo in echoes if echo.heard >= oldest)

    def _own(self, sector: int, reading: Measured, at: float) -> Witness:
        station = self._station
        return Witness.of(station.sensor, sector, reading, station.now - at, station.likely_speed)

    def _witnesses(self, heard: _Heard) -> list[Witness]:
        age, speed = self._station.now - heard.taken, self._station.likely_speed
        return [Witness.of(heard.sensor, heard.sector, r, age, speed, heard.borrowed) for r in heard.readings]

    def _who_could_see(self, sector: int, echoes: Sequence[Echo]) -> list[str]:
        station, margin = self._station, self._margin
        if station.sensor.fewest == 1:
            return []
        points: dict[str, int] = {}
        for echo in echoes[:_FEW]:
            for x, y in self._places(station.sensor, sector, echo.reading):
                if make_a_team(viewers := within(station.sensors.values(), x, y, margin)):
                    for viewer in viewers:
                        points[viewer.name] = points.get(viewer.name, 0) + 1
        names = sorted(points, key=lambda name: -points[name])
        sensors = spread_out(station.sensors[name] for name in names if station.in_reach(name))
        return [sensor.name for sensor in sensors if sensor is not station.sensor][:_MOST_ASKED]

    @staticmethod
    def _places(sensor: Instrument, sector: int, reading: Measured) -> list[tuple[float, float]]:
        """Points along the curve that the reading could come from."""
        locus = sensor.loci(reading, 0.0)[-1]
        if isinstance(locus, Ray):
            reaches = [sensor.range * math.sqrt((step + 0.5) / 8) for step in range(8)]
            return [(locus.x + reach * locus.nx, locus.y + reach * locus.ny) for reach in reaches]
        steps = max(3, round(24 * sensor.width / math.tau))
        distance = min(locus.radius, sensor.range)
        return [point_in(sensor.sensor, sector + (step + 0.5) / steps, distance) for step in range(steps)]


def _best_fit(estimate: Estimate, witnesses: Sequence[Witness]) -> int | None:
    misfits = ((misfit_of(estimate, witness), index) for index, witness in enumerate(witnesses))
    misfit, index = min(misfits, default=(math.inf, 0))
    return index if misfit <= GATE else None
