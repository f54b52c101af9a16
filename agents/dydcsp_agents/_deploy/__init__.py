"""One agent a host: its folder, its process, its roll-out, and the operator's view of it."""
