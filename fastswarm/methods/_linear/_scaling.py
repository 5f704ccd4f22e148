"""Changes of units that even out a model. All factors are powers of two, so nothing is rounded."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Indices, Vector
from ._model import Model, Rows

_GEOMETRIC_PASSES = 20
_RUIZ_PASSES = 6
# Numbers in this range stay well clear of HiGHS's absolute tolerances and of their rounding.
_SMALLEST_USUAL, _LARGEST_USUAL = 1e-6, 1e8


class Scales(NamedTuple):
    """The user's `x` is `columns` times the scaled one, and the objective likewise."""

    rows: Vector
    columns: Vector
    objective: float

    def applied_to(self, model: Model) -> Model:
        given = model.rows
        A = given.A.copy()
        A.data *= np.repeat(self.rows, np.diff(A.indptr)) * self.columns[A.indices]
        return Model(
            model.c * self.columns / self.objective,
            Rows(A, given.b * self.rows, given.equal),
            model.lower / self.columns,
            model.upper / self.columns,
            model.offset / self.objective,
        )


def is_well_scaled(model: Model) -> bool:
    sizes = np.abs(np.concatenate([model.rows.A.data, model.rows.b, model.c]))
    return bool(((sizes == 0) | ((sizes >= _SMALLEST_USUAL) & (sizes <= _LARGEST_USUAL))).all())


def objective_only(model: Model) -> Scales:
    """Leave the model as it is, but for costs so small that a solver would take them for zero."""
    objective = min(1.0, typical_size(np.abs(model.c).max(keepdims=True)))
    return Scales(np.ones(model.rows.b.size), np.ones(model.c.size), objective)


def equilibrated(model: Model) -> Scales:
    """Bring the coefficients, the right-hand sides and the costs near 1."""
    rows, columns = equilibrate(model)
    b, bounds = model.rows.b * rows, np.array([model.lower, model.upper]) / columns
    primal, dual = typical_size(b if b.any() else bounds), typical_size(model.c * columns)
    return Scales(rows / primal, columns * primal, primal * dual)


def equilibrate(model: Model) -> tuple[Vector, Vector]:
    """Row and column factors: geometric means, which undo any choice of units, then Ruiz's maxima.

    The means include costs and right-hand sides, which tie together blocks that share no row.
    See Curtis and Reid, J. Inst. Maths Applics 10, 1972, and Ruiz, report RAL-TR-2001-034.
    """
    rows = model.rows
    m, n = rows.A.shape
    bordered = sparse.coo_array(
        sparse.block_array(
            [
                [rows.A, sparse.coo_array(rows.b[:, None])],
                [sparse.coo_array(model.c[None, :]), None],
            ]
        )
    )
    bordered.eliminate_zeros()
    i, j, logs = bordered.row, bordered.col, np.log2(np.abs(bordered.data))
    row_log, column_log = np.zeros(m + 1), np.zeros(n + 1)
    for _ in range(_GEOMETRIC_PASSES):
        row_log = -_means(i, logs + column_log[j], m + 1)
        column_log = -_means(j, logs + row_log[i], n + 1)
    inner = (i < m) & (j < n)
    i, j, logs = i[inner], j[inner], logs[inner]
    for _ in range(_RUIZ_PASSES):
        scaled = logs + row_log[i] + column_log[j]
        row_log -= _maxima(i, scaled, m + 1) / 2
        column_log -= _maxima(j, scaled, n + 1) / 2
    return np.exp2(np.round(row_log[:m])), np.exp2(np.round(column_log[:n]))


def _means(groups: Indices, values: Vector, count: int) -> Vector:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, None, count), 1)


def _maxima(groups: Indices, values: Vector, count: int) -> Vector:
    maxima = np.full(count, -np.inf)
    np.maximum.at(maxima, groups, values)
    return np.where(np.isfinite(maxima), maxima, 0.0)


def typical_size(values: Vector) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.exp2(np.round(np.median(np.log2(sizes))))) if sizes.size else 1.0
