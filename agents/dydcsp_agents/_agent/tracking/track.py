"""One target as its keeper knows it: where it is, how it tends to move, and whether it is there at all."""

import math

from dydcsp_agents._agent.tracking.estimate import Estimate
from dydcsp_agents._agent.tracking.forecast import Forecast
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.messages import Report, TrackUpdate
from dydcsp_agents._agent.tracking.station import Station
from dydcsp_agents._agent.tracking.visibility import given

CONFIRMED, SUREST, _REFUTED = 1.5, 6.0, -3.5
"""Levels of belief: the log odds that the track is a target rather than a ghost."""
_SHOWN = -0.5
"""The belief below which a track is kept, but not reported."""
_FASTEST_FALL = 2.2
"""Of a confirmed track's belief, in a period."""
_UNSEEN_FOR = 60
"""Periods without a reading, after which a track is lost."""
_WITNESS_FOR = 10
"""Periods for which a reading makes its sensor a witness."""
_LEARNING_RATE = 0.13
"""Of the logarithm of the agility, a period."""
_CALMING = 0.2
"""A target that barely moves gives little sign of its agility, which then falls by this much."""
_SWERVE = 12.0
"""The squared error, in standard deviations, that suggests a sudden turn."""


def first_agility(station: Station) -> float:
    return (0.0014 * station.pace) ** 2 / station.period


