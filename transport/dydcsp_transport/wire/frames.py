"""What one endpoint sends to another. Frames are plain objects, so a simulator need not decode them."""

from typing import Any, Final, NamedTuple, TypeAlias

Message: TypeAlias = Any  # an instance of one of the NamedTuple classes that the codec was built from

HELLO: Final = 0  # asks for a session; `echo` names the session that the sender last gave up, if any
WELCOME: Final = 1  # answers a HELLO, echoing its token
DATA: Final = 2  # belongs to a session; with nothing in it, an ack or a heartbeat
PROBE: Final = 3  # like DATA, but asks for an answer at once
CLOSE: Final = 4  # says that the sender does not have this session, and never will again
BEAT: Final = 5  # like DATA, and says that the sender is now sending its heartbeats
TRIAL: Final = 6  # tries the direct way while the session goes through relays
FOUND: Final = 7  # answers a TRIAL, by the direct way

MOST_RELAYS: Final = 2


class Frame(NamedTuple):
    """A session is named by two tokens, one from each side; `token` is the sender's, `echo` the receiver's.

    Once both sides have the session, `token` is 0 and `echo` is a short tag made of the two.
    `stream` is a slice of the reliable stream, starting at position `sequence`, in which None ends an
    envelope. `ack` is the position up to which the opposite stream has arrived; in a HELLO or a WELCOME it is
    the sender's rank as a witness. `serial` orders datagrams; in those two it is the sender's terms.

    `sender` and `receiver` are the ends of one hop. A relayed frame has its whole `path`, ends included.
    """

    sender: str
    receiver: str
    kind: int
    token: int
    echo: int
    ack: int = 0
    sequence: int = 0
    stream: tuple[Message | None, ...] = ()
    serial: int = 0
    datagrams: tuple[Message, ...] = ()
    path: tuple[str, ...] = ()
