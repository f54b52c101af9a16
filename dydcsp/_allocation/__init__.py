"""Allocation problems, their classes and their central solutions."""
