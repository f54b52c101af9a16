"""DIMACS graphs (.col) and formulas (.cnf), as they are really published. One agent a variable."""

from collections.abc import Iterator
from io import StringIO

from dydcsp._allocation.rules import quote
from dydcsp._csp.model import MAX_VALUES, Constraint, DyDcsp, Variable
from dydcsp._files.limits import MAX_VARIABLES, Budget
from dydcsp._files.text import FilePath, file_error, warn

_Lines = Iterator[tuple[int, list[str]]]

_GRAPH_KINDS = ("edge", "edges", "col")
_VERTEX_NOTES = ("n", "d", "v", "x")  # Weights and coordinates have no bearing on a colouring.


def parse_graph(path: FilePath, text: str, colors: int) -> DyDcsp:
    lines = _lines(text)
    header, vertices, declared = _header(path, lines, _GRAPH_KINDS, "p edge VERTICES EDGES")
    edges: dict[tuple[int, int], None] = {}
    loops = []
    listed = 0
    for line, words in lines:
        if words[0] in _VERTEX_NOTES:
            continue
        if words[0] not in ("e", "E") or len(words) not in (3, 4):
            raise file_error(path, line, f"expected 'e VERTEX VERTEX', not {quote(' '.join(words))}")
        low, high = sorted(_integer(path, line, word) for word in words[1:3])
        if low < 1 or high > vertices:
            wrong = low if low < 1 else high
            raise file_error(path, line, f"there is no vertex {wrong}: they are numbered 1 to {vertices}")
        listed += 1
        if low == high:
            loops.append((line, low))
        else:
            edges[low, high] = None
    # Some files list each edge in both directions, and some only count it so.
    if declared not in (len(edges), 2 * len(edges)):
        _check_count(path, header, "edges", declared, listed)
    if loops:
        others = len({vertex for _, vertex in loops}) - 1
        more = f", and those of {others} more" if others else ""
        warn(path, loops[0][0], f"dropped the self-loop on vertex {loops[0][1]}{more}")

    colors = min(colors, vertices)  # No graph has use for more.
    if colors > MAX_VALUES:
        raise file_error(path, None, f"{colors:,} colours are more than the limit of {MAX_VALUES:,}")
    Budget(path).spend(header, colors * (vertices + 4 * len(edges)))
    same_colour = {(str(colour), str(colour)): None for colour in range(colors)}
    problem = _numbered_variables(vertices, tuple(range(colors)))
    problem.constraints = [Constraint((str(low), str(high)), same_colour) for low, high in edges]
    return problem


def parse_formula(path: FilePath, text: str) -> DyDcsp:
    lines = _lines(text)
    header, variables, declared = _header(path, lines, ("cnf",), "p cnf VARIABLES CLAUSES")
    problem = _numbered_variables(variables, (False, True))
    budget = Budget(path)
    listed = 0
    for line, clause in _clauses(path, lines, variables):
        listed += 1
        budget.spend(line, 1 + len(clause) ** 2)
        if not clause:
            if listed <= declared:  # Past the count, a lone 0 only marks the end of the file.
                problem.constraints.append(problem.contradiction())
            else:
                listed -= 1
        elif not any(-literal in clause for literal in clause):
            scope = tuple([str(abs(literal)) for literal in clause])
            all_false = tuple(["0" if literal > 0 else "1" for literal in clause])
            problem.constraints.append(Constraint(scope, {all_false: None}))
    _check_count(path, header, "clauses", declared, listed)
    return problem


def _lines(text: str) -> _Lines:
    for number, line in enumerate(StringIO(text), 1):
        words = line.split()
        if words and words[0][0] not in "cC#":
            yield number, words


def _header(path: FilePath, lines: _Lines, kinds: tuple[str, ...], form: str) -> tuple[int, int, int]:
    line, words = next(lines, (0, []))
    if not words:
        raise file_error(path, None, f"the line '{form}' is missing")
    if len(words) != 4 or words[0].lower() != "p" or words[1].lower() not in kinds:
        raise file_error(path, line, f"expected '{form}', not {quote(' '.join(words))}")
    size, count = (_integer(path, line, word) for word in words[2:])
    if not 1 <= size <= MAX_VARIABLES or count < 0:
        cause = (
            f"in '{form}', the first number must be from 1 to {MAX_VARIABLES:,}, and the second at least 0"
        )
        raise file_error(path, line, cause)
    return line, size, count


def _clauses(path: FilePath, lines: _Lines, variables: int) -> Iterator[tuple[int, dict[int, None]]]:
    clause: dict[int, None] = {}
    line = 0
    for line, words in lines:
        if words[0] == "%":  # SATLIB ends its files with this line and a 0.
            break
        for word in words:
            literal = _integer(path, line, word)
            if abs(literal) > variables:
                cause = f"there is no variable {abs(literal)}: they are numbered 1 to {variables}"
                raise file_error(path, line, cause)
            if literal:
                clause[literal] = None
            else:
                yield line, clause
                clause = {}
    if clause:
        warn(path, line, "the last clause does not end in 0; make sure that the file is whole")
        yield line, clause


def _integer(path: FilePath, line: int, word: str) -> int:
    digits = word[1:] if word[0] in "+-" else word
    if not (digits.isascii() and digits.isdigit() and len(digits) <= 18):
        raise file_error(path, line, f"expected a whole number of at most 18 digits, not {quote(word)}")
    return int(word)


def _check_count(path: FilePath, line: int, what: str, declared: int, listed: int) -> None:
    cause = f"this line announces {declared:,} {what}, but the file has {listed:,}"
    if listed < declared:
        raise file_error(path, line, f"{cause}; if it was not cut short, correct the number")
    if listed > declared:
        warn(path, line, f"{cause}; all were read")


def _numbered_variables(count: int, values: tuple[int, ...]) -> DyDcsp:
    return DyDcsp({name: Variable(name, values) for name in map(str, range(1, count + 1))})
