"""What endpoints tell each other about their links. Notices travel in the reliable stream, as envelopes of
their own, and are never delivered."""

from typing import Final, NamedTuple


class LinkWanted(NamedTuple):
    """Whether the sender has a use for this link. Until it says otherwise, it has."""

    wanted: bool


class PathSought(NamedTuple):
    """Tell me, now and when it changes, how you reach the target with at most so many relays, you included.

    With 0, stop telling me. With `dial`, open a link to the target if you have none.
    """

    target: str
    relays: int
    dial: bool


class PathOffered(NamedTuple):
    """The relays between the sender and the target; None if it no longer reaches it."""

    target: str
    through: tuple[str, ...] | None


class PeersWatched(NamedTuple):
    """The sender gets heartbeats from these, and will say if one falls silent."""

    peers: tuple[str, ...]


class PeerMissed(NamedTuple):
    """One that the sender watched has fallen silent, or has ended their session."""

    peer: str


class BeatsWanted(NamedTuple):
    """Whether the sender needs heartbeats on this link. Until it says otherwise, it does."""

    wanted: bool


class UnknownMessage(NamedTuple):
    """Keeps the place in the stream of a message whose class this release does not have."""


Notice = LinkWanted | PathSought | PathOffered | PeersWatched | PeerMissed | BeatsWanted
NOTICES: Final = frozenset({LinkWanted, PathSought, PathOffered, PeersWatched, PeerMissed, BeatsWanted})
