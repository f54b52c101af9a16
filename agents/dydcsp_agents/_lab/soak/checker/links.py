"""Promises 2, 3, 4 and 7, as they bear on links: each end soon knows whether the other is there."""

from dataclasses import dataclass
from math import inf

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._lab.soak.checker.findings import Findings
from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.checker.situation import OUTAGES, Life, Situation
from dydcsp_agents._lab.soak.faults import LAGS, OF_LINK

_UPSETS = (*OUTAGES, *LAGS, "loss", "loss_bursts", "cut")
_HINDRANCES = (*LAGS, "loss", "loss_bursts", "cut", "clock_jump", *OF_LINK)


@dataclass
class _Error:
    """One end of a link is wrong about the other."""

    believed: bool
    since: float
    reported: bool = False


class Links:
    """Give it each line after the situation has taken it in."""

    def __init__(self, situation: Situation, limits: Limits, findings: Findings) -> None:
        self._situation, self._limits, self._findings = situation, limits, findings
        self._joined: dict[str, dict[str, Life | None]] = {}
        """For each agent, the life of each neighbour that it believes to be there."""
        self._errors: dict[tuple[str, str], _Error] = {}
        self._jumped: dict[str, float] = {}

    @property
    def agree(self) -> bool:
        return all(error.reported for error in self._errors.values())

    def event(self, t: float, line: Line) -> None:
        situation, agent = self._situation, line.get("agent", "")
        if line["event"] == "link_relayed":
            self._compare_ends_of_dead_links(t)  # a stranger may have found a way round one
        elif "neighbour" in line and line["neighbour"] not in situation.neighbours.get(agent, ()):
            return
        match line["event"]:
            case "agent_started" | "agent_exited":
                self._joined[agent] = {}
                self._compare_around(t, agent)
                self._compare_ends_of_dead_links(t)
            case "neighbour_joined" if agent in situation.lives:
                self._joined[agent][line["neighbour"]] = situation.lives.get(line["neighbour"])
                self._errors.pop((agent, line["neighbour"]), None)
                self._compare(t, agent, line["neighbour"])
            case "neighbour_lost" if agent in situation.lives:
                self._lost(t, agent, line["neighbour"])
            case "telemetry_dropped" if agent in situation.lives:
                self._joined[agent] = {other: situation.lives.get(other) for other in self._joined[agent]}
                self._compare_around(t, agent)
            case "fault" if line["kind"] == "clock_jump":
                self._jumped.update(dict.fromkeys(line["agents"], t))
            case "fault" | "healed" if line["kind"] in OUTAGES:
                for name in line["agents"]:
                    self._compare_around(t, name)
                self._compare_ends_of_dead_links(t)

    def take_up(self, t: float) -> None:
        """The situation has other neighbours now."""
        for agent, other in list(self._errors):
            self._compare(t, agent, other)
        for agent in self._situation.lives:
            self._compare_around(t, agent)

    def state(self, t: float, line: Line) -> None:
        """A state makes up for events that the record lacks."""
        agent, situation = line["agent"], self._situation
        joined = self._joined[agent]
        for other in sorted(situation.neighbours[agent].difference(line["unreachable"]) ^ joined.keys()):
            if other in joined:
                del joined[other]
            else:
                joined[other] = situation.lives.get(other)
            self._compare(t, agent, other)

    def sample(self, t: float) -> None:
        situation, limits = self._situation, self._limits
        if not self._errors:
            return
        lossy = situation.stormy or situation.lately(t, 0, "loss", "loss_bursts")
        for (agent, other), error in self._errors.items():
            gone = error.believed and not (other in situation.side_of and self._is_current(agent, other))
            if situation.pauses or (lossy and not gone):
                error.since = t
            if gone:
                # Frames that were held back are signs of life, and a jump costs the time since the last step.
                since = max(error.since + situation.lag, situation.lagged_until)
                jump = limits.period if self._jumped.get(agent, -inf) > since else 0
                # Word of the loss may have to come from a witness, which other faults can hold up.
                hindered = situation.changed > error.since or situation.lately(
                    t, t - error.since, *_HINDRANCES
                )
                late = (
                    t - since > (limits.hindered_notice + situation.lag if hindered else limits.notice) + jump
                )
            else:
                late = t - max(error.since, situation.lagged_until) > limits.rejoin
            if late and not error.reported:
                error.reported = True
                promise, cause = self._charge(agent, other, error, gone)
                self._findings.report(promise, t, agent, f"{agent} {cause} after {t - error.since:.3g} s")

    def _charge(self, agent: str, other: str, error: _Error, gone: bool) -> tuple[int, str]:
        lives = self._situation.lives
        if not error.believed:
            reborn = max(lives[agent].began, lives[other].began) > error.since - self._limits.rejoin
            return 3 if reborn else 4, f"has not joined {other}, which is in reach,"
        if not gone:
            return 4, f"has not noticed that it is parted from {other}"
        if other in self._situation.side_of:
            return 3, f"still believes in a former life of {other}"
        return 2, f"has not noticed the loss of {other}"

    def _lost(self, t: float, agent: str, other: str) -> None:
        situation, calm = self._situation, self._limits.rejoin
        error = self._errors.pop((agent, other), None)
        self._joined[agent].pop(other, None)
        self._compare(t, agent, other)
        if error:
            self._findings.checks[4 if other in situation.side_of else 2] += 1
        elif (
            t - max(situation.changed, situation.lagged_until - calm) > calm
            and not situation.pauses
            and not situation.lately(t, calm, *_UPSETS)
            and (promise := situation.blame(t, calm, 0))
        ):
            self._findings.report(promise, t, agent, f"{agent} gave {other} up, though their link was sound")

    def _is_current(self, agent: str, other: str) -> bool:
        return self._joined[agent].get(other) is self._situation.lives.get(other)

    def _compare_ends_of_dead_links(self, t: float) -> None:
        """Their paths come and go with others."""
        situation = self._situation
        for fault in situation.faults.values():
            if fault["kind"] in OF_LINK and fault["agents"][1] in situation.neighbours[fault["agents"][0]]:
                self._compare(t, *fault["agents"])
                self._compare(t, *fault["agents"][::-1])

    def _compare_around(self, t: float, agent: str) -> None:
        for other in sorted(self._situation.neighbours[agent]):
            self._compare(t, agent, other)
            self._compare(t, other, agent)

    def _compare(self, t: float, agent: str, other: str) -> None:
        situation, link = self._situation, (agent, other)
        believed, reachable = other in self._joined.get(agent, ()), situation.reaches(agent, other)
        right = (reachable and self._is_current(agent, other)) if believed else not reachable
        open_question = other not in situation.neighbours[agent] or frozenset(link) in situation.unsure
        if right or open_question or agent not in situation.side_of:
            self._errors.pop(link, None)
        elif link not in self._errors or self._errors[link].believed != believed:
            self._errors[link] = _Error(believed, t)
