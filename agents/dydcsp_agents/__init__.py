"""Swarms of sensing agents."""
