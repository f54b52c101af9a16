"""One agent in a process of its own, in real time, with its device."""
