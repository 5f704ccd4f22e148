"""Noting the front of each run, and merging the fronts into a `ParetoResult`."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._common.senses import read_signs
from ..kernels.runtime.arrays import Indices, Matrix
from ..pareto import nondominated
from ..pareto._result import ParetoResult
from ..pareto._thinning import thin
from ._base import Notes, Task

Thinning = Callable[[Matrix, int], Indices]


def tidy_front(
    x: Matrix, fun: Matrix, size: int | None = None, thinning: Thinning = thin
) -> tuple[Matrix, Matrix]:
    """Thin non-dominated points to at most `size`, and sort them by the first objective."""
    rows = thinning(fun, size or len(fun))
    rows = rows[np.argsort(fun[rows, 0], kind="stable")]
    return x[rows], fun[rows]


def add_to_front(notes: Notes, run: int, x: Matrix, fun: Matrix) -> None:
    """Merge feasible points into the front that is noted for a run."""
    if run in notes:
        x, fun = np.vstack([notes[run][0], x]), np.vstack([notes[run][1], fun])
    best = nondominated(fun)
    notes[run] = tidy_front(x[best], fun[best])


def _ragged(fronts: Sequence[Matrix]) -> np.ndarray:
    return np.fromiter(fronts, dtype=object, count=len(fronts))


def report_fronts(
    task: Task,
    size: int | None,
    usual: Any,
    notes: Notes,
    best_run: int,
    *,
    thinning: Thinning = thin,
) -> ParetoResult:
    """Merge the runs' fronts, which the notes hold as `tidy_front` returned them."""
    nothing = np.empty((0, task.dim)), np.empty((0, task.n_objectives))
    xs, funs = zip(*(notes.get(run, nothing) for run in range(len(usual.runs))), strict=True)
    x, fun = np.concatenate(xs), np.concatenate(funs)
    if len(xs) > 1:
        best = nondominated(fun)
        x, fun = tidy_front(x[best], fun[best], size, thinning)
    sign = read_signs(task.maximize, task.n_objectives)
    runs = dataclasses.replace(usual.runs, x=_ragged(xs), fun=_ragged([sign * z for z in funs]))
    result = ParetoResult(usual, x=x, fun=sign * fun, runs=runs, success=len(fun) > 0)
    if result.success and not usual.success:  # Its verdict on one point comes first.
        result.message = usual.message.rpartition(". ")[2]
    elif usual.success and not result.success:
        result.message = f"No feasible point had finite objectives. {usual.message}"
    return result
