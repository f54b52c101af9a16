"""Give each of one agent's tasks a set, where tasks may share an operation.

Tasks then collide only over which operation an agent runs, so the search is over that: an operation is either
run, which rules out its rivals (the agent's other operations), or is ruled out itself. A task with nothing to
spare runs all that it has left. Each step notes its cause, so a failure jumps back to a guess that led to it.

A set of operations is an integer with a bit for each. So is a cause, with a bit for each task and each guess.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dydcsp._allocation.task import MinimalSet, Task, agent_of


class _Option(NamedTuple):
    """A listed set, or one operation of an "any k of n" task."""

    uses: int
    rivals: int
    operations: MinimalSet


@dataclass(slots=True)
class _Demand:
    task: Task
    cause: int
    count: int
    """How many of its options it needs."""
    options: list[_Option]
    failures: int = 1


class _Guess(NamedTuple):
    """An operation that was made to run, and the state to go back to if that fails."""

    operation: int
    out: int
    unmet: list[_Demand]


class Sharing:
    def __init__(self, options: Sequence[tuple[Task, Sequence[MinimalSet]]]) -> None:
        """Each task comes with its options, best first. Earlier tasks get their best ones first."""
        operations = dict.fromkeys(name for _, choices in options for each in choices for name in each)
        bits = {operation: 1 << place for place, operation in enumerate(operations)}
        of_agent: dict[str, int] = {}
        for operation, bit in bits.items():
            of_agent[agent_of(operation)] = of_agent.get(agent_of(operation), 0) | bit
        self._rivals = {bit: of_agent[agent_of(operation)] ^ bit for operation, bit in bits.items()}

        def option(chosen: MinimalSet) -> _Option:
            uses = [bits[operation] for operation in chosen]
            return _Option(sum(uses), sum(map(self._rivals.__getitem__, uses)), chosen)

        self._demands = [
            _Demand(task, 1 << place, task.size or 1, list(map(option, choices)))
            for place, (task, choices) in enumerate(options)
        ]
        self._unmet = self._demands
        self._out = 0
        self._causes: dict[int, int] = {}
        """Why each operation that is ruled out is so."""

    def fill(self, on_setback: Callable[[], None]) -> list[Task]:
        """Settle what the agents run. Failing that, return tasks that cannot all have their way."""
        guesses: list[_Guess] = []
        first_guess = 1 << len(self._demands)
        while (cause := self._propagate()) or self._unmet:
            if not cause:
                operation = self._next_operation()
                guesses.append(_Guess(operation, self._out, self._unmet))
                self._rule_out(self._rivals[operation], first_guess << len(guesses) - 1)
            elif cause < first_guess:
                return [demand.task for demand in self._demands if demand.cause & cause]
            else:
                on_setback()
                latest = cause.bit_length() - first_guess.bit_length()
                operation, self._out, self._unmet = guesses[latest]
                del guesses[latest:]
                self._rule_out(operation, cause ^ first_guess << latest)
        return []

    def sets(self) -> dict[str, MinimalSet]:
        """After `fill`, each task has enough options that nothing rivals, so any other is a free choice."""
        sets = {}
        for demand in self._demands:
            chosen: list[MinimalSet] = []
            for uses, rivals, operations in demand.options:
                if len(chosen) < demand.count and not uses & self._out:
                    chosen.append(operations)
                    self._out |= rivals
            sets[demand.task.name] = sum(chosen, ())
        return sets

    def _propagate(self) -> int:
        """Run what has to run. Return the cause of a task's failure, or 0 if none fails."""
        before = -1
        while self._out != before:
            before, unmet = self._out, []
            for demand in self._unmet:
                out = self._out
                threats = [rivals & ~out for uses, rivals, _ in demand.options if not uses & out]
                if len(threats) < demand.count:
                    demand.failures += 1
                    return self._blame(demand)
                if threats.count(0) < demand.count:
                    unmet.append(demand)
                    if len(threats) == demand.count:
                        cause = self._blame(demand)
                        for rivals in threats:
                            self._rule_out(rivals, cause)
            self._unmet = unmet
        return 0

    def _next_operation(self) -> int:
        """One of the best open option of the task with the least to spare, and that fails most often."""
        out = self._out

        def room(demand: _Demand) -> float:
            return (sum([not uses & out for uses, _, _ in demand.options]) - demand.count) / demand.failures

        options = min(self._unmet, key=room).options
        usable = (bit for uses, _, _ in options if not uses & out for bit in _each_bit(uses))
        return next(bit for bit in usable if self._rivals[bit] & ~out)

    def _blame(self, demand: _Demand) -> int:
        cause = demand.cause
        for uses, _, _ in demand.options:
            if lost := uses & self._out:
                cause |= min(map(self._causes.__getitem__, _each_bit(lost)))
        return cause

    def _rule_out(self, operations: int, cause: int) -> None:
        for bit in _each_bit(operations & ~self._out):
            self._causes[bit] = cause
        self._out |= operations


def _each_bit(bits: int) -> Iterator[int]:
    while bits:
        yield (lowest := bits & -bits)
        bits ^= lowest
