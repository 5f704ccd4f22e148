"""The choice of a local search and its back end.

Each is a routine (run, penalty, point). It starts from an evaluated and scored point, moves the
free variables until it converges or `remaining(run)` is 0, and leaves its outcome in the point.
"""

from typing import Any

from .._common.limits import check_table
from ..kernels.core.batch import Point
from ..kernels.core.run_state import RunState
from ..kernels.local.bfgs import bfgs, new_bfgs
from ..kernels.local.nelder_mead import nelder_mead, new_simplex
from ..kernels.local.settings import new_settings
from ..kernels.local.sqp import new_sqp, sqp
from ..kernels.local.trust_region_search import trust_region_search
from ..kernels.penalty.rules import Penalty
from ..kernels.runtime.routine import Routine, compiled_routine, python_routine
from ._base import Task
from ._scipy_search import ScipySearch

SEARCHES = ("nelder-mead", "bfgs", "slsqp", "trust-region")
BACKENDS = ("scipy", "compiled")
# These minimise the penalised score. The others are given the constraints themselves.
USE_PENALTY = ("nelder-mead", "bfgs")

_TWINS: dict[str, Any] = {
    "nelder-mead": (nelder_mead, new_simplex),
    "bfgs": (bfgs, new_bfgs),
    "slsqp": (sqp, new_sqp),
}


def check_local_search(search: str, backend: str, task: Task) -> None:
    """Refuse a search whose dense matrices would be too large."""
    if search != "bfgs":
        size = task.space.free.size
        rows = size if search in USE_PENALTY else 10 * (size + task.n_constraints)
        check_table(f"the matrices of local={search!r}", rows, size, "use local='bfgs'")


def local_search(search: str, backend: str, run: RunState) -> Routine:
    """Allocate one worker's local search."""
    if backend == "scipy":
        return python_routine(ScipySearch(search, run))
    if search == "trust-region":
        return trust_region_search(run)
    kernel, allocate = _TWINS[search]
    owner = allocate(run, new_settings(run.space))
    return compiled_routine(kernel, owner, RunState, Penalty, Point)
