"""Writing generated files into a folder that may also hold the user's own files and edits."""

import os
import secrets
import tempfile
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from dydcsp_agents._formats.bundle.stored import digest_of

BACKUPS = "backups"
LEAST_LINKED_BYTES = 32 * 1024
"""Smaller files are plain copies, since to write over one hard link is to write over them all."""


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
        digest = self.digests[name] = digest_of(content)
        if path.exists():
            found = path.read_bytes()
            if found == content or (editable and self._before.get(name) == digest):
                return
            if digest_of(found) != self._before.get(name):
                self.backups[name] = self._save(name, found)
        replace_file(path, content)
        self.changed.append(name)

    def write_alike(self, names: Iterable[str], text: str) -> None:
        """One text in many places. A large one is hard-linked where it can be, to take its room only once."""
        content = text.encode()
        digest = digest_of(content)
        digest_of_inode: dict[tuple[int, int], str] = {}
        original: Path | None = None
        for name in names:
            path, self.digests[name] = self._root / name, digest
            if path.exists():
                status = path.stat()
                if (inode := (status.st_dev, status.st_ino)) not in digest_of_inode:
                    digest_of_inode[inode] = digest_of(path.read_bytes())
                if digest_of_inode[inode] == digest:
                    original = original or path
                    continue
                if digest_of_inode[inode] != self._before.get(name):
                    self.backups[name] = self._save(name, path.read_bytes())
            if original is None or len(content) < LEAST_LINKED_BYTES or not _link(original, path):
                replace_file(path, content)
                original = path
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


def _link(original: Path, path: Path) -> bool:
    draft = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        os.link(original, draft)
        os.replace(draft, path)
    except OSError:
        draft.unlink(missing_ok=True)
        return False
    return True
