"""The error that a failed run raises."""


class RunError(RuntimeError):
    """The input was fine, but the swarm could not start or go on. The message says why."""
