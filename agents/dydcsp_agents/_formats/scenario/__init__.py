"""Scenarios: a problem, and the world that it is rehearsed in."""
