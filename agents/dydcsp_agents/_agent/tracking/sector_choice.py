"""Where to look this period: an idle sensor scans, and a busy one looks away now and then.

A slow mount stays until it has had a look, and never leaves a task for one.
"""

import math
from collections.abc import Iterator, Sequence

from dydcsp._allocation.task import agent_of
from dydcsp_agents._agent.tracking.geometry import point_in
from dydcsp_agents._agent.tracking.search import Search
from dydcsp_agents._agent.tracking.station import Station, make_a_team
from dydcsp_agents._agent.tracking.watcher import Watched, Watcher

_NEGLECT = 150
"""Periods for which a busy sensor may leave a sector unseen: all who could see a new target may be busy."""
_LONGEST_NEGLECT = 450
"""The same, where other sensors seem idle enough to find it."""
_STALE = 60
"""The same, for a sector that a neighbour asks about."""
_ROUTINE_GAP, _URGENT_GAP = 60, 10
"""The fewest periods between two looks away; fewer where two neighbours agree. Each costs a task a period."""
_LONGEST_CHECK = 8
"""The most periods that one look away may last."""
_LINGER = 3
"""How long a slow mount stays on something that interests it, in turns."""


class SectorChoice:
    def __init__(self, station: Station, watcher: Watcher, search: Search) -> None:
        self._station, self._watcher, self._search = station, watcher, search
        sectors = station.sensor.sectors
        first = station.random.randrange(sectors)
        self._period = 0
        self._looked = [(sector - first) % sectors - sectors for sector in range(sectors)]
        self._looked_away = -_ROUTINE_GAP
        self._checking: tuple[int, int] | None = None
        """The sector of a look away that is not urgent, and the period in which that began."""
        self._excused: dict[int, int] = {}
        """For sectors that needed no look, a period to count their neglect from."""
        self._viewers: dict[int, set[frozenset[str]]] = {}
        """For each sector, the groups of sensors that could serve some place in it."""
        self._turn_time = station.sensor.sensor.turn_time
        self._facing: int | None = None
        self._turned_at = -math.inf
        self._has_seen = False

    def choose(self, assigned: int | None) -> int:
        self._period += 1
        if len(self._looked) == 1:
            return 0
        sector = self._scan() if assigned is None else self._serve(assigned)
        if sector != self._facing:
            self._facing, self._turned_at, self._has_seen = sector, self._station.now, False
        self._looked[sector] = self._period
        return sector

    def resurvey(self) -> None:
        """The neighbours have changed."""
        self._viewers.clear()

    def saw(self, *, anything: bool) -> bool:
        """Take an answer. Returns whether it is one, and not the silence of a mount that still turns."""
        station = self._station
        if anything or not self._turn_time:
            self._has_seen = True
        elif not self._has_seen:
            self._has_seen = station.now - self._turned_at > self._turn_time + station.period / 4
        return self._has_seen

    def _scan(self) -> int:
        """The sector that has waited longest, where one with something in it waits faster."""
        looked, station, facing = self._looked, self._station, self._facing
        if self._turn_time and facing is not None and not self._has_seen:
            return facing
        wanting = [w for w in self._watcher.tracks.values() if not (w.update.served and w.update.confirmed)]
        if not (self._search.echoes or self._search.heard or wanting):
            return looked.index(min(looked))
        haste = self._haste(wanting)
        may_linger = station.now - self._turned_at < (1 + _LINGER) * self._turn_time
        if may_linger and facing is not None and haste[facing] > 1:
            return facing
        waits = [(self._period - last) * keenness for last, keenness in zip(looked, haste, strict=True)]
        return waits.index(max(waits))

    def _haste(self, wanting: Sequence[Watched]) -> list[float]:
        station = self._station
        haste = [1.0] * len(self._looked)
        keen = 1.5 * len(haste)
        for sector in self._search.cues():
            haste[sector] += keen
        for sector, echoes in self._search.echoes.items():
            if any(echo.repeated and not echo.believed and not echo.misses for echo in echoes):
                haste[sector] += 2 * keen
            elif any(echo.asked < 3 and not echo.misses for echo in echoes):
                haste[sector] += keen / 2
        for watched in wanting:
            x, y = watched.estimate(station.now)[:2]
            if station.sensor.depth(x, y) > 0:
                haste[station.sensor.sector_nearest(x, y)] += keen / 2
        return haste

    def _serve(self, assigned: int) -> int:
        is_content = (
            not (self._search.heard or self._checking) and self._period - min(self._looked) <= _NEGLECT
        )
        if self._turn_time or is_content:
            return assigned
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
            doubtful = (
                echo for echo in search.echoes.get(sector, ()) if not (echo.believed or echo.misses > 1)
            )
            if looks < _LONGEST_CHECK and any(looks == 1 or echo.repeated for echo in doubtful):
                yield sector
        self._checking = None
        if search.heard and rested >= _URGENT_GAP:
            yield search.urgent_cue(assigned)
        if rested < _ROUTINE_GAP:
            return
        stale = (cue for cue in search.unanswered_cues() if self._period - self._looked[cue] > _STALE)
        if (unseen := next(stale, None)) is not None or (unseen := self._neglected()) is not None:
            self._checking = unseen, self._period
            yield unseen

    def _neglected(self) -> int | None:
        """A sector so long unseen that it may hold a target which no idle sensor would find."""
        if self._period - min(self._looked) <= _NEGLECT:
            return None
        for sector, looked in sorted(enumerate(self._looked), key=lambda pair: pair[1]):
            if self._period - max(looked, self._excused.get(sector, 0)) > _NEGLECT:
                if self._needs_me(sector, trusting=self._period - looked < _LONGEST_NEGLECT):
                    return sector
                self._excused[sector] = self._period - _NEGLECT + _ROUTINE_GAP // 2
        return None

    def _needs_me(self, sector: int, *, trusting: bool) -> bool:
        """Whether a team could serve some place in the sector, and no other sensor can be trusted to look.

        One glance is enough to start a search, so of those who see a place only the first by name takes it.
        """
        station = self._station
        if sector not in self._viewers:
            points = (
                point_in(
                    station.sensor.sensor, sector + (turn + 0.5) / 8, station.sensor.range * (step + 0.9) / 8
                )
                for turn in range(8)
                for step in range(8)
            )
            views = (station.around(x, y) for x, y in points)
            self._viewers[sector] = {frozenset(s.name for s in view) for view in views if make_a_team(view)}
        allocator = station.allocator
        busy = {agent_of(operation) for team in allocator.sets.values() for operation in team}
        for viewers in self._viewers[sector]:
            others = {name for name in viewers if name != station.name and station.in_reach(name)}
            is_first = all(name > station.name or station.sensors[name].sensor.turn_time for name in others)
            # A sensor that shares no task with this one may be busy too, so trust runs out.
            if is_first and not (trusting and others - busy):
                return True
        return False
