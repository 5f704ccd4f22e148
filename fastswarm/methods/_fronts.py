"""Keeping the front of each run, and merging the fronts into a `ParetoResult`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.senses import read_signs
from ..kernels.core.batch import Batch
from ..kernels.core.run_state import RunState
from ..kernels.pareto.archive import Archive, keep
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.routine import IDLE, compiled_routine
from ..pareto import nondominated
from ..pareto._result import ParetoResult
from ..pareto._thinning import thin
from ._base import Notes, Task
from ._trpso.repository import contents, new_repository, offer_strays


def tidy_front(x: Matrix, fun: Matrix, size: int | None = None) -> tuple[Matrix, Matrix]:
    """Thin non-dominated points to at most `size`, and sort them by the first objective."""
    rows = thin(fun, size or len(fun))
    rows = rows[np.argsort(fun[rows, 0], kind="stable")]
    return x[rows], fun[rows]


def add_to_front(notes: Notes, run: int, x: Matrix, fun: Matrix) -> None:
    """Merge feasible points into the front that is noted for a run."""
    if run in notes:
        x, fun = np.vstack([notes[run][0], x]), np.vstack([notes[run][1], fun])
    best = nondominated(fun)
    notes[run] = tidy_front(x[best], fun[best])


class EvaluatedFront:
    """The non-dominated points among all that one run evaluates, in batches up to `capacity`.

    With one objective it does nothing.
    """

    def __init__(self, task: Task, capacity: int) -> None:
        self._archive, self.keep = None, IDLE
        if task.n_objectives > 1:
            repository = new_repository(task.dim, task.n_objectives, None)
            self._archive = Archive(repository=repository, rivals=np.zeros(capacity, np.int64))
            self.keep = compiled_routine(keep, self._archive, RunState, Batch, int)
            task.show_front(self.points)

    def points(self) -> tuple[Matrix, Matrix]:
        """Return the front so far: its variables, and its objectives as they are minimised."""
        assert self._archive is not None
        return contents(self._archive.repository)

    def note(self, run: RunState, notes: Notes) -> None:
        if self._archive is not None:
            offer_strays(self._archive.repository, run)
            notes[run.index] = tidy_front(*self.points())


def _ragged(fronts: Sequence[Matrix]) -> np.ndarray:
    return np.fromiter(fronts, dtype=object, count=len(fronts))


def report_fronts(
    task: Task, size: int | None, usual: Any, notes: Notes, best_run: int
) -> ParetoResult:
    """Merge the runs' fronts, which the notes hold as `tidy_front` returned them."""
    nothing = np.empty((0, task.dim)), np.empty((0, task.n_objectives))
    xs, funs = zip(*(notes.get(run, nothing) for run in range(len(usual.runs))), strict=True)
    x, fun = np.concatenate(xs), np.concatenate(funs)
    if len(xs) > 1:
        best = nondominated(fun)
        x, fun = tidy_front(x[best], fun[best], size)
    sign = read_signs(task.maximize, task.n_objectives)
    runs = dataclasses.replace(usual.runs, x=_ragged(xs), fun=_ragged([sign * z for z in funs]))
    result = ParetoResult(usual, x=x, fun=sign * fun, runs=runs, success=len(fun) > 0)
    if result.success and not usual.success:  # Its verdict on one point comes first.
        result.message = usual.message.rpartition(". ")[2]
    elif usual.success and not result.success:
        result.message = f"No feasible point had finite objectives. {usual.message}"
    return result
