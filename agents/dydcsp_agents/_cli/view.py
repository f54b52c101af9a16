"""Replay a record in the browser, or save it as one HTML file.

A record that is still being written is followed as it grows, and one that a crash cut short opens too.
The page is served until Ctrl-C.

example:
  dydcsp simulate configs/table1-3x3.yaml --record out
  dydcsp view out
  dydcsp view out --export out.html
"""

import argparse
import os
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from dydcsp._errors import InputError
from dydcsp_agents._cli.browser import has_screen, open_page
from dydcsp_agents._cli.output import warn
from dydcsp_agents._operator.dashboard.export import page_of
from dydcsp_agents._operator.dashboard.follower import Follower
from dydcsp_agents._operator.dashboard.site import Site
from dydcsp_agents._text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", metavar="DIR", type=Path, help="a folder that --record wrote")
    parser.add_argument("--export", metavar="FILE", type=Path, help="write the page to this file, and exit")
    parser.add_argument("--overwrite", action="store_true", help="let --export replace an existing file")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=int, default=0, help="default: any that is free")
    parser.add_argument("--no-browser", action="store_true", help="only print the URL")


def execute(arguments: argparse.Namespace) -> int:
    with closing(Follower(arguments.record, running=False if arguments.export else None)) as follower:
        if follower.is_empty():
            raise InputError(
                f"{arguments.record}: the record is empty: its run ended before any agent reported"
            )
        if arguments.export:
            _export(follower, arguments.export, overwrite=arguments.overwrite)
        else:
            _serve(Site(follower, arguments.host, arguments.port), browse=not arguments.no_browser)
    return 0


def _export(follower: Follower, path: Path, *, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file, such as {path / 'page.html'}")
    if os.path.lexists(path) and not overwrite:
        raise InputError(
            f"{path}: exists already, and was left as it is; choose another name, or pass --overwrite"
        )
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not an ordinary file, and was left as it is")
    # The old file stays whole until the new one is.
    partial = path.with_name(f".dydcsp-{os.getpid()}.partial")
    try:
        with partial.open("x", encoding="utf-8", newline="\n") as file:
            follower.catch_up()
            file.writelines(page_of(follower))
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
    if follower.status == "cut":
        warn(f"the run crashed or is still going, so the page ends at {follower.digest.now:.1f} s")
    if skipped := follower.record.skipped.total():
        warn(f"damaged lines passed over: {skipped}")
    print(f"Wrote {printable(str(path))} ({path.stat().st_size / 1000:,.0f} kB)")


def _serve(site: Site, *, browse: bool) -> None:
    with site, suppress(KeyboardInterrupt):
        if not site.is_private:
            warn("the page has no password: anyone who can reach this address can watch")
        print(site.url, flush=True)
        print("Press Ctrl-C to stop.", file=sys.stderr)
        if browse and has_screen():
            open_page(site.url)
        while True:
            time.sleep(3600)
