"""Opening a page for the person at this machine."""

import os
import sys
import threading
import webbrowser


def has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser, which cannot draw the page, in this terminal."""
    return sys.platform in ("win32", "darwin") or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    )


def open_page(url: str) -> None:
    # Some browsers do not return until they are closed.
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
