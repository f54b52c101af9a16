"""Jobs as a source of tasks. One agent plays three roles at once.

- At its `Desk`, it meets operators' requests.
- As a `Keeper`, it holds copies of some jobs and leads some of those, whose teams its `Recruiter` finds.
- As a `Member`, it answers bids and performs.
"""

from random import Random

from dydcsp._mappings.allocator import Allocator
from dydcsp._mappings.service import Duty
from dydcsp_agents._agent.jobs import messages, orders
from dydcsp_agents._agent.jobs.claims import Claims
from dydcsp_agents._agent.jobs.desk import Desk
from dydcsp_agents._agent.jobs.keeper import Keeper
from dydcsp_agents._agent.jobs.ledger import Ledger
from dydcsp_agents._agent.jobs.member import Member
from dydcsp_agents._agent.jobs.messages import MESSAGES
from dydcsp_agents._agent.jobs.post import Post
from dydcsp_agents._agent.jobs.recruiter import Recruiter
from dydcsp_agents._agent.source import QUALIFIER, Message, Outbox, TaskSource
from dydcsp_agents._agent.spec import AgentSpec

__all__ = ["MESSAGES", "Jobs"]

_MOST_ROUNDS = 100
"""Of talk among one agent's own roles in one step. The rest waits, so that the links are kept meanwhile."""


class Jobs(TaskSource):
    """Until it first hears of a job, it holds nothing and does nothing."""

    def __init__(self, spec: AgentSpec, allocator: Allocator, outbox: Outbox, random: Random) -> None:
        self._spec, self._allocator, self._outbox, self._random = spec, allocator, outbox, random
        self._started: orders.Started | None = None
        self._joined: list[str] = []
        self._leaving = False
        self._roles: _Roles | None = None

    def follow(self, duty: Duty) -> Duty:
        if self._roles is None:
            return duty
        self._roles.member.follow(duty)
        self._roles.periods_due += 1
        # A job has the device only once its whole team is ready, and then through `settle`.
        sensed = tuple(name for name in duty.tasks if QUALIFIER not in name)
        return Duty(duty.operation if sensed else None, sensed)

    def receive(self, now: float, neighbour: str, message: Message) -> None:
        if isinstance(message, MESSAGES) and (roles := self._awake(now)):
            roles.receive(neighbour, message)

    def notify(self, now: float, notice: object) -> None:
        if isinstance(notice, orders.Started):
            self._started = notice
            if notice.records:
                self._awake(now)
        elif isinstance(notice, orders.DirectoryChanged) and self._started and not self._roles:
            self._started = self._started._replace(ring=notice.ring)
        elif roles := self._awake(now):
            roles.notify(notice)

    def settle(self, now: float, device_busy: bool) -> Duty | None:
        return self._roles.settle(now, device_busy) if self._roles else None

    def link_changed(self, now: float, peer: str, joined: bool) -> None:
        if self._roles:
            self._roles.link_changed(peer, joined)
        elif joined:
            self._joined.append(peer)
        elif peer in self._joined:
            self._joined.remove(peer)

    def take_up(self, spec: AgentSpec) -> None:
        self._spec = spec
        if self._roles:
            self._roles.post.spec = spec

    def leave(self) -> None:
        self._leaving = True
        if self._roles:
            self._roles.leave()

    def has_handed_over(self) -> bool:
        return self._roles is None or self._roles.has_handed_over()

    def sizes(self) -> dict[str, int]:
        return self._roles.sizes() if self._roles else {}

    def _awake(self, now: float) -> "_Roles | None":
        if self._roles is None and self._started:
            post = Post(self._spec, self._started.ring, self._outbox, self._joined)
            post.now = now
            self._roles = _Roles(post, self._started, self._allocator, self._random)
            self._started, self._joined = self._started._replace(records=()), []
            if self._leaving:
                self._roles.leave()
        if self._roles:
            self._roles.post.now = now
        return self._roles


