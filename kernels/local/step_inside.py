"""Moving a run's best point from within the tolerance to where its inequalities hold exactly.

Each step is the shortest that meets the linearised constraints with a small margin, and the
Jacobian of the first point serves them all: the chord method, with Robinson's step for inequalities
("Extension of Newton's method to nonlinear functions with values in a cone", 1972).
"""

import math

import numpy as np

from ..core.batch import Point, Space, copy_point, new_point
from ..core.derivatives import Stencil, evaluate_point, jacobian, sized_stencil
from ..core.run_state import RUNNING, RunState, is_over_a_limit
from ..core.vectors import clear, dot, set_multiple
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .settings import ROUNDING, SHORTEST_GRADIENT, take_step
from .sqp_program import ElasticProgram, give, new_elastic_program, solve_elastic

MOST_STEPS = 6
# The margin inside a limit is so many roundings of the constraint's terms, and more at each step,
# since those of its constants cannot be seen. A violated one adds a share of its violation.
_FIRST_ROUNDINGS, _MARGIN_GROWTH, _OVERSHOOT = 4.0, 8.0, 0.01
_PRICE = 1e8  # Of giving way, in steps as long as the largest violation.
_NEGLIGIBLE = 1e-9  # Of the longest entry of a step. Less is rounding, and could leave a bound.
_LEAST_UNIT = 1e-3  # Of its range: a variable is measured by its value, but by no less.
# A point is near if no step is longer than this share of a unit, and if the objective rises by no
# more than twice what its slope foretells and this share of itself.
_NEAR, _NEAR_VALUE = 0.05, 1e-4


@state
class StepInside(State):
    stencil: Stencil
    program: ElasticProgram  # Its rows are the constraints, and then the bounds.
    here: Point
    trial: Point
    units: Vector
    slopes: Matrix  # (n_values, n_free), in units.
    step: Vector


def new_step_inside(space: Space, n_values: int) -> StepInside:
    n_dims, size = space.lower.size, space.free.size
    program = new_elastic_program(size, n_values - 1, size)
    program.price, program.normals[n_values - 1 : -1, :size] = _PRICE, np.eye(size)
    return StepInside(
        stencil=sized_stencil(n_dims, n_values),
        program=program,
        here=new_point(n_dims, n_values),
        trial=new_point(n_dims, n_values),
        units=np.zeros(size),
        slopes=np.zeros((n_values, size)),
        step=np.zeros(size),
    )


@kernel
def _differentiate(search: StepInside, run: RunState) -> bool:
    space, slopes = run.space, search.slopes
    if not jacobian(run, search.stencil, search.here, slopes):
        return False
    for k in range(space.free.size):
        d = space.free[k]
        span = space.start_upper[d] - space.start_lower[d]
        search.units[k] = max(abs(search.here.x[d]), _LEAST_UNIT * span, 1e-300)
        for row in range(slopes.shape[0]):
            slopes[row, k] *= search.units[k]
    return True


@kernel
def _set_rows(search: StepInside, run: RunState, roundings: float, overshoot: float) -> float:
    """Set the constraints' limits as distances, and return the most by which one is missed."""
    program, here, free, worst = search.program, search.here, run.space.free, 0.0
    for j in range(program.n_soft):
        slope, value, terms = search.slopes[1 + j], here.values[1 + j], 0.0
        length = math.sqrt(dot(slope, slope))
        program.limits[2 * j] = program.limits[2 * j + 1] = math.inf
        if not SHORTEST_GRADIENT < length < math.inf:
            clear(program.normals[j])
            continue
        set_multiple(1.0 / length, slope, program.normals[j])
        for k in range(free.size):
            terms += abs(slope[k] * here.x[free[k]] / search.units[k])
        if j < run.evaluator.n_ineq:
            margin = roundings * ROUNDING * terms + overshoot * max(value, 0.0)
            program.limits[2 * j] = -(value + margin) / length
        else:  # An equality need only stay well within the tolerance.
            program.limits[2 * j] = (0.5 * run.feasibility_tol - value) / length
            program.limits[2 * j + 1] = (0.5 * run.feasibility_tol + value) / length
        worst = max(worst, -program.limits[2 * j], -program.limits[2 * j + 1])
    return worst


