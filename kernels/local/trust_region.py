"""An active-set, reduced-Hessian trust-region method for smooth constrained problems.

Each step is a normal step toward the constraints and a tangential step along them. An augmented
Lagrangian judges it, and damped BFGS updates learn the Lagrangian's curvature.

This is the local search of El-Shorbagy (2015), "Weighted Method Based Trust Region-Particle Swarm
Optimization for Multi-Objective Optimization". The two steps are Byrd and Omojokun's: see Nocedal
and Wright (2006), "Numerical Optimization", section 18.5.
"""

import math

from ..core.batch import Point, copy_point
from ..core.derivatives import evaluate_point, jacobian
from ..core.run_state import RunState, look_at_clock
from ..core.vectors import add_multiple, clear, dot
from ..runtime.arrays import Vector
from ..runtime.jit import inline, kernel
from .damping import damp
from .settings import LONG_STEP, SHORTEST_GRADIENT
from .trust_region_model import (
    NORMAL_SHARE,
    TrustRegion,
    goal_value,
    is_better,
    linearise,
    normal_step,
    place_trial,
    tangential_step,
)
from .trust_region_program import multiply

_ACCEPTED, _POOR, _GOOD = 1e-4, 0.25, 0.7  # Ratios of actual to predicted reduction.
# The next radius, in lengths of a step that was rejected, poor or good.
_AFTER_REJECTED, _AFTER_POOR, _AFTER_GOOD = 0.3, 0.5, 2.5
_LARGEST_RADIUS = 100.0  # In widths of the starting box, so it matters only without bounds.
_SHORTEST_STEP = 1e-15  # A shorter one is lost in rounding.
_MOST_RESTORING_STEPS = 12  # They converge fast if at all, so more would be wasted.
# The stiffness falls by this factor at each step, and then rises by it until the predicted
# reduction is the given share of the larger of its two parts: the goal's and the constraints'.
_STIFFENING, _LEAST_PREDICTED = 4.0, 0.1
_MOST_STIFFENINGS, _STIFFEST = 30, 1e18  # Beyond this, the goal is lost in the merit's rounding.


@kernel
def _constraint_terms(region: TrustRegion, run: RunState, values: Vector, share: float) -> float:
    """Return the constraints' part of the merit: m*c + stiffness*c^2/2, summed over the rows.

    c is the row's value in `values`, moved linearly by `share` of the step. For an inequality it is
    at least -m/stiffness.
    """
    program, evaluator, total = region.program, run.evaluator, 0.0
    for r in range(evaluator.n_objectives, values.size):
        c = region.row_scales[r] * values[r] + share * dot(program.rows[r], program.step)
        multiplier = program.multipliers[r]
        if r < evaluator.n_objectives + evaluator.n_ineq:
            multiplier = max(multiplier, 0.0)
            c = max(c, -multiplier / region.stiffness)
        total += c * (multiplier + 0.5 * region.stiffness * c)
    return total


@inline
def _predicted_reduction(region: TrustRegion, run: RunState) -> float:
    """Return the fall in merit that the model predicts, raising the stiffness until it is clear."""
    program, values = region.program, region.here.values
    gain = -0.5 * (dot(region.gradient, program.step) + dot(program.gradient, program.step))
    region.stiffness = max(region.stiffness / _STIFFENING, 1.0)
    predicted = gain
    for _ in range(_MOST_STIFFENINGS):
        restored = _constraint_terms(region, run, values, 0.0)
        restored -= _constraint_terms(region, run, values, 1.0)
        predicted = gain + restored
        if predicted >= _LEAST_PREDICTED * max(abs(gain), abs(restored)):
            break
        region.stiffness = min(_STIFFENING * region.stiffness, _STIFFEST)
    return predicted


@inline
def _actual_reduction(region: TrustRegion, run: RunState) -> float:
    old, new = region.here.values, region.trial.values
    gain = region.goal_scale * (goal_value(region.goal, old) - goal_value(region.goal, new))
    gain += _constraint_terms(region, run, old, 0.0)
    return gain - _constraint_terms(region, run, new, 0.0)


@kernel
def _add_lagrangian_gradient(region: TrustRegion, sign: float) -> None:
    weights, change = region.goal.weights, region.change
    for r in range(region.row_scales.size):
        factor = region.program.multipliers[r] * region.row_scales[r]
        factor += region.goal_scale * weights[r] if r < weights.size else 0.0
        for k in range(region.units.size):
            change[k] += sign * factor * region.slopes[r, k] * region.units[k]


@kernel
def _reset_hessian(region: TrustRegion, curvature: float) -> None:
    hessian = region.hessian
    for k in range(region.units.size):
        clear(hessian[k])
        hessian[k, k] = curvature


