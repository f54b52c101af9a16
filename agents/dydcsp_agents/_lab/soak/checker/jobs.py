"""The promises about jobs: none is lost or left waiting, none starts again, and each has one whole team."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import inf

from dydcsp._allocation.task import Task
from dydcsp_agents._agent.lines import Line
from dydcsp_agents._formats.scenario.jobs import LAP_MARK, ListedJob
from dydcsp_agents._formats.scenario.model import AllocationScenario, Scenario
from dydcsp_agents._lab.soak.checker.findings import Findings
from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.checker.situation import Situation
from dydcsp_agents._lab.soak.faults import OF_LINK

KEPT, ENDED, TEAM = 8, 9, 10
"""The promises' numbers."""

_ENDINGS = ("done", "failed", "cancelled")
_REMEMBERED = 20_000


@dataclass
class _Job:
    listed: ListedJob | None
    is_stored: bool = False
    ending: str | None = None
    was_left_to_two: bool = False
    """Two agents were once all that was in reach, and so may be its only keepers."""
    was_split: bool = False
    """And then those two may have been parted, each to go on alone."""
    attempts: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each, how each member's part stands."""


class Jobs:
    """Give it each line after the situation has taken it in."""

    def __init__(self, scenario: Scenario, situation: Situation, limits: Limits, findings: Findings) -> None:
        self._situation, self._limits, self._findings = situation, limits, findings
        self._listed: dict[str, ListedJob] = {}
        self._tasks: dict[str, Task] = {}
        self._highest: dict[str, float] = {}
        """The highest priority that each task has had: an agent may have yet to hear of an edit."""
        self._agents: dict[str, tuple[str, ...]] = {}
        self.follow(scenario)
        self._jobs: dict[str, _Job] = {}
        self._open: dict[str, _Job] = {}
        self.parts: dict[str, Line] = {}
        """The `part_started` of each agent that is on a job."""
        self._since: dict[tuple[int, str], float] = {}
        self._reported: set[tuple[int, str]] = set()
        self._changed = self._judged = 0.0
        # Long enough to find a leader lost, wait out a stale order to start, and find a team.
        self._patience = 5 * max(limits.suspicion, 1.0) + 40 * limits.period + 4 * limits.allowance

    def follow(self, scenario: Scenario) -> None:
        if isinstance(scenario, AllocationScenario):
            self._listed |= {job.name: job for job in scenario.jobs}
            self._situation.has_jobs |= bool(scenario.jobs)
            self._tasks, self._agents = dict(scenario.problem.tasks), dict(scenario.problem.agents)
            for name, task in self._tasks.items():
                self._highest[name] = max(task.priority, self._highest.get(name, -inf))

    def operation(self, t: float, line: Line) -> list[str]:
        """Returns the line's tasks without its job, for the promises about the others."""
        agent, part = line["agent"], self.parts.get(line["agent"])
        life = self._situation.lives.get(agent)
        if part and life and life.whole and line["operation"] not in (part["operation"], None):
            self._findings.report(TEAM, t, agent, f"{agent} ran {line['operation']} while on {part['job']}")
        return [name for name in line["tasks"] if name in self._tasks or not self._is_job(name)]

    def event(self, t: float, line: Line) -> None:
        match line["event"]:
            case "job_accepted":
                job = self._job(line["job"])
                job.is_stored = True
                self._findings.checks[KEPT] += 1
            case "job_changed":
                self._job_changed(t, line, self._job(line["job"]))
            case "part_started":
                self._part_started(t, line, self._job(line["job"]))
            case "part_ended":
                self._end_part(line["agent"], line["outcome"])
                self._judge_cause(t, line)
            case "agent_exited" | "agent_started":
                self._end_part(line["agent"], "lost")
            case "telemetry_dropped":
                self._end_part(line["agent"], "returned")
        if self._open and line["event"] in ("fault", "healed", "agent_exited", "agent_started"):
            self._survey(self._open.values())

    def sample(self, t: float) -> None:
        """Judge one period in which the faults leave the swarm able to work."""
        situation = self._situation
        if situation.changed != self._changed:
            self._changed, self._since = situation.changed, {}
        self._judged += self._limits.period
        lapses = dict([*self._neglected(), *self._strays()]) if self._open or self.parts else {}
        self._since = {key: self._since.get(key, self._judged) for key in lapses}
        for key, since in self._since.items():
            if self._judged - since > self._patience and key not in self._reported:
                self._reported.add(key)
                self._findings.report(key[0], t, None, f"for {self._judged - since:.3g} s, {lapses[key]}")

    def _is_job(self, name: str) -> bool:
        return name in self._jobs or self._listing(name) is not None

    def _listing(self, name: str) -> ListedJob | None:
        return self._listed.get(name) or self._listed.get(name.rpartition(LAP_MARK)[0])

    def _job(self, name: str) -> _Job:
        if name not in self._jobs:
            self._jobs[name] = self._open[name] = _Job(self._listing(name))
            self._survey([self._jobs[name]])
            self._situation.has_jobs = True
            if len(self._jobs) > _REMEMBERED + len(self._open):
                del self._jobs[next(other for other in self._jobs if other not in self._open)]
        return self._jobs[name]

    def _survey(self, jobs: Iterable[_Job]) -> None:
        situation, sizes = self._situation, list(map(len, set(self._situation.on_demand.side_of.values())))
        is_murky = situation.stormy or situation.lately(inf, 0, *OF_LINK)
        is_parted = 1 in sizes and (len(situation.lives) > 1 or len(self._agents) <= 2)
        for job in jobs:
            job.was_left_to_two |= (
                2 in sizes or len(self._agents) <= 2 or (is_murky and max(sizes, default=0) <= 4)
            )
            job.was_split |= job.was_left_to_two and (is_parted or is_murky)

    def _is_quiet(self, t: float) -> bool:
        situation = self._situation
        is_old = situation.changed <= self._limits.start or t - situation.changed > self._patience
        return is_old and not situation.faults

    def _job_changed(self, t: float, line: Line, job: _Job) -> None:
        name, state = line["job"], line["state"]
        if state not in _ENDINGS:
            return
        self._findings.checks[ENDED] += 1
        if job.ending not in (None, state) and not job.was_split:
            self._findings.report(ENDED, t, line["agent"], f"{name} was {job.ending}, and is now {state}")
        if state == "done" and job.ending is None:
            parts, lives = job.attempts.get(line["attempt"], {}), self._situation.lives
            for member in line["team"]:
                if parts.get(member) != "returned" and (member not in lives or lives[member].whole):
                    cause = f"{name} is done, though {member} never finished its part"
                    self._findings.report(TEAM, t, line["agent"], cause)
            if job.listed and len(line["team"]) != job.listed.any:
                self._findings.report(TEAM, t, line["agent"], f"{name} was done by a team of the wrong size")
        job.ending = state
        self._open.pop(name, None)

    def _part_started(self, t: float, line: Line, job: _Job) -> None:
        agent, name, findings = line["agent"], line["job"], self._findings
        findings.checks[TEAM] += 1
        if job.ending and not job.was_split:
            findings.report(ENDED, t, agent, f"{agent} started {name}, which was {job.ending}")
        if agent in self.parts:
            findings.report(TEAM, t, agent, f"{agent} started {name} while on {self.parts[agent]['job']}")
        parts = job.attempts.setdefault(line["attempt"], {})
        if agent in parts:
            findings.report(TEAM, t, agent, f"{agent} started attempt {line['attempt']} at {name} twice")
        rivals = [
            a for a, part in self.parts.items() if part["job"] == name and part["attempt"] != line["attempt"]
        ]
        if rivals and self._is_quiet(t):
            findings.report(
                TEAM, t, agent, f"{agent} started {name} while {rivals[0]} was at another attempt"
            )
        parts[agent], self.parts[agent] = "running", line

    def _end_part(self, agent: str, outcome: str) -> None:
        if (part := self.parts.pop(agent, None)) and (job := self._jobs.get(part["job"])):
            job.attempts[part["attempt"]][agent] = outcome

    def _judge_cause(self, t: float, line: Line) -> None:
        agent, rival = line["agent"], (line["cause"] or "").removeprefix("it gave way to ")
        own, other = self._listing(line["job"]), self._tasks.get(rival) or self._listing(rival)
        if (
            rival != line["cause"]
            and own
            and other
            and self._highest.get(rival, other.priority) <= own.priority
        ):
            cause = f"{line['job']} gave way to {rival}, whose priority is no higher"
            self._findings.report(TEAM, t, agent, cause)

    def _neglected(self) -> Iterator[tuple[tuple[int, str], str]]:
        """With two agents away, a job's keepers may be short of a majority, so nothing is promised."""
        sides = self._situation.on_demand
        side = max(sides.working, key=len, default=frozenset())
        away = len(self._agents.keys() - side)
        at_work = {part["job"] for part in self.parts.values()}
        for name, job in self._open.items():
            if job.is_stored and job.listed and name not in at_work and away <= (not job.was_left_to_two):
                free = [agent for agent in sorted(sides.working[side]) if self._could_take(agent, job)]
                if len(free) >= job.listed.any:
                    yield (KEPT, name), f"{name} has neither run nor ended, though {free[0]} is free for it"

    def _could_take(self, agent: str, job: _Job) -> bool:
        listed = job.listed
        assert listed
        operations = self._agents.get(agent, ())
        if not any(operation in listed.of or f"{agent}.{operation}" in listed.of for operation in operations):
            return False
        if listed.costs.get(agent, 0) is None or any(p.get(agent) == "raised" for p in job.attempts.values()):
            return False
        names = [
            *self._situation.lives[agent].tasks,
            *([self.parts[agent]["job"]] if agent in self.parts else []),
        ]
        work = [self._tasks.get(name) or self._listing(name) for name in names]
        return all(each and each.priority < listed.priority for each in work)

    def _strays(self) -> Iterator[tuple[tuple[int, str], str]]:
        sides = self._situation.on_demand
        for agent, part in self.parts.items():
            name, attempt, job = part["job"], part["attempt"], self._jobs.get(part["job"])
            if job is None or agent not in sides.side_of:
                continue
            # A minority may never hear what became of a job that it alone performs.
            in_touch = len(self._agents.keys() - sides.side_of[agent]) <= 1
            team = job.attempts[attempt]
            fallen = [member for member, phase in team.items() if phase not in ("running", "returned")]
            fallen += [m for m, phase in team.items() if phase == "running" and not sides.reaches(agent, m)]
            rivals = [
                other
                for other, each in self.parts.items()
                if each["job"] == name and each["attempt"] != attempt and sides.reaches(agent, other)
            ]
            key = (TEAM, f"{agent} {attempt}")
            if fallen:
                yield key, f"{agent} has gone on with {name}, though the team has lost {fallen[0]}"
            elif job.ending and in_touch:
                yield key, f"{agent} has gone on with {name}, which is {job.ending}"
            elif rivals and in_touch:
                yield key, f"{agent} and {rivals[0]} have been at different attempts at {name}"