@kernel
def _find_step(search: StepInside, run: RunState, roundings: float, overshoot: float) -> bool:
    program, space, x, step = search.program, run.space, search.here.x, search.step
    scale = _set_rows(search, run, roundings, overshoot)
    if not 0.0 < scale < _NEAR:
        return False
    for k in range(step.size):
        d, row = space.free[k], program.n_soft + k
        program.limits[2 * row] = (space.upper[d] - x[d]) / search.units[k]
        program.limits[2 * row + 1] = (x[d] - space.lower[d]) / search.units[k]
    for row in range(program.tolerances.size):
        program.limits[2 * row] /= scale
        program.limits[2 * row + 1] /= scale
        program.tolerances[row] = _NEGLIGIBLE
    clear(program.z)
    if not solve_elastic(program, run):
        return False
    longest = 1.0
    for k in range(step.size):
        longest = max(longest, abs(program.z[k]))
    for k in range(step.size):
        least, row = _NEGLIGIBLE * longest, program.n_soft + k
        step[k] = scale * program.z[k] if abs(program.z[k]) > least else 0.0
        # A variable that ends a hair from a bound is sent past it, and so lands on it.
        if program.limits[2 * row] - program.z[k] <= least:
            step[k] = scale * (program.limits[2 * row] + least)
        elif program.limits[2 * row + 1] + program.z[k] <= least:
            step[k] = -scale * (program.limits[2 * row + 1] + least)
    return scale * longest < _NEAR


@kernel
def _walk(search: StepInside, run: RunState) -> bool:
    """Move `here` to a near point that meets every inequality. Return whether there was one."""
    here, trial, roundings = search.here, search.trial, _FIRST_ROUNDINGS
    if not is_over_a_limit(run, here.values):
        return True
    if not _differentiate(search, run):
        return False
    ceiling = here.values[0] + _NEAR_VALUE * abs(here.values[0])
    copy_point(here, trial)
    for _ in range(MOST_STEPS):
        is_found = _find_step(search, run, roundings, _OVERSHOOT)
        if is_found and give(search.program) > _NEGLIGIBLE:  # Some limit has no room behind it.
            is_found = _find_step(search, run, roundings, 0.0)
        if not is_found:
            return False
        roundings *= _MARGIN_GROWTH
        if not take_step(run.space, search.units, here.x, search.step, trial.x):
            continue
        if not evaluate_point(run, search.stencil, trial) or trial.violation == math.inf:
            return False
        # At a minimum inside the limits the slope is zero, and any rise is of the second order.
        ceiling += 2.0 * abs(dot(search.slopes[0], search.step)) + run.feasibility_tol
        copy_point(trial, here)
        if here.violation <= run.feasibility_tol and not is_over_a_limit(run, here.values):
            return here.values[0] <= ceiling
    return False


@kernel
def step_inside(search: StepInside, run: RunState) -> None:
    """Replace the run's best point, if it can. It may use all that is left of the budget."""
    best, settled, here = run.best, run.exact_limits.settled, search.here
    status, limit, patience = run.status, run.limit, run.patience
    run.status, run.limit, run.patience = RUNNING, run.max_evals, 0
    # A point that is lower only through the tolerance may be far less accurate than a descent's.
    is_same_minimum = settled.score <= best.values[0] and not settled.values[0] > run.target
    copy_point(settled if is_same_minimum else best, here)
    is_usable = _walk(search, run) and (run.hit_nfev < 0 or here.values[0] <= run.target)
    if is_usable and (is_over_a_limit(run, best.values) or here.values[0] < best.values[0]):
        copy_point(here, best)
        best.score = 0.0
    if status != RUNNING or run.status == RUNNING:
        run.status = status
    run.limit, run.patience = limit, patience
