"""The page's own files."""

from functools import cache
from importlib.resources import files

MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
}

POLICY = (
    "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; "
    "require-trusted-types-for 'script'"
)
"""What holds however the page is delivered. Trusted types forbid turning any string into markup."""


@cache
def assets() -> dict[str, str]:
    return {
        file.name: file.read_text("utf-8")
        for file in (files("dydcsp_agents._operator.dashboard") / "static").iterdir()
        if file.name.rpartition(".")[2] in MEDIA_TYPES
    }
