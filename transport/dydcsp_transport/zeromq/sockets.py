"""Carries frames between processes over ZeroMQ: a ROUTER in, a DEALER out to each peer, and no broker.

Sending never blocks and may drop; the endpoint above makes the link reliable. Every frame received is
checked against the key of its connection as the allow-list stands now, not as it stood at the handshake.
A path names each agent on it by a mark made of its key, so a key that is not on the list here is on no path
that is taken here, even if a relay still admits it.
"""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Final, Self

from dydcsp_transport.addresses import Contact
from dydcsp_transport.counters import DropLog
from dydcsp_transport.errors import TransportError
from dydcsp_transport.keys import KeyPair, check_key
from dydcsp_transport.operator.desk import Answer, Desk
from dydcsp_transport.operator.requests import MARKER
from dydcsp_transport.wire.codec import MAX_FRAME_BYTES, WIRE_VERSION, Codec, Refusal
from dydcsp_transport.wire.frames import DATA, HELLO, Frame
from dydcsp_transport.zeromq.dialler import check_contact
from dydcsp_transport.zeromq.listener import Listener
from dydcsp_transport.zeromq.pacer import LONGEST_WAIT, Pacer
from dydcsp_transport.zeromq.plumbing import is_readable, new_context
from dydcsp_transport.zeromq.route import Route

BATCH_FRAMES: Final = 128
BATCH_BYTES: Final = 1 << 14  # larger batches outlive the youngest generation of the garbage collector
MARK_LENGTH: Final = 8
UNUSED_REDIALS: Final = 10  # a connection is closed once it has been unused for this many `redial_after`

_HINTS: Final = {"other_version": f"it does not speak wire version {WIRE_VERSION}: upgrade every agent"}

Turn = Callable[[list[Frame]], float | None]
"""Takes a batch of frames, which may be empty, and returns how long to wait for the next, or None to end."""


