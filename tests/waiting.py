"""Waiting for real processes, where virtual time cannot be had."""

import time


def eventually(probe, seconds=90):
    """The first true value of `probe()`."""
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found
