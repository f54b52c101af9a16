"""Leaderless task allocation for swarms of sensors and other devices.

example:
  dydcsp demo
  dydcsp COMMAND --help
"""

import argparse
import importlib
import inspect
import io
import logging
import os
import sys
from collections.abc import Sequence

from dydcsp._errors import InputError
from dydcsp_agents._cli.output import complain, speak_json, warn
from dydcsp_agents._errors import RunError

# Each is a module of this package with `configure(parser)`, `execute(arguments)` and its help as docstring.
COMMANDS = (
    "demo",
    "init",
    "check",
    "run",
    "simulate",
    "view",
    "solve",
    "soak",
    "deploy",
    "agent",
    "status",
    "job",
    "watch",
    "record",
    "export",
    "bridge",
    "device",
    "schema",
    "completion",
)

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"dydcsp {version('dydcsp')}")
        parser.exit()


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dydcsp", formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.description, parser.epilog = _split_help(__doc__)
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in commands:
        try:
            module = importlib.import_module(f"{__package__}.{name}")
        except ModuleNotFoundError as error:
            # The playbook gives a sensor host only the packages that `agent` and `device` need.
            if (error.name or "dydcsp").startswith("dydcsp"):
                raise
            if len(commands) == 1:
                raise RunError(f"`dydcsp {name}` needs {error.name}, which is not installed here") from None
            continue
        description, example = _split_help(module.__doc__ or "")
        subparser = subparsers.add_parser(
            name,
            help=description.partition("\n")[0].replace("%", "%%"),
            description=description,
            epilog=example,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        subparser.set_defaults(execute=module.execute)
        module.configure(subparser)
    return parser


def _split_help(docstring: str) -> tuple[str, str]:
    """The text above the options, and the example that goes below them."""
    text = inspect.cleandoc(docstring)
    start = text.lower().rfind("\nexample")
    return (text, "") if start < 0 else (text[:start].strip(), text[start:].strip())


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    readers, warnings = logging.getLogger("dydcsp"), _Warnings(logging.WARNING)
    readers.addHandler(warnings)
    try:
        try:
            return _dispatch(sys.argv[1:] if argv is None else argv)
        finally:
            sys.stdout.flush()
    except InputError as error:
        complain(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more on its way out, and would report that failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except MemoryError as error:
        error.__traceback__ = None  # Its frames hold what filled the memory.
        complain("out of memory; try fewer agents, smaller pools or a shorter run")
        return FAILED
    except (RunError, OSError) as error:
        complain(str(error))
        return FAILED
    finally:
        readers.removeHandler(warnings)
        speak_json(False)


def _dispatch(argv: Sequence[str]) -> int:
    # Importing only the command in use keeps `dydcsp agent` small and every start quick.
    parser = build_parser(argv[:1] if argv and argv[0] in COMMANDS else COMMANDS)
    arguments = parser.parse_args(argv)
    if "execute" not in arguments:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    speak_json(getattr(arguments, "log_json", False))
    code: int = arguments.execute(arguments)
    return code
