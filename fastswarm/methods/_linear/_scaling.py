"""The scaled form with equalities only, in which the solvers iterate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Indices, Vector
from ._model import Model
from ._normal_equations import NormalEquations

GEOMETRIC_PASSES = 20
RUIZ_PASSES = 6


@dataclass(frozen=True)
class ScaledForm:
    """Minimise `c.x` with `A x == b` and `lower <= x <= upper`; slacks follow the variables.

    The user's point is `x_unit * x` without the slacks, and the multipliers are `y_unit * y`.
    """

    A: sparse.csr_array
    transposed: sparse.csr_array
    sizes: sparse.csr_array
    transposed_sizes: sparse.csr_array
    normal: NormalEquations
    b: Vector
    c: Vector
    lower: Vector
    upper: Vector
    x_unit: Vector
    y_unit: Vector
    objective_unit: float

    @property
    def work(self) -> float:
        """The rough cost of a Newton step, in steps on a tiny model."""
        return 1 + self.b.size / 80 + self.A.nnz / 5000

    @property
    def is_large(self) -> bool:
        return self.work > 5

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def row_sizes(self, x: Vector) -> Vector:
        """The size of the terms in each row, beside which its residual is judged."""
        return 1 + np.abs(self.b) + self.sizes @ np.abs(x)

    def column_sizes(self, y: Vector) -> Vector:
        """The size of the terms in each reduced cost."""
        return 1 + np.abs(self.c) + self.transposed_sizes @ np.abs(y)

    def residual(self, x: Vector) -> float:
        return float((np.abs(self.A @ x - self.b) / self.row_sizes(x)).max(initial=0.0))

    def user_point(self, x: Vector) -> Vector:
        return x[: self.x_unit.size] * self.x_unit

    def scaled_point(self, point: Vector) -> Vector:
        """Scale the user's point and fill in its slacks."""
        x = np.zeros(self.c.size)
        x[: point.size] = point / self.x_unit
        x[point.size :] = (self.transposed @ (self.b - self.A @ x))[point.size :]
        return self.clip(x)

    def with_bounds(self, lower: Vector, upper: Vector) -> "ScaledForm":
        """The same rows and scales, with other bounds on the user's variables."""
        return replace(
            self,
            lower=np.concatenate([lower / self.x_unit, self.lower[lower.size :]]),
            upper=np.concatenate([upper / self.x_unit, self.upper[upper.size :]]),
        )


def scaled_form(model: Model) -> ScaledForm:
    """Equilibrate the model. All factors are powers of two, so scaling rounds nothing."""
    rows = model.rows
    row_scale, column_scale = equilibrate(model)
    b, c = rows.b * row_scale, model.c * column_scale
    bounds = np.concatenate([model.lower, model.upper]) / np.tile(column_scale, 2)
    primal = typical_size(b if b.any() else bounds)
    dual = typical_size(c)
    slack_rows = np.flatnonzero(~rows.equal)
    slacks = sparse.eye_array(b.size, format="csc")[:, slack_rows]
    scaled = sparse.diags_array(row_scale) @ rows.A @ sparse.diags_array(column_scale)
    A = sparse.csr_array(sparse.hstack([scaled, slacks]))
    zeros = np.zeros(slack_rows.size)
    return ScaledForm(
        A,
        sparse.csr_array(A.T),
        abs(A),
        abs(sparse.csr_array(A.T)),
        NormalEquations(A),
        b / primal,
        np.concatenate([c / dual, zeros]),
        np.concatenate([bounds[: c.size] / primal, zeros]),
        np.concatenate([bounds[c.size :] / primal, zeros + np.inf]),
        x_unit=column_scale * primal,
        y_unit=row_scale * dual,
        objective_unit=primal * dual,
    )


def equilibrate(model: Model) -> tuple[Vector, Vector]:
    """Row and column factors: geometric means, which undo any choice of units, then Ruiz's maxima.

    The means include costs and right-hand sides, which tie together blocks that share no row.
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
    for _ in range(GEOMETRIC_PASSES):
        row_log = -_means(i, logs + column_log[j], m + 1)
        column_log = -_means(j, logs + row_log[i], n + 1)
    inner = (i < m) & (j < n)
    i, j, logs = i[inner], j[inner], logs[inner]
    for _ in range(RUIZ_PASSES):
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