class _Roles:
    def __init__(self, post: Post, started: orders.Started, allocator: Allocator, random: Random) -> None:
        self.post = post
        self.periods_due = 0
        self._ledger = Ledger(post, started.records, started.unfit)
        self._recruiter = Recruiter(post)
        self._keeper = Keeper(post, self._ledger, self._recruiter, random)
        self._desk = Desk(post, self._keeper)
        self.member = Member(post, Claims(post, allocator), performs=started.performs, weighs=started.weighs)

    def receive(self, peer: str, message: Message) -> None:
        match message:
            case messages.JobCopy():
                self._keeper.take_copy(peer, message.record)
            case messages.JobStored() | messages.JobNotStored():
                self._keeper.take_word(peer, message)
            case messages.JobSought():
                self._keeper.sought(peer, message)
                if message.digest is not None:
                    self.member.gavel.stir(self.post.period, message.job)
            case messages.JobFound():
                self._desk.found(peer, message)
            case messages.JobBid():
                self.member.take_bid(peer, message)
            case messages.JobStance():
                self._recruiter.take_stance(peer, message)
            case messages.JobStart():
                self.member.take_start(peer, message)
            case messages.JobProgress():
                self._keeper.take_progress(peer, message)
            case messages.JobDismissal():
                self.member.take_dismissal(peer, message)
            case messages.JobPetition():
                self._keeper.petitioned(peer, message)
            case messages.JobNews():
                self._desk.take_news(peer, message)
            case messages.JobBidWithdrawn():
                self.member.withdraw(peer, message.job)
            case messages.JobWaiting():
                self.member.waiters.take(peer, message)
            case messages.JobWake():
                self._recruiter.wake(peer)

    def notify(self, notice: object) -> None:
        match notice:
            case orders.Written():
                self._keeper.written(notice.error)
            case orders.Asked():
                self._desk.take(notice)
            case orders.Performed():
                self.member.performed(notice)
            case orders.Appraised():
                self.member.appraised(notice)
            case orders.DirectoryChanged():
                if newcomers := notice.ring.agents.keys() - self.post.ring.agents.keys():
                    self._keeper.signposts.welcome(newcomers)
                self.post.ring = notice.ring
                self._recruiter.redraw()
                self._keeper.stir_all()

    def link_changed(self, peer: str, joined: bool) -> None:
        self.post.link_changed(peer, joined)
        self._keeper.link_changed(peer, joined)
        self._recruiter.link_changed(peer)
        self._desk.link_changed(peer)
        self.member.link_changed(peer, joined)

    def settle(self, now: float, device_busy: bool) -> Duty | None:
        post, desk, keeper, recruiter = self.post, self._desk, self._keeper, self._recruiter
        post.now = now
        for _ in range(self.periods_due):
            if post.begin_period():
                keeper.stir_all()
            for role in (keeper, recruiter, desk, self.member):
                role.begin_period()
        self.periods_due = 0
        for _ in range(_MOST_ROUNDS):
            desk.step()
            recruiter.step()
            keeper.step()
            self.member.step()
            self.member.performer.step(device_busy)
            if not (post.to_self or desk.is_stirred or keeper.is_stirred or recruiter.is_stirred):
                break
            while post.to_self:
                self.receive(post.name, post.to_self.popleft())
        self._ledger.flush(everything=keeper.leaving)
        if keeper.leaving:
            post.hurry(everything=True)
        part = self.member.performer.current
        return Duty(part.operation, (part.terms.name,)) if part else None

    def leave(self) -> None:
        self._keeper.leaving = True
        self._keeper.stir_all()
        self.member.leave()

    def has_handed_over(self) -> bool:
        return self._ledger.is_at_rest and self._keeper.is_at_rest and not self.member.performer.on_device

    def sizes(self) -> dict[str, int]:
        return (
            self.post.sizes() | self._keeper.sizes() | self._recruiter.sizes() | self.member.performer.sizes()
        )
