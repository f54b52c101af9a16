"""The agent and its links, as state machines with no I/O that both drivers run."""
