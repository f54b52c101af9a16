"""Whole swarms in virtual time."""
