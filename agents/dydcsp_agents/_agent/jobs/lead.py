"""Leading one job: from finding a team, through each attempt, to the end.

An attempt is settled in the record before any member is told to start, and an ending before anyone is told of
it. So whoever takes over knows whom to ask, and an ended job cannot start again.
"""

from random import Random

from dydcsp_agents._agent.events import JobChanged
from dydcsp_agents._agent.jobs.messages import JobDismissal, JobNews, JobProgress, JobStart
from dydcsp_agents._agent.jobs.post import Post, Reach, some
from dydcsp_agents._agent.jobs.record import Record, view_of
from dydcsp_agents._agent.jobs.recruiter import Recruiter
from dydcsp_agents._agent.jobs.replica import Replica
from dydcsp_agents._agent.jobs.terms import ATTEMPTS

_UNWIND_SUSPICIONS = 5
"""How long a new attempt waits for the members of the last one to clean up."""


class Lead:
    def __init__(self, post: Post, replica: Replica, recruiter: Recruiter, random: Random) -> None:
        self._post, self._replica, self._recruiter, self._random = post, replica, recruiter, random
        self.cancelling = False
        self.petitioners: dict[str, bool] = {}
        """Each, and whether it has been told that the job is safe."""
        self.reason: str | None = None
        self.edition = 0
        self.restless = False
        self._said: object = None
        self._is_safe = not replica.founder
        self._attempt = ""
        self._progress: dict[str, JobProgress] = {}
        self._told: set[str] = set()
        self._begun = False
        self._first_result_at: int | None = None
        self._dismissal: tuple[str, int] | None = None
        """Why the attempt is being stopped, and since when."""

    def take_progress(self, member: str, progress: JobProgress) -> None:
        known = self._progress.get(member)
        # A member that has restarted knows nothing of its result, which stands all the same.
        if progress.attempt == self._attempt and not (known and known.phase in ("returned", "raised")):
            self._progress[member] = progress
            if progress.phase != "running":
                self._recruiter.working.discard(member)

    def link_changed(self, peer: str) -> None:
        self._told.discard(peer)
        self.petitioners.pop(peer, None)

    def resign(self) -> None:
        record = self._replica.record
        self._recruiter.drop(record.name)
        self._recruiter.working.difference_update(dict(record.team))
        for peer in self.petitioners:
            self._post.send(peer, JobNews(record.name, record if record.final else None, None, 0))

    def step(self, *, leaving: bool) -> Record | None:
        """Returns the final record, once there is one."""
        replica, record = self._replica, self._replica.record
        self.restless = False
        if record.attempt != self._attempt:
            self._turn_to(record)
        if replica.elected and record.team and not record.ending:
            self._supervise(record)
        if not replica.settled:
            if missing := replica.missing_keepers():
                if not record.team:
                    self._recruiter.drop(record.name)
                self.reason = f"too few of the agents that keep it are in reach: it needs {some(missing)}"
                self.edition += 1
            return None
        if record.ending:
            return self._finish(record)
        self._announce(record)
        if self.cancelling:
            self._recruiter.drop(record.name)
            replica.amend(ending="cancelled", results=())
        elif record.team:
            self._conclude(record, leaving)
        elif not leaving and (team := self._recruiter.team_for(record)):
            attempt = f"{record.attempts + 1}-{self._random.getrandbits(32):08x}"
            replica.amend(attempts=record.attempts + 1, attempt=attempt, team=team)
        return None

    def _turn_to(self, record: Record) -> None:
        self._attempt, self._dismissal, self._first_result_at = record.attempt, None, None
        self._begun, self._told = False, set()
        self._progress = {
            member: JobProgress(record.name, record.attempts, record.attempt, "returned", text)
            for member, text in record.results
        }

    def _announce(self, record: Record) -> None:
        post = self._post
        if not self._is_safe:
            pool = post.ring.pool(record.terms.of)
            self._is_safe = sum(peer in pool for peer in self._replica.holders()) >= min(2, len(pool))
        self.reason = None if record.team else self._recruiter.reason(record.name)
        if (gist := (record.attempt, bool(record.team), self.reason)) != self._said:
            self._said, self.edition = gist, self.edition + 1
            post.report(changed(record, self.reason, self.edition))
        for peer, told in self.petitioners.items():
            if self._is_safe and not told:
                self.petitioners[peer] = True
                post.send(peer, JobNews(record.name, record, self.reason, self.edition))

    def _supervise(self, record: Record) -> None:
        """A leader that is cut off from the other keepers can no longer start a team, but must stop one."""
        post = self._post
        if not self._begun and self._replica.settled and not self.cancelling:
            self._begun = True
            self._recruiter.drop(record.name, started=True)
        if not self._begun:
            return
        if not self._dismissal and (cause := self._trouble(record)):
            self._dismiss(cause)
        if self._dismissal:
            self._await_members(record, ())
            return
        for member, _ in record.team:
            if member not in self._told and self._phase(member) != "returned" and post.is_joined(member):
                self._told.add(member)
                post.send(
                    member,
                    JobStart(record.name, record.attempts, record.attempt, record.team, record.keepers),
                )

    def _trouble(self, record: Record) -> str | None:
        for member, _ in record.team:
            phase = self._phase(member)
            if phase == "raised":
                return f"{member} failed"
            if phase in ("stopping", "gone"):
                return f"{member} gave it up: {self._progress[member].text}"
            if phase != "returned" and self._is_lost(member):
                return f"{member} was lost"
        return None

    def _conclude(self, record: Record, leaving: bool) -> None:
        post, reports = self._post, sorted(self._progress.items())
        results = tuple((member, each.text) for member, each in reports if each.phase == "returned")
        if self._dismissal:
            unwinding = post.period - self._dismissal[1] < _UNWIND_SUSPICIONS * post.suspicion
            if self._await_members(record, ("running", "stopping") if unwinding else ("running",)):
                raised = [(member, each.text) for member, each in reports if each.phase == "raised"]
                failures, failed = (*record.failures, *raised), record.failed_attempts + bool(raised)
                ending = "failed" if failed >= ATTEMPTS else None
                self._recruiter.working.difference_update(dict(record.team))
                self._replica.amend(
                    team=(), results=(), failures=failures, failed_attempts=failed, ending=ending
                )
        elif len(results) == len(record.team):
            self._replica.amend(ending="done", results=results)
        elif results != record.results:
            # Members mostly return together, and then one write will do.
            self._first_result_at, self.restless = self._first_result_at or post.period, True
            if leaving or post.period - self._first_result_at > 1:
                self._first_result_at = None
                self._replica.amend(results=results)

    def _finish(self, record: Record) -> Record | None:
        if record.ending == "done":
            for member, _ in record.team:
                self._post.send_soon(
                    member, JobDismissal(record.name, record.attempts, record.attempt, "", False)
                )
        else:
            if not self._dismissal:
                self._dismiss("it was cancelled")
            if not self._await_members(record, ("running",)):
                return None
        record = record._replace(terms=record.terms._replace(data="null"), final=True)
        self._post.report(changed(record, None, 0))
        return record

    def _dismiss(self, cause: str) -> None:
        self._dismissal, self._told = (cause, self._post.period), set()

    def _await_members(self, record: Record, phases: tuple[str, ...]) -> bool:
        """Dismiss the team, and say whether each member is lost or past these phases."""
        assert self._dismissal
        post, over, self.restless = self._post, True, True
        for member, _ in record.team:
            if member not in self._told and post.reach(member) is Reach.JOINED:
                self._told.add(member)
                cause = self._dismissal[0]
                post.send(member, JobDismissal(record.name, record.attempts, record.attempt, cause, True))
            if self._phase(member) in phases and not self._is_lost(member):
                over = False
        return over

    def _phase(self, member: str) -> str:
        return self._progress[member].phase if member in self._progress else "running"

    def _is_lost(self, member: str) -> bool:
        """An order to start may yet reach a silent member, until the place that it held lapses."""
        post = self._post
        if not post.is_lost(member):
            return False
        self.restless = True
        return member in self._progress or post.period - self._replica.attempt_known_since > post.hold_periods


def changed(record: Record, reason: str | None, edition: int) -> JobChanged:
    return JobChanged._make(view_of(record, reason, edition).values())
