"""Quadratic models of the objective and the constraints, from any number of points.

Powell's methods choose the interpolant whose Hessian is least in the Frobenius norm ("The NEWUOA
software for unconstrained optimization without derivatives", 2006). That is kriging with a linear
trend and the kernel (s.t)^2. Here each point also has a variance of its own, so doubtful points
count for less, and more points than coefficients give a regression.
"""

import numpy as np

from ..core.batch import read_column
from ..core.vectors import add_multiple, clear, dot
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .dense import add_outer, factorise, multiply, solve_lower, solve_upper

# The prior variances of a multiple of the identity in the Hessian, and of one entry of its
# diagonal, beside 1 for any entry. Variables often act alike, or one by one.
_UNIFORM_VARIANCE = 100.0
_DIAGONAL_VARIANCE = 10.0
_SLOPE_PRECISION = 1e-12  # Relative. It only settles slopes about which the points say nothing.
_JITTER = 1e-11  # Relative. It keeps the kernel's matrix positive definite in spite of rounding.


@state
class Quadratics(State):
    """Value k at the step s is constants[k] + slopes[k].s + s'Hs/2."""

    constants: Vector
    slopes: Matrix  # (n_values, n)
    hessians: Matrix  # (n_values * n, n): each value's H in turn.
    bend: Vector  # Scratch space, for Hs.


@state
class Fit(State):
    count: int
    steps: Matrix  # (most points, n): from the centre to each point.
    changes: Matrix  # (n_values, most points): of the values. The fit overwrites them.
    variances: Vector  # Of each point's departure from a quadratic.

    factor: Matrix  # Cholesky's, of the kernel.
    whitened: Matrix  # (n, most points): the steps, after a solve with that factor.
    precision: Matrix  # The Cholesky factor of the slopes' inverse covariance.


def new_quadratics(n: int, n_values: int) -> Quadratics:
    return Quadratics(
        constants=np.zeros(n_values),
        slopes=np.zeros((n_values, n)),
        hessians=np.zeros((n_values * n, n)),
        bend=np.zeros(n),
    )


def new_fit(n: int, n_values: int, most_points: int) -> Fit:
    return Fit(
        steps=np.zeros((most_points, n)),
        changes=np.zeros((n_values, most_points)),
        variances=np.zeros(most_points),
        factor=np.zeros((most_points, most_points)),
        whitened=np.zeros((n, most_points)),
        precision=np.zeros((n, n)),
    )


@kernel
def predict_one(models: Quadratics, k: int, step: Vector) -> float:
    """Return value `k`, and leave its Hs in `models.bend`."""
    multiply(models.hessians[k * step.size : (k + 1) * step.size], step, models.bend)
    return models.constants[k] + dot(step, models.slopes[k]) + 0.5 * dot(step, models.bend)


@kernel
def predict(models: Quadratics, step: Vector, values: Vector) -> None:
    for k in range(values.size):
        values[k] = predict_one(models, k, step)


@kernel
def _factorise_kernel(fit: Fit) -> bool:
    steps, factor, n = fit.steps, fit.factor, fit.steps.shape[1]
    lengths = fit.whitened[0]  # Squared. That row is not needed yet.
    for i in range(fit.count):
        lengths[i] = dot(steps[i], steps[i])
        for j in range(i + 1):
            product = squares = 0.0
            for d in range(n):
                term = steps[i, d] * steps[j, d]
                product, squares = product + term, squares + term * term
            uniform = _UNIFORM_VARIANCE / n * lengths[i] * lengths[j]
            factor[i, j] = 0.25 * (product * product + _DIAGONAL_VARIANCE * squares + uniform)
        factor[i, i] += _JITTER * factor[i, i] + fit.variances[i]
    return factorise(factor, fit.count)


@kernel
def fit_quadratics(fit: Fit, models: Quadratics) -> bool:
    """Set the slopes and Hessians. Return False if rounding or overflow prevented that."""
    count, n, whitened, precision = fit.count, fit.steps.shape[1], fit.whitened, fit.precision
    if not _factorise_kernel(fit):
        return False
    for d in range(n):
        read_column(fit.steps, d, whitened[d])
        solve_lower(fit.factor, count, whitened[d])
        for e in range(d + 1):
            precision[d, e] = dot(whitened[d, :count], whitened[e])
        precision[d, d] += _SLOPE_PRECISION * (precision[d, d] + 1.0)
    is_sound = factorise(precision, n)
    for k in range(models.constants.size):
        weights, slope = fit.changes[k, :count], models.slopes[k]
        solve_lower(fit.factor, count, weights)
        for d in range(n):
            slope[d] = dot(weights, whitened[d])
        solve_lower(precision, n, slope)
        solve_upper(precision, n, slope)
        hessian = models.hessians[k * n : (k + 1) * n]
        for d in range(n):
            add_multiple(-slope[d], whitened[d, :count], weights)
            clear(hessian[d])
        solve_upper(fit.factor, count, weights)
        is_sound &= dot(weights, weights) < np.inf
        for i in range(count):
            weight, step = 0.5 * weights[i], fit.steps[i]
            add_outer(weight, step, hessian)
            uniform = _UNIFORM_VARIANCE / n * dot(step, step)
            for d in range(n):
                hessian[d, d] += weight * (_DIAGONAL_VARIANCE * step[d] * step[d] + uniform)
    return is_sound
