"""Endpoints on real sockets over loopback, all in the test's event loop."""

import asyncio
import secrets
import time

import zmq

from dydcsp_transport.addresses import Contact
from dydcsp_transport.keys import KeyPair
from dydcsp_transport.links.endpoint import Endpoint
from dydcsp_transport.links.events import Delivered
from dydcsp_transport.wire.frames import DATA, Frame
from dydcsp_transport.zeromq.sockets import Sockets
from tests.transport.messages import Note, new_codec

CODEC = new_codec()


async def until(condition, seconds=30):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        await asyncio.sleep(0.002)


def forged(sender, receiver="a"):
    return CODEC.encode(
        Frame(sender, receiver, DATA, 1, 2, stream=(Note(666), None), path=(sender, receiver))
    )[0]


class Peer:
    def __init__(self, name, *, keys=None, plain_text=False, suspect_after=10.0, period=0.02, **options):
        self.name = name
        self.keys = None if plain_text else keys or KeyPair.generate()
        options.setdefault("redial_after", 0.3)
        self.sockets = Sockets(name, CODEC, keys=self.keys, plain_text=plain_text, **options)
        self.contact = Contact(self.sockets.address, self.keys and self.keys.public)
        self.endpoint = Endpoint(
            name, [], incarnation=secrets.randbits(64), suspect_after=suspect_after, period=period
        )
        self.events, self.messages, self.frames = [], [], []
        self.task = asyncio.create_task(self._run())

    def know(self, operators=(), **contacts):
        self.sockets.set_peers(contacts, operators)
        self.endpoint.set_directory(contacts)
        for name in contacts:
            self.endpoint.add_peer(name)
        self.sockets.wake()

    def send(self, peer, *messages):
        self.endpoint.send(peer, messages)
        self.sockets.send(self.endpoint.flush(time.monotonic()))
        self.sockets.wake()

    def dropped(self, reason):
        return self.sockets.drops.counts.get(reason, 0)

    def kill(self):
        if self.task.done() and not self.task.cancelled():
            self.task.result()
        self.task.cancel()
        self.sockets.close()

    async def _run(self):
        while True:
            frames = await self.sockets.receive(self.endpoint.deadline - time.monotonic())
            now = time.monotonic()
            self.frames = [*self.frames, *frames][-1000:]
            events = [event for frame in frames for event in self.endpoint.receive(now, frame)]
            for event in (*events, *self.endpoint.tick(now)):
                if isinstance(event, Delivered):
                    self.messages += event.messages
                else:
                    self.events.append(event)
            self.sockets.send(self.endpoint.flush(now))


async def talk(first, second):
    """Waits until the two have joined and a message has gone each way."""
    for sender, receiver in ((first, second), (second, first)):
        await until(lambda: first.endpoint.is_joined(second.name) and second.endpoint.is_joined(first.name))
        note = Note(secrets.randbits(32))
        sender.send(receiver.name, note)
        await until(lambda note=note, receiver=receiver: note in receiver.messages)


class Bench:
    """Makes peers and bare sockets, and closes them all."""

    def __init__(self):
        self._peers, self._sockets = [], []
        self._context = zmq.Context()

    def peer(self, name, **options):
        self._peers.append(Peer(name, **options))
        return self._peers[-1]

    async def pair(self, **options):
        a, b = self.peer("a", **options), self.peer("b", **options)
        a.know(b=b.contact)
        b.know(a=a.contact)
        await talk(a, b)
        return a, b

    def dealer(self, contact, keys, **options):
        socket = self._context.socket(zmq.DEALER)
        self._sockets.append(socket)
        for name, value in options.items():
            setattr(socket, name, value)
        if keys:
            socket.curve_secretkey, socket.curve_publickey = keys.secret.encode(), keys.public.encode()
            socket.curve_serverkey = contact.key.encode()
        socket.connect(f"tcp://{contact.address}")
        return socket

    def close(self):
        self._context.destroy(linger=0)
        for peer in self._peers:
            peer.kill()
