"""An agent's jobs on disk. Every method blocks, so all are called from one thread that is not the loop's."""

import json
import os
import re
from hashlib import blake2b
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dydcsp_agents._agent.jobs.orders import Write
from dydcsp_agents._agent.jobs.record import Record
from dydcsp_agents._agent.jobs.terms import Terms

if TYPE_CHECKING:
    import sqlite3

VERSION = 1
_PROBE_BYTES = 1 << 16


class StoreError(Exception):
    """Names the file and the cause."""


class JobStore:
    """The database is made at the first write, so an agent that never gets a job never loads `sqlite3`.

    Each agent has a file of its own, so several may be given one folder.
    """

    def __init__(self, folder: Path, agent: str) -> None:
        label = agent if re.fullmatch(r"[a-z0-9_-]{1,40}", agent) else _label(agent)
        self.path = folder / f"jobs-{label}.sqlite3"
        self._database: sqlite3.Connection | None = None
        self._has_failed = False

    def load(self) -> list[Record]:
        """In the order in which they were last written. A damaged file is left as it is."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            if not self.path.exists():
                return []
            rows = self._open().execute("SELECT record FROM jobs ORDER BY rowid")
            return [_record_from(text) for (text,) in rows]
        except Exception as error:
            raise self._failure(error) from None

    def probe(self) -> None:
        """Raises `StoreError` unless there is room to write."""
        trial = self.path.with_suffix(".probe")
        try:
            try:
                trial.write_bytes(bytes(_PROBE_BYTES))
            finally:
                trial.unlink(missing_ok=True)
        except OSError as error:
            raise self._failure(error) from None

    def write(self, order: Write) -> None:
        """Returns once the change would outlast a power cut."""
        if self._has_failed:
            self.probe()
        try:
            with self._open() as database:
                rows = [(record.name, _text_of(record)) for record in order.records]
                database.executemany("INSERT OR REPLACE INTO jobs VALUES (?, ?)", rows)
                if order.forgotten:
                    database.executemany("DELETE FROM jobs WHERE name = ?", [(n,) for n in order.forgotten])
            os.stat(self.path)  # Writes to a file that has been deleted succeed, and are lost.
        except Exception as error:
            raise self._failure(error) from None
        self._has_failed = False

    def close(self) -> None:
        database, self._database = self._database, None
        if database:
            database.close()

    def _open(self) -> "sqlite3.Connection":
        if self._database is None:
            import sqlite3

            self._database = database = sqlite3.connect(self.path, timeout=1.0)
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > VERSION:
                raise ValueError(f"it is of version {version}, newer than the {VERSION} read here")
            database.execute("PRAGMA journal_mode = WAL")
            database.execute("PRAGMA synchronous = FULL")
            database.execute("PRAGMA cache_size = -256")
            if version < VERSION:
                database.execute(
                    "CREATE TABLE IF NOT EXISTS jobs (name TEXT PRIMARY KEY, record TEXT NOT NULL)"
                )
                database.execute(f"PRAGMA user_version = {VERSION}")
        return self._database

    def _failure(self, error: Exception) -> StoreError:
        self._has_failed = True
        self.close()
        return StoreError(f"{self.path}: {getattr(error, 'strerror', None) or error}")


def _label(agent: str) -> str:
    """Safe as a file name, and distinct also where the file system ignores case."""
    digest = blake2b(agent.encode(errors="replace"), digest_size=4).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', agent)[:40]}.{digest}"


def _text_of(record: Record) -> str:
    defaults = Record._field_defaults
    fields = {key: value for key, value in record._asdict().items() if value != defaults.get(key, record)}
    return json.dumps(fields, separators=(",", ":"))


def _record_from(text: str) -> Record:
    try:
        fields = {key: _frozen(value) for key, value in json.loads(text).items() if key in Record._fields}
        record = Record(Terms(*fields.pop("terms")), **fields)
        if record.is_sound:
            return record
    except (ValueError, TypeError, LookupError, AttributeError):
        pass
    raise ValueError(f"a job's record is damaged: {text!r:.80}")


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
