"""What the parts of one sensor's tracker have in common: its place, neighbours, clock and outbox."""

import math
from collections.abc import Iterable
from random import Random

from dydcsp._mappings.allocator import Allocator
from dydcsp_agents._agent.source import Outbox
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking.messages import SensorMessage
from dydcsp_agents._agent.tracking.scales import Scales
from dydcsp_agents._agent.tracking.sensor import Sensor

_LONGEST_STEP = 10
"""Periods. A longer gap between two readings of the clock is taken for a jump."""


class Station:
    def __init__(self, spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> None:
        if spec.surroundings is None:
            raise ValueError(f"agent {spec.name} is not a sensor")
        wanted = {spec.name, *spec.neighbours}
        self.sensors = {sensor.name: sensor for sensor in spec.surroundings.sensors if sensor.name in wanted}
        self.sensor = self.sensors[spec.name]
        self.name = spec.name
        self.sharing = spec.sharing
        self.scales = Scales.of(self.sensor, spec.surroundings.noise, spec.period)
        self.allocator = allocator
        self.outbox = outbox
        self.random = random
        self.now = 0.0
        """Seconds since the start, on a clock that never jumps."""
        self._clock: float | None = None

    def advance(self, clock: float) -> None:
        if self._clock is not None and clock > self._clock:
            self.now += min(clock - self._clock, _LONGEST_STEP * self.scales.period)
        self._clock = clock

    def periods_since(self, moment: float) -> float:
        return (self.now - moment) / self.scales.period

    def in_reach(self, name: str) -> bool:
        return name == self.name or self.allocator.is_available(name)

    def around(self, x: float, y: float, margin: float = 0.0) -> list[Sensor]:
        """The sensors that have this point in range, or miss it by at most `margin`."""
        return [s for s in self.sensors.values() if math.hypot(x - s.x, y - s.y) <= s.range + margin]

    def send(self, neighbour: str, message: SensorMessage, *, tracking: bool = False) -> None:
        """`tracking` is for readings and estimates of a confirmed track. All else counts as allocation."""
        if tracking:
            self.outbox.send_reading(neighbour, message)
        else:
            self.outbox.send(neighbour, message)


def spread_out(sensors: Iterable[Sensor]) -> list[Sensor]:
    """In the same order, except that one which shares its position with an earlier one waits its turn."""
    seen: dict[tuple[float, float], int] = {}

    def turn(sensor: Sensor) -> int:
        seen[sensor.x, sensor.y] = seen.get((sensor.x, sensor.y), 0) + 1
        return seen[sensor.x, sensor.y]

    return sorted(sensors, key=turn)
