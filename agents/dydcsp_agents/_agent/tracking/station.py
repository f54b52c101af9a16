"""What the parts of one sensor's tracker have in common: its place, neighbours, clock and outbox."""

import math
from collections.abc import Iterable
from random import Random

from dydcsp._mappings.allocator import Allocator
from dydcsp_agents._agent.source import Outbox
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.experience import Experience
from dydcsp_agents._agent.tracking.instrument import Instrument
from dydcsp_agents._agent.tracking.messages import SensorMessage

_LEAD = 1.5
"""Periods, for a claim to reach each sensor's next period."""
_LONGEST_STEP = 10
"""Periods. A longer gap between two readings of the clock is taken for a jump."""


class Station:
    def __init__(self, spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> None:
        self.name, self.period, self.sharing = spec.name, spec.period, spec.sharing
        self.allocator, self.outbox, self.random = allocator, outbox, random
        self.now = 0.0
        """Seconds since the start, on a clock that never jumps."""
        self.reads_late = False
        """Whether the device says that its readings have an age."""
        self._clock = math.inf
        self.take_up(spec)
        self.experience = Experience(self.sensor)

    def take_up(self, spec: AgentSpec) -> None:
        if spec.surroundings is None:
            raise ValueError(f"agent {spec.name} is not a sensor")
        wanted, noise = {spec.name, *spec.neighbours}, spec.surroundings.noise
        self.sensors = {
            sensor.name: Instrument(sensor, noise, spec.period)
            for sensor in spec.surroundings.sensors
            if sensor.name in wanted
        }
        self.sensor = self.sensors[spec.name]
        self.pace = self.sensor.range / spec.period
        """One range a period: the unit of speed. A target that can be tracked moves at a small part of it."""
        self.likely_speed = 0.03 * self.pace
        """The standard deviation of each component of a new target's velocity."""
        self._longest_step = _LONGEST_STEP * spec.period + self.sensor.sensor.turn_time
        self.longest_range = max(each.range for each in self.sensors.values())
        self.turn_time = max(each.sensor.turn_time for each in self.sensors.values())
        """Of the slowest sensor nearby."""
        self.lead = _LEAD * spec.period + self.turn_time
        """Seconds. A claim is for where the target will be once a team has been found, and has turned."""

    def advance(self, clock: float) -> None:
        if (step := clock - self._clock) > 0:
            self.now += step if step < self._longest_step else self._longest_step
        self._clock = clock

    def periods_since(self, moment: float) -> float:
        return (self.now - moment) / self.period

    @property
    def usual_wait(self) -> float:
        """Periods that it may take, beyond the next look, for a sensor to turn to a target and read it."""
        return self.turn_time / self.period + min(2 / self.experience.detection - 2, 60)

    def in_reach(self, name: str) -> bool:
        return name == self.name or self.allocator.is_available(name)

    def around(self, x: float, y: float, margin: float = 0.0) -> list[Instrument]:
        """The sensors that have this point in view, or miss it by at most `margin`."""
        return within(self.sensors.values(), x, y, margin)

    def send(self, neighbour: str, message: SensorMessage, *, tracking: bool = False) -> None:
        """`tracking` is for readings and estimates of a confirmed track. All else counts as allocation."""
        if tracking:
            self.outbox.send_reading(neighbour, message)
        else:
            self.outbox.send(neighbour, message)


def within(sensors: Iterable[Instrument], x: float, y: float, margin: float) -> list[Instrument]:
    hypot = math.hypot
    return [
        s
        for s in sensors
        if hypot(x - s.x, y - s.y) <= s.range + margin and (s.is_round or s.depth(x, y) >= -margin)
    ]


def make_a_team(sensors: Iterable[Instrument]) -> bool:
    """Whether `geometry.team_for` would find one among them."""
    return any(size <= count for count, size in enumerate(sorted([sensor.team for sensor in sensors]), 1))


def spread_out(sensors: Iterable[Instrument]) -> list[Instrument]:
    """In the same order, except that one which shares its position with an earlier one waits its turn."""
    seen: dict[tuple[float, float], int] = {}

    def turn(sensor: Instrument) -> int:
        seen[sensor.x, sensor.y] = seen.get((sensor.x, sensor.y), 0) + 1
        return seen[sensor.x, sensor.y]

    return sorted(sensors, key=turn)
