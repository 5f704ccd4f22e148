"""One iteration of a trust-region descent, which needs neither derivatives nor exact values.

The outline is that of Conn, Scheinberg and Vicente, "Introduction to Derivative-Free Optimization",
2009, chapter 10: a step that fails shrinks the region only if the model was well informed. Steps
under constraints are judged by an exact penalty, as in Powell's COBYLA.
"""

import math

import numpy as np

from ..core.batch import copy_vector
from ..core.run_state import RunState
from ..core.streams import uniform
from ..core.vectors import clear, dot
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .archive import Archive, evaluate_queue
from .quadratics import predict
from .region import (
    Region,
    expect,
    fill_gap,
    find_gap,
    measure,
    new_region,
    place,
    refit,
    reshape,
    resize,
    to_point,
)
from .subproblem import Subproblem, new_subproblem, solve_subproblem

# How the ratio of a step's gain to its promise changes the radius.
_POOR = 0.1
_GOOD = 0.6
_GROW = 2.0
_SHRINK = 0.75
_MOST_SHRINK = 0.3
_SHORT = 0.1  # A step that is shorter shows that the region is far too large.
_FULL = 0.9  # A step that is longer was held back by the region.
_SHRINK_IF_UNINFORMED = 0.95
_LEAST_REACH = 0.4  # A model is well informed if near points reach so far in every direction.
_CONSTRAINED_RATE = 0.5  # The Lagrangian's Hessian shapes the region so much more slowly.

_WEIGHT_MARGIN = 2.0  # The penalty's weight is so many times the least that is exact,
_LEAST_WEIGHT = 0.01  # and at least this.
_LEAST_SIZE = 1e-6  # Of a constraint's model, beside its value.
_MOST_MARGIN = 0.02  # In radii: how far inside an inequality a step aims, to allow for its error.
_ROUNDINGS = 6  # Random ones of the integers, among which the models choose,
_ROUNDING_WEIGHT = 10.0  # with this weight of the penalty.

# A descent ends after a few steps that promise only a small share of the value, or of the lag
# behind the best point.
_NEGLIGIBLE = 1e-12
_HOPELESS = 0.01
_MOST_IDLE_STEPS = 3
_LEAST_RADIUS = 1e-11


@state
class Descent(State):
    region: Region
    subproblem: Subproblem
    width: int  # Points in an iteration. All but the step's own inform the models.
    rival: float  # The best feasible value of other descents, or infinity.
    holds_integers: bool
    weight: float  # Of the largest scaled violation, in the merit.
    errors: Vector  # Of the models, at the last step.
    expected: Vector
    relaxed: Vector  # The step before its integers are rounded.
    chosen: Vector
    owed: int  # Points that must inform the models before the next step.
    failures: int  # In a row.
    idle_steps: int
    is_over: bool


def new_descent(archive: Archive, width: int) -> Descent:
    region, n_values = new_region(archive), archive.values.shape[1]
    subproblem = new_subproblem(region.axes, n_values)
    subproblem.is_free = region.is_free
    return Descent(
        region=region,
        subproblem=subproblem,
        width=width,
        errors=np.zeros(n_values),
        expected=np.zeros(n_values),
        relaxed=np.zeros(archive.movable.size),
        chosen=np.zeros(archive.movable.size),
    )


@kernel
def begin(descent: Descent, run: RunState, centre: int, radius: float) -> None:
    archive = descent.region.archive
    place(descent.region, centre, radius)
    clear(descent.errors)
    descent.failures = descent.idle_steps = 0
    descent.owed = max(archive.spacing.size + 1 - archive.count, 0)
    descent.holds_integers = False
    descent.is_over = archive.violations[centre] == math.inf
    descent.rival = math.inf
    for row in range(archive.count):
        if archive.violations[row] <= run.feasibility_tol:
            descent.rival = min(descent.rival, archive.values[row, 0])


@kernel
def _free_variables(descent: Descent, holds_integers: bool) -> int:
    """Choose the variables that steps move, and return how many of them are integers."""
    region, archive, count = descent.region, descent.region.archive, 0
    for d in range(region.is_free.size):
        is_held = holds_integers or archive.is_choice[d] or archive.spacing[d] > region.radius
        region.is_free[d] = 0.0 if archive.spacing[d] and is_held else 1.0
        count += archive.spacing[d] > 0.0 and not is_held
    return count


@kernel
def _violation(descent: Descent, run: RunState, values: Vector) -> float:
    largest = 0.0
    for k in range(1, values.size):
        excess = values[k] if k <= run.evaluator.n_ineq else abs(values[k])
        largest = max(largest, excess / descent.subproblem.sizes[k])
    return largest


@kernel
def _merit(descent: Descent, run: RunState, values: Vector) -> float:
    penalty = descent.weight * _violation(descent, run, values)
    return values[0] + descent.subproblem.sizes[0] * penalty


@kernel
def set_subproblem(descent: Descent, run: RunState) -> None:
    problem, region = descent.subproblem, descent.region
    models, n = region.models, problem.step.size
    for k in range(problem.sizes.size):
        square = 0.0
        for d in range(k * n, (k + 1) * n):
            square += dot(models.hessians[d], models.hessians[d])
        size = math.sqrt(dot(models.slopes[k], models.slopes[k])) + 0.5 * math.sqrt(square)
        # A constraint that no step can change must not outweigh those that one can.
        size = max(size, _LEAST_SIZE * abs(models.constants[k])) if k else size
        problem.sizes[k] = size if size > 0.0 else 1.0
        margin = min(descent.errors[k] / problem.sizes[k], _MOST_MARGIN)
        problem.margins[k] = margin if k <= run.evaluator.n_ineq else 0.0
    for d in range(n):
        problem.lower[d] = -region.archive.points[region.centre, d]
        problem.upper[d] = 1.0 + problem.lower[d]


