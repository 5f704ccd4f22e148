"""From the front that each run found to a `ParetoResult`."""

import dataclasses
from typing import Any

import numpy as np

from ..kernels.runtime.arrays import Matrix
from ..pareto import nondominated
from ..pareto._result import ParetoResult
from ..pareto._thinning import thin
from ._base import Notes, Task


def tidy_front(x: Matrix, fun: Matrix, size: int | None = None) -> tuple[Matrix, Matrix]:
    """Thin non-dominated points to at most `size`, and sort them by the first objective."""
    rows = thin(fun, size or len(fun))
    rows = rows[np.argsort(fun[rows, 0], kind="stable")]
    return x[rows], fun[rows]


def _ragged(fronts: tuple[Matrix, ...]) -> np.ndarray:
    return np.fromiter(fronts, dtype=object, count=len(fronts))


def report_fronts(
    task: Task, size: int | None, usual: Any, notes: Notes, best_run: int
) -> ParetoResult:
    """Merge the runs' fronts, which the notes hold as `tidy_front` returned them."""
    nothing = np.empty((0, task.dim)), np.empty((0, task.n_objectives))
    xs, funs = zip(*(notes.get(run, nothing) for run in range(len(usual.runs))), strict=True)
    x, fun = np.concatenate(xs), np.concatenate(funs)
    if len(xs) > 1:
        keep = nondominated(fun)
        x, fun = tidy_front(x[keep], fun[keep], size)
    sign = -1.0 if task.maximize else 1.0
    runs = dataclasses.replace(usual.runs, x=_ragged(xs), fun=sign * _ragged(funs))
    result = ParetoResult(usual, x=x, fun=sign * fun, runs=runs, success=len(fun) > 0)
    if result.success and not usual.success:  # Its verdict on one point comes first.
        result.message = usual.message.rpartition(". ")[2]
    elif usual.success and not result.success:
        result.message = f"No feasible point had finite objectives. {usual.message}"
    return result
