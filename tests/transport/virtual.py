"""Endpoints on the simulated network, with a checker of the link's promises that runs on every event."""

from collections import Counter, defaultdict
from itertools import combinations, count
from math import inf
from random import Random

from dydcsp_transport.links.endpoint import Endpoint
from dydcsp_transport.links.events import Delivered, Joined, Lost
from dydcsp_transport.links.network import Network
from tests.transport.messages import Note, Sample, new_codec

SUSPECT_AFTER = 2.0
CODEC = new_codec()


class Session:
    """What one side saw between a Joined and a Lost."""

    def __init__(self, number):
        self.number = number
        self.sent, self.received = [], []
        self.partner = None
        self.last_sample = -1


class World:
    def __init__(
        self, names="ab", seed=0, *, period=None, latency=0.001, encode=False, links=None, **options
    ):
        """`links` are the pairs that want each other; by default, all."""
        self.network = Network(Random(seed), latency=latency, codec=CODEC, encode=encode)
        self.names, self.period, self.options = names, period, options
        self.links = set(map(frozenset, combinations(names, 2) if links is None else links))
        self.reports = []
        self.now = 0.0
        self.endpoints, self.frozen = {}, {}
        self.skew = dict.fromkeys(names, 0.0)
        self.wake_at, self.period_at = {}, {}
        self.log = defaultdict(list)  # (name, peer): [(time, event)]
        self.frames = []
        self.timer_wake_ups = Counter()
        self.open, self.sessions = {}, []
        self.newest_partner = Counter()
        self.numbers = count()
        for name in names:
            self.start(name)

    def start(self, name):
        self.kill(name)
        peers = [peer for peer in self.names if {name, peer} in self.links]
        self.endpoints[name] = Endpoint(
            name,
            peers,
            incarnation=next(self.numbers),
            suspect_after=SUSPECT_AFTER,
            report=lambda event, **fields: self.reports.append((name, event, *fields.values())),
            **self.options,
        )
        self.period_at[name] = self.now + self.period if self.period else inf
        self.step(name)

    def kill(self, name):
        self.endpoints.pop(name, None)
        self.frozen.pop(name, None)
        self.open = {pair: session for pair, session in self.open.items() if pair[0] != name}

    def freeze(self, name):
        if self.is_running(name):
            self.frozen[name] = []

    def thaw(self, name):
        if name in self.frozen:
            backlog = self.frozen.pop(name)
            self.step(name)  # the worst order: timers run before the backlog is read
            self.step(name, backlog)

    def is_running(self, name):
        return name in self.endpoints and name not in self.frozen

    def send(self, name, peer, size=1, *, flush=True):
        if self.is_running(name):
            session = self.open.get((name, peer))
            envelope = [Note(next(self.numbers), str(session and session.number)) for _ in range(size)]
            if session:
                session.sent.append(envelope)
            self.endpoints[name].send(peer, envelope)
            if flush:
                self.step(name)

    def send_datagram(self, name, peer):
        if self.is_running(name):
            session = self.open.get((name, peer))
            sample = Sample(next(self.numbers), float(session.number if session else -1))
            self.endpoints[name].send_datagram(peer, [sample])
            self.step(name)

    def run(self, seconds):
        end = self.now + seconds
        while True:
            timers = {n: min(self.wake_at[n], self.period_at[n]) for n in self.names if self.is_running(n)}
            moment = min([self.network.deadline, *timers.values()])
            if moment > end:
                self.now = end
                return
            self.now = max(self.now, moment)
            for name, due in timers.items():
                if self.period_at[name] <= self.now:
                    self.period_at[name] = self.now + self.period
                    self.step(name)
                elif due <= self.now:
                    self.timer_wake_ups[name] += 1
                    self.step(name)
                    assert self.wake_at[name] > self.now, "a deadline that never passes"
            for frame in self.network.receive(self.now):
                if frame.receiver in self.frozen:
                    self.frozen[frame.receiver].append(frame)
                elif frame.receiver in self.endpoints:
                    self.step(frame.receiver, [frame])

    def step(self, name, frames=()):
        endpoint, clock = self.endpoints[name], self.now + self.skew[name]
        events = [event for frame in frames for event in endpoint.receive(clock, frame)]
        for event in (*events, *endpoint.tick(clock)):
            self.log[name, event.peer].append((self.now, event))
            self._check(name, event)
        sent = endpoint.flush(clock)
        self.frames += sent
        self.network.send(self.now, sent)
        self.wake_at[name] = self.now + (endpoint.deadline - clock)

    def story(self, name, peer):
        """The Joined and Lost events so far, as 'joined' and the reasons for the losses."""
        events = [event for _, event in self.log[name, peer] if not isinstance(event, Delivered)]
        return [event.reason if isinstance(event, Lost) else "joined" for event in events]

    def time_of_last(self, kind, name, peer):
        return max(time for time, event in self.log[name, peer] if isinstance(event, kind))

    def check_settled(self, pairs=None):
        """Each pair, or every linked one, shares a session, and all that was sent in it has arrived."""
        pairs = [ends for pair in sorted(map(sorted, pairs or self.links)) for ends in (pair, pair[::-1])]
        for pair in pairs:
            self.send(*pair)
        self.run(SUSPECT_AFTER)
        for name, peer in pairs:
            assert self.open[peer, name].received == self.open[name, peer].sent != []
        for name, peer in pairs:
            for _ in range(10):  # a notice may be on its way
                if self.endpoints[name].backlog(peer):
                    self.run(SUSPECT_AFTER / 20)
            assert self.endpoints[name].backlog(peer) == self.endpoints[name].statistics()["inbox"] == 0

    def _check(self, name, event):
        pair = (name, event.peer)
        if isinstance(event, Joined):
            assert pair not in self.open
            self.open[pair] = Session(len(self.sessions))
            self.sessions.append(self.open[pair])
            return
        session = self.open[pair]
        if isinstance(event, Lost):
            del self.open[pair]
            return
        first = event.messages[0]
        partner = self.sessions[int(first[1])]
        assert session.partner in (None, partner), "two sessions of the peer were mixed"
        assert partner.partner in (None, session), "one session of the peer outlived a reset here"
        assert partner.number >= self.newest_partner[pair], "an older session came back"
        session.partner, partner.partner = partner, session
        self.newest_partner[pair] = partner.number
        if isinstance(first, Sample):
            assert first.number > session.last_sample, "a datagram came twice or late"
            session.last_sample = first.number
        else:
            assert event.messages == partner.sent[len(session.received)], "not whole, once and in order"
            session.received.append(event.messages)
