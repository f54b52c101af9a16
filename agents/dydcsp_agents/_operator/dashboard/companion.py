"""The process that `serve` starts. It answers with one line of JSON, and lives until its input closes."""

import json
import os
import sys

from dydcsp._errors import InputError
from dydcsp_agents._operator.dashboard.follower import Follower
from dydcsp_agents._operator.dashboard.site import Site

_NICENESS = 10
_LAST_WORDS_SECONDS = 1.2


def main(folder: str, host: str, port: str) -> None:
    try:
        site = Site(Follower(folder, running=True), host, int(port))
    except InputError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    if sys.platform != "win32":
        os.nice(_NICENESS)
    with site:
        print(json.dumps({"url": site.url}), flush=True)
        sys.stdin.buffer.read()
        site.see_off(_LAST_WORDS_SECONDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
