"""What the broker should hold of the swarm, which outlives any one connection to it."""

import json
from collections.abc import Iterator
from typing import NamedTuple

from dydcsp_agents._agent.jobs.requests import ENDINGS
from dydcsp_agents._operator.bridge.topics import Topics
from dydcsp_agents._operator.client.news import AgentStatus, Event, JobStatus, Team, Track

ENDED_JOBS = 1000


class Message(NamedTuple):
    topic: str
    payload: str
    """Empty and retained, it makes the broker forget the topic."""
    qos: int = 1
    retain: bool = True


class Retained:
    """Agents, teams, open jobs and the latest `ENDED_JOBS` that have ended."""

    def __init__(self, topics: Topics) -> None:
        self.events: dict[str, Event] = {}
        self._topics = topics
        self._ended: dict[str, None] = {}
        self._ended_at_broker: dict[str, None] = {}

    def note(self, event: Event) -> None:
        if isinstance(event, Track):
            return
        topic = self._topics.of(event)
        self.events[topic] = event
        self._ended.pop(topic, None)
        if _is_gone(event):
            del self.events[topic]
        elif isinstance(event, JobStatus) and event.has_ended:
            self._ended[topic] = None
            for old in _trim(self._ended):
                del self.events[old]

    def messages(self, event: Event) -> Iterator[Message]:
        """What to publish for the event."""
        topic, payload = self._topics.of(event), json.dumps(event.to_json())
        if isinstance(event, Track):
            yield Message(topic, payload, qos=0, retain=False)
        elif _is_gone(event):
            yield Message(topic, payload, retain=False)
            yield Message(topic, "")
        else:
            yield Message(topic, payload)
            self._ended_at_broker.pop(topic, None)
            if isinstance(event, JobStatus) and event.has_ended:
                yield from self._keep_ended(topic)

    def sweep(self, topic: str, payload: bytes) -> Iterator[Message]:
        """What to publish for a message that the broker holds from earlier."""
        if topic in self.events:
            return
        if says_ended(payload) and len(self._ended_at_broker) < ENDED_JOBS:
            self._ended_at_broker = {topic: None} | self._ended_at_broker
        elif topic not in self._ended_at_broker:
            yield Message(topic, "")

    def _keep_ended(self, topic: str) -> Iterator[Message]:
        self._ended_at_broker[topic] = None
        return (Message(old, "") for old in _trim(self._ended_at_broker))


def says_ended(payload: bytes) -> bool:
    try:
        return json.loads(payload)["state"] in ENDINGS
    except (ValueError, TypeError, KeyError, RecursionError):
        return False


def _trim(topics: dict[str, None]) -> Iterator[str]:
    while len(topics) > ENDED_JOBS:
        del topics[oldest := next(iter(topics))]
        yield oldest


def _is_gone(event: Event) -> bool:
    if isinstance(event, AgentStatus):
        return event.status == "retired"
    return isinstance(event, Team) and not event.members
