"""A user's own objective over the variables and rows of a linear program."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._common.row_units import row_units
from .._compile.binding import Binding, Demand, LinearRows, new_evaluator
from ..kernels.core.batch import Batch, Space, changed_space
from ..kernels.core.user_calls import Pair, fill_both
from ..kernels.linear.rows import SparseRows, fill_last_rows
from ..kernels.linear.sparse_matrix import compressed
from ..kernels.runtime.arrays import Vector
from ..kernels.runtime.routine import IDLE, compiled_routine
from ._base import BaseProblem
from ._bounds import check_bounds, read_bounds
from ._problem import Problem
from ._region import explore


class Rows(NamedTuple):
    """A model's constraints: the first `n_ineq` of `A @ x` are at most `b`; the rest equal it."""

    A: Any
    b: Vector
    n_ineq: int


class ProblemOverRows(Problem):
    """The rows run compiled and sparse, whether or not the objective compiles."""

    def __init__(
        self, model: BaseProblem, rows: Rows, fun: Callable[..., Any], bounds: Any, **options: Any
    ) -> None:
        self._A, self._b, self._n_ineq = rows
        low, high = read_bounds((None, None) if bounds is None else bounds, model.dim)
        lower, upper = np.maximum(model.lower, low), np.minimum(model.upper, high)
        check_bounds(lower, upper, model.integrality, model._names, finite=False)
        self._region = region = explore(*rows, lower, upper, model.integrality)
        self._own_bounds = tuple(np.where(region.is_stand_in, region.bounds, [lower, upper]))
        self._start_box, self._is_stand_in = region.start_box, region.is_stand_in
        box = region.bounds.T.copy()
        super().__init__(fun, box, integrality=model.integrality, names=model._names, **options)

    @functools.cached_property
    def _space(self) -> Space:
        """Searches start near the feasible points, and the first point is their mean."""
        # super() would cache the plain space, where another thread could see it.
        space, region = vars(BaseProblem)["_space"].func(self), self._region
        low, high = space.start_lower, space.start_upper
        x0 = np.clip(region.points.mean(0), low, high) if len(region.points) else space.x0
        return changed_space(space, x0=x0)

    def _bind(self, demand: Demand) -> Binding:
        binding = super()._bind(demand)
        objective, b = binding.evaluator, self._b
        A = compressed(self._A)
        scale = 1 / row_units(self._A, b, self.lower, self.upper, self.integrality)
        rows = SparseRows(
            starts=A.starts, columns=A.indices, entries=A.values, constant=b, scale=scale
        )
        both = Pair(
            first=objective.fill, second=compiled_routine(fill_last_rows, rows, Batch, int, int)
        )
        evaluator = new_evaluator(
            compiled_routine(fill_both, both, Batch, int, int),
            (objective.n_objectives, self._n_ineq, b.size - self._n_ineq),
            self.maximize,
            granule=objective.granule,
            differentiate=objective.differentiate,
            n_exact=objective.n_exact,
            derivative_cost=objective.derivative_cost,
            gauss_newton=objective.gauss_newton
            if objective.is_sum_of_squares and not b.size
            else IDLE,
            most_pace=objective.most_pace,
        )
        linear_rows = LinearRows(
            rows=objective.n_objectives + np.arange(b.size),
            matrix=sparse.diags_array(scale) @ self._A,
            constant=scale * b,
            points=None if self.integrality.any() else self._region.points,
            own_bounds=self._own_bounds,
        )
        return binding._replace(evaluator=evaluator, linear_rows=linear_rows if b.size else None)
