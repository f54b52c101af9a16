"""A source of tasks: targets that sensors find and track together."""
