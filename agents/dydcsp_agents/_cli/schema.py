"""Print the JSON Schema of scenario files, for completion and checking in an editor.

Editors that use the YAML language server find it by a first line in the scenario:
  # yaml-language-server: $schema=dydcsp.schema.json

example:
  dydcsp schema > dydcsp.schema.json
"""

import argparse

from dydcsp_agents._cli.output import print_json


def configure(parser: argparse.ArgumentParser) -> None:
    """It takes no arguments."""


def execute(arguments: argparse.Namespace) -> int:
    from dydcsp_agents._formats.scenario.forms import json_schema

    print_json(json_schema())
    return 0
