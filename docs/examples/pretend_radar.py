"""Stands in for the radar that serial_radar.py drives, on a pseudo-terminal.

    python pretend_radar.py PORT [SECTOR:METRES ...]

PORT becomes a link to the terminal. Each SECTOR:METRES is a target that stands still.
"""

import os
import signal
import sys
import tty
from pathlib import Path


def serve(link: Path, targets: list[list[str]]) -> None:
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    if link.is_symlink():
        link.unlink()
    link.symlink_to(os.ttyname(theirs))
    try:
        for line in os.fdopen(ours, errors="replace"):
            match line.split():
                case ["LOOK", number, sector]:
                    echoes = [f"{round(float(metres) * 100)},0" for at, metres in targets if at == sector]
                    os.write(ours, " ".join(["ECHO", number, *echoes]).encode() + b"\n")
                case ["OFF"]:
                    print("switched off", flush=True)
    finally:
        link.unlink()


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit())
    serve(Path(sys.argv[1]), [target.split(":") for target in sys.argv[2:]])
