"""Write a commented starting file, for radars, cameras or a plain allocation.

An existing file is never overwritten.

example:
  dydcsp init field.yaml
  dydcsp init yard.yaml --kind cameras
  dydcsp init robots.yaml --kind allocation
"""

import argparse
import shlex
from importlib.resources import files
from pathlib import Path

from dydcsp._files.text import file_error
from dydcsp_agents._text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", nargs="?", default="scenario.yaml", help="default: %(default)s; - prints it"
    )
    parser.add_argument(
        "--kind", choices=("sensors", "cameras", "allocation"), default="sensors", help="default: %(default)s"
    )


def execute(arguments: argparse.Namespace) -> int:
    text = (files("dydcsp_agents._formats.scenario") / "templates" / f"{arguments.kind}.yaml").read_text(
        "utf-8"
    )
    if arguments.file == "-":
        print(text, end="")
        return 0
    path = Path(arguments.file)
    if path.suffix.lower() == ".json":
        raise file_error(path, None, "JSON cannot hold the comments; choose a name that ends in .yaml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise file_error(
            path, None, "it exists already, and was left as it is; choose another name"
        ) from None
    except OSError as error:
        raise file_error(path, None, f"cannot be written: {error.strerror}") from None
    name = printable(shlex.quote(str(path)))
    print(f"Wrote {name}. Edit it, then try:\n  dydcsp check {name}\n  dydcsp run {name}")
    return 0
