"""Which sources of tasks an agent gets. This is the only place that knows them all."""

from random import Random

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.messages import ALLOCATOR_MESSAGES
from dydcsp_agents._agent.finding import evidence
from dydcsp_agents._agent.jobs import source as jobs
from dydcsp_agents._agent.source import Outbox, TaskSource
from dydcsp_agents._agent.spec import AgentSpec
from dydcsp_agents._agent.tracking import tracker

MESSAGES: tuple[type, ...] = (*ALLOCATOR_MESSAGES, *evidence.MESSAGES, *tracker.MESSAGES, *jobs.MESSAGES)


def source_for(spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> list[TaskSource]:
    kinds = [tracker.Tracker] if spec.surroundings else [jobs.Jobs, evidence.Finder]
    return [kind(spec, allocator, outbox, random) for kind in kinds]
