"""A network in virtual time. The same generator and the same calls give the same deliveries."""

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from functools import lru_cache
from math import inf
from random import Random
from zlib import crc32

import msgpack

from dydcsp_transport.counters import DropLog
from dydcsp_transport.wire.codec import MAX_FRAME_BYTES, WIRE_VERSION, Codec
from dydcsp_transport.wire.frames import Frame


@dataclass(frozen=True, slots=True)
class Faults:
    """What befalls each frame: `delay`, `reordering` and `loss_bursts` are seconds, the others chances."""

    loss: float = 0.0
    delay: float = 0.0  # added to the latency; order is kept
    duplication: float = 0.0
    reordering: float = 0.0  # each copy is held back by up to this long, and others overtake it
    garbage: float = 0.0  # bad bytes come along with the frame, and go through the decoder
    loss_bursts: float = 0.0  # each way of each link loses all for this long, once in five times as long


@lru_cache(maxsize=64)
def worst(one: Faults | None, other: Faults | None) -> Faults | None:
    """Of a link with these faults at its two ends."""
    return Faults(*map(max, astuple(one), astuple(other))) if one and other else one or other


class Network:
    """Frames take `latency` plus up to `jitter` seconds and, as on TCP, keep their order until a fault.

    `codec` is needed for garbage and to count bytes. With `encode`, every frame is decoded too, as it would
    be on a real link.
    """

    def __init__(
        self,
        random: Random,
        *,
        latency: float = 0.001,
        jitter: float = 0.0,
        codec: Codec | None = None,
        encode: bool = False,
    ) -> None:
        if encode and codec is None:
            raise ValueError("encoding needs a codec")
        self.latency, self.jitter = latency, jitter
        self.injected: Counter[str] = Counter()  # frames that each kind of fault has touched
        self.drops: dict[str, DropLog] = {}  # by receiver: what its decoder refused
        self._traffic: dict[str, list[int]] = {}  # by sender: frames and bytes
        self._random, self._codec, self._encode = random, codec, encode
        self._everywhere: Faults | None = None
        self._faults: dict[str, Faults] = {}
        self._blocked: Counter[tuple[str, str]] = Counter()
        self._last_arrival: dict[tuple[str, str], float] = {}  # only of links with uneven delays
        self._in_flight: list[tuple[float, int, list[Frame]]] = []  # frames that arrive together
        self._sent = 0

    @property
    def deadline(self) -> float:
        """When the next frame arrives; inf if none is in flight."""
        return self._in_flight[0][0] if self._in_flight else inf

    def set_faults(self, faults: Faults | None, names: Iterable[str] | None = None) -> None:
        """Sets, or with None ends, the faults on all frames, or on those from or to the named endpoints."""
        if faults and faults.garbage and self._codec is None:
            raise ValueError("garbage needs a codec")
        if names is None:
            self._everywhere = faults
        for name in names or ():
            if faults is None:
                self._faults.pop(name, None)
            else:
                self._faults[name] = faults

    def partition(self, side: Iterable[str], other: Iterable[str], *, one_way: bool = False) -> None:
        """Stops frames from `side` to `other`, and back unless `one_way`. Partitions may overlap."""
        self._blocked.update(_pairs(side, other, one_way))

    def mend(self, side: Iterable[str], other: Iterable[str], *, one_way: bool = False) -> None:
        """Undoes one `partition` with the same arguments."""
        self._blocked -= Counter(_pairs(side, other, one_way))

    def heal(self) -> None:
        """Ends every fault and partition. Frames that were delayed still arrive late."""
        self._everywhere = None
        self._faults.clear()
        self._blocked.clear()

    def cut(self, name: str, peer: str | None = None) -> None:
        """Loses what is in flight between two endpoints, or on every connection of one."""
        ends = {name} if peer is None else {name, peer}
        for _, _, frames in self._in_flight:
            kept = [frame for frame in frames if not ends <= {frame.sender, frame.receiver}]
            self.injected["cut"] += len(frames) - len(kept)
            frames[:] = kept

    def statistics(self, name: str) -> dict[str, int]:
        """What real sockets would report for this endpoint."""
        frames, size = self._traffic.get(name, (0, 0))
        drops = self.drops[name].as_dict() if name in self.drops else {}
        return {"frames_sent": frames, "bytes_sent": size} | drops

    def forget_traffic(self, name: str) -> None:
        """Counts from zero again, as an endpoint's next life would."""
        self._traffic.pop(name, None)

    def send(self, now: float, frames: Iterable[Frame]) -> None:
        if self._codec:
            frames = list(frames)
            for frame in frames:
                traffic = self._traffic.get(frame.sender) or self._traffic.setdefault(frame.sender, [0, 0])
                traffic[0] += 1
                traffic[1] += len(self._codec.pack(frame))
        frames = self._through_codec(now, frames) if self._encode else frames
        if self.jitter or self._everywhere or self._faults or self._blocked or self._last_arrival:
            for frame in frames:
                self._send_unevenly(now, frame)
        elif batch := list(frames):
            self._launch(now + self.latency, batch)

    def receive(self, now: float) -> list[Frame]:
        """The frames that have arrived by now, in order. Give each to the endpoint named `frame.receiver`."""
        frames, in_flight = [], self._in_flight
        while in_flight and in_flight[0][0] <= now:
            frames += heapq.heappop(in_flight)[2]
        if not in_flight:
            self._last_arrival.clear()
        return frames

    def _send_unevenly(self, now: float, frame: Frame) -> None:
        pair, draw = (frame.sender, frame.receiver), self._random.random
        if pair in self._blocked:
            self.injected["partition"] += 1
            return
        faults = worst(self._faults.get(pair[0]), self._faults.get(pair[1])) or self._everywhere or _NONE
        copies = [frame]
        if self._strikes("loss", faults.loss):
            return
        if faults.loss_bursts and _is_in_burst(now / faults.loss_bursts, pair):
            self.injected["loss_bursts"] += 1
            return
        if self._strikes("duplication", faults.duplication):
            copies.append(frame)
        if self._codec and self._strikes("garbage", faults.garbage):
            garbage = garbage_like(frame, self._codec, self._random)
            copies += self._decode(self._codec, now, frame, [garbage])
        extra = faults.delay + (self.jitter * draw() if self.jitter else 0.0)
        arrival = max(now + self.latency + extra, self._last_arrival.get(pair, -inf))
        if extra:
            self._last_arrival[pair] = arrival
        if faults.delay:
            self.injected["delay"] += 1
        if faults.reordering:
            self.injected["reordering"] += 1
        for copy in copies:
            self._launch(arrival + (faults.reordering * draw() if faults.reordering else 0.0), [copy])

    def _launch(self, arrival: float, frames: list[Frame]) -> None:
        self._sent += 1
        heapq.heappush(self._in_flight, (arrival, self._sent, frames))

    def _strikes(self, fault: str, probability: float) -> bool:
        if probability and self._random.random() < probability:
            self.injected[fault] += 1
            return True
        return False

    def _through_codec(self, now: float, frames: Iterable[Frame]) -> Iterable[Frame]:
        assert self._codec is not None
        for frame in frames:
            yield from self._decode(self._codec, now, frame, self._codec.encode(frame))

    def _decode(self, codec: Codec, now: float, sent: Frame, pieces: list[bytes]) -> list[Frame]:
        frames, receiver = [], sent.receiver
        for frame in [codec.decode(data, sent.sender, receiver) for data in pieces]:
            if isinstance(frame, str):
                self.drops.setdefault(receiver, DropLog(receiver)).record(now, frame)
            else:
                frames.append(frame)
        return frames


