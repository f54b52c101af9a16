"""What every command prints in the same way."""

import json
import sys

from dydcsp_agents._text import printable

_json = False


def speak_json(wanted: bool) -> None:
    """Make errors and warnings lines of the JSON log, so that its reader meets nothing else."""
    global _json
    _json = wanted


def print_json(report: object) -> None:
    """The one object that `--json` puts on standard output."""
    print(json.dumps(report, indent=2, allow_nan=False))


def complain(message: str) -> None:
    _say("error", message)


def warn(message: str) -> None:
    _say("warning", message)


def _say(level: str, message: str) -> None:
    if _json:
        print(json.dumps({"agent": None, "event": message, "level": level}), file=sys.stderr)
    else:
        print(f"dydcsp: {level}:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
