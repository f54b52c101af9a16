"""Reliable links as state machines, and a simulated network to run them on."""
