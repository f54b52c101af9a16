"""Print a script that completes commands and options in your shell.

example:
  dydcsp completion bash > ~/.local/share/bash-completion/completions/dydcsp
"""

import argparse

import shtab

from dydcsp_agents._cli.main import build_parser


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=shtab.SUPPORTED_SHELLS)


def execute(arguments: argparse.Namespace) -> int:
    parser = build_parser()
    _complete_paths(parser)
    print(shtab.complete(parser, shell=arguments.shell))
    return 0


def _complete_paths(parser: argparse.ArgumentParser) -> None:
    """Offer files and folders wherever the help asks for one, so that no command has to import shtab."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                _complete_paths(subparser)
        elif action.metavar in ("DIR", "BUNDLE"):
            vars(action)["complete"] = shtab.DIRECTORY
        elif action.metavar in ("FILE", "HOSTS", "PAGE.html"):
            vars(action)["complete"] = shtab.FILE
