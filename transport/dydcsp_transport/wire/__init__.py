"""Frames, and the bytes that they travel as."""
