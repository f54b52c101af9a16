"""What an agent asks of a device, and finding the user's own."""

import importlib
import os
import sys
import traceback
from collections.abc import Awaitable, Callable, Sequence, Set
from functools import reduce
from typing import Protocol

from dydcsp._errors import InputError
from dydcsp_agents._agent.jobs.assignment import Assignment
from dydcsp_agents._agent.tracking.readings import DeviceReading


class Device(Protocol):
    """An agent's hardware. It needs no base class.

    It is made and called in a thread and event loop of its own, which it may block. If it has an `aclose()`
    or a `close()`, that is called when the agent stops. For jobs it has `perform(job)` and perhaps
    `cost(job)`, beside `execute` or in its place.
    """

    async def execute(self, operation: str) -> bool | Set[str] | Sequence[DeviceReading]:
        """Run the operation once.

        Answer whether it succeeded or, where the hardware can tell, which present tasks it serves.
        A sensor answers with its readings.
        """


class Worker(Protocol):
    """A device that only does jobs, and senses nothing."""

    async def perform(self, job: Assignment, /) -> object: ...


DeviceFactory = Callable[[str], Device | Worker | Awaitable[Device | Worker]]
"""Takes the agent's name."""


def split_reference(reference: str) -> tuple[str, str]:
    module, _, factory = reference.partition(":")
    if module.endswith(".py") or "/" in module:
        raise InputError(f"--device {reference}: name a module as you would import it, not a file")
    if not module or module.startswith(".") or not all(part.isidentifier() for part in factory.split(".")):
        raise InputError(f"--device {reference}: expected MODULE:FACTORY, such as my_radar:connect")
    return module, factory


def load_factory(reference: str) -> DeviceFactory:
    """Find MODULE:FACTORY in the current folder or on the import path."""
    module_name, factory_name = split_reference(reference)
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            cause = f"there is no module {module_name!r} in the current folder or on the import path"
        else:
            cause = f"importing {module_name!r} raised {describe_error(error)}"
        raise InputError(f"--device {reference}: {cause}") from error
    try:
        factory: DeviceFactory = reduce(getattr, factory_name.split("."), module)  # type: ignore[assignment]
    except AttributeError:
        place = getattr(module, "__file__", None) or module_name
        raise InputError(f"--device {reference}: {place} has no {factory_name!r}") from None
    if not callable(factory):
        raise InputError(f"--device {reference}: {factory_name!r} is not a function or a class")
    return factory


def describe_error(error: BaseException) -> str:
    """The error on one line, with the place in the user's code that raised it."""
    try:
        text = f"{type(error).__name__}: {error}".removesuffix(": ")
    except Exception:  # its `__str__` is the user's code too
        text = type(error).__name__
    ours = os.path.dirname(os.path.dirname(__file__)), os.path.dirname(os.__file__), "<"
    places = [
        f" ({os.path.basename(frame.f_code.co_filename)}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith(ours)
    ]
    return text + (places[-1] if places else "")
