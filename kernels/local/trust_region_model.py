"""The trust-region method's local model, and the two steps that it yields.

Variables are measured in widths of the starting box, and constraints in distances, so no choice of
units matters. The goal is a weighted sum of the objectives f, plus, in the Chebyshev form,
max(peak_weights * (f - origin)). That maximum becomes one more variable, bounded below by a row
for each objective.
"""

import math

import numpy as np

from ..core.batch import Point, new_point
from ..core.comparison import beats
from ..core.derivatives import Stencil, new_stencil
from ..core.run_state import RunState
from ..core.vectors import add_multiple, clear, dot
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state
from .settings import SHORTEST_GRADIENT
from .trust_region_program import (
    EQUALITY,
    IGNORED,
    INEQUALITY,
    Program,
    multiply,
    new_program,
    solve_program,
)

_MOST_ENTRIES = 1_500_000  # Of the dense Hessian and Jacobian: about 1,200 variables.
_UNBOUNDED = 1e30  # Stands for infinity, so that its product with 0 is 0.
NORMAL_SHARE = 0.8  # Of the radius, the normal step's part. It is Byrd and Omojokun's value.
_MARGIN = 1e-14  # Steps aim this far inside an inequality, so that rounding leaves it met.


@state
class Goal(State):
    """One number to minimise, made of the objectives."""

    weights: Vector
    peak_weights: Vector  # All zero for a plain weighted sum.
    origin: Vector


@state
class TrustRegion(State):
    goal: Goal
    first_radius: float
    least_radius: float  # An accepted step leaves at least this.
    tolerance: float  # The shortest step worth taking.
    most_steps: int

    stencil: Stencil
    program: Program
    here: Point
    trial: Point
    units: Vector  # The width of the starting box in each free variable.
    slopes: Matrix  # The Jacobian, (n_values, n_free), in the problem's units.
    has_slopes: bool  # They are still good enough for `restore`.
    goal_scale: float  # It gives the goal a slope near 1 at the start.
    row_scales: Vector  # They turn the rows into distances.
    residuals: Vector  # Of each row, at `here`.
    gradient: Vector
    hessian: Matrix  # Of the Lagrangian.
    gram: Matrix  # A'A for the violated rows A: the Hessian of the normal step's program.
    change: Vector  # Of the Lagrangian's gradient, along the last step.
    stiffness: float  # The weight of the squared violation in the merit function.


def new_goal(n_objectives: int) -> Goal:
    zeros = np.zeros((2, n_objectives))
    return Goal(weights=np.ones(n_objectives), peak_weights=zeros[0], origin=zeros[1])


def fits_trust_region(run: RunState) -> bool:
    """Return whether there are variables to move, and few enough for dense matrices."""
    size = run.space.free.size
    return size > 0 and size * (size + run.evaluator.n_values) <= _MOST_ENTRIES


def new_trust_region(
    run: RunState,
    *,
    first_radius: float = 0.1,
    least_radius: float = 1e-6,
    tolerance: float = 1e-10,
    most_steps: int = 10_000,
) -> TrustRegion:
    space, n_values = run.space, run.evaluator.n_values
    size = space.free.size + 1
    return TrustRegion(
        goal=new_goal(run.evaluator.n_objectives),
        first_radius=first_radius,
        least_radius=least_radius,
        tolerance=tolerance,
        most_steps=most_steps,
        stencil=new_stencil(run),
        program=new_program(size, n_values),
        here=new_point(space.lower.size, n_values),
        trial=new_point(space.lower.size, n_values),
        units=(space.start_upper - space.start_lower)[space.free],
        slopes=np.zeros((n_values, size - 1)),
        row_scales=np.zeros(n_values),
        residuals=np.zeros(n_values),
        gradient=np.zeros(size),
        hessian=np.zeros((size, size)),
        gram=np.zeros((size, size)),
        change=np.zeros(size),
    )


@inline
def _peak(goal: Goal, values: Vector) -> float:
    peak = -math.inf
    for j in range(goal.origin.size):
        if goal.peak_weights[j] > 0.0:
            peak = max(peak, goal.peak_weights[j] * (values[j] - goal.origin[j]))
    return peak if peak > -math.inf else 0.0


@kernel
def goal_value(goal: Goal, values: Vector) -> float:
    total = _peak(goal, values) + dot(goal.weights, values)
    return total if math.isfinite(total) else math.inf


@kernel
def is_better(goal: Goal, tolerance: float, new: Point, old: Point) -> bool:
    """Compare by the feasibility rule, with the goal as the objective."""
    ours, theirs = goal_value(goal, new.values), goal_value(goal, old.values)
    return beats(ours, new.violation, theirs, old.violation, tolerance)


