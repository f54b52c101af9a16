"""Allocation as a DyDCSP: both mappings, and the admission of tasks."""
