"""One agent together with its links: the state machine that both drivers run."""
