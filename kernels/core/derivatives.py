"""Single points and derivatives, for local searches. All of it is charged to the run's budget.

A `Stencil` holds the scratch batches for both. Each function returns False if the budget ran out.
"""

import math

import numpy as np

from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES
from ..runtime.routine import invoke
from ..runtime.rows import store
from ..runtime.state import State, state
from .batch import Batch, Point, new_batch, new_point, read_column
from .evaluation import evaluate
from .projection import project_point
from .run_state import RunState, charge, instance, remaining

# Relative steps that balance truncation against rounding (Nocedal and Wright 2006, section 8.1).
FORWARD_STEP = math.sqrt(np.finfo(float).eps)
_CENTRAL_STEP = float(np.finfo(float).eps) ** (1 / 3)
LEAST_SIZE = 1e-6  # Of its range. Near 0, a variable's step is relative to no less.
_MOST_COLUMNS = 56  # Displaced points in one batch, so that memory grows only with the dimension.
_NO_UNITS = np.empty(0)


@state
class Stencil(State):
    single: Batch
    columns: Batch  # The displaced points of a block of differences.
    slope: Point
    units: Vector  # Of each free variable, which limit the step. If empty, they are the ranges.
    central: bool  # Central differences: twice the cost, and far smaller errors.


@state
class GaussNewtonModel(State):
    """The objective near a point, to second order, without the curvature of its residuals."""

    gradient: Vector  # By all variables, padded to whole lanes.
    hessian: Matrix  # (n_dims, n_dims padded to whole lanes)
    is_known: bool  # False at a point that is left to Python.
    instance: int
    worker: int


def new_stencil(run: RunState, units: Vector = _NO_UNITS) -> Stencil:
    return sized_stencil(run.space.lower.size, run.evaluator.n_values, units)


def sized_stencil(n_dims: int, n_values: int, units: Vector = _NO_UNITS) -> Stencil:
    return Stencil(
        single=new_batch(n_dims, n_values, 1),
        columns=new_batch(n_dims, n_values, min(2 * n_dims, _MOST_COLUMNS)),
        slope=new_point(n_dims, n_values),
        units=units,
    )


@kernel
def evaluate_point(run: RunState, stencil: Stencil, point: Point) -> bool:
    """Move `point` into the bounds, round its integers, and fill in its values and violation."""
    x, batch = point.x, stencil.single
    project_point(run.space, x)
    for d in range(x.size):
        store(x[d], batch.x, d, 0)
    done = evaluate(run, batch, 1)
    read_column(batch.values, 0, point.values)
    point.violation = batch.violation[0]
    return done == 1


@inline
def _displacements(run: RunState, stencil: Stencil, k: int, centre: float) -> tuple[float, float]:
    """Return two values of free variable `k` to difference between. The second may be `centre`.

    Both lie within the bounds, so near a bound the difference is one-sided.
    """
    space, d = run.space, run.space.free[k]
    lower, upper = space.lower[d], space.upper[d]
    span = space.start_upper[d] - space.start_lower[d]
    unit = stencil.units[k] if stencil.units.size else span
    size = max(abs(centre), min(unit, max(1.0, LEAST_SIZE * span)))
    step = (run.difference_step ** (2 / 3) if run.difference_step else _CENTRAL_STEP) * size
    if stencil.central and lower <= centre - step and centre + step <= upper:
        return centre + step, centre - step
    step = max(run.difference_step, FORWARD_STEP) * size
    if centre + step <= upper or upper - centre >= centre - lower:
        return min(centre + step, upper), centre
    return max(centre - step, lower), centre


