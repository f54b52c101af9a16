"""Promises 3, 6 and 7, as they bear on one process: it ends only when killed, runs, and comes back new."""

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._lab.soak.checker.findings import Findings
from dydcsp_agents._lab.soak.checker.limits import STATE_PERIODS, Limits
from dydcsp_agents._lab.soak.checker.situation import Life, Situation
from dydcsp_agents._lab.soak.faults import OF_LINK

_REFUSALS = ("malformed", "invalid", "oversized", "other_version")
_CLOCKS = ("clock_jump", "launcher_stall")


class Lives:
    """Give it each line before the situation has taken it in."""

    def __init__(self, situation: Situation, limits: Limits, findings: Findings) -> None:
        self._situation, self._limits, self._findings = situation, limits, findings
        self._doomed: set[str] = set()
        self._due = dict.fromkeys(situation.neighbours, (limits.start, 3))
        """When each dead agent must be back, and by which promise."""
        self._refused: dict[str, int] = {}
        self._must_refuse: dict[str, tuple[Life, float, int]] = {}

    @property
    def awaited(self) -> bool:
        """Whether an agent is on its way back."""
        return any(not self._situation.struck(agent, "kill", "freeze") for agent in self._due)

    def event(self, t: float, line: Line) -> None:
        findings, agent = self._findings, line.get("agent", "")
        life = self._situation.lives.get(agent)
        match line["event"]:
            case "fault":
                self._fault(t, line)
            case "healed" if line["kind"] == "garbage":
                self._must_refuse = {name: each for name, each in self._must_refuse.items() if each[1] <= t}
            case "agent_started":
                findings.checks[3] += line.get("life", 1) > 1
                self._due.pop(agent, None)
                self._refused.pop(agent, None)
                if life:
                    findings.report(1, t, agent, f"{agent} started again while its former life still ran")
            case "agent_exited":
                self._exited(t, agent, line)
            case "simulation_failed":
                findings.report(self._blame(t), t, None, f"an agent raised {line['error']}")
            case "task_withdrawn" if life and life.whole and line["task"] not in life.claims:
                findings.report(3, t, agent, f"{agent} withdrew {line['task']}, a claim not of this life")

    def state(self, t: float, line: Line) -> None:
        agent = line["agent"]
        refused = self._refused[agent] = sum(line["link"].get(f"dropped_{each}", 0) for each in _REFUSALS)
        if agent in self._must_refuse and t >= self._must_refuse[agent][1]:
            life, _, before = self._must_refuse.pop(agent)
            if self._situation.lives.get(agent) is life:
                self._findings.checks[6] += 1
                if refused <= before:
                    self._findings.report(6, t, agent, f"{agent} was sent garbage, and counted none of it")

    def sample(self, t: float) -> None:
        situation, limits = self._situation, self._limits
        if situation.pauses:
            self._must_refuse.clear()
        for agent, (due, promise) in list(self._due.items()):
            stalled = situation.pauses or situation.lately(t, 0, "launcher_stall")
            if stalled or situation.struck(agent, "kill", "crash", "freeze"):
                self._due[agent] = max(due, t + 2 * limits.period + limits.start), promise
            elif t > due:
                del self._due[agent]
                self._findings.report(promise, t, agent, f"{agent} was not started, or did not come up")
        patience = STATE_PERIODS * limits.period + 3 * limits.allowance
        for agent, life in situation.lives.items():
            if t - life.heard > patience:
                life.heard = t
                if agent in situation.side_of and t - situation.changed > patience and not situation.pauses:
                    promise = situation.blame(t, 2 * patience, 3)
                    self._findings.report(promise, t, agent, f"{agent} has stood still for {patience:g} s")

    def _fault(self, t: float, line: Line) -> None:
        situation, kind = self._situation, line["kind"]
        if kind in ("kill", "crash"):
            self._doomed.update(agent for agent in line["agents"] if agent in situation.lives)
        self._findings.checks[7] += kind in (*_CLOCKS, "crash")
        self._findings.checks[6] += kind == "garbage"
        if kind not in ("garbage", "duplication", "clock_jump", "device_raise", "device_hang"):
            self._must_refuse.clear()
        quiet = all(
            fault["kind"] not in ("loss", "loss_bursts", "delay", *OF_LINK)
            for fault in situation.faults.values()
        )
        # Some neighbour sends a frame in each `suspect_after`, and now garbage with each frame.
        if kind == "garbage" and line["amount"] == 1 and quiet:
            for agent in line["agents"]:
                if any(situation.reaches(agent, other) for other in situation.neighbours[agent]):
                    due = t + self._limits.rejoin
                    self._must_refuse[agent] = situation.lives[agent], due, self._refused.get(agent, 0)

    def _exited(self, t: float, agent: str, line: Line) -> None:
        situation = self._situation
        if agent not in self._doomed and not situation.struck(agent, "kill", "crash"):
            cause = line.get("cause", "unknown cause")
            self._findings.report(
                self._blame(t), t, agent, f"{agent} ended, though nobody killed it: {cause}"
            )
        self._doomed.discard(agent)
        wait = line.get("restart_in") or 0.0
        self._due[agent] = t + wait + self._limits.start, 7 if situation.struck(agent, "crash") else 3

    def _blame(self, t: float) -> int:
        return self._situation.blame(t, self._limits.notice, 3)
