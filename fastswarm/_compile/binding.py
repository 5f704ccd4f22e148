"""A problem made ready to be evaluated, and what is asked of one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._common.senses import read_signs
from ..kernels.core.batch import new_batch
from ..kernels.core.run_state import Evaluator
from ..kernels.runtime.arrays import Indices, Matrix, Vector
from ..kernels.runtime.lanes import LANES
from ..kernels.runtime.routine import IDLE, Routine, invoke
from .first_calls import FirstCalls
from .outcome import Size

BUILT_IN, RECORDED, NUMBA, PYTHON = "built-in", "recorded", "numba", "python"

# Evaluations between looks at the clock. Code whose cost depends on the point can turn slow at
# any moment, so it gets few.
STEADY_PACE, WARY_PACE = 2048, 8
WHOLE_BATCH = 2**40  # As a granule: no batch is cut into pieces.
LEAST_EVALUATIONS = 32  # With fewer, not even exact derivatives repay a recording.


class Demand(NamedTuple):
    """What the caller of `_bind` knows and wants."""

    # Where Python functions are called to learn `sizes`. The search then does not repeat that call.
    first_point: Callable[[], Vector] | None = None
    may_compile: bool = True
    sizes: tuple[Size, ...] = ()  # From an earlier binding, so that no call is needed.
    # The most that all runs will take. Little does not repay a compilation.
    evaluations: float = math.inf
    seconds: float = math.inf
    first_calls: FirstCalls | None = None  # Given by a caller that needs to know of a guess.


class LinearRows(NamedTuple):
    """Constraints that are known to be linear: `values[rows] = matrix @ x - constant`."""

    rows: Indices
    matrix: Any  # A CSR array.
    constant: Vector
    # Where they are known: feasible points as rows, and the bounds without those that these
    # constraints imply, which would only slow a projection.
    points: Matrix | None = None
    own_bounds: tuple[Vector, Vector] | None = None


class Binding(NamedTuple):
    """A problem made ready for one call of `solve`."""

    evaluator: Evaluator
    route: str = BUILT_IN  # The slowest that any of its functions takes.
    sizes: tuple[Size, ...] = ()  # How many numbers each of the user's functions returns.
    agreement: Any = None  # For the compiled form of a user's functions, its `Agreement`.
    linear_rows: LinearRows | None = None

    @property
    def compiled(self) -> bool:
        return self.route != PYTHON


def new_evaluator(
    fill: Routine,
    counts: tuple[int, int, int],
    maximize: bool | tuple[bool, ...],
    *,
    granule: int = LANES,
    differentiate: Routine = IDLE,
    n_exact: int = 0,
    derivative_cost: int = 0,
    gauss_newton: Routine = IDLE,
    most_pace: int = STEADY_PACE,
) -> Evaluator:
    """`counts` are those of the objectives, the inequalities and the equalities."""
    signs = read_signs(maximize, counts[0])
    return Evaluator(
        fill=fill,
        differentiate=differentiate,
        gauss_newton=gauss_newton,
        is_sum_of_squares=gauss_newton is not IDLE,
        derivative_cost=derivative_cost,
        n_objectives=counts[0],
        n_ineq=counts[1],
        n_eq=counts[2],
        n_values=sum(counts),
        n_exact=n_exact,
        sign=signs[0],
        signs=signs,
        granule=granule,
        most_pace=most_pace,
    )


def fill_points(evaluator: Evaluator, x: np.ndarray, instance: int = 0) -> np.ndarray:
    """Return the raw values of the columns of `x`, outside any run."""
    count = x.shape[1]
    batch = new_batch(x.shape[0], evaluator.n_values, count)
    batch.x[:, :count], batch.instance = x, instance
    invoke(evaluator.fill, batch, 0, count)
    return batch.values[:, :count]
