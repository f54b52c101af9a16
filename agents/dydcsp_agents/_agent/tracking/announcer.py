"""Keeping the sensors round a track informed. They move its estimate on themselves, so only news is sent."""

import math
from collections.abc import Callable, Sequence

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.messages import TrackEnded, TrackUpdate
from dydcsp_agents._agent.tracking.regions import MOST_IN_REGION, Region
from dydcsp_agents._agent.tracking.station import Station, within
from dydcsp_agents._agent.tracking.track import CONFIRMED, Track

_REMINDER = 6
"""Periods between updates that hold no news. Two may be lost before a watcher gives the track up."""
_MOST_PATIENCE = 3
"""Periods."""
_CALM_AFTER = 4
"""Periods for which a track stays contested."""


class Announcer:
    """Speaks for one track."""

    def __init__(self, track: Track, station: Station, tell_self: Callable[[TrackUpdate | TrackEnded], None]):
        self._track, self._station, self._tell_self = track, station, tell_self
        self._said: TrackUpdate | None = None
        self._said_at = -math.inf
        self.told: list[str] = []
        """The sensors near enough to be sent updates."""

    @property
    def is_contested(self) -> bool:
        return self._station.periods_since(self._track.contested_at) < _CALM_AFTER

    def update(self, *, served: bool, patience: int = 0) -> TrackUpdate:
        track = self._track
        return TrackUpdate(
            track.name,
            track.latest,
            self._station.now - track.latest_at,
            track.agility,
            track.support,
            track.belief,
            track.is_distinct,
            track.confirmed,
            served,
            patience,
        )

    def announce(
        self,
        estimate: Estimate,
        nearby: Sequence[Instrument],
        region: Region,
        served: bool,
        *,
        anyway: bool = False,
    ) -> None:
        station, confirmed = self._station, self._track.confirmed
        margin = 2 * estimate.spread + 3 * estimate.speed * station.period
        viewers = [sensor.name for sensor in within(nearby, estimate.x, estimate.y, margin)]
        is_news = (anyway and confirmed) or self._is_news(estimate, served)
        hearers = viewers if is_news else [name for name in viewers if name not in self.told]
        self.told = viewers
        if not (is_news or hearers):
            return
        update = self.update(served=served, patience=self._patience(estimate))
        if is_news:
            self._said, self._said_at = update, station.now
            self._tell_self(update._replace(patience=0))
        crowded = len(viewers) > MOST_IN_REGION + 4
        for name in hearers:
            if name != station.name and station.in_reach(name):
                aside = crowded and name not in region
                station.send(name, update._replace(patience=-1) if aside else update, tracking=confirmed)

    def end(self) -> None:
        station, ended = self._station, TrackEnded(self._track.name)
        self._tell_self(ended)
        for name in self.told:
            if name != station.name and station.in_reach(name):
                station.send(name, ended, tracking=self._track.confirmed)

    def _is_news(self, estimate: Estimate, served: bool) -> bool:
        said, track, station = self._said, self._track, self._station
        if said is None or said.confirmed != track.confirmed:
            return True
        periods = station.periods_since(self._said_at)
        if not track.confirmed:
            return periods > 1.5
        standing = served, track.belief > CONFIRMED, track.is_distinct
        if periods > _REMINDER - 0.5 or standing != (said.served, said.belief > CONFIRMED, said.distinct):
            return True
        guess = said.estimate.after(station.now - self._said_at + said.age, said.agility)
        sensor, own = station.sensor, estimate.xx + estimate.yy
        error = (guess.x - estimate.x) ** 2 + (guess.y - estimate.y) ** 2 + abs(guess.xx + guess.yy - own)
        tolerance = 0.3 if self.is_contested else 1.0
        if error > tolerance * (own + min(sensor.resolution, sensor.range / 25) ** 2):
            return True
        return (guess.u - estimate.u) ** 2 + (guess.v - estimate.v) ** 2 > 4 * (guess.uu + guess.vv)

    def _patience(self, estimate: Estimate) -> int:
        """How long readings may wait before the estimate is the worse for it."""
        if not self._track.confirmed or self.is_contested:
            return 0
        _, _, _, _, xx, _, xu, _, yy, _, yv, uu, _, vv = estimate
        station = self._station
        # A young track still gains much from every reading, and late ones must be in before it is shown.
        most = min(self._track.support // 30, _MOST_PATIENCE)
        tolerance = 0.05 if station.reads_late else 0.2
        for periods in range(most):
            t = (periods + 1) * station.period / 2
            if t * (2 * (xu + yv) + t * (uu + vv + t * self._track.agility * 2 / 3)) > tolerance * (xx + yy):
                return periods
        return most
