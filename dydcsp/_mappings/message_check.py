"""Keep out messages of the right types that no sound agent sends.

The rest of the allocator may then rely on the shape of what it hears. A neighbour that tells plausible lies
can still spoil the allocation of the tasks near it, but it cannot crash or hang an agent.
"""

from dydcsp._allocation.task import Task, agent_of, check_task
from dydcsp._errors import InputError
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.messages import AllocatorMessage, Decline, Definition
from dydcsp._mappings.names import ADMITTED, AGENT, DOWN, OF_TASKS, PREDICATES, RUNNING, SET, YES, named
from dydcsp._solver.messages import PREDICATE_PRIORITY, Literal, NogoodFound, Ok


class MessageCheck:
    def __init__(self, admission: Admission) -> None:
        self._admission = admission

    def passes(self, sender: str, message: AllocatorMessage) -> bool:
        if isinstance(message, Ok):
            return not message.value or self._is_statement(sender, message)
        if isinstance(message, NogoodFound):
            return bool(named(ADMITTED, message.nogood)) and all(map(self._is_literal, message.nogood))
        if isinstance(message, Definition):
            return self._is_task(Task(*message))
        if isinstance(message, Decline):
            return all(agent_of(operation) == sender for operation in message.operations)
        return True

    def _is_statement(self, sender: str, statement: Ok) -> bool:
        name, _, priority, author, linked = statement
        if name.startswith(PREDICATES):
            return linked and priority == PREDICATE_PRIORITY
        is_variable = name.startswith(SET) or name == AGENT + sender
        has_author = author != self._admission.agent if linked else author == sender
        return is_variable and has_author and 0 <= priority < PREDICATE_PRIORITY

    def _is_literal(self, literal: Literal) -> bool:
        name, part = literal
        if name.startswith(SET):
            task = self._admission.known.get(name.removeprefix(SET))
            return task is not None and part in task.operations
        if name.startswith(OF_TASKS):
            return name.partition(":")[2] in self._admission.known and part != RUNNING
        return part == YES and name.startswith(DOWN)

    def _is_task(self, task: Task) -> bool:
        if task in (self._admission.known.get(task.name), self._admission.listed.get(task.name)):
            return True
        try:
            check_task(task)
        except InputError:
            return False
        return True