class Track:
    def __init__(self, state: TrackUpdate, station: Station) -> None:
        self.name, self.support, self.agility = state.track, state.support, state.agility
        self.belief = min(state.belief, SUREST)
        self.confirmed = state.confirmed or self.belief >= CONFIRMED
        self.latest = state.estimate
        """The estimate as of the newest reading, so that readings which come in order are fused exactly."""
        self.latest_at = self._seen = station.now - state.age
        self.contested_at = -math.inf
        """When a sensor was last unsure which reading was its own."""
        self.sole_witnesses = dict.fromkeys(("", " ") if state.distinct else (), station.now)
        """When each sensor last had a reading that no other track wanted. Earlier ones are unnamed."""
        self._station = station
        self._shown_at = station.now - 2 * station.period
        self._taken: list[float] = []
        """When the readings since then were taken."""
        self._least_belief = -math.inf
        self._doubt = 0.0
        """How far the belief would have fallen of late, with no bound on its fall."""
        self._surprises = 0.0
        self._velocity = state.estimate.u, state.estimate.v
        self._learnt = 0.0
        """The variance of velocity that readings have taken away in this period."""
        self._trend = 0.0, 0.0, 0.0
        """Recent corrections of the velocity, and their variance."""

    def estimate(self) -> Estimate:
        return self.latest.after(self._station.now - self.latest_at, self.agility)

    def at(self, moment: float) -> Estimate:
        """The estimate for a time that may lie a little before the newest reading."""
        x, y, u, v = self.latest[:4]
        seconds = moment - self.latest_at
        if seconds < 0:
            return self.latest._replace(x=x + u * seconds, y=y + v * seconds)
        return self.latest.after(seconds, self.agility)

    def times_to_show(self) -> list[float]:
        """The moments to give an estimate for, asked once a period: as a rule, now.

        Where readings come with an age, it is the moments at which they were taken, a period on, when
        every sensor's readings of that moment are in. An estimate is at its surest there.
        """
        now, period, taken = self._station.now, self._station.period, self._taken
        if not self._station.reads_late:
            self._shown_at, self._taken = now, []
            return [now]
        times, complete = [], now - period
        self._shown_at = max(self._shown_at, complete - 2 * period)
        while True:
            soonest, latest = self._shown_at + 0.45 * period, self._shown_at + period
            at = min((each for each in taken if soonest < each <= soonest + period), default=latest)
            if at > complete:
                break
            times.append(at)
            self._shown_at = at
        self._taken = [each for each in taken if each > soonest]
        return times

    @property
    def unseen_for(self) -> float:
        """Periods, beyond the usual wait for a reading."""
        return self._station.periods_since(self._seen) - self._station.usual_wait

    @property
    def is_distinct(self) -> bool:
        """Whether two sensors see something that no other track explains.

        A ghost, where the circles of several targets cross, is not distinct once those have their own tracks.
        Bearings do not count: one target often hides another from a camera, so a shared one proves little.
        """
        station = self._station
        oldest = station.now - _WITNESS_FOR * station.period
        return len([at for at in self.sole_witnesses.values() if at > oldest]) > 1

    @property
    def is_credible(self) -> bool:
        return self.confirmed and min(self.belief, SUREST - self._doubt) > _SHOWN

    def is_lost(self, estimate: Estimate) -> bool:
        sensor = self._station.sensor
        return (
            self.belief < _REFUTED
            or self.unseen_for > _UNSEEN_FOR
            or not estimate.spread < sensor.range / 3 + sensor.resolution
        )

    def take(self, sensor: Instrument, report: Report) -> None:
        self._doubt = max(self._doubt - report.evidence, 0.0)
        self.belief = min(max(self.belief + report.evidence, self._least_belief), SUREST)
        self.confirmed |= self.belief >= CONFIRMED
        at = self._station.now - report.age
        if report.sole and sensor.fewest == 3:
            self.sole_witnesses[sensor.name] = at
        else:
            self.sole_witnesses.pop(sensor.name, None)
        if not report.reading:
            then = self.latest.after(at - self.latest_at, self.agility)
            if (cut := given(then, sensor, report.sector, 1 - report.chance, 1.0)) is not then:
                self.latest, self.latest_at = cut, max(at, self.latest_at)
            return

        if at > self.latest_at:
            self.latest, self.latest_at = self.latest.after(at - self.latest_at, self.agility), at
        before, age = self.latest, self.latest_at - at
        forecast = Forecast(before, sensor, age, self.agility, report.averaged)
        if max(forecast.surprises(report.reading)) < _SWERVE:
            self._surprises *= 0.7
        else:
            # One odd reading is more likely to be an outlier, or another target's, than a turn.
            self._surprises += report.chance
            if self._surprises < 1.3:
                return
            before = self._swerved()
            forecast = Forecast(before, sensor, age, self.agility, report.averaged)
        after = forecast.fuse(report.reading, report.chance)
        self._learnt += before.uu + before.vv - after.uu - after.vv
        is_there_still = age * after.speed < after.spread
        self.latest = given(after, sensor, report.sector, 1.0, 0.05) if is_there_still else after
        self._seen = max(self._seen, at)
        self._taken = [*self._taken[-15:], at]
        self.support += report.averaged
        # A fresher estimate helps a sensor to choose only if the estimate, not the reading, is what is vague.
        if report.chance < 0.9 and after.spread > sensor.resolution / 3:
            self.contested_at = self._station.now

    def end_period(self) -> None:
        # All the sensors may miss a target at once, as when a tag skips a transmission.
        if self.confirmed:
            self._least_belief = self.belief - _FASTEST_FALL
        self._doubt = min(self._doubt, SUREST + 1)
        self._adapt()

    def _adapt(self) -> None:
        """Learn how agile the target is.

        A filter that expects too little keeps correcting the velocity the same way. One that expects too much
        follows the noise, and so keeps taking its corrections back.
        """
        if self._learnt <= 0:
            return
        station, latest, learnt = self._station, self.latest, self._learnt
        du, dv = latest.u - self._velocity[0], latest.v - self._velocity[1]
        tu, tv, variance = self._trend
        if variance > 0:
            agreement = (du * tu + dv * tv) / math.sqrt(learnt * variance / 2 + 1e-300)
            calming = _CALMING if latest.speed * station.period < latest.spread / 4 else 0.0
            self.agility *= math.exp(_LEARNING_RATE * (max(-2.0, min(agreement, 3.0)) - calming))
            least, most = 5e-5 * station.pace, 0.003 * station.pace + 0.4 * latest.speed
            self.agility = max(least**2 / station.period, min(self.agility, most**2 / station.period))
        kept = max(1 - learnt / (abs(latest.uu + latest.vv) + learnt), 0.3)
        self._trend = kept * (tu + du), kept * (tv + dv), kept * kept * (variance + learnt)
        self._velocity, self._learnt = (latest.u, latest.v), 0.0

    def _swerved(self) -> Estimate:
        self._surprises = 0.5
        self.agility = max(self.agility, first_agility(self._station) / 4)
        change = 0.005 * self._station.pace + self.latest.speed
        return self.latest.doubted((change * self._station.period) ** 2, change**2)
