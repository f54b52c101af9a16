"""The page and a whole record as one HTML file."""

import base64
import hashlib
import re
from collections.abc import Iterator
from graphlib import TopologicalSorter

from dydcsp_agents._operator.dashboard.assets import POLICY, assets
from dydcsp_agents._operator.dashboard.chapters import packed
from dydcsp_agents._operator.dashboard.follower import Follower

_STYLE_TAG = '<link rel="stylesheet" href="style.css">'
_SCRIPT_TAG = '<script type="module" src="main.js"></script>'
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def page_of(follower: Follower) -> Iterator[str]:
    """The file, a piece at a time. All that came from the record is in base64, so none of it is markup."""
    style, script = assets()["style.css"], _joined_modules()
    policy = f"{POLICY}; style-src {_hash(style)}; script-src {_hash(script)}"
    head = f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n<style>{style}</style>'
    before, _, after = assets()["index.html"].replace(_STYLE_TAG, head).partition(_SCRIPT_TAG)
    yield before
    yield _embedded("scene", packed(follower.scene))
    yield _embedded("progress", packed(follower.progress()))
    for index in range(len(follower.digest.chapters.starts)):
        yield _embedded(f"chapter-{index}", follower.digest.chapters.read(index))
    yield f'<script type="module">{script}</script>'
    yield after


def _joined_modules() -> str:
    """The modules as one, each after those that it imports. No two may share a top-level name."""
    modules = {name: text for name, text in sorted(assets().items()) if name.endswith(".js")}
    order = TopologicalSorter({name: _IMPORT.findall(text) for name, text in modules.items()}).static_order()
    return "\n".join(_EXPORT.sub("", _IMPORT.sub("", modules[name])) for name in order)


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _embedded(name: str, data: bytes) -> str:
    return f'<script type="application/gzip" id="data-{name}">{base64.b64encode(data).decode()}</script>\n'