@kernel
def complete_step(descent: Descent, run: RunState) -> float:
    """Solve for the continuous variables, given the step's integers. Return the merit to expect."""
    problem = descent.subproblem
    _free_variables(descent, True)
    solve_subproblem(problem, run, descent.region.models)
    predict(descent.region.models, problem.step, descent.expected)
    descent.weight = _ROUNDING_WEIGHT
    return _merit(descent, run, descent.expected)


@kernel
def _round_integers(descent: Descent, run: RunState) -> None:
    step, region, least = descent.subproblem.step, descent.region, math.inf
    copy_vector(step, descent.relaxed)
    for attempt in range(_ROUNDINGS):
        for d in range(step.size):
            unit = region.archive.spacing[d] / region.radius
            nudge = uniform(run.stream) if attempt else 0.5
            step[d] = unit * np.floor(descent.relaxed[d] / unit + nudge) if unit else 0.0
        merit = complete_step(descent, run)
        if not merit >= least:
            least = merit
            copy_vector(step, descent.chosen)
    copy_vector(descent.chosen, step)


@kernel
def _propose(descent: Descent, run: RunState) -> float:
    """Set the step and the penalty's weight, and return the gain that the models promise."""
    problem, models, expected = descent.subproblem, descent.region.models, descent.expected
    set_subproblem(descent, run)
    clear(problem.step)
    solve_subproblem(problem, run, models)
    weight = _LEAST_WEIGHT
    for multiplier in problem.multipliers[1:]:
        weight += _WEIGHT_MARGIN * abs(multiplier)
    if _free_variables(descent, descent.holds_integers):
        _round_integers(descent, run)
        _free_variables(descent, False)
    predict(models, problem.step, expected)
    restored = _violation(descent, run, models.constants) - _violation(descent, run, expected)
    if restored > 0.0:
        loss = (expected[0] - models.constants[0]) / problem.sizes[0]
        weight = max(weight, _WEIGHT_MARGIN * loss / restored)
    descent.weight = weight
    return _merit(descent, run, models.constants) - _merit(descent, run, expected)


@kernel
def _evaluate(descent: Descent, run: RunState, given: int) -> bool:
    """Fill the queue after `given` points with informative ones, and evaluate it."""
    region, archive = descent.region, descent.region.archive
    for i in range(given, descent.width):
        fill_gap(region, archive.count + i, archive.queue[i])
    return evaluate_queue(archive, run, descent.width)


@kernel
def _move(descent: Descent, run: RunState) -> None:
    """Make the best of the points just evaluated the centre, if it is better."""
    region, archive = descent.region, descent.region.archive
    least = _merit(descent, run, archive.values[region.centre])
    for row in archive.found[: descent.width]:
        merit = _merit(descent, run, archive.values[row])
        if merit < least and archive.violations[row] < math.inf:
            region.centre, least = row, merit


@kernel
def _try_step(descent: Descent, run: RunState) -> None:
    region, archive, step = descent.region, descent.region.archive, descent.subproblem.step
    promise, gain = _propose(descent, run), -math.inf
    merit, length = _merit(descent, run, region.models.constants), math.sqrt(dot(step, step))
    negligible = _NEGLIGIBLE * abs(merit)
    least = negligible + _HOPELESS * max(merit - descent.rival, 0.0)
    if promise > negligible:
        to_point(region, step, archive.queue[0])
        expect(region, archive.count, archive.queue[0])
        if not _evaluate(descent, run, 1):
            return
        if archive.violations[archive.found[0]] < math.inf:
            values = archive.values[archive.found[0]]
            gain = merit - _merit(descent, run, values)
            for k in range(values.size):
                descent.errors[k] = abs(values[k] - descent.expected[k])
        _move(descent, run)
    else:
        clear(descent.errors)
    if gain > _POOR * promise:
        factor = _GROW * length if gain > _GOOD * promise else length
        resize(region, max(factor, _SHRINK if length > _SHORT else _MOST_SHRINK))
        descent.failures = 0
        descent.idle_steps = descent.idle_steps + 1 if gain <= least and length < _FULL else 0
        return
    descent.failures += 1
    measure(region)
    if find_gap(region, archive.count, descent.chosen) >= _LEAST_REACH:
        resize(region, min(max(length, _MOST_SHRINK), _SHRINK))
        descent.idle_steps += not promise > least or gain == 0.0
    else:
        resize(region, _SHRINK_IF_UNINFORMED)
        descent.owed = 1


@kernel
def advance(descent: Descent, run: RunState) -> None:
    """Take a step, or inform the models."""
    region, archive = descent.region, descent.region.archive
    _free_variables(descent, descent.holds_integers)
    if descent.owed == 0 and refit(region):
        _try_step(descent, run)
        if descent.errors.size == 1:
            reshape(region, region.models.hessians, 1.0)
        else:
            reshape(region, descent.subproblem.hessian, _CONSTRAINED_RATE)
    else:
        measure(region)
        count = archive.count
        if _evaluate(descent, run, 0):
            _move(descent, run)
        is_wasted = archive.count == count or archive.violations[archive.found[0]] == math.inf
        if is_wasted or descent.owed == 0:
            resize(region, _SHRINK)
        descent.owed = max(descent.owed - descent.width, 0)
    descent.is_over = descent.idle_steps >= _MOST_IDLE_STEPS or region.radius < _LEAST_RADIUS
