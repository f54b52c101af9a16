"""Read any file that `dydcsp solve` takes, knowing it by its content first and its name second."""

import re
from pathlib import Path

from dydcsp._csp.model import DyDcsp
from dydcsp._errors import InputError
from dydcsp._files.dimacs import parse_formula, parse_graph
from dydcsp._files.text import FilePath, file_error, read_text, warn

DEFAULT_INFINITY = 10_000

_HEADER = re.compile(r"^[^\S\n]*+p[ \t]++(cnf|edges?|col)[ \t]++[0-9]", re.MULTILINE | re.IGNORECASE)


def read_constraint_file(
    path: FilePath, *, colors: int | None = None, infinity: float = DEFAULT_INFINITY
) -> DyDcsp:
    suffix = Path(path).suffix.lower().removeprefix(".")
    try:
        text = read_text(path)
    except InputError:
        if suffix not in ("col", "cnf"):
            raise
        text = read_text(path, "latin-1")  # Only comments can be other than ASCII, so any code page will do.
    header = None if suffix in ("yaml", "yml", "json") else _HEADER.search(text)
    kind = header[1].lower() if header else suffix
    if kind in ("col", "edge", "edges"):
        if colors is None:
            raise file_error(path, None, "this is a graph: say how many colours it may use, with --colors")
        return parse_graph(path, text, colors)
    if colors is not None:
        warn(path, None, "--colors is ignored, as this is not a DIMACS graph")
    if kind == "cnf":
        return parse_formula(path, text)

    # YAML and pydantic take longer to import than most DIMACS files take to solve.
    from dydcsp._files import tree
    from dydcsp._files.document import Document
    from dydcsp._files.pydcop import parse_pydcop

    data = tree.parse(path, text)
    if not isinstance(data, dict) or not {"variables", "domains"} & data.keys():
        is_scenario = isinstance(data, dict) and {"tasks", "sensors"} & data.keys()
        advice = "; for an allocation or sensor file, use `dydcsp check`" if is_scenario else ""
        raise file_error(path, None, f"expected a DIMACS graph, a DIMACS formula or a pyDCOP file{advice}")
    return parse_pydcop(Document(Path(path), text, data), infinity)
