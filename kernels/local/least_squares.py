"""Levenberg-Marquardt within bounds, for an objective that is a sum of squares.

Variables are scaled as in Moré (1978), "The Levenberg-Marquardt Algorithm: Implementation and
Theory". The damping follows Nielsen (1999), "Damping Parameter in Marquardt's Method". A variable
that the gradient presses against a bound is held there, and the step is projected.
"""

import math

import numpy as np

from ..core.batch import Point, copy_point, copy_vector, new_point
from ..core.derivatives import GaussNewtonModel, Stencil, evaluate_point, gauss_newton, new_stencil
from ..core.run_state import RunState, look_at_clock, remaining
from ..penalty.rules import Penalty
from ..runtime.arrays import Indices, Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.rows import aligned_zeros, padded
from ..runtime.state import State, state
from .settings import LONG_STEP, NOISE, SearchSettings, is_outclassed, leads

_FIRST_DAMPING = 1e-2  # Nielsen's 1e-3 suits a start that is thought to be near the answer.
_LEAST_DAMPING, _MOST_DAMPING = 1e-17, 1e12
# Each variable's scale is its largest curvature so far, which keeps it from running off to where
# it has no effect (Transtrum and Sethna, 2012). The record fades, since a start may be far away.
_MEMORY = 0.5
_SLOW_STEPS = 3  # So many in a row are a stall.
# A gain below this share of the value is slow. Large residuals, or a kink, cause such steps.
_SLOW_GAIN = 1e-7


@state
class LeastSquares(State):
    settings: SearchSettings
    polish: Routine  # (run, penalty, point): a search that learns the curvature which this omits.
    stencil: Stencil
    trial: Point
    model: GaussNewtonModel
    scales: Vector  # For each variable.
    moving: Indices  # The variables that are not held. All below is in this order.
    factor: Matrix
    step: Vector


def new_least_squares(run: RunState, settings: SearchSettings, polish: Routine) -> LeastSquares:
    n = run.space.lower.size
    return LeastSquares(
        settings=settings,
        polish=polish,
        stencil=new_stencil(run),
        trial=new_point(n, 1),
        model=GaussNewtonModel(gradient=np.zeros(padded(n)), hessian=aligned_zeros(n, padded(n))),
        scales=np.zeros(n),
        moving=np.zeros(n, np.int64),
        factor=np.zeros((n, n)),
        step=np.zeros(n),
    )


@kernel
def _choose_moving(search: LeastSquares, run: RunState, x: Vector) -> int:
    """Update the scales, list the variables that may move, and return how many there are."""
    space, model, sign, count = run.space, search.model, run.evaluator.sign, 0
    for d in space.free:
        curvature = sign * model.hessian[d, d]
        search.scales[d] = max(_MEMORY * search.scales[d], curvature)
        held = x[d] <= space.lower[d] if sign * model.gradient[d] > 0.0 else x[d] >= space.upper[d]
        if 0.0 < curvature < math.inf and not held:
            search.moving[count] = d
            count += 1
    return count


@kernel
def solve_damped(search: LeastSquares, sign: float, count: int, damping: float) -> float:
    """Solve (H + damping * scales) step = -gradient by Cholesky's method.

    Return the gain that the model predicts, or NaN if the matrix is singular.
    """
    model, moving, factor, step = search.model, search.moving, search.factor, search.step
    for i in range(count):
        for j in range(i + 1):
            entry = sign * model.hessian[moving[i], moving[j]]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry * factor[j, j]
            else:  # The diagonal is kept as its inverse.
                factor[i, i] = 1.0 / math.sqrt(entry + damping * search.scales[moving[i]])
        step[i] = -sign * model.gradient[moving[i]]
        for k in range(i):
            step[i] -= factor[i, k] * step[k]
        step[i] *= factor[i, i]
    gain = 0.0
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            step[i] -= factor[k, i] * step[k]
        step[i] *= factor[i, i]
        d = moving[i]
        gain += 0.5 * step[i] * (damping * search.scales[d] * step[i] - sign * model.gradient[d])
    return gain


@kernel
def least_squares(search: LeastSquares, run: RunState, penalty: Penalty, point: Point) -> None:
    """Lower the objective at an evaluated point, in place."""
    settings, trial = search.settings, search.trial
    damping, slow_steps, has_converged = _FIRST_DAMPING, 0, False
    for d in range(point.x.size):
        search.scales[d] = 0.0
    while slow_steps < _SLOW_STEPS and math.isfinite(point.values[0]) and not has_converged:
        if not gauss_newton(run, point, search.model):
            break
        count, value = _choose_moving(search, run, point.x), point.values[0]
        gain, growth = 0.0, 2.0
        while gain <= 0.0 and damping < _MOST_DAMPING and remaining(run):
            predicted = solve_damped(search, run.evaluator.sign, count, damping)
            if predicted <= NOISE * abs(value):
                has_converged = damping <= _FIRST_DAMPING
                break
            if predicted < math.inf:
                copy_vector(point.x, trial.x)
                for i in range(count):
                    trial.x[search.moving[i]] += search.step[i]
                evaluate_point(run, search.stencil, trial)
                gain = value - trial.values[0]
            if gain > 0.0:
                copy_point(trial, point)
                shrink = max(1.0 - (2.0 * gain / predicted - 1.0) ** 3, 1.0 / 3.0)
                damping = max(damping * shrink, _LEAST_DAMPING)
            else:
                damping, growth = damping * growth, 2.0 * growth
        if count * count > LONG_STEP // 10:
            look_at_clock(run)
        is_slow = gain <= _SLOW_GAIN * abs(value) or is_outclassed(settings, point.values[0], gain)
        slow_steps = _SLOW_STEPS if gain <= 0.0 else slow_steps + 1 if is_slow else 0
    point.score = point.values[0]
    if not has_converged and leads(settings, point.score):
        invoke(search.polish, run, penalty, point)
