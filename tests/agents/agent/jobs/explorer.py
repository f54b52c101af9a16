"""Every run of three real agents and two jobs that departs at most so many times from one plain schedule.

The plain schedule takes whatever is pending in a fixed order, and lets time pass only when nothing is. At any
step, a departure may:
- take any other pending message, write, request or result first;
- make the link, disk or device whose turn it is come last from then on;
- let five periods pass while all these wait;
- crash an agent that has just had an input, which restarts at once, when the others are at rest, or never;
- cut the power to all. A write under way at a crash may or may not reach the disk.

An agent's state follows from its inputs, so runs that differ only in the order of independent steps meet.
"""

from random import Random
from typing import NamedTuple

from dydcsp_agents._agent.agent import Agent
from dydcsp_agents._agent.events import JobChanged
from dydcsp_agents._agent.jobs import orders
from dydcsp_agents._agent.jobs.requests import ENDINGS
from dydcsp_agents._agent.jobs.ring import Ring
from dydcsp_agents._agent.sources import source_for
from dydcsp_agents._agent.spec import AgentSpec

NAMES = ("r1", "r2", "r3")
RING = Ring(dict.fromkeys(NAMES, ("carry",)))
REQUESTS = (
    {"ask": "submit", "name": "pair", "any": 2, "of": ["carry"]},
    {"ask": "submit", "name": "solo", "any": 1, "of": ["carry"]},
    {"ask": "cancel", "name": "solo"},
)
CANCEL = 2
PERIODS_A_WAIT = 5
WAITS_TO_REST = 8
"""Longer than every timeout that leads anywhere."""
_STATES_KEPT = 100_000


class BrokenError(AssertionError):
    pass


class History:
    """One life of an agent, as far as some input. The real agent is handed on to the first that follows."""

    def __init__(self, start, before=None, given=None):
        self._start, self._before, self._given = start, before, given
        self._after, self._live = {}, None

    def then(self, given):
        if given not in self._after:
            live, self._live = self._live or self._replay(), None
            after = History(self._start, self, given)
            after._live = live
            self._after[given] = after, live.take(given)
        return self._after[given]

    def _replay(self):
        inputs, history = [], self
        while history._before:
            inputs.append(history._given)
            history = history._before
        live = Live(*self._start)
        for given in reversed(inputs):
            live.take(given)
        return live


class Live:
    def __init__(self, name, life, disk):
        self.now = 0.0
        self.agent = Agent(
            AgentSpec(name, ("carry",), (), 1.0, suspect_after=3), Random(f"{name}{life}"), source_for
        )
        self.agent.notify(0.0, orders.Started(RING, disk))

    def take(self, given):
        agent, (kind, *details) = self.agent, given
        if kind == "wait":
            outboxes = []
            for _ in range(PERIODS_A_WAIT):
                self.now += 1
                agent.begin_period(self.now)
                outboxes.append(agent.flush(self.now))
            return outboxes
        if kind == "envelope":
            agent.receive(self.now, *details)
        elif kind == "joined":
            agent.neighbour_joined(details[0])
        elif kind == "lost":
            agent.neighbour_lost(details[0])
        elif kind == "ask":
            agent.notify(self.now, orders.Asked(details[0], REQUESTS[details[0]], details[0]))
        else:
            agent.notify(self.now, orders.Written() if kind == "write" else orders.Performed())
        return [agent.flush(self.now)]


class Host(NamedTuple):
    history: History | None
    life: int = 0
    disk: tuple = ()
    knows: tuple = (0, 0, 0)
    """The life of each agent with which it has a link."""
    write: orders.Write | None = None
    part: tuple | None = None
    aborted: bool = False
    is_lost: bool = False


