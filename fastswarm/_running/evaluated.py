"""Points that no engine has taken in: those of a journal, or of a batch that was cut short."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.core.comparison import first_best
from ..kernels.runtime.arrays import Indices, Matrix, Vector


class Evaluated(NamedTuple):
    """Rows of points, with objectives to minimise. As in a run, a point with a NaN is the worst."""

    x: Matrix
    fun: Matrix
    maxcv: Vector

    @classmethod
    def from_values(
        cls, x: Matrix, values: Matrix, counts: tuple[int, ...], signs: Vector
    ) -> "Evaluated":
        fun, ineq, eq = np.split(values, np.cumsum(counts[:2]), axis=1)
        maxcv = np.hstack([ineq, np.abs(eq)]).max(axis=1, initial=0.0)
        has_nan = np.isnan(values).any(axis=1)
        fun = np.where(np.reshape(has_nan, (-1, 1)), math.inf, signs * fun)
        return cls(x, fun, np.where(has_nan, math.inf, maxcv))

    def best(self, tolerance: float) -> int:
        return first_best(self.fun[:, 0], self.maxcv, tolerance)

    def ranks(self, tolerance: float) -> Indices:
        """Return the rows from best to worst, by the first objective. Ties keep their order."""
        return np.lexsort((self.fun[:, 0], np.where(self.maxcv > tolerance, self.maxcv, 0.0)))

    def front(self, tolerance: float) -> Indices:
        """Return the rows that are feasible, finite and not dominated."""
        from ..pareto import nondominated

        rows = np.flatnonzero((self.maxcv <= tolerance) & np.isfinite(self.fun).all(axis=1))
        return rows[nondominated(self.fun[rows])] if rows.size else rows