def garbage_like(frame: Frame, codec: Codec, random: Random) -> bytes:
    """Bytes that a receiver must refuse: noise, or a frame that is cut, huge, foreign or invalid."""
    match random.randrange(5):
        case 0:
            return random.randbytes(random.randrange(200))
        case 1:
            data = codec.encode(frame)[0]
            return data[: random.randrange(len(data))]
        case 2:
            return _OVERSIZED
        case 3:
            fields: list[object] = [16 * (WIRE_VERSION + 1) + frame.kind, frame.echo, frame.ack]
        case _:
            fields = [16 * WIRE_VERSION + frame.kind, frame.echo, frame.ack, 0, [["?", float("nan")]]]
    return bytes(msgpack.packb(fields))


_NONE = Faults()
_OVERSIZED = bytes(MAX_FRAME_BYTES + 1)


def _is_in_burst(bursts: float, pair: tuple[str, str]) -> bool:
    """Time is counted in bursts. Each falls anywhere in the first four fifths of its cycle."""
    cycle, phase = divmod(bursts, 5)
    start = 3 * Random(crc32(f"{pair}{cycle}".encode())).random()
    return start <= phase < start + 1


def _pairs(side: Iterable[str], other: Iterable[str], one_way: bool) -> list[tuple[str, str]]:
    receivers = list(other)
    pairs = [(sender, receiver) for sender in side for receiver in receivers]
    return pairs if one_way else pairs + [(receiver, sender) for sender, receiver in pairs]
