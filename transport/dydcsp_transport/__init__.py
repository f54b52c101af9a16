"""Reliable, authenticated links between named peers. Internal to dydcsp."""
