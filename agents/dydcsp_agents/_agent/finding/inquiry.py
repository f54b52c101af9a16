"""Find which task made an operation succeed, when the device says only yes or no.

A present task makes all its operations succeed (Definition 1), so one failure rules a candidate out. The
agent asks for a look at each operation of each candidate. Until the answer comes, that operation is unknown,
which is not the same as failed.
"""

from collections.abc import Sequence

from dydcsp._allocation.task import Task

_PATIENCE = 15
"""Periods after which an operation that nobody answered for stays unknown."""
_SECOND_THOUGHTS = 6
"""Periods for which a choice among equally good candidates waits, as another agent may be in no doubt."""


class Inquiry:
    def __init__(self, operation: str, candidates: Sequence[Task], period: int) -> None:
        self._candidates = list(candidates)
        self._succeeded = {operation}
        self._began = period

    def open_questions(self) -> list[str]:
        operations = dict.fromkeys(operation for task in self._candidates for operation in task.operations)
        return [operation for operation in operations if operation not in self._succeeded]

    def note(self, operation: str, succeeded: bool) -> None:
        if succeeded:
            self._succeeded.add(operation)
        else:
            self._candidates = [task for task in self._candidates if operation not in task.operations]

    def is_over(self, period: int, awaits_answers: bool) -> bool:
        age = period - self._began
        return len(self._candidates) < 2 or age >= (_PATIENCE if awaits_answers else _SECOND_THOUGHTS)

    def verdict(self) -> Task | None:
        """The candidate that explains the most successes."""
        return max(
            self._candidates,
            key=lambda task: (
                task.performed_by(self._succeeded),
                len(self._succeeded.intersection(task.operations)),
                task.priority,
            ),
            default=None,
        )
