"""Moves: local re-packings that serve more value, or cost less, on top of what LD-AWC has allocated."""
