"""All that one agent is told: its own part of the problem, and nothing of the world."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from dydcsp._allocation.problem import Objective
from dydcsp._allocation.task import Task
from dydcsp_agents._agent.tracking.sensor import Surroundings


@dataclass(frozen=True)
class AgentSpec:
    name: str
    operations: tuple[str, ...]
    """Without the agent's name."""
    neighbours: tuple[str, ...]
    """The only agents that it ever talks to: those that can share a task with it."""
    period: float
    sharing: bool = False
    mapping: Literal[1, 2] = 2
    suspect_after: int = 20
    """A silent neighbour is given up within this many periods."""
    tasks: tuple[Task, ...] = ()
    """The tasks that it has an operation in. A sensor has none: it derives them from `surroundings`."""
    surroundings: Surroundings | None = None
    objective: Objective = "priority"

    @cached_property
    def device_patience(self) -> int:
        """Periods without an answer, after which the device has failed. A mount may block as it turns."""
        sensors = self.surroundings.sensors if self.surroundings else ()
        turn_time = next((sensor.turn_time for sensor in sensors if sensor.name == self.name), 0.0)
        return self.suspect_after + math.ceil(turn_time / self.period)

    @property
    def aim(self) -> Objective:
        """A sensor field always aims to cover the most targets."""
        return "value" if self.surroundings else self.objective
