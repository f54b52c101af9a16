"""Run a scenario in virtual time, as fast as it will go.

The agents are those of `dydcsp run`. The same seed gives the same record, byte for byte.

example:
  dydcsp simulate configs/table1-2x3.yaml --seed 7 --record out
"""

import argparse

from dydcsp_agents._cli import swarming
from dydcsp_agents._lab.simulation.simulate import drive_simulator


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an allocation file or a sensor file")
    swarming.add_options(parser)


def execute(arguments: argparse.Namespace) -> int:
    session = swarming.session_of(arguments, arguments.file, "simulate")
    return swarming.conduct(arguments, session, drive_simulator)
