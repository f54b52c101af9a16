"""Trying a user's device as an agent would use it, with no swarm and no network."""
