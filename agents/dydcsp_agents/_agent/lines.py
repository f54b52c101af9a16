"""The lines in which an agent tells what it does."""

from collections.abc import Callable
from typing import Any, Literal

Stream = Literal["operations", "tracks", "events", "states"]

Line = dict[str, Any]
"""Plain JSON, with `t` in seconds from the start of the scenario. Sinks share it, so none may change it."""

Sink = Callable[[Stream, Line], None]
"""Takes the lines of a run as they happen. It must not block."""
