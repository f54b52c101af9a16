"""The read-only web server."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Self

from dydcsp._errors import InputError
from dydcsp_agents._record.reader import Record


class Site:
    def __init__(self, record: Record, host: str, port: int) -> None:
        try:
            self._server = ThreadingHTTPServer((host, port), BaseHTTPRequestHandler)
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot serve the dashboard on {host}:{port}: {error}") from error
        self.url = f"http://{host}:{self._server.server_port}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
