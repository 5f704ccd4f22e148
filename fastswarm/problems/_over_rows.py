"""A user's own objective over the variables and rows of a linear program."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._common.row_units import row_units
from .._compile.binding import Binding, Demand, new_evaluator
from ..kernels.core.batch import Batch
from ..kernels.core.user_calls import Pair, fill_both
from ..kernels.linear.rows import SparseRows, fill_last_rows
from ..kernels.runtime.arrays import Vector
from ..kernels.runtime.routine import compiled_routine
from ._base import BaseProblem
from ._bounds import check_bounds, read_bounds
from ._problem import Problem
from ._propagation import Propagator, compressed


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
        box = self._finite_bounds(model, bounds)
        super().__init__(fun, box, integrality=model.integrality, names=model._names, **options)

    def _finite_bounds(self, model: BaseProblem, bounds: Any) -> np.ndarray:
        low, high = read_bounds((None, None) if bounds is None else bounds, model.dim)
        lower, upper = np.maximum(model.lower, low), np.minimum(model.upper, high)
        check_bounds(lower, upper, model.integrality, model._names, finite=False)
        A, b, first_eq = self._A, self._b, self._n_ineq
        propagator = Propagator(sparse.vstack([A, -A[first_eq:]], "csr"), np.zeros(model.dim, bool))
        if not propagator.narrow(np.concatenate([b, -b[first_eq:]]), lower, upper):
            raise ValueError("no point within the bounds meets the model's rows")
        if (unlimited := np.isinf(upper - lower)).any():
            raise ValueError(
                f"no finite bounds were found for variable {model.names[unlimited.argmax()]}: "
                "give some to with_objective, as in bounds=(-1000, 1000)"
            )
        return np.column_stack([lower, upper])

    def _bind(self, demand: Demand) -> Binding:
        binding = super()._bind(demand)
        objective, b = binding.evaluator, self._b
        starts, columns, entries = compressed(self._A)
        scale = 1 / row_units(self._A, b, self.lower, self.upper, self.integrality)
        rows = SparseRows(starts=starts, columns=columns, entries=entries, constant=b, scale=scale)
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
        )
        return binding._replace(evaluator=evaluator)
