"""Exploring the region that linear rows leave: finite bounds for it, and points spread over it.

HiGHS does the work, under limits that count its steps, so the outcome does not depend on a clock.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..kernels.runtime.arrays import Flags, Matrix, Vector
from ._highs import highs_with_model
from ._propagation import narrow_bounds

# Limits on simplex steps times the size of the model, of which 3e8 take about a second. The first
# point gets most, since only it can show that there is none.
_WORK_FOR_FIRST_POINT, _WORK_FOR_BOUNDS, _WORK_FOR_POINTS = 2e9, 3e8, 2e8
_STEPS_TO_START = 25  # What a solve costs before its first step.
_LEAST_POINTS, _MOST_POINTS, _STEPS_FOR_A_POINT = 2, 32, 500
_MOST_NODES = 200  # Of branch and bound, in the search for one point with whole numbers.
_MARGIN = 1e-6  # Keeps a computed bound clear of HiGHS's tolerances.
_STAND_IN = 1e6  # Times the largest entry of a feasible point.
_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible.
_PRIMAL_SIMPLEX = 4  # It goes on from the last vertex when only the costs have changed.


class NoPoint(ValueError):
    def __init__(self, message: str = "no point within the bounds meets the model's rows") -> None:
        super().__init__(message)


class Region(NamedTuple):
    """Bounds are (2, n_dims): the lower, and then the upper."""

    bounds: Matrix  # All finite.
    is_stand_in: np.ndarray  # Where the rows imply no bound, or none was found.
    start_box: Matrix  # The bounds, with something nearer for the stand-ins.
    points: Matrix  # Feasible ones, as rows. There are none if HiGHS met a limit.


def _minimise(highs: Any, costs: Vector, steps: float) -> Vector | None:
    """Return the feasible point that at most these steps lead to, or None."""
    highs.setOptionValue("simplex_iteration_limit", int(steps))
    highs.changeColsCost(costs.size, np.arange(costs.size, dtype=np.int32), costs)
    highs.run()
    is_feasible = highs.getInfo().primal_solution_status == _FEASIBLE
    return np.array(highs.getSolution().col_value) if is_feasible else None


def _first_point(highs: Any, steps: float) -> Vector | None:
    point = _minimise(highs, np.zeros(highs.getNumCol()), steps)
    if highs.getModelStatus().name == "kInfeasible":
        raise NoPoint
    return point


def _tighten(highs: Any, bounds: Matrix, steps: float) -> None:
    """Replace infinite bounds by the variables' extremes, each found by a linear program."""
    untried = np.isinf(bounds)
    while steps > 0 and untried.any():
        side, j = np.unravel_index(untried.argmax(), untried.shape)
        untried[side, j] = False
        costs = np.zeros(bounds.shape[1])
        costs[j] = -1.0 if side else 1.0
        point, status = _minimise(highs, costs, steps), highs.getModelStatus().name
        steps -= _STEPS_TO_START + highs.getInfo().simplex_iteration_count
        if status == "kOptimal" and point is not None:
            bounds[side, j] = point[j] - costs[j] * _MARGIN * (1 + abs(point[j]))
        elif status == "kUnbounded":
            _, has_ray, ray = highs.getPrimalRay()
            if has_ray:  # Every variable that moves along the ray is unbounded too.
                untried &= np.outer([-1, 1], ray) <= _MARGIN * np.abs(ray).max()


def _vertices(highs: Any, box: Matrix, spans: Vector, steps: float) -> list[Vector]:
    """Return vertices that lie far out in random directions, and in their opposites."""
    size, count = (
        box.shape[1],
        int(np.clip(steps / _STEPS_FOR_A_POINT, _LEAST_POINTS, _MOST_POINTS)),
    )
    highs.changeColsBounds(size, np.arange(size, dtype=np.int32), *box)
    directions = np.random.default_rng(0).normal(size=(count // 2, size)) * np.median(spans) / spans
    found = (_minimise(highs, sign * c, steps / count) for c in directions for sign in (1, -1))
    return [point for point in found if point is not None]


def _near(point: Vector) -> Matrix:
    """Return a box around a point, as wide as each entry or as a typical one."""
    sizes = np.abs(point)
    typical = np.median(sizes[sizes > _MARGIN]) if (sizes > _MARGIN).any() else 1.0
    return point + np.outer([-1, 1], np.ceil(2 * np.maximum(sizes, typical)))


def explore(
    A: Any, b: Vector, n_ineq: int, lower: Vector, upper: Vector, integrality: Flags
) -> Region:
    """Explore the CSR rows `A x <= b`, which are equalities after the first `n_ineq`.

    Raises ValueError if they are found to have no solution within the bounds.
    """
    bounds = np.array([lower, upper])
    both_ways = sparse.vstack([A, -A[n_ineq:]], "csr"), np.concatenate([b, -b[n_ineq:]])
    if not narrow_bounds(*both_ways, *bounds):
        raise NoPoint
    size = A.nnz + lower.size + b.size
    model = np.zeros(lower.size), A, b, np.arange(b.size) >= n_ineq, lower, upper
    highs = highs_with_model(*model)
    first = _first_point(highs, _WORK_FOR_FIRST_POINT / size)
    highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    if first is not None:
        _tighten(highs, bounds, _WORK_FOR_BOUNDS / size)
        if integrality.any():
            whole = highs_with_model(*model, integrality, mip_max_nodes=_MOST_NODES)
            first = _first_point(whole, _WORK_FOR_FIRST_POINT / size)

    anchor = np.clip(0.0, *bounds) if first is None else first
    is_stand_in, far = np.isinf(bounds), _STAND_IN * max(np.abs(anchor).max(), 1.0)
    start_box = np.where(is_stand_in, _near(anchor), bounds)
    bounds = np.where(is_stand_in, [[-far], [far]], bounds)
    points = [] if first is None else [np.where(integrality, np.rint(first), first)]
    if points and not integrality.any():
        box = np.where(is_stand_in, start_box, [lower, upper])
        spans = np.maximum(start_box[1] - start_box[0], 1.0)
        points += _vertices(highs, box, spans, _WORK_FOR_POINTS / size)
    return Region(
        bounds, is_stand_in, start_box, np.clip(np.reshape(points, (-1, lower.size)), *bounds)
    )
