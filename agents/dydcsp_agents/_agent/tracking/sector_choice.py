"""Where to look this period: an idle sensor scans, and a busy one looks away now and then."""

from collections.abc import Iterator

from dydcsp_agents._agent.tracking.geometry import TEAM_SIZE, point_in
from dydcsp_agents._agent.tracking.search import Search
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.visibility import Visibility
from dydcsp_agents._agent.tracking.watcher import Watcher

_NEGLECT = 150
"""Periods for which a busy sensor may leave a sector unseen: all who could see a new target may be busy."""
_STALE = 60
"""The same, for a sector that a neighbour asks about."""
_ROUTINE_GAP, _URGENT_GAP = 60, 10
"""The fewest periods between two looks away; fewer where two neighbours agree. Each costs a task a period."""
_LONGEST_CHECK = 8
"""The most periods that one look away may last."""


class SectorChoice:
    def __init__(self, station: Station, watcher: Watcher, search: Search, first: int) -> None:
        self._station, self._watcher, self._search = station, watcher, search
        sectors = station.sensor.sectors
        self._period = 0
        self._looked = [(sector - first) % sectors - sectors for sector in range(sectors)]
        self._looked_away = -_ROUTINE_GAP
        self._checking: tuple[int, int] | None = None
        """The sector of a routine look away, and the period in which that began."""

    def choose(self, assigned: int | None) -> int:
        self._period += 1
        sector = self._scan() if assigned is None else self._serve(assigned)
        self._looked[sector] = self._period
        return sector

    def _scan(self) -> int:
        """The sector that has waited longest, where one with something in it waits faster."""
        looked, station = self._looked, self._station
        if not (self._search.echoes or self._search.heard or self._watcher.tracks):
            return looked.index(min(looked))
        haste = [1.0] * len(looked)
        keen = 1.5 * len(looked)
        for sector in self._search.cues():
            haste[sector] += keen
        for sector, echoes in self._search.echoes.items():
            if any(echo.repeated and not echo.believed for echo in echoes):
                haste[sector] += 2 * keen
            elif any(echo.asked < 3 for echo in echoes):
                haste[sector] += keen / 2
        for watched in self._watcher.live():
            if not watched.update.served:
                outlook = Visibility(self._watcher.estimate(watched), station.sensor, station.scales)
                haste[outlook.sector] += keen / 2 * outlook.in_range
        return max(range(len(looked)), key=lambda sector: haste[sector] * (self._period - looked[sector]))

    def _serve(self, assigned: int) -> int:
        sector = next((sector for sector in self._distractions(assigned) if sector is not None), assigned)
        if sector != assigned:
            self._looked_away = self._period
        return sector

    def _distractions(self, assigned: int) -> Iterator[int | None]:
        """Reasons to look away, best first."""
        rested, search = self._period - self._looked_away, self._search
        if rested == 1 and self._checking:
            # Among false alarms, one look proves nothing.
            sector, since = self._checking
            looks = self._period - since
            doubtful = (echo for echo in search.echoes.get(sector, ()) if not echo.believed)
            if looks < _LONGEST_CHECK and any(looks == 1 or echo.repeated for echo in doubtful):
                yield sector
        self._checking = None
        if rested >= _URGENT_GAP:
            yield search.urgent_cue(assigned)
        if rested < _ROUTINE_GAP:
            return
        yield from (cue for cue in search.unanswered_cues() if self._period - self._looked[cue] > _STALE)
        if (neglected := self._neglected()) is not None:
            self._checking = neglected, self._period
            yield neglected

    def _neglected(self) -> int | None:
        while self._period - (longest := min(self._looked)) > _NEGLECT:
            sector = self._looked.index(longest)
            if self._could_hold_a_task(sector):
                return sector
            self._looked[sector] = self._period
        return None

    def _could_hold_a_task(self, sector: int) -> bool:
        sensor = self._station.sensor
        points = (
            point_in(sensor, sector + (turn + 0.5) / 8, sensor.range * (step + 0.9) / 8)
            for turn in range(8)
            for step in range(8)
        )
        return any(len(self._station.around(x, y)) >= TEAM_SIZE for x, y in points)
