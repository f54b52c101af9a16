"""What an agent says of its tasks beside their sets: its claims, sheds and declines."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dydcsp._allocation.task import Task
from dydcsp._mappings.admission import Admission
from dydcsp._mappings.messages import AllocatorMessage, Claim, Decline, Resume


class Word(NamedTuple):
    """Something that this agent says of a task, which stands until it is taken back."""

    task: Task
    audience: Sequence[str]
    message: AllocatorMessage
    retraction: AllocatorMessage


def words_of(admission: Admission, *, by_value: bool) -> Iterator[Word]:
    """The first hub of a wide task also repeats what the agents that are no hubs cannot hear for themselves.

    Where the objective is value it repeats no shed, as that would pass for its own verdict.
    """
    agent, present = admission.agent, admission.present
    for name, claims in admission.claims.items():
        if task := claims.get(agent):
            yield Word(task, admission.audience(task), Claim(name, True), Claim(name, False))
        elif admission.is_first_hub(task := present[name]):
            yield Word(task, _others(admission, task), Claim(name, True), Claim(name, False))
    for name, sheds in admission.sheds.items():
        if agent in sheds:
            task = admission.known[name]
            yield Word(task, admission.audience(task), sheds[agent], Resume(name))
        elif not by_value and name in present and name not in admission.admitted:
            task = present[name]
            if admission.is_first_hub(task):
                yield Word(task, _others(admission, task), next(iter(sheds.values())), Resume(name))
    for name, declines in admission.declines.items():
        if agent in declines:
            task = present[name]
            yield Word(task, admission.audience(task), Decline(name, declines[agent]), Decline(name, ()))


def _others(admission: Admission, task: Task) -> list[str]:
    hubs = admission.hubs(task)
    return [agent for agent in task.agents if agent not in hubs]
