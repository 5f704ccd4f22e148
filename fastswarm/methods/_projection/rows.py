"""Which of a task's constraints are left to the projection."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Indices, Matrix
from .._base import Task
from .._linear._model import Model, Rows, model_of


class ProjectedRows(NamedTuple):
    model: Model  # Its costs are zero unless the task is a linear program.
    constraints: Indices  # The position of each row among the task's constraints.
    points: Matrix  # Feasible ones. It may have no rows.


def _linear_rows(task: Task) -> ProjectedRows:
    no_points = np.empty((0, task.dim))
    if task.linear is not None:
        return ProjectedRows(model_of(task), np.arange(task.n_constraints), no_points)
    given = task.linear_rows
    assert given is not None
    constraints = np.asarray(given.rows) - task.n_objectives
    A = sparse.csr_array(given.matrix, dtype=float, copy=True)
    A.eliminate_zeros()
    rows = Rows(A, given.constant, constraints >= task.n_ineq, np.ones(constraints.size))
    lower, upper = given.own_bounds or (task.space.lower, task.space.upper)
    points = no_points if given.points is None else given.points
    return ProjectedRows(Model(np.zeros(task.dim), rows, lower, upper), constraints, points)


def projected_rows(task: Task) -> ProjectedRows | None:
    """Return the linear rows that hold no integer variable, or None if there is nothing to do."""
    found = _linear_rows(task)
    if not task.space.integers.size:
        return found
    model, given = found.model, found.model.rows
    kept = np.flatnonzero(np.diff(given.A[:, task.space.integers].indptr) == 0)
    if not (kept.size and task.space.free.size):
        return None
    rows = Rows(given.A[kept], given.b[kept], given.equal[kept], given.units[kept])
    model = Model(model.c, rows, model.lower, model.upper)
    return ProjectedRows(model, found.constraints[kept], found.points)