@inline
def _update_hessian(region: TrustRegion, is_first: bool) -> None:
    """BFGS, with Powell's damping to keep the matrix positive definite."""
    step, change, image = region.program.step, region.change, region.program.curving
    step[-1] = 0.0
    seen = dot(step, change)
    if is_first and 0.0 < seen < math.inf:
        _reset_hessian(region, seen / dot(step, step))
    multiply(region.hessian, step, image)
    expected = dot(step, image)
    if not (expected > 0.0 and dot(change, change) < math.inf):
        return
    seen = damp(change, image, seen, expected)
    for k in range(change.size):
        add_multiple(change[k] / seen, change, region.hessian[k])
        add_multiple(-image[k] / expected, image, region.hessian[k])


@inline
def _scale_goal(region: TrustRegion) -> None:
    """Give the steepest term of the goal a slope of 1."""
    goal, steepest = region.goal, 0.0
    for j in range(goal.weights.size):
        square = 0.0
        for k in range(region.units.size):
            square += (region.slopes[j, k] * region.units[k]) ** 2
        steepest = max(steepest, (goal.weights[j] + goal.peak_weights[j]) * math.sqrt(square))
    region.goal_scale = 1.0 / steepest if SHORTEST_GRADIENT < steepest < math.inf else 1.0


@kernel
def descend(region: TrustRegion, run: RunState, point: Point) -> None:
    """Minimise the region's goal from an evaluated point, and leave there the best one tried."""
    here, trial, stencil = region.here, region.trial, region.stencil
    copy_point(point, here)
    region.has_slopes = False
    if region.units.size == 0 or point.violation == math.inf:
        return
    if not jacobian(run, stencil, here, region.slopes):
        return
    _scale_goal(region)
    _reset_hessian(region, 1.0)
    radius, region.stiffness, is_first = region.first_radius, 1.0, True
    for _ in range(region.most_steps):
        linearise(region, run)
        normal_step(region, run, NORMAL_SHARE * radius)
        tangential_step(region, run, radius)
        length = place_trial(region, run)
        if region.gram.size + region.slopes.size > LONG_STEP:
            look_at_clock(run)
        is_feasible = here.violation <= run.feasibility_tol
        if length <= (region.tolerance if is_feasible else _SHORTEST_STEP):
            return
        predicted = _predicted_reduction(region, run)
        if not evaluate_point(run, stencil, trial):
            return
        if is_better(region.goal, run.feasibility_tol, trial, point):
            copy_point(trial, point)
        ratio = _actual_reduction(region, run) / predicted if predicted > 0.0 else 0.0
        if not (ratio >= _ACCEPTED and trial.violation < math.inf):
            radius = _AFTER_REJECTED * length
            continue
        if ratio < _POOR:
            radius = _AFTER_POOR * length
        elif ratio > _GOOD:
            radius = min(max(radius, _AFTER_GOOD * length), _LARGEST_RADIUS)
        radius = max(radius, region.least_radius)
        copy_point(trial, here)
        clear(region.change)
        _add_lagrangian_gradient(region, -1.0)
        if not jacobian(run, stencil, here, region.slopes):
            return
        _add_lagrangian_gradient(region, 1.0)
        _update_hessian(region, is_first)
        is_first = False


@inline
def _correct_slopes(region: TrustRegion) -> None:
    """Broyden's update: make the slopes agree with the step that was just tried."""
    step, units, slopes = region.program.step, region.units, region.slopes
    square = dot(step, step)
    for r in range(slopes.shape[0]):
        error = region.trial.values[r] - region.here.values[r]
        for k in range(units.size):
            error -= slopes[r, k] * units[k] * step[k]
        for k in range(units.size if math.isfinite(error) else 0):
            slopes[r, k] += error / square * step[k] / units[k]


@kernel
def restore(region: TrustRegion, run: RunState, point: Point) -> None:
    """Move an evaluated point toward feasibility by normal steps alone.

    The Jacobian is kept from one call to the next, and worked out anew only when a step fails to
    halve the violation. Linear constraints thus cost one evaluation a point.
    """
    here, trial, is_fresh, radius = region.here, region.trial, False, 1.0
    copy_point(point, here)
    for _ in range(_MOST_RESTORING_STEPS if region.units.size else 0):
        if not run.feasibility_tol < here.violation < math.inf:
            break
        if not region.has_slopes:
            if not jacobian(run, region.stencil, here, region.slopes):
                break
            region.has_slopes = is_fresh = True
        linearise(region, run)
        normal_step(region, run, radius)
        length = place_trial(region, run)
        if length <= _SHORTEST_STEP or not evaluate_point(run, region.stencil, trial):
            region.has_slopes = is_fresh
            if is_fresh:
                break
        elif trial.violation < here.violation:
            region.has_slopes, is_fresh = trial.violation < 0.5 * here.violation, False
            _correct_slopes(region)
            copy_point(trial, here)
        elif is_fresh:
            radius = _AFTER_REJECTED * length
        else:
            region.has_slopes = False
    copy_point(here, point)
