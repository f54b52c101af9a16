"""Find which task made an operation succeed, when the device says only yes or no.

A present task makes all its operations succeed (Definition 1), so a failure counts against a candidate. But
the device that failed may be blind: where every candidate has a failure, one that a whole minimal set bears
out will do. The agent asks for a look at each operation of each candidate. Until the answer comes, that
operation is unknown, which is not the same as failed.
"""

from collections.abc import Sequence

from dydcsp._allocation.task import Task, agent_of

_PATIENCE = 15
"""Periods after which an operation that nobody answered for stays unknown."""
_SECOND_THOUGHTS = 6
"""Periods for which a choice among equally good candidates waits, as another agent may be in no doubt."""


class Inquiry:
    def __init__(self, operation: str, candidates: Sequence[Task], period: int) -> None:
        self._candidates = list(candidates)
        self._succeeded = {operation}
        self._failed: set[str] = set()
        self._began = period

    def open_questions(self) -> list[str]:
        operations = dict.fromkeys(operation for task in self._candidates for operation in task.operations)
        return [each for each in operations if each not in self._succeeded and each not in self._failed]

    def note(self, operation: str, succeeded: bool) -> None:
        if succeeded:
            self._succeeded.add(operation)
        else:
            self._failed.add(operation)
            self._candidates = [
                task for task in self._candidates if task.performed_by(set(task.operations) - self._failed)
            ]

    def is_over(self, period: int, awaits_answers: bool) -> bool:
        age, unopposed = period - self._began, self._unopposed()
        if len(unopposed) == 1:
            # Being the last one left is not enough: the others may have fallen to a blind device.
            is_alone = len(self._candidates) == 1 and not self._failed
            if is_alone or unopposed[0].performed_by(self._succeeded) or not awaits_answers:
                return True
        elif not self._candidates:
            return True
        return age >= (_PATIENCE if awaits_answers else _SECOND_THOUGHTS)

    def verdict(self) -> Task | None:
        """The candidate that explains the most successes."""
        borne_out = [task for task in self._candidates if task.performed_by(self._succeeded)]
        return max(
            self._unopposed() or borne_out,
            key=lambda task: (
                task in borne_out,
                len(self._succeeded.intersection(task.operations))
                - len(self._failed.intersection(task.operations)),
                task.priority,
            ),
            default=None,
        )

    def deniers(self) -> list[str]:
        return sorted(set(map(agent_of, self._failed)))

    def _unopposed(self) -> list[Task]:
        return [task for task in self._candidates if self._failed.isdisjoint(task.operations)]
