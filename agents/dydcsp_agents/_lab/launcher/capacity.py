"""Whether this machine can hold a swarm."""

import sys
from contextlib import suppress

import psutil

from dydcsp_agents._errors import RunError

LEAST_BYTES_AN_AGENT = 8 << 20


def make_room(agents: int, advice: str = "`dydcsp simulate` runs them all in one") -> None:
    """Raise the limit on open files to what the launcher needs. Refuse a swarm that cannot fit."""
    if sys.platform == "win32":
        raise RunError(f"agent processes need Linux, macOS or WSL; {advice}")
    import resource

    if agents * LEAST_BYTES_AN_AGENT > psutil.virtual_memory().available:
        raise RunError(f"there is not enough free memory for {agents:,} processes; {advice}")
    needed = 2 * agents + 128
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < needed:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
            return
        raise RunError(f"{agents:,} processes need {needed:,} open files, over the limit of {hard}; {advice}")
