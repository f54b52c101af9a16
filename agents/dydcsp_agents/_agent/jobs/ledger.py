"""The records that one agent holds, which of them are on its disk, and how long it keeps ended ones."""

from collections.abc import Iterable
from typing import get_args

from dydcsp_agents._agent.jobs.orders import Write
from dydcsp_agents._agent.jobs.post import Post
from dydcsp_agents._agent.jobs.record import Ending, Record, tombstone
from dydcsp_agents._agent.jobs.terms import RETAINED, RETAINED_WHOLE

_WHOLE_BYTES = 1 << 23
_RETRY_PERIODS = 10
_ENDINGS: tuple[Ending, ...] = get_args(Ending)


class Ledger:
    """Changes gather while one write is under way, and go to the disk together in the next."""

    def __init__(self, post: Post, records: Iterable[Record], unfit: str | None) -> None:
        self._post = post
        self.has_disk = unfit is None
        self.error = unfit
        """Why nothing can be written now."""
        self.open: dict[str, Record] = {}
        self.ended: dict[str, Record] = {}
        self.buried: dict[str, int] = {}
        """Older endings, each packed with its digest into one number."""
        self._ended_bytes = 0
        self._changed: dict[str, None] = {}
        self._writing: dict[str, None] | None = None
        self._written_at = 0
        self._is_due = False
        for record in records:
            if record.terms.size:
                self.put(record)
                del self._changed[record.name]
            else:
                self._bury(record)
        self._is_due = False

    def get(self, name: str) -> Record | None:
        if name in self.buried:
            digest, ending = divmod(self.buried[name], len(_ENDINGS))
            return tombstone(name, digest, _ENDINGS[ending])
        return self.open.get(name) or self.ended.get(name)

    def is_stored(self, name: str) -> bool:
        return name not in self._changed and name not in (self._writing or ())

    @property
    def is_at_rest(self) -> bool:
        return bool(self.error) or (not self._changed and self._writing is None)

    def put(self, record: Record) -> None:
        self._changed[record.name] = None
        if not record.final:
            self.open[record.name], self._is_due = record, True
            return
        # Nobody waits for this write: were it lost, the ending under it would be made final again.
        self.open.pop(record.name, None)
        self.ended[record.name] = record
        self._ended_bytes += _bytes_of(record)
        while len(self.ended) > RETAINED_WHOLE or self._ended_bytes > _WHOLE_BYTES:
            oldest = self.ended.pop(next(iter(self.ended)))
            self._ended_bytes -= _bytes_of(oldest)
            self._bury(oldest)
            self._changed[oldest.name] = None

    def forget(self, name: str) -> None:
        del self.open[name]
        self._changed[name] = None

    def begin_period(self) -> bool:
        """Says whether the disk has just been given up on."""
        waited = self._post.period - self._written_at
        if self._writing is None:
            self._is_due |= waited >= _RETRY_PERIODS and bool(self.error or self._changed)
        elif waited == 2 * self._post.suspicion:
            self.error = "its disk does not answer"
            return True
        return False

    def flush(self, *, everything: bool = False) -> None:
        self._is_due |= everything and bool(self._changed)
        may_try = not self.error or self._post.period - self._written_at >= _RETRY_PERIODS
        if self._is_due and self._writing is None and self.has_disk and may_try:
            self._writing, self._changed, self._is_due = self._changed, {}, False
            self._written_at = self._post.period
            records = {name: self.get(name) for name in self._writing}
            forgotten = tuple(name for name, record in records.items() if record is None)
            self._post.order(Write(tuple(filter(None, records.values())), forgotten))

    def written(self, error: str | None) -> Iterable[str]:
        """The names that the write was for."""
        names, self._writing, self.error = self._writing or {}, None, error
        if error:
            self._changed = names | self._changed
        return names

    def _bury(self, record: Record) -> None:
        assert record.ending
        self.buried[record.name] = record.digest * len(_ENDINGS) + _ENDINGS.index(record.ending)
        if len(self.buried) > RETAINED:
            oldest = next(iter(self.buried))
            del self.buried[oldest]
            self._changed[oldest] = None


def _bytes_of(record: Record) -> int:
    return sum(map(len, record.terms.of)) + sum(len(text) for _, text in record.results)
