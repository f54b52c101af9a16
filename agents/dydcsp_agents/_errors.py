"""The errors that a failed run and a failed job raise."""


class RunError(RuntimeError):
    """The input was fine, but the swarm could not start or go on. The message says why."""


class JobError(RunError):
    """A job failed or was cancelled."""