@kernel
def _difference_block(run: RunState, stencil: Stencil, point: Point, first: int) -> int:
    """Difference a block of free variables from number `first` on, and return its length.

    Column k of the stencil's values then holds the derivatives by free variable `first + k`. One
    that is not finite is set to zero. Returns 0 if the budget ran out.
    """
    space, batch, centre = run.space, stencil.columns, point.x
    x, values, sides = batch.x, batch.values, 2 if stencil.central else 1
    count = min(space.free.size - first, x.shape[1] // sides)
    for d in range(centre.size):
        for column in range(0, sides * count, LANES):
            store(centre[d], x, d, column)
    for k in range(count):
        d = space.free[first + k]
        ahead, behind = _displacements(run, stencil, first + k, centre[d])
        x[d, k] = ahead
        if stencil.central:
            x[d, count + k] = behind
    if evaluate(run, batch, sides * count) < sides * count:
        return 0
    for k in range(count):
        d = space.free[first + k]
        distance = x[d, k] - (x[d, count + k] if stencil.central else centre[d])
        for row in range(values.shape[0]):
            base = values[row, count + k] if stencil.central else point.values[row]
            slope = (values[row, k] - base) / distance
            values[row, k] = slope if math.isfinite(slope) else 0.0
    return count


@inline
def _count_exact(run: RunState) -> int:
    """A recording of rounded values has the derivative 0, but a user's `jac` still holds."""
    return 0 if run.difference_step and run.evaluator.derivative_cost else run.evaluator.n_exact


@inline
def _charge_derivative(run: RunState) -> None:
    run.njev += 1
    charge(run, run.evaluator.derivative_cost)


@inline
def _differentiate(run: RunState, point: Point, slope: Point) -> bool:
    """Return False if there is no exact derivative at this point."""
    evaluator, slope.violation = run.evaluator, 0.0
    slope.instance, slope.worker = instance(run), run.worker
    for row in range(min(evaluator.n_objectives, evaluator.n_exact)):
        slope.values[row] *= evaluator.signs[row]
    invoke(evaluator.differentiate, point, slope)
    for d in range(slope.x.size):
        if not math.isfinite(slope.x[d]):
            slope.x[d] = 0.0
    return slope.violation == 0.0


@kernel
def gradient(run: RunState, stencil: Stencil, point: Point, weights: Vector, out: Vector) -> bool:
    """Set `out`, (n_free,), to the gradient of sum(weights * values) at an evaluated point."""
    free, n_exact, slope = run.space.free, _count_exact(run), stencil.slope
    if remaining(run) == 0:
        return False
    if n_exact:
        for row in range(n_exact):
            slope.values[row] = weights[row]
        if _differentiate(run, point, slope):
            _charge_derivative(run)
        else:
            n_exact = 0
    for k in range(free.size):
        out[k] = slope.x[free[k]] if n_exact else 0.0
    first, slopes = 0, stencil.columns.values
    while n_exact < weights.size and first < free.size:
        count = _difference_block(run, stencil, point, first)
        if count == 0:
            return False
        for row in range(n_exact, weights.size):
            for k in range(count):
                out[first + k] += weights[row] * slopes[row, k]
        first += count
    return True


@kernel
def jacobian(run: RunState, stencil: Stencil, point: Point, out: Matrix) -> bool:
    """Set `out`, shaped (n_values, n_free), to the derivatives at an evaluated point."""
    free, n_exact, slope = run.space.free, _count_exact(run), stencil.slope
    n_values = point.values.size
    if remaining(run) == 0:
        return False
    for row in range(n_exact):
        for other in range(n_exact):
            slope.values[other] = 1.0 if other == row else 0.0
        if not _differentiate(run, point, slope):
            n_exact = 0
            break
        for k in range(free.size):
            out[row, k] = slope.x[free[k]]
    if n_exact:
        _charge_derivative(run)
    first, slopes = 0, stencil.columns.values
    while n_exact < n_values and first < free.size:
        count = _difference_block(run, stencil, point, first)
        if count == 0:
            return False
        for row in range(n_exact, n_values):
            for k in range(count):
                out[row, first + k] = slopes[row, k]
        first += count
    return True


@kernel
def gauss_newton(run: RunState, point: Point, model: GaussNewtonModel) -> bool:
    """Fill in the model of a sum of squares at an evaluated point. Return whether it has one."""
    if remaining(run) == 0:
        return False
    model.instance, model.worker = instance(run), run.worker
    invoke(run.evaluator.gauss_newton, point, model)
    _charge_derivative(run)
    return model.is_known
