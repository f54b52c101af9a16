"""Swarms of sensing agents, in real processes or in virtual time.

The names in `__all__` are the whole public surface.
"""

from typing import TYPE_CHECKING

from dydcsp._lazy import lazy_exports

if TYPE_CHECKING:
    from dydcsp_agents._agent.jobs.assignment import Assignment
    from dydcsp_agents._agent.tracking.radar import Reading
    from dydcsp_agents._agent.tracking.sensor import Noise, Sensor
    from dydcsp_agents._errors import JobError, RunError
    from dydcsp_agents._formats.scenario.earth import Origin
    from dydcsp_agents._formats.scenario.jobs import ListedJob
    from dydcsp_agents._formats.scenario.model import AllocationScenario, Change, SensorScenario, Waypoint
    from dydcsp_agents._formats.scenario.read import read_scenario
    from dydcsp_agents._host.device import Device
    from dydcsp_agents._host.embedded import RunningAgent, run_agent
    from dydcsp_agents._lab.launcher.launch import launch
    from dydcsp_agents._lab.launcher.run import run
    from dydcsp_agents._lab.simulation.simulate import simulate
    from dydcsp_agents._lab.soak.checker.findings import Violation
    from dydcsp_agents._lab.soak.faults import Fault
    from dydcsp_agents._lab.soak.report import SoakReport
    from dydcsp_agents._lab.soak.soak import soak
    from dydcsp_agents._lab.solving.process_search import ProcessSearch
    from dydcsp_agents._operator.client.handle import Job, Swarm, connect
    from dydcsp_agents._operator.client.news import AgentStatus, JobStatus, Team, Track
    from dydcsp_agents._scoring.summary import Summary
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_errors": ["JobError", "RunError"],
            "_agent.jobs.assignment": ["Assignment"],
            "_lab.launcher.launch": ["launch"],
            "_operator.client.handle": ["Job", "Swarm", "connect"],
            "_operator.client.news": ["AgentStatus", "JobStatus", "Team", "Track"],
            "_host.device": ["Device"],
            "_host.embedded": ["RunningAgent", "run_agent"],
            "_scoring.summary": ["Summary"],
            "_formats.scenario.earth": ["Origin"],
            "_formats.scenario.jobs": ["ListedJob"],
            "_formats.scenario.model": [
                "AllocationScenario",
                "Change",
                "SensorScenario",
                "Waypoint",
            ],
            "_formats.scenario.read": ["read_scenario"],
            "_agent.tracking.sensor": ["Noise", "Sensor"],
            "_agent.tracking.radar": ["Reading"],
            "_lab.simulation.simulate": ["simulate"],
            "_lab.soak.checker.findings": ["Violation"],
            "_lab.soak.faults": ["Fault"],
            "_lab.soak.report": ["SoakReport"],
            "_lab.soak.soak": ["soak"],
            "_lab.solving.process_search": ["ProcessSearch"],
            "_lab.launcher.run": ["run"],
        },
    )

__all__ = [
    "AgentStatus",
    "AllocationScenario",
    "Assignment",
    "Change",
    "Device",
    "Fault",
    "Job",
    "JobError",
    "JobStatus",
    "ListedJob",
    "Noise",
    "Origin",
    "ProcessSearch",
    "Reading",
    "RunError",
    "RunningAgent",
    "Sensor",
    "SensorScenario",
    "SoakReport",
    "Summary",
    "Swarm",
    "Team",
    "Track",
    "Violation",
    "Waypoint",
    "connect",
    "launch",
    "read_scenario",
    "run",
    "run_agent",
    "simulate",
    "soak",
]