class World:
    def __init__(self):
        self.lives = {}
        self.hosts = [Host(self._born(index, 0, ())) for index in range(3)]
        self.channels = {}
        self.asked = {0: None, 1: None}
        """Each request that is yet to succeed, and the agent that has it."""
        self.accepted, self.ended, self.started = frozenset(), frozenset(), frozenset()
        self.waits, self.round, self.slow, self.stirred = 0, 0, (), ()
        for index in range(3):
            for other in {0, 1, 2} - {index}:
                self._give(index, ("joined", NAMES[other]))

    def copy(self):
        world = object.__new__(World)
        world.__dict__ = self.__dict__ | {
            name: getattr(self, name).copy() for name in ("hosts", "channels", "asked")
        }
        return world

    def key(self):
        channels, asked = frozenset(self.channels.items()), frozenset(self.asked.items())
        return hash(
            (
                *self.hosts,
                channels,
                asked,
                self.accepted,
                self.ended,
                self.started,
                self.waits,
                self.round,
                self.slow,
            )
        )

    def pending(self):
        steps = [("deliver", *channel) for channel in sorted(self.channels)]
        steps += [("write", index) for index, host in enumerate(self.hosts) if host.write]
        if self._living():
            steps += [("ask", number) for number, agent in sorted(self.asked.items()) if agent is None]
        steps += [("finish", index) for index, host in enumerate(self.hosts) if host.part]
        return sorted(steps, key=self.slow.__contains__) if self.slow else steps

    def plain_step(self):
        """None at the end. Before that, all is submitted once more, which must start nothing."""
        if pending := self.pending():
            return pending[0]
        down = [index for index, host in enumerate(self.hosts) if not host.history and not host.is_lost]
        is_open = self.asked or self.accepted - {name for name, _ in self.ended}
        if down and (self.waits >= WAITS_TO_REST or not is_open):
            return "restart", down[0]
        if is_open and self.waits > 3 * WAITS_TO_REST:
            raise BrokenError(f"a job is lost: accepted {set(self.accepted)}, ended {set(self.ended)}")
        return ("wait",) if is_open else None if self.round else ("again",)

    def departures(self):
        if self.round:
            return
        pending = self.pending()
        yield from pending[1:]
        yield from [("wait",), ("slow down", pending[0])] if pending else ()
        may_lose = not any(host.is_lost for host in self.hosts)
        for index in (index for index in self._living() if index in self.stirred):
            for lands in (False, True) if self.hosts[index].write else (False,):
                yield from (("crash", index, lands, back) for back in ("soon", "late"))
            yield from [("crash", index, False, "never")] * may_lose
        yield from (("power cut", lands) for lands in sorted({False, any(h.write for h in self.hosts)}))

    def do(self, step):
        self.stirred = self.stirred if step[0] in ("crash", "slow down") else ()
        getattr(self, "_" + step[0].replace(" ", "_"))(*step[1:])

    def _deliver(self, sender, receiver):
        (given, life), *rest = self.channels.pop((sender, receiver))
        if rest:
            self.channels[sender, receiver] = tuple(rest)
        if given[0] != "envelope":
            self._set(
                receiver,
                knows=tuple(
                    life if at == sender else each for at, each in enumerate(self.hosts[receiver].knows)
                ),
            )
        self._give(receiver, given)

    def _write(self, index):
        self._store(index)
        self._give(index, ("write",))

    def _finish(self, index):
        self._set(index, part=None, aborted=False)
        self._give(index, ("performed",))

    def _ask(self, number):
        living = self._living()
        self.asked[number] = agent = living[(number + self.round) % len(living)]
        self._give(agent, ("ask", number))

    def _wait(self):
        self.waits += 1
        for index in self._living():
            self._give(index, ("wait",))

    def _slow_down(self, step):
        self.slow += (step,)

    def _again(self):
        self.asked, self.round, self.waits = {0: None, 1: None}, 1, 0

    def _crash(self, index, lands, back):
        if lands:
            self._store(index)
        host = self.hosts[index]
        self.hosts[index] = Host(
            None, host.life, () if back == "never" else host.disk, is_lost=back == "never"
        )
        self.asked = {number: None if agent == index else agent for number, agent in self.asked.items()}
        self.waits = 0
        for other in range(3):
            self.channels.pop((other, index), None)
        for other in self._living():
            self._post(index, other, ("lost", NAMES[index]), None)
        if back == "soon":
            self._restart(index)

    def _power_cut(self, lands):
        for index in self._living():
            self._crash(index, lands, "late")
        for index in [index for index, host in enumerate(self.hosts) if not host.is_lost]:
            self._restart(index)

    def _restart(self, index):
        life, disk, others = self.hosts[index].life + 1, self.hosts[index].disk, self._living()
        self.hosts[index], self.waits = Host(self._born(index, life, disk), life, disk, (None,) * 3), 0
        for other in others:
            self._post(index, other, ("joined", NAMES[index]), life)
            self._post(other, index, ("joined", NAMES[other]), self.hosts[other].life)

    def _born(self, index, life, disk):
        start = NAMES[index], life, disk
        return self.lives.setdefault(start, History(start))

    def _living(self):
        return [index for index, host in enumerate(self.hosts) if host.history]

    def _set(self, index, **changes):
        self.hosts[index] = self.hosts[index]._replace(**changes)

    def _store(self, index):
        if write := (host := self.hosts[index]).write:
            disk = {record.name: record for record in (*host.disk, *write.records)}
            self._set(
                index,
                write=None,
                disk=tuple(disk[name] for name in sorted(disk) if name not in write.forgotten),
            )

    def _post(self, sender, receiver, given, life):
        self.channels[sender, receiver] = (*self.channels.get((sender, receiver), ()), (given, life))

    def _give(self, index, given):
        history, outboxes = self.hosts[index].history.then(given)
        self._set(index, history=history)
        self.stirred += (index,)
        for outbox in outboxes:
            for name, messages in outbox.messages.items():
                other = NAMES.index(name)
                if self.hosts[other].history and self.hosts[index].knows[other] == self.hosts[other].life:
                    self._post(index, other, ("envelope", NAMES[index], Envelope(messages)), None)
            for order in outbox.orders:
                self._obey(index, order)
            for event in outbox.events:
                if isinstance(event, JobChanged):
                    self._note(event.job, event.state)

    def _obey(self, index, order):
        if isinstance(order, orders.Write):
            self._set(index, write=order)
        elif isinstance(order, orders.Abort):
            self._set(index, aborted=True)
        elif isinstance(order, orders.Perform):
            self._start(index, order.assignment.name, order.assignment.attempt)
        elif self.asked.get(order.number) == index:
            del self.asked[order.number]
            if "refused" in order.body:
                self.asked[order.number] = None
                return
            name = order.body["job"]["name"]
            if name == "solo" and name not in self.accepted:
                self.asked[CANCEL] = None
            self.accepted |= {name}
            self._note(name, order.body["job"]["state"])

    def _start(self, index, name, attempt):
        if name in dict(self.ended):
            raise BrokenError(f"{name} is revived on {NAMES[index]}")
        if (index, attempt) in self.started:
            raise BrokenError(f"{NAMES[index]} starts one attempt at {name} twice")
        if any(h.part and not h.aborted and h.part[0] == name and h.part[1] != attempt for h in self.hosts):
            raise BrokenError(f"{name} has two teams")
        self.started |= {(index, attempt)}
        self._set(index, part=(name, attempt))

    def _note(self, name, state):
        if state in ENDINGS:
            if dict(self.ended).get(name, state) != state:
                raise BrokenError(f"{name} has two endings")
            self.ended |= {(name, state)}


