"""The figures in the promises. They are stated here afresh, so that a change in an agent cannot move them."""

from dataclasses import dataclass

from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario

STORES = {"nogoods": 2000, "tracks_kept": 32, "tracks_watched": 128, "jobs": 1000, "job_searches": 1000}
BACKLOGS = ("jobs", "job_searches")
"""These may grow up to their bound with no leak, since jobs that cannot run stay open."""
QUEUE_ITEMS = 65_536
"""For each neighbour."""
DESCRIPTORS, DESCRIPTORS_A_NEIGHBOUR = 32, 6
HELPERS = 6
"""Links that an agent may hold to strangers, to find a path for itself or to be one for them."""
WARM_UP_SECONDS, RESTART_WARM_UP_SECONDS = 300.0, 60.0
MEMORY_GROWTH = 0.1

STATE_PERIODS = 60
"""A running agent reports its state within this many."""
RETRY_PERIODS = 5000
"""A task that was shed without proof is tried again within this many."""

_ALLOCATION_PERIODS = 40
_HAND_OVER_SECONDS = 5.0
_LOOK_ROUND_PERIODS, _OPERATIONS_A_LOOK, _INQUIRY_PERIODS = 110, 12, 40
_TURNS_A_SECTOR = 8


def _looks(sensor: Sensor, noise: Noise) -> float:
    """A fix takes a reading from each of a team, picked out from among the false ones."""
    return (1 + noise.false_alarms) / max(1 - noise.missed, 1e-3) ** sensor.team_size


@dataclass(frozen=True)
class Limits:
    """All in seconds."""

    period: float
    suspicion: float
    """`suspect_after` periods."""
    finding: float
    """From a task's coming to its claim, or from its going to its release."""
    allowance: float
    """What a real machine may add to any of these, by scheduling and connecting."""

    @classmethod
    def of(cls, scenario: Scenario, suspect_after: int, allowance: float) -> "Limits":
        turning = 0.0
        if isinstance(scenario, AllocationScenario):
            operations, looks = max(map(len, scenario.problem.agents.values()), default=1), 1.0
        else:
            operations = max(sensor.sectors for sensor in scenario.sensors)
            looks = max(_looks(sensor, sensor.noise or scenario.noise) for sensor in scenario.sensors)
            turning = max(sensor.turn_time for sensor in scenario.sensors)
        rounds = 1 + operations // _OPERATIONS_A_LOOK
        periods = looks * rounds * _LOOK_ROUND_PERIODS + _INQUIRY_PERIODS
        finding = periods * scenario.period + looks * operations * _TURNS_A_SECTOR * turning
        return cls(scenario.period, suspect_after * scenario.period, finding, allowance)

    @property
    def notice(self) -> float:
        """From an agent's death to each neighbour's giving it up."""
        return self.suspicion + self.allowance

    @property
    def hindered_notice(self) -> float:
        """The same, where another fault strikes meanwhile."""
        return 1.6 * self.suspicion + self.allowance

    @property
    def rejoin(self) -> float:
        """From the start or the end of a partition, or a restart, to both ends of each link knowing it."""
        return 2 * self.suspicion + 3 * self.allowance

    @property
    def allocation(self) -> float:
        """From a claim to its service. It includes the time to give up a silent device."""
        return self.suspicion + _ALLOCATION_PERIODS * self.period + self.allowance

    @property
    def recovery(self) -> float:
        return self.rejoin + self.finding + self.allocation

    @property
    def roll_out(self) -> float:
        """From a change of the problem to the last host's acting on it, or handing over and ending."""
        return max(2 * self.suspicion + 2 * self.period, _HAND_OVER_SECONDS) + self.allowance

    @property
    def start(self) -> float:
        """From an order to start an agent to its running."""
        return self.period + 20 * self.allowance
