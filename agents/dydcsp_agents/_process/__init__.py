"""One agent in an OS process of its own, in real time."""
