"""The process that `serve` starts. It answers with one line of JSON, and lives until its input closes."""

import json
import sys

from dydcsp._errors import InputError
from dydcsp_agents._dashboard.site import Site
from dydcsp_agents._record.reader import Record


def main(folder: str, host: str, port: str) -> None:
    try:
        site = Site(Record(folder), host, int(port))
    except InputError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    with site:
        print(json.dumps({"url": site.url}), flush=True)
        sys.stdin.buffer.read()


if __name__ == "__main__":
    main(*sys.argv[1:])
