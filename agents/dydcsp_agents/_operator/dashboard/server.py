"""Serving the page from a process of its own, so that no browser can take time from the swarm."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._errors import RunError

_EXIT_SECONDS = 1.6


@contextmanager
def serve(record_dir: Path | str, *, host: str = "127.0.0.1", port: int = 0) -> Iterator[str]:
    """Show a record that is being written, and give the page's URL.

    Enter once the record has its header, and leave once it has its summary: an open page then gets the end.
    The server stops when its standard input closes, so it never outlives this process, even after a SIGKILL.
    """
    command = [sys.executable, "-P", "-m", f"{__package__}.companion", str(record_dir), host, str(port)]
    # In a session of its own it is spared the terminal's Ctrl-C, and can still show how the run ended.
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        assert process.stdin and process.stdout
        try:
            answer = json.loads(process.stdout.readline() or "{}")
            if "error" in answer:
                raise InputError(answer["error"])
            if "url" not in answer:
                raise RunError("the dashboard could not start")
            yield answer["url"]
        finally:
            process.stdin.close()
            try:
                process.wait(_EXIT_SECONDS)
            except subprocess.TimeoutExpired:
                pass
            finally:
                process.kill()
