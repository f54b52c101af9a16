"""Watch twelve sensor processes track four moving targets.

It is `dydcsp run` on a scenario that comes with the package.

example:
  dydcsp demo --dashboard
"""

import argparse
from importlib import resources

from dydcsp_agents._cli import run


def configure(parser: argparse.ArgumentParser) -> None:
    run.add_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    with resources.as_file(resources.files(__package__) / "demo.yaml") as file:
        return run.run_file(arguments, file)
