"""Dynamic distributed constraint satisfaction, and resource allocation built on it.

The names in `__all__` are the whole public surface. Swarms are in `dydcsp_agents`.
"""

from typing import TYPE_CHECKING

from dydcsp._lazy import lazy_exports

if TYPE_CHECKING:
    from dydcsp._allocation.check import CheckResult, check
    from dydcsp._allocation.problem import AllocationProblem
    from dydcsp._allocation.reduction import colouring_problem
    from dydcsp._allocation.task import Task
    from dydcsp._csp.problem import ConstraintProblem
    from dydcsp._csp.search import Search, SearchResult
    from dydcsp._errors import InputError
else:
    __getattr__, __dir__ = lazy_exports(
        __name__,
        {
            "_allocation.check": ["CheckResult", "check"],
            "_allocation.problem": ["AllocationProblem"],
            "_allocation.reduction": ["colouring_problem"],
            "_allocation.task": ["Task"],
            "_csp.problem": ["ConstraintProblem"],
            "_csp.search": ["Search", "SearchResult"],
            "_errors": ["InputError"],
        },
    )

__all__ = [
    "AllocationProblem",
    "CheckResult",
    "ConstraintProblem",
    "InputError",
    "Search",
    "SearchResult",
    "Task",
    "check",
    "colouring_problem",
]
