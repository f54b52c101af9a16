"""The bridge. Nothing that it keeps grows while the broker is away: it sends the latest state later."""

import asyncio
import hashlib
import json
import logging
import math
import socket
import ssl
import time
from collections import deque
from contextlib import suppress
from typing import Any

import aiomqtt

from dydcsp._errors import InputError
from dydcsp_agents._errors import RunError
from dydcsp_agents._log import structlog
from dydcsp_agents._operator.bridge.broker import Broker
from dydcsp_agents._operator.bridge.orders import VERBS, Orders
from dydcsp_agents._operator.bridge.retained import Message, Retained, says_ended
from dydcsp_agents._operator.bridge.topics import Topics
from dydcsp_agents._operator.client.handle import Swarm
from dydcsp_agents._operator.client.news import Event
from dydcsp_agents._operator.client.stream import EventStream

KEEPALIVE_SECONDS = 10
FIRST_BACK_OFF = 0.25
LONGEST_BACK_OFF = 5.0
FAREWELL_SECONDS = 2.0
SWEEP_SECONDS = 5.0
"""By then the agents have been heard, and the broker has sent all that it retains."""
IN_FLIGHT = 20
MOST_QUEUED = 10_000
"""Of messages from the broker, and of replies to them."""
_REFUSALS = (134, 135)
"""MQTT's codes for a bad user or password, and for a client that is not authorised."""


class Bridge:
    def __init__(self, swarm: Swarm, broker: Broker, topics: Topics, *, take_jobs: bool) -> None:
        self._swarm, self._broker, self._topics = swarm, broker, topics
        self._verbs = {topics[verb]: verb for verb in VERBS} if take_jobs else {}
        self._retained = Retained(topics)
        self._outgoing: EventStream[Event] | None = None
        self._replies: deque[Message] = deque(maxlen=MOST_QUEUED)
        self._has_replies = asyncio.Event()
        self._has_connected = False
        self._log = structlog.get_logger(broker=str(broker))

    async def run(self) -> None:
        """Until it is cancelled. Raises `RunError` if the broker will not have it from the start."""
        try:
            async with asyncio.TaskGroup() as group:
                self._orders = Orders(self._swarm, group, self._reply)
                group.create_task(self._listen_to_swarm())
                await self._stay_connected()
        except* RunError as errors:
            raise errors.exceptions[0] from None

    async def _listen_to_swarm(self) -> None:
        async for event in self._swarm.events():
            self._pass_on(event)

    def _pass_on(self, event: Event) -> None:
        self._retained.note(event)
        if self._outgoing:
            self._outgoing.put(event)

    def _reply(self, reply: dict[str, Any]) -> None:
        payload = json.dumps({"type": "reply", "time": time.time(), **reply})
        self._replies.append(Message(self._topics["replies"], payload, retain=False))
        self._has_replies.set()

    async def _stay_connected(self) -> None:
        back_off, told = FIRST_BACK_OFF, ""
        while True:
            began = time.monotonic()
            try:
                async with self._client() as client:
                    self._has_connected, told = True, ""
                    self._log.info("broker_connected")
                    await self._serve(client)
            except* aiomqtt.MqttError as errors:
                error = errors.exceptions[0]
            if not self._has_connected and _is_refusal(error):
                raise RunError(f"cannot log in to the broker at {self._broker}: {error}")
            if told != str(error):
                self._log.warning("broker_away", cause=(told := str(error)), advice="trying again")
            if time.monotonic() - began > 2 * LONGEST_BACK_OFF:
                back_off = FIRST_BACK_OFF
            await asyncio.sleep(back_off)
            back_off = min(2 * back_off, LONGEST_BACK_OFF)

    def _client(self) -> aiomqtt.Client:
        broker = self._broker
        client = aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.user,
            password=broker.password,
            tls_context=broker.tls,
            # Under a lasting name, the broker keeps the jobs that are sent while the bridge is away.
            identifier="dydcsp" + hashlib.sha256(self._topics.prefix.encode()).hexdigest()[:16],
            clean_session=not self._verbs,
            will=aiomqtt.Will(*self._presence(online=False)),
            keepalive=KEEPALIVE_SECONDS,
            max_queued_incoming_messages=MOST_QUEUED,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=logging.getLogger("dydcsp.mqtt"),
        )
        client.pending_calls_threshold = 2 * IN_FLIGHT
        return client

    def _presence(self, *, online: bool) -> Message:
        payload = {"type": "bridge", "online": online, "takes_jobs": bool(self._verbs)}
        return Message(self._topics["bridge"], json.dumps(payload))

    async def _serve(self, client: aiomqtt.Client) -> None:
        self._outgoing = EventStream(self._retained.events.values())
        found: dict[str, bytes] = {}
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._listen_to_broker(client, found))
                for topic in self._verbs:
                    if any(code.is_failure for code in await client.subscribe(topic, qos=1)):  # type: ignore[union-attr]
                        self._log.error("subscription_refused", topic=topic)
                await _publish(client, self._presence(online=True))
                group.create_task(self._send_replies(client))
                group.create_task(self._sweep(client, found))
                await self._send_events(client, self._outgoing, group)
        except asyncio.CancelledError:
            # The broker sends no last will for a client that says goodbye.
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(FAREWELL_SECONDS):
                    await _publish(client, self._presence(online=False))
            raise
        finally:
            self._outgoing = None

    async def _listen_to_broker(self, client: aiomqtt.Client, found: dict[str, bytes]) -> None:
        async for message in client.messages:
            topic, payload = message.topic.value, message.payload
            if topic in self._verbs:
                await self._orders.take(self._verbs[topic], payload, retained=message.retain)
            elif message.retain:
                found[topic] = payload

    async def _send_events(
        self, client: aiomqtt.Client, events: EventStream[Event], group: asyncio.TaskGroup
    ) -> None:
        room = asyncio.Semaphore(IN_FLIGHT)
        async for event in events:
            for message in self._retained.messages(event):
                await room.acquire()
                group.create_task(_publish(client, message)).add_done_callback(lambda _: room.release())

    async def _send_replies(self, client: aiomqtt.Client) -> None:
        while True:
            while self._replies:
                await _publish(client, reply := self._replies[0])
                if self._replies[0] is reply:
                    self._replies.popleft()
            self._has_replies.clear()
            await self._has_replies.wait()

    async def _sweep(self, client: aiomqtt.Client, found: dict[str, bytes]) -> None:
        """Correct what the broker retains of jobs, teams and agents that went while no bridge ran."""
        await client.subscribe([(topic, 0) for topic in self._topics.of_states], timeout=math.inf)
        await asyncio.sleep(SWEEP_SECONDS)
        await client.unsubscribe(self._topics.of_states, timeout=math.inf)
        if found.keys() - self._retained.events.keys():
            with suppress(InputError, RunError):
                for job in (await self._swarm.jobs()).values():
                    topic = self._topics.of(job)
                    is_unheard_of = topic in found and topic not in self._retained.events
                    if is_unheard_of and job.has_ended and not says_ended(found[topic]):
                        self._pass_on(job)
        while found:
            for message in self._retained.sweep(*found.popitem()):
                await _publish(client, message)


async def _publish(client: aiomqtt.Client, message: Message) -> None:
    # The keep-alive notices a dead broker. With a time limit, Python 3.11 could swallow a cancellation.
    await client.publish(*message, timeout=math.inf)


def _is_refusal(error: BaseException) -> bool:
    if isinstance(error, aiomqtt.MqttCodeError):
        return getattr(error.rc, "value", None) in _REFUSALS
    return isinstance(error.__context__, ssl.SSLCertVerificationError)
