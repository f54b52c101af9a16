"""An agent's parts in jobs, from the order to start until a leader has no more use for the outcome."""

from dataclasses import dataclass
from typing import Literal

from dydcsp._errors import InputError
from dydcsp_agents._agent.events import PartEnded, PartStarted
from dydcsp_agents._agent.jobs.assignment import Assignment
from dydcsp_agents._agent.jobs.messages import JobDismissal, JobProgress, JobStart
from dydcsp_agents._agent.jobs.orders import Abort, Perform, Performed
from dydcsp_agents._agent.jobs.post import Post, Reach
from dydcsp_agents._agent.jobs.record import parsed
from dydcsp_agents._agent.jobs.terms import Terms, as_json

ORPHAN_SUSPICIONS = 3
"""A part is given up after so long with no leader, as its team may have lost a member."""
_BEGIN_SUSPICIONS = 3
_OUTCOME_SUSPICIONS = 2000
_MOST_OUTCOMES = 256


@dataclass(eq=False)
class Part:
    terms: Terms
    operation: str
    start: JobStart
    leaders: dict[str, None]
    """Those in reach that have asked after it."""
    led_at: int
    told_at: int
    phase: Literal["running", "returned", "raised", "stopping", "gone"] = "running"
    text: str = ""


class Performer:
    def __init__(self, post: Post) -> None:
        self._post = post
        self.current: Part | None = None
        """The part that has the agent, though the device may not have begun it."""
        self.on_device: Part | None = None
        self._parts: dict[str, Part] = {}
        self._stepped_at = post.now

    def knows(self, leader: str, start: JobStart) -> bool:
        """If the part has begun, tell its new leader how it goes."""
        if part := self._parts.get(start.attempt):
            part.leaders[leader], part.start = None, start
            self._post.send(leader, self._progress(part))
        return part is not None

    def begin(self, leader: str, start: JobStart, terms: Terms, operation: str) -> None:
        self.give_up(f"it gave way to {terms.name}")
        period = self._post.period
        self.current = self._parts[start.attempt] = Part(
            terms, operation, start, {leader: None}, period, period
        )
        if len(self._parts) > _MOST_OUTCOMES:
            del self._parts[next(iter(self._parts))]

    def give_up(self, cause: str) -> None:
        if part := self.current:
            self._stop(part, cause)
            self._tell(part)

    def dismiss(self, leader: str, dismissal: JobDismissal) -> None:
        part = self._parts.get(dismissal.attempt)
        if part is None:
            if dismissal.confirm:
                self._post.send(leader, JobProgress(*dismissal[:3], "gone", "it has no such part"))
            return
        if part is self.current:
            self._stop(part, dismissal.cause)
        if dismissal.confirm:
            part.leaders[leader] = None
            self._tell(part)
        if part is not self.on_device:
            self._parts.pop(dismissal.attempt, None)

    def performed(self, outcome: Performed) -> None:
        part, self.on_device = self.on_device, None
        assert part is not None
        if part.phase == "stopping":
            part.phase = "gone"
            self._parts.pop(part.start.attempt, None)
        else:
            self.current, error = None, outcome.error
            try:
                part.text = as_json(outcome.result, "what perform returned")
            except InputError as refusal:
                error = str(refusal)
            if error is not None:
                part.text = error = error[:500].encode(errors="replace").decode()
            ending: Literal["returned", "raised"] = "returned" if error is None else "raised"
            part.phase = ending
            self._post.report(PartEnded(part.terms.name, part.start.attempt, ending, error))
        self._tell(part)

    def link_changed(self, peer: str, joined: bool) -> None:
        for part in self._parts.values():
            if not joined:
                part.leaders.pop(peer, None)
            elif not part.leaders and peer in part.start.keepers:
                self._post.send(peer, self._progress(part))

    def begin_period(self) -> None:
        post = self._post
        for part in list(self._parts.values()):
            if part.leaders:
                part.led_at = post.period
            for peer in part.leaders or part.start.keepers:
                post.reach(peer)
            alone, waited = ((post.period - since) / post.suspicion for since in (part.led_at, part.told_at))
            if part is self.current and alone >= ORPHAN_SUSPICIONS:
                self.give_up("it lost touch with the job's keepers")
            elif part is self.current and part is not self.on_device and waited >= _BEGIN_SUSPICIONS:
                self.give_up("its device is still at other work")
            elif part.phase != "running" and waited > _OUTCOME_SUSPICIONS:
                del self._parts[part.start.attempt]
            elif (post.period - part.told_at) % post.suspicion == 0 or post.period - part.led_at == 1:
                # Its leader may have been replaced by one that gave it up for lost.
                for peer in part.leaders or part.start.keepers:
                    if post.reach(peer) is Reach.JOINED:
                        post.send(peer, self._progress(part))

    def step(self, device_busy: bool) -> None:
        post, part = self._post, self.current
        stalled, self._stepped_at = (
            post.now - self._stepped_at > post.hold_periods * post.spec.period,
            post.now,
        )
        if part is None or part is self.on_device:
            return
        if stalled:
            self.give_up("it stalled before it could begin")
        elif part.leaders and not device_busy and self.on_device is None:
            self.on_device, terms, start = part, part.terms, part.start
            data, team = parsed(terms.data), dict(start.team)
            job = Assignment(
                terms.name, part.operation, data, team, start.attempt, terms.priority, terms.value
            )
            post.order(Perform(job))
            post.report(PartStarted(terms.name, start.attempt, part.operation))

    def sizes(self) -> dict[str, int]:
        return {"job_parts": len(self._parts)}

    def _stop(self, part: Part, cause: str) -> None:
        self.current, part.text = None, cause
        if part is self.on_device:
            part.phase = "stopping"
            self._post.order(Abort())
            self._post.report(PartEnded(part.terms.name, part.start.attempt, "cancelled", cause))
        else:
            part.phase = "gone"
            self._parts.pop(part.start.attempt, None)

    def _tell(self, part: Part) -> None:
        part.told_at = self._post.period
        for peer in part.leaders or part.start.keepers:
            self._post.send(peer, self._progress(part))

    def _progress(self, part: Part) -> JobProgress:
        return JobProgress(*part.start[:3], part.phase, part.text)
