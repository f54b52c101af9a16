"""Writing generated files into a folder that may also hold the user's own files and edits."""

import hashlib
import os
import tempfile
from collections.abc import Mapping
from itertools import count
from pathlib import Path

BACKUPS = "backups"


class GeneratedFiles:
    """`before` holds the digests that the last run left in `digests`."""

    def __init__(self, root: Path, before: Mapping[str, str]) -> None:
        self.digests: dict[str, str] = {}
        self.changed: list[str] = []
        self.backups: dict[str, Path] = {}
        self._root, self._before = root, before

    def write(self, name: str, text: str, *, editable: bool = False) -> None:
        """Anything there that we did not write is saved first.

        The user's edits to an `editable` file stay in place for as long as our own text stays the same.
        """
        path, content = self._root / name, text.encode()
        digest = self.digests[name] = _digest(content)
        if path.exists():
            found = path.read_bytes()
            if found == content or (editable and self._before.get(name) == digest):
                return
            if _digest(found) != self._before.get(name):
                self.backups[name] = self._save(name, found)
        replace_file(path, content)
        self.changed.append(name)

    def _save(self, name: str, content: bytes) -> Path:
        paths = (self._root / BACKUPS / f"{name}.{number}" for number in count(1))
        path = next(path for path in paths if not os.path.lexists(path))
        replace_file(path, content, mode=0o600)
        return path


def replace_file(path: Path, content: bytes, *, mode: int = 0o644) -> None:
    """In one step, so that a running agent never reads half of a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".", suffix=".partial")
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
        os.chmod(draft, mode)
        os.replace(draft, path)
    except BaseException:
        os.unlink(draft)
        raise


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