class Envelope(tuple):
    """Messages of different kinds may be equal as tuples."""

    def __eq__(self, other):
        return super().__eq__(other) and list(map(type, self)) == list(map(type, other))

    __hash__ = tuple.__hash__


def explore(departures, share=slice(None)):
    """Returns how many states there were, after that share of the first departures. Raises `BrokenError`."""
    world, steps, firsts = World(), [], []
    while step := _take(world, None, steps):
        firsts += [[*steps, departure] for departure in world.departures()]
    firsts += [[departure] for departure in World().departures()]
    root, seen, states = World(), {}, 0
    for first in firsts[share]:
        if len(seen) > _STATES_KEPT:
            root, seen, states = World(), {}, states + len(seen)
        world, steps = root.copy(), []
        for step in first:
            _take(world, step, steps)
        _follow(world, departures - 1, steps, seen)
    return states + len(seen)


def _follow(world, left, steps, seen):
    while seen.get(key := world.key(), -1) < left:
        seen[key] = left
        for departure in world.departures() if left else ():
            other, path = world.copy(), steps.copy()
            _take(other, departure, path)
            _follow(other, left - 1, path, seen)
        if not _take(world, None, steps):
            return


def _take(world, step, steps):
    try:
        if step := step or world.plain_step():
            steps.append(step)
            world.do(step)
    except BrokenError as error:
        raise BrokenError(f"{error}, after {steps}") from None
    return step