@kernel
def linearise(region: TrustRegion, run: RunState) -> None:
    """Turn the slopes and values at `here` into the goal's gradient, unit rows and residuals."""
    goal, values, units, gradient = region.goal, region.here.values, region.units, region.gradient
    n_objectives, peak = run.evaluator.n_objectives, _peak(goal, values)
    clear(gradient)
    for r in range(values.size):
        row, scale, residual = region.program.rows[r], 1.0, values[r]
        for k in range(units.size):
            row[k] = region.slopes[r, k] * units[k]
        row[-1] = 0.0
        if r < n_objectives:
            add_multiple(region.goal_scale * goal.weights[r], row, gradient)
            scale = region.goal_scale * goal.peak_weights[r]
            residual = scale * (residual - goal.origin[r]) - region.goal_scale * peak
            for k in range(units.size):
                row[k] *= scale
            if scale > 0.0:
                row[-1], gradient[-1] = -1.0, 1.0
        length = math.sqrt(dot(row, row))
        shrink = 1.0 / length if SHORTEST_GRADIENT < length < math.inf else 0.0
        for k in range(row.size):
            row[k] = row[k] * shrink if shrink else 0.0
        # A row without a slope cannot steer, but must still count in the merit function.
        region.row_scales[r] = scale * (shrink if shrink else 1.0)
        region.residuals[r] = residual * (shrink if shrink else 1.0)


@inline
def _confine(region: TrustRegion, run: RunState, radius: float) -> None:
    """Bound the step by the box and the radius. The last variable moves only in Chebyshev form."""
    space, program, x = run.space, region.program, region.here.x
    for k, d in enumerate(space.free):
        program.lower[k] = max((space.lower[d] - x[d]) / region.units[k], -radius)
        program.upper[k] = min((space.upper[d] - x[d]) / region.units[k], radius)
    program.upper[-1] = _UNBOUNDED * region.gradient[-1]
    program.lower[-1] = -program.upper[-1]


@kernel
def normal_step(region: TrustRegion, run: RunState, radius: float) -> None:
    """Set the step to reduce the squares of the violated rows, and to break no other."""
    program, gram, evaluator = region.program, region.gram, run.evaluator
    gradient, violated = program.gradient, False
    _confine(region, run, radius)
    clear(gradient)
    clear(program.step)
    for r in range(program.role.size):
        is_equality = r >= evaluator.n_objectives + evaluator.n_ineq
        row, residual = program.rows[r], region.residuals[r] + (0.0 if is_equality else _MARGIN)
        program.role[r], program.slack[r] = IGNORED, -residual
        if r < evaluator.n_objectives:
            continue
        if not is_equality and residual <= 0.0:
            program.role[r] = INEQUALITY
            continue
        for k in range(0 if violated else gradient.size):
            clear(gram[k])
        violated = True
        add_multiple(residual, row, gradient)
        for k in range(gradient.size):
            add_multiple(row[k], row, gram[k])
    if violated:
        solve_program(program, gram)


@kernel
def tangential_step(region: TrustRegion, run: RunState, radius: float) -> None:
    """Extend the normal step to reduce the model, giving up nothing that it gained."""
    program, evaluator = region.program, run.evaluator
    rows, step = program.rows, program.step
    _confine(region, run, radius)
    peak = -math.inf
    for r in range(evaluator.n_objectives):
        if rows[r, -1] < 0.0:
            peak = max(peak, (region.residuals[r] + dot(rows[r], step)) / -rows[r, -1])
    step[-1] = peak if peak > -math.inf else 0.0
    for r in range(program.role.size):
        is_equality = r >= evaluator.n_objectives + evaluator.n_ineq
        program.role[r] = EQUALITY if is_equality else INEQUALITY
        program.slack[r] = max(-region.residuals[r] - dot(rows[r], step) - _MARGIN, 0.0)
    multiply(region.hessian, step, program.gradient)
    add_multiple(1.0, region.gradient, program.gradient)
    solve_program(program, region.hessian)


@kernel
def place_trial(region: TrustRegion, run: RunState) -> float:
    """Put the trial point at the end of the step, and return the step's largest component."""
    space, step, x, longest = run.space, region.program.step, region.trial.x, 0.0
    for d in range(x.size):
        x[d] = region.here.x[d]
    for k, d in enumerate(space.free):
        if not math.isfinite(step[k]):
            return 0.0
        longest, unit = max(longest, abs(step[k])), region.units[k]
        if step[k] <= (space.lower[d] - x[d]) / unit:
            x[d] = space.lower[d]
        elif step[k] >= (space.upper[d] - x[d]) / unit:
            x[d] = space.upper[d]
        else:
            x[d] += step[k] * unit
    return longest