class Sockets:
    """Listens from the moment it is made, which must be inside a running selector event loop.

    `bind` is HOST:PORT; port 0 takes a free one and host `*` every interface. `keys` is required unless
    `plain_text` is set. `answer` turns an operator's request into the reply (JSON objects both), at once
    or later. While a peer ignores us, it is dialled afresh every `redial_after` seconds.
    """

    def __init__(
        self,
        name: str,
        codec: Codec,
        *,
        bind: str = "127.0.0.1:0",
        keys: KeyPair | None = None,
        plain_text: bool = False,
        answer: Answer | None = None,
        redial_after: float = 2.0,
    ) -> None:
        if (keys is None) != plain_text:
            raise TransportError("give either a key or an explicit request for plain text")
        self.name = name
        self.answer = answer
        self.drops = DropLog(name)
        self._codec, self._keys, self._redial_after = codec, keys, redial_after
        self._loop = asyncio.get_running_loop()
        self._contacts: dict[str, Contact] = {}
        self._routes: dict[str, Route] = {}
        self._peer_of_key: dict[str | None, str] = {}
        self._mark_of: dict[str, str] = {}
        self._name_of: dict[str, str] = {}
        self._operators: frozenset[str] = frozenset()
        self._desk = Desk(self._drop)
        self._frames_sent = self._bytes_sent = self._frames_received = self._past_dials = 0
        self._unknown_messages = codec.unknown
        self._sweep = self._loop.call_later(UNUSED_REDIALS * redial_after, self._close_unused)
        self._readable = self._woken = False
        self._waiter: asyncio.Future[None] | None = None
        self._pacer: Pacer | None = None
        self._context = new_context()
        self._listener = Listener(self._context, keys, self._admits, self._drop)
        try:
            self.address = self._listener.bind(bind)
        except TransportError:
            self.close()
            raise
        self._listener.start_reading(self._on_signal)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def set_peers(self, peers: Mapping[str, Contact], operators: Iterable[str] = ()) -> None:
        """Replaces the allow-list: the peers, and the operators' public keys. On an error nothing changes.

        A peer is dialled only when there is a frame for it, and connections to those whose contact is the
        same are left alone. Until the first call, those who dial us are kept waiting rather than refused.
        """
        operators = frozenset(operators)
        for key in operators:
            check_key(key, "an operator's key")
        peer_of_key: dict[str | None, str] = {}
        for name, contact in peers.items():
            check_contact(name, contact, self._keys)
            if self._keys and (contact.key in operators or peer_of_key.setdefault(contact.key, name) != name):
                raise TransportError(
                    f"{name} has the same key as {peer_of_key.get(contact.key, 'an operator')}"
                )
        self._contacts, self._peer_of_key, self._operators = dict(peers), peer_of_key, operators
        keys = {name: contact.key for name, contact in peers.items()}
        keys[self.name] = self._keys.public if self._keys else None
        self._mark_of = {
            name: key[:MARK_LENGTH] if self._keys and key else name for name, key in keys.items()
        }
        self._name_of = {mark: name for name, mark in self._mark_of.items()}
        self._listener.start_admitting()
        for name, route in list(self._routes.items()):
            if peers.get(name) != route.dialler.contact:
                self._close_route(name)

    def send(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            route = self._routes.get(frame.receiver) or self._open_route(frame.receiver)
            if route is None:
                continue
            route.used = True
            try:
                if frame.kind == DATA and route.proven and self._keys and not frame.path:
                    data = self._codec.pack(frame)
                else:
                    route.review(frame)
                    data = self._codec.pack(frame := self._marked(frame))
                for piece in (data,) if len(data) <= MAX_FRAME_BYTES else self._codec.encode(frame):
                    route.dialler.send(piece)
                    self._frames_sent += 1
                    self._bytes_sent += len(piece)
            except KeyError:
                self._drop("not_on_a_path", peer=frame.receiver)
            except (ValueError, TypeError) as error:
                self._drop("unsendable", peer=frame.receiver, cause=str(error))

    def _marked(self, frame: Frame) -> Frame:
        """A direct frame names its ends in plain text, and a HELLO always, to expose a misplaced key."""
        if frame.path:
            return frame._replace(path=tuple([self._mark_of[name] for name in frame.path]))
        return (
            frame if self._keys and frame.kind != HELLO else frame._replace(path=(self.name, frame.receiver))
        )

    async def receive(self, timeout: float) -> list[Frame]:  # noqa: ASYNC109
        """Waits for traffic, `wake` or the timeout, then returns a batch of frames, which may be empty.

        It always lets other tasks run first, and cancelling it loses nothing. One task at a time may call it.
        """
        if self._readable or self._woken or timeout <= 0:
            await asyncio.sleep(0)
        else:
            self._waiter = self._loop.create_future()
            timer = self._loop.call_later(min(timeout, LONGEST_WAIT), self._resume)
            try:
                await self._waiter
            finally:
                timer.cancel()
                self._waiter = None
        self._woken = False
        return self._drain() if self._readable else []

    async def drive(self, turn: Turn) -> None:
        """In place of a loop round `receive`, for a process that is mostly idle."""

        def with_frames() -> float | None:
            wait = turn(self._drain() if self._readable else [])
            return 0 if self._readable and wait is not None else wait

        self._pacer = Pacer(with_frames)
        try:
            await self._pacer.run()
        finally:
            self._pacer = None

    def wake(self) -> None:
        """Ends the present wait of `receive` or `drive`, or else the next, at once."""
        if self._pacer:
            self._pacer.turn_soon()
        else:
            self._woken = True
            self._resume()

    def cut(self, peer: str) -> None:
        """Breaks the connection to a peer as a fault would, losing what it had queued."""
        if peer in self._routes:
            self._routes[peer].dial()

    def send_garbage(self, peer: str, data: bytes) -> None:
        """Puts any bytes on the connection to a peer, as a fault would."""
        if peer in self._routes:
            self._routes[peer].dialler.send(data)

    def statistics(self) -> dict[str, int]:
        return {
            "frames_sent": self._frames_sent,
            "bytes_sent": self._bytes_sent,
            "frames_received": self._frames_received,
            "connections": len(self._routes),
            "dials": self._past_dials + sum(route.dials for route in self._routes.values()),
        } | self.drops.as_dict()

    def close(self) -> None:
        """Frees the port. Frames already sent get a moment to leave; a dead peer delays it no longer."""
        if self._context.closed:
            return
        self._sweep.cancel()
        self._desk.close()
        self._listener.close()
        for route in self._routes.values():
            route.close(linger=True)
        self._routes.clear()
        self._contacts.clear()
        self._readable = False
        self._context.term()
        self.wake()

    def _open_route(self, peer: str) -> Route | None:
        def report(cause: str) -> None:
            self._drop("unreachable", peer=peer, cause=cause)

        if peer in self._contacts:
            self._routes[peer] = Route(
                self._context, self._contacts[peer], self._keys, self._redial_after, report
            )
        return self._routes.get(peer)

    def _close_route(self, peer: str) -> None:
        route = self._routes.pop(peer)
        self._past_dials += route.dials
        route.close()

    def _close_unused(self) -> None:
        for peer, route in list(self._routes.items()):
            if not route.used:
                self._close_route(peer)
            route.used = False
        self._sweep = self._loop.call_later(UNUSED_REDIALS * self._redial_after, self._close_unused)

    def _on_signal(self) -> None:
        if self._context.closed:
            return
        self._readable = is_readable(self._listener.router)
        if self._readable and self._pacer:
            self._pacer.turn_now()
        elif self._readable:
            self._resume()

    def _resume(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    def _drain(self) -> list[Frame]:
        frames: list[Frame] = []
        messages, self._readable = self._listener.read(BATCH_FRAMES, BATCH_BYTES)
        for origin, key, data in messages:
            peer = self._peer_of_key.get(key)
            frame = self._codec.decode(data, peer, self.name) if peer else None
            if type(frame) is not Frame or frame.path:
                frame = self._check(origin, key, data, frame)
            if frame:
                frames.append(frame)
        self._frames_received += len(frames)
        if self._codec.unknown != self._unknown_messages:
            self._unknown_messages = self._codec.unknown
            self._drop("unknown_message", hint="a peer runs a later release: upgrade this agent")
        return frames

    def _check(self, origin: bytes, key: str, data: bytes, frame: Frame | Refusal | None) -> Frame | None:
        """For all but a direct frame under a peer's key. `frame` is the data decoded, if it has been."""
        secure, peer = self._keys is not None, self._peer_of_key.get(key)
        if secure and peer is None and key not in self._operators:
            self._drop("revoked_key", key=key)
        elif data.startswith(MARKER):
            if peer is not None:
                self._drop("not_an_operator", peer=peer)
            else:
                self._desk.serve(data, key or None, self.answer, partial(self._reply, origin, key))
        elif secure and peer is None:
            self._drop("not_a_peer", key=key)
        elif isinstance(frame := frame or self._codec.decode(data, "", self.name), str):
            self._drop(frame, peer=peer, **({"hint": _HINTS[frame]} if frame in _HINTS else {}))
        else:
            return self._unmarked(frame) if frame.path or not secure else frame
        return None

    def _unmarked(self, frame: Frame) -> Frame | None:
        path = frame.path
        if len(path) > 2:
            path = tuple([self._name_of.get(mark, "") for mark in path])
        if not all(path):
            self._drop("not_on_a_path", peer=frame.sender, marks=repr([mark[:64] for mark in frame.path]))
        elif self.name not in path[1:] or len(set(path)) < len(path):
            self._drop("misaddressed", peer=frame.sender)
        elif (sender := path[path.index(self.name) - 1]) != frame.sender and self._keys:
            self._drop("wrong_sender", peer=frame.sender, claimed=repr(sender[:64]))
        elif sender not in self._contacts:
            self._drop("not_a_peer", claimed=repr(sender[:64]))
        else:
            return frame._replace(sender=sender, path=path if len(path) > 2 else ())
        return None

    def _reply(self, origin: bytes, key: str, data: bytes) -> None:
        if self._keys is None or key in self._operators:  # it may have been revoked while it waited
            self._listener.reply(origin, data)

    def _admits(self, key: str) -> bool:
        return key in self._peer_of_key or key in self._operators

    def _drop(self, reason: str, **details: object) -> None:
        self.drops.record(self._loop.time(), reason, **details)
