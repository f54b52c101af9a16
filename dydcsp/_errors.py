"""The error that bad input raises."""


class InputError(ValueError):
    """A file, a problem or an argument is wrong. The message names the place and the cause."""
