"""The private line between the launcher and one agent: msgpack arrays over a socket pair."""

import socket
from typing import Any

import msgpack

MAX_MESSAGE_BYTES = 1 << 30
_CHUNK = 1 << 16


class Channel:
    """Neither end ever blocks. What the socket will not take waits in `backlog`, for the sender to bound."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection = connection
        self.backlog = bytearray()
        self.ended = False
        """Whether the other process has gone, and all that it sent has been read."""
        # A device's error may hold lone surrogates, which strict UTF-8 refuses.
        self._packer = msgpack.Packer(default=str, unicode_errors="backslashreplace")
        self._unpacker = msgpack.Unpacker(read_size=_CHUNK, max_buffer_size=MAX_MESSAGE_BYTES)

    def send(self, *message: object) -> None:
        self.backlog += self._packer.pack(message)
        self.flush()

    def flush(self) -> None:
        try:
            while self.backlog:
                del self.backlog[: self.connection.send(self.backlog)]
        except BlockingIOError:
            pass
        except OSError:
            self.backlog.clear()

    def receive(self) -> list[list[Any]]:
        """Some of the messages that have come. Call it again while the socket is readable."""
        try:
            data = self.connection.recv(_CHUNK)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.ended = not data
        self._unpacker.feed(data)
        return list(self._unpacker)
