"""The launcher: starts, watches and stops one process an agent on loopback."""
