"""A linear program as the plain arrays that its solvers and their checks work on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._common.row_units import row_units
from ...kernels.runtime.arrays import Flags, Vector
from .._base import Task


@dataclass(frozen=True)
class Rows:
    """The rows `A x <= b`, or `A x == b` where `equal` is set."""

    A: sparse.csr_array
    b: Vector
    equal: Flags
    given_units: Vector | None = None

    @cached_property
    def units(self) -> Vector:
        """The size beside which each row's violation is judged."""
        return 1 + np.abs(self.b) if self.given_units is None else self.given_units

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return sparse.csr_array(self.A.T)

    @cached_property
    def transposed_sizes(self) -> sparse.csr_array:
        return abs(self.transposed)

    def violations(self, x: Vector) -> Vector:
        """How far `x` misses each row, in the row's unit."""
        excess = self.A @ x - self.b
        return np.where(self.equal, np.abs(excess), np.maximum(excess, 0.0)) / self.units

    def violation(self, x: Vector) -> float:
        return float(self.violations(x).max(initial=0.0))


@dataclass(frozen=True)
class Model:
    """Minimise `c.x + offset` over `rows`, with `lower <= x <= upper`."""

    c: Vector
    rows: Rows
    lower: Vector
    upper: Vector
    offset: float = 0.0

    def objective(self, x: Vector) -> float:
        return float(self.c @ x) + self.offset

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def fixed(self, held: Flags, x: Vector) -> "Model":
        """Return the model in which the `held` variables are fixed at their values in `x`."""
        return replace(
            self, lower=np.where(held, x, self.lower), upper=np.where(held, x, self.upper)
        )


def model_of(task: Task) -> Model:
    """Stack the inequalities above the equalities, and turn a maximum into a minimum."""
    given = task.linear
    if given is None:
        raise ValueError("this solver needs a LinearProgram")
    A = sparse.vstack([sparse.csr_array(given.A_ub), sparse.csr_array(given.A_eq)], format="csr")
    A.eliminate_zeros()
    b = np.concatenate([given.b_ub, given.b_eq])
    sign = -1.0 if given.maximize else 1.0
    lower, upper = task.space.lower.copy(), task.space.upper.copy()
    units = row_units(A, b, lower, upper, task.space.is_integer)
    rows = Rows(A, b, np.arange(b.size) >= given.b_ub.size, units)
    return Model(sign * given.c, rows, lower, upper, sign * given.offset)
