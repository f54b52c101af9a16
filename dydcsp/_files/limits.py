"""How large a constraint problem a file may describe. A few bytes can ask for any amount of work."""

from collections.abc import Callable

from dydcsp._files.text import FilePath, file_error

MAX_VARIABLES = 100_000
MAX_SIZE = 10_000_000
"""Values, cells of the tables that agents will hold, and steps of expressions, all together."""


class Budget:
    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._left = MAX_SIZE

    def spend(self, line: int | Callable[[], int | None], size: int, what: str = "the problem") -> None:
        self._left -= size
        if self._left < 0:
            cause = (
                f"{what} is too large: it passes the limit of {MAX_SIZE:,} table cells and steps in one file"
            )
            raise file_error(self._path, line() if callable(line) else line, cause)
