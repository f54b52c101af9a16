"""The read-only web server: the page's files, and under `data/` what the page draws."""

import ipaddress
import re
import socket
import socketserver
import sys
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, Self
from urllib.parse import urlsplit

from dydcsp._errors import InputError
from dydcsp_agents._operator.dashboard.assets import MEDIA_TYPES, POLICY, assets
from dydcsp_agents._operator.dashboard.chapters import packed
from dydcsp_agents._operator.dashboard.follower import Follower

MOST_CONNECTIONS = 64
READING_SECONDS = 0.3
"""How long one request may read the record. The page shows what there is, and asks again."""
WATCHED_SECONDS = 2.0
"""A page that asked this recently is taken to be open."""
FAREWELL_SECONDS = 0.4

_HEADERS = {
    "Content-Security-Policy": (
        f"{POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Site:
    """Serves from its own threads while it is entered, and closes the follower when it is left."""

    def __init__(self, follower: Follower, host: str, port: int) -> None:
        self._follower = follower
        self._lock = threading.Lock()
        self._asked_at = -WATCHED_SECONDS
        self._told_the_end = False
        try:
            family, _, _, _, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
            self._server = _Server(self, family, (address[0], port))
        except (OSError, OverflowError, UnicodeError) as error:
            follower.close()
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot serve the dashboard on {host}, port {port}: {cause}") from error
        bound = ipaddress.ip_address(address[0])
        self.is_private = bound.is_loopback
        self._names = {"localhost", host.lower()}
        if not self.is_private:
            self._names.add(socket.gethostname().lower())
        shown = "localhost" if bound.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{shown}:{self._server.server_address[1]}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
        with self._lock:
            self._follower.close()

    def see_off(self, seconds: float) -> None:
        """The run is over. Wait, no longer than this, for an open page to fetch the rest of it."""
        self._follower.running = False
        deadline = time.monotonic() + seconds
        while (now := time.monotonic()) < deadline:
            if now - self._asked_at > (FAREWELL_SECONDS if self._told_the_end else WATCHED_SECONDS):
                return
            time.sleep(0.02)

    def answers_to(self, host_header: str) -> bool:
        """Another site can point its own name at this machine and then read from it, but not an address."""
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
            return name in self._names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False

    def data(self, name: str) -> bytes | None:
        with self._lock:
            try:
                if name == "progress":
                    return packed(self._progress())
                if name == "scene":
                    return packed(self._follower.scene)
                chapters = self._follower.digest.chapters
                if (match := re.fullmatch(r"chapter-([0-9]{1,9})", name)) is None:
                    return None
                return chapters.read(int(match[1])) if int(match[1]) < len(chapters.starts) else None
            finally:
                self._asked_at = time.monotonic()

    def _progress(self) -> dict[str, object]:
        if self._follower.replaced():
            with suppress(InputError):
                old = self._follower
                self._follower = Follower(old.record.folder, running=old.running)
                old.close()
        else:
            self._follower.catch_up(READING_SECONDS)
        self._told_the_end = self._follower.status in ("ended", "cut")
        return self._follower.progress()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # There it would let two servers share a port.
    request_queue_size = MOST_CONNECTIONS

    def __init__(self, site: Site, family: socket.AddressFamily, address: tuple[Any, int]) -> None:
        self.site, self.address_family = site, family
        self.places = threading.BoundedSemaphore(MOST_CONNECTIONS)
        super().__init__(address, _Handler)

    def verify_request(self, *_: object) -> bool:
        return self.places.acquire(blocking=False)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        try:
            with suppress(ConnectionError):
                super().handle()
        finally:
            self.server.places.release()

    def do_GET(self) -> None:
        site, name = self.server.site, self.path.partition("?")[0].removeprefix("/") or "index.html"
        try:
            if not site.answers_to(self.headers.get("Host", "")):
                self._refuse(
                    HTTPStatus.FORBIDDEN, "Open the dashboard by its address, or by the host it was given."
                )
            elif name in assets():
                self._send(HTTPStatus.OK, MEDIA_TYPES[name.rpartition(".")[2]], assets()[name].encode())
            elif name.startswith("data/") and (data := site.data(name.removeprefix("data/"))):
                self._send(HTTPStatus.OK, "application/gzip", data)
            else:
                self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")
        except InputError as error:
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))

    def log_message(self, *_: object) -> None:
        """The terminal belongs to the run."""

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._send(status, "text/plain; charset=utf-8", why.encode(errors="replace"))

    def _send(self, status: HTTPStatus, media_type: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in {**_HEADERS, "Content-Type": media_type, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
