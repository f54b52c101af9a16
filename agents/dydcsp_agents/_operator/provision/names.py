"""Making folder and unit names out of agents' names, which may hold nearly any character."""

import hashlib
import os
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Mapping

from dydcsp._errors import InputError

LONGEST_FOLDER_BYTES = 200
LONGEST_LABEL = 48

# Ansible would expand the braces, the dollar and a leading tilde.
_UNSAFE_IN_FOLDER = re.compile(r"[/\\%{}$]|^[.~-]")
_GROUPS = ("all", "ungrouped", "dydcsp", "localhost")


def folders_of(agents: Iterable[str], known: Mapping[str, str], reserved: Iterable[str]) -> dict[str, str]:
    """Each agent's own name wherever that can be a folder. Those in `known` stay as they are."""
    return _distinct(agents, _folder, known, reserved)


def check_locale(folders: Iterable[str]) -> None:
    for folder in folders:
        try:
            os.fsencode(folder)
        except UnicodeError:
            raise InputError(
                f"the folder {folder!a} cannot be named in this locale, whose encoding is "
                f"{sys.getfilesystemencoding()}; use a UTF-8 one, or set PYTHONUTF8=1"
            ) from None


def labels_of(agents: Iterable[str], known: Mapping[str, str]) -> dict[str, str]:
    """Plain ASCII, for the inventory, the unit and the folder on the host."""
    return _distinct(agents, _label, known, _GROUPS)


def _folder(name: str) -> str:
    escaped = _UNSAFE_IN_FOLDER.sub(lambda match: f"%{ord(match[0]):02X}", name).encode()
    if len(escaped) <= LONGEST_FOLDER_BYTES:
        return escaped.decode()
    return _marked(escaped[:LONGEST_FOLDER_BYTES].decode(errors="ignore"), name)


def _label(name: str) -> str:
    plain = re.sub(r"[^A-Za-z0-9_]+", "-", name)[:LONGEST_LABEL].strip("-")
    return name if plain == name else _marked(plain or "agent", name)


def _distinct(
    agents: Iterable[str], spell: Callable[[str], str], known: Mapping[str, str], reserved: Iterable[str]
) -> dict[str, str]:
    taken = {_folded(each) for each in (*reserved, *known.values())}
    chosen = {}
    for name in agents:
        spelling = known.get(name) or spell(name)
        while name not in known and _folded(spelling) in taken:
            spelling = _marked(spelling, name)
        taken.add(_folded(spelling))
        chosen[name] = spelling
    return chosen


def _marked(spelling: str, name: str) -> str:
    return f"{spelling}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _folded(spelling: str) -> str:
    """Some file systems tell neither cases nor Unicode's forms apart."""
    return unicodedata.normalize("NFC", spelling).casefold()
