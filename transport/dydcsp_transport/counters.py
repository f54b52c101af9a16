"""Counts of what was sent and what was dropped."""

from dataclasses import dataclass, field, fields
from math import inf
from typing import Final

LOG_INTERVAL: Final = 10.0


@dataclass(slots=True)
class Counters:
    """What an endpoint has sent. Acks and heartbeats count only frames that carry nothing else."""

    envelopes: int = 0
    datagrams: int = 0
    acks: int = 0
    heartbeats: int = 0
    handshakes: int = 0
    retransmissions: int = 0
    notices: int = 0
    forwarded: int = 0
    sessions_lost: int = 0
    dropped: dict[str, int] = field(default_factory=dict)

    def drop(self, reason: str) -> None:
        self.dropped[reason] = self.dropped.get(reason, 0) + 1

    def as_dict(self) -> dict[str, int]:
        sent = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "dropped"}
        return sent | _prefixed(self.dropped)


class DropLog:
    """Counts every drop, and logs each reason at most once in LOG_INTERVAL seconds."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.counts: dict[str, int] = {}
        self._logged_at: dict[str, float] = {}

    def record(self, now: float, reason: str, **details: object) -> None:
        total = self.counts[reason] = self.counts.get(reason, 0) + 1
        if abs(now - self._logged_at.get(reason, -inf)) >= LOG_INTERVAL:
            import structlog  # slow to import, and a healthy link never needs it

            self._logged_at[reason] = now
            logger = structlog.get_logger()
            # On a busy host, a neighbour that dials afresh hangs up too.
            log = logger.info if reason == "hung_up" else logger.warning
            log("dropped", agent=self._name, reason=reason, total=total, **details)

    def as_dict(self) -> dict[str, int]:
        return _prefixed(self.counts)


def _prefixed(dropped: dict[str, int]) -> dict[str, int]:
    return {f"dropped_{reason}": count for reason, count in sorted(dropped.items())}
