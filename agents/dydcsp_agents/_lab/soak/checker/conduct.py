"""Promise 1: one operation at a time, and only for tasks that it serves."""

from dydcsp_agents._agent.lines import Line
from dydcsp_agents._lab.soak.checker.demand import Demand
from dydcsp_agents._lab.soak.checker.findings import Findings
from dydcsp_agents._lab.soak.checker.limits import Limits
from dydcsp_agents._lab.soak.checker.situation import Situation


class Conduct:
    def __init__(self, situation: Situation, demand: Demand, limits: Limits, findings: Findings) -> None:
        self._situation, self._demand, self._limits, self._findings = situation, demand, limits, findings
        self._started: dict[str, float] = {}
        """When each agent started the operation that it runs."""
        self._former: list[tuple[float, Demand]] = []
        """Earlier problems, and until when an agent may still act on each."""

    def take_up(self, t: float, demand: Demand) -> None:
        self._former = [each for each in self._former if each[0] >= t]
        self._former.append((t + self._limits.roll_out, self._demand))
        self._demand = demand

    def operation(self, t: float, line: Line) -> None:
        agent, operation = line["agent"], line["operation"]
        self._findings.checks[1] += 1
        cause = self._misuse(self._demand, agent, operation, line["tasks"])
        if cause and all(
            t > until or self._misuse(former, agent, operation, line["tasks"])
            for until, former in self._former
        ):
            self._findings.report(1, t, agent, f"{agent} {cause}")
        life = self._situation.lives.get(agent)
        if life is None or operation == life.operation:
            return
        if operation and life.operation and life.whole and self._is_busy(agent, line["t"]):
            cause = f"started {operation} while its device was still running {life.operation}"
            self._findings.report(1, t, agent, f"{agent} {cause}")
        self._started[agent] = line["t"]

    def _misuse(self, demand: Demand, agent: str, operation: str | None, tasks: list[str]) -> str | None:
        if operation is None:
            return f"took {tasks[0]} while running no operation" if tasks else None
        if operation not in demand.operations.get(agent, ()):
            return f"ran {operation}, which is not an operation of its own"
        if len(tasks) > 1 and not demand.sharing:
            return f"took {' and '.join(tasks)} at once, without sharing"
        for name in tasks:
            if (task := demand.task(name)) is None or f"{agent}.{operation}" not in task.operations:
                return f"took {name}, which its operation {operation} does not serve"
        return None

    def _is_busy(self, agent: str, t: float) -> bool:
        started = self._started.get(agent, 0.0)
        # Only in virtual time are two lines of one instant surely of one instant.
        return (t == started and not self._limits.allowance) or any(
            fault["kind"] == "device_hang"
            and agent in fault["agents"]
            and started > fault["t"] + self._limits.allowance
            for fault in self._situation.faults.values()
        )
