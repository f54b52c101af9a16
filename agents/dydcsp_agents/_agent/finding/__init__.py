"""A source of tasks: finding which of the listed tasks are present."""
