"""Solve a DIMACS graph, a CNF formula or a pyDCOP file with LD-AWC.

Each variable is one agent. Exits 0 with a solution, 1 if there is none, and 3 if the time ran out.

example:
  dydcsp solve myciel4.col --colors 5
  dydcsp solve uf20-01.cnf --processes 4 --json
"""

import argparse
import gc
import math
import sys
from collections.abc import Hashable

from dydcsp._csp.problem import ConstraintProblem, problem_of
from dydcsp._csp.search import Search, SearchResult
from dydcsp._files.constraint_file import DEFAULT_INFINITY, read_constraint_file
from dydcsp_agents._cli.arguments import add_json, count, seconds
from dydcsp_agents._cli.output import print_json
from dydcsp_agents._text import printable

_EXIT_CODES = {"solved": 0, "unsolvable": 1, "timeout": 3}
_HEADLINES = {"solved": "Solved in", "unsolvable": "No solution: proved in", "timeout": "No answer after"}
_SECONDS_A_LOGGED_LINE = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .col, .cnf or pyDCOP YAML file")
    parser.add_argument("--colors", type=count, metavar="K", help="how many colours a graph may use")
    parser.add_argument(
        "--infinity",
        type=_cost,
        default=DEFAULT_INFINITY,
        metavar="COST",
        help="in a pyDCOP file, the least cost that forbids (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for the agents' choices (default: 0)"
    )
    parser.add_argument("--timeout", type=seconds, metavar="S", help="give up after solving for S seconds")
    parser.add_argument(
        "--processes", type=count, metavar="N", help="spread the agents over N processes, linked by ZeroMQ"
    )
    add_json(parser)


def execute(arguments: argparse.Namespace) -> int:
    model = read_constraint_file(arguments.file, colors=arguments.colors, infinity=arguments.infinity)
    progress = _Progress()
    gc.disable()  # A search makes no cycles, and the collector would walk all its nogoods again and again.
    try:
        result = _solve(problem_of(model), arguments, progress)
    finally:
        gc.enable()
        progress.clear()
    if arguments.json:
        print_json(
            {
                "status": result.status,
                "assignment": result.assignment if result.status == "solved" else None,
                "messages": result.messages,
                "cycles": result.cycles,
                "nccc": result.nccc,
                "seconds": round(result.seconds, 6),
            }
        )
    else:
        for name, value in result.assignment.items():
            print(printable(f"{name} = {_shown(value)}"))
        print(
            f"{_HEADLINES[result.status]} {result.seconds:.3f} s, with {result.messages:,} messages, "
            f"{result.cycles:,} cycles and {result.nccc:,} non-concurrent constraint checks."
        )
    return _EXIT_CODES[result.status]


def _solve(problem: ConstraintProblem, arguments: argparse.Namespace, progress: "_Progress") -> SearchResult:
    if arguments.processes is None:
        return Search(problem, seed=arguments.seed).solve(timeout=arguments.timeout, progress=progress.show)
    from dydcsp_agents._lab.solving.process_search import ProcessSearch

    with ProcessSearch(problem, processes=arguments.processes, seed=arguments.seed) as search:
        return search.solve(timeout=arguments.timeout, progress=progress.show)


class _Progress:
    """One line that is rewritten on a terminal, and a new line now and then elsewhere."""

    def __init__(self) -> None:
        self._is_on_screen = False
        self._next_line = 0.0

    def show(self, elapsed: float, messages: int) -> None:
        line = f"dydcsp: searching: {elapsed:.0f} s, {messages:,} messages"
        if sys.stderr.isatty():
            self._is_on_screen = True
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        elif elapsed >= self._next_line:
            self._next_line = elapsed + _SECONDS_A_LOGGED_LINE
            print(line, file=sys.stderr)

    def clear(self) -> None:
        if self._is_on_screen:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _shown(value: Hashable) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _cost(text: str) -> float:
    try:
        cost = float(text)
    except ValueError:
        cost = math.nan
    if not cost > 0:
        raise argparse.ArgumentTypeError(f"expected a cost above 0, not {text!r}")
    return cost
