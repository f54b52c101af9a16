"""Lists of names as a sparse matrix."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csr_array


def incidence(rows: Iterable[Iterable[str]]) -> tuple[Any, list[str]]:
    """A matrix with a 1 wherever a row holds a name, and the name of each column."""
    numbers: dict[str, int] = {}
    columns: list[int] = []
    starts = [0]
    for row in rows:
        columns += [numbers.setdefault(name, len(numbers)) for name in row]
        starts.append(len(columns))
    parts = (np.ones(len(columns), np.int32), np.array(columns, np.int32), np.array(starts, np.int32))
    return csr_array(parts, shape=(len(starts) - 1, len(numbers))), list(numbers)
