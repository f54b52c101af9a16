"""Swarms of sensing agents, in real processes or in virtual time.

The names in `__all__` are the whole public surface.
"""

from typing import TYPE_CHECKING

from dydcsp._lazy import lazy_exports

if TYPE_CHECKING:
    from dydcsp_agents._errors import RunError
    from dydcsp_agents._process.device import Device
    from dydcsp_agents._record.summary import Summary
    from dydcsp_agents._scenario.model import (
        AllocationScenario,
        Change,
        Noise,
        Sensor,
        SensorScenario,
        Waypoint,
    )
    from dydcsp_agents._scenario.read import read_scenario
    from dydcsp_agents._sensors.radar import Reading
    from dydcsp_agents._simulation.simulate import simulate
    from dydcsp_agents._soak.checker.findings import Violation
    from dydcsp_agents._soak.faults import Fault
    from dydcsp_agents._soak.report import SoakReport
    from dydcsp_agents._soak.soak import soak
    from dydcsp_agents._solving.process_search import ProcessSearch
    from dydcsp_agents._swarm.run import run
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_errors": ["RunError"],
            "_process.device": ["Device"],
            "_record.summary": ["Summary"],
            "_scenario.model": [
                "AllocationScenario",
                "Change",
                "Noise",
                "Sensor",
                "SensorScenario",
                "Waypoint",
            ],
            "_scenario.read": ["read_scenario"],
            "_sensors.radar": ["Reading"],
            "_simulation.simulate": ["simulate"],
            "_soak.checker.findings": ["Violation"],
            "_soak.faults": ["Fault"],
            "_soak.report": ["SoakReport"],
            "_soak.soak": ["soak"],
            "_solving.process_search": ["ProcessSearch"],
            "_swarm.run": ["run"],
        },
    )

__all__ = [
    "AllocationScenario",
    "Change",
    "Device",
    "Fault",
    "Noise",
    "ProcessSearch",
    "Reading",
    "RunError",
    "Sensor",
    "SensorScenario",
    "SoakReport",
    "Summary",
    "Violation",
    "Waypoint",
    "read_scenario",
    "run",
    "simulate",
    "soak",
]
