"""Sequential quadratic programming, for smooth constrained problems.

The inverse Hessian of the Lagrangian is kept as J J' and learnt by damped BFGS updates of J, so a
step is J z for the z of a least-distance program. Constraints are measured as distances. The merit
of a point is its objective plus a weight times its largest violation, and the line search corrects
its trials for the constraints' curvature.
"""

import math

import numpy as np

from ..core.batch import Point, copy_point, new_point
from ..core.comparison import INFEASIBLE_SCALE, point_beats
from ..core.derivatives import Stencil, jacobian, new_stencil
from ..core.run_state import RunState, look_at_clock, remaining
from ..core.vectors import add_multiple, clear, dot, set_multiple
from ..penalty.penalty_evaluation import assess_point
from ..penalty.rules import Penalty
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .damping import damp
from .settings import ROUNDING, SearchSettings, is_outclassed, leads, shorter, take_step
from .sqp_program import (
    ElasticProgram,
    correct,
    give,
    new_elastic_program,
    side_sign,
    solve_elastic,
)

_PRICE = 1e6  # Of giving way on the constraints, against the objective's slope.
_MOST_TRIALS, _MOST_CORRECTIONS, _SLOW_STEPS = 12, 3, 3


@state
class Sqp(State):
    settings: SearchSettings
    stencil: Stencil
    program: ElasticProgram  # Its rows are the constraints, then the rows of J for the bounds.
    here: Point
    trial: Point
    n_ineq: int
    slopes: Matrix  # (n_values, n_free), in units.
    row_scales: Vector
    pulls: Vector  # Each value's weight in the Lagrangian.
    first_slope: float
    weight: float
    radius: float  # Limits steps while the constraints cannot be met.
    is_fresh: bool
    z: Vector  # The step that is tried.
    step: Vector
    change: Vector  # Of the Lagrangian's gradient.
    image: Vector


def new_sqp(run: RunState, settings: SearchSettings) -> Sqp:
    n_dims, n_values = run.space.lower.size, run.evaluator.n_values
    size = run.space.free.size
    return Sqp(
        settings=settings,
        stencil=new_stencil(run, settings.units),
        program=new_elastic_program(size, n_values - 1, size),
        here=new_point(n_dims, n_values),
        trial=new_point(n_dims, n_values),
        n_ineq=run.evaluator.n_ineq,
        slopes=np.zeros((n_values, size)),
        row_scales=np.zeros(n_values - 1),
        pulls=np.zeros(n_values),
        z=np.zeros(size + 1),
        step=np.zeros(size),
        change=np.zeros(size),
        image=np.zeros(size + 1),
    )


@kernel
def _violation(search: Sqp, values: Vector) -> float:
    largest = 0.0
    for j in range(values.size - 1):
        c = values[1 + j] if j < search.n_ineq else abs(values[1 + j])
        largest = max(largest, c * search.row_scales[j])
    return largest


@kernel
def _transform(search: Sqp, factor: float, slope: Vector, out: Vector) -> None:
    """Set `out` to factor * J' slope."""
    clear(out)
    for k in range(slope.size):
        add_multiple(factor * slope[k], search.program.normals[search.program.n_soft + k], out)


@kernel
def _forget(search: Sqp) -> None:
    """Take a round Hessian, whose unconstrained step is as long as the settings's reach."""
    program, slope = search.program, math.sqrt(dot(search.slopes[0], search.slopes[0]))
    search.first_slope = slope if 1e-100 < slope < math.inf else 1.0
    for k in range(search.step.size):
        row = program.normals[program.n_soft + k]
        clear(row)
        row[k] = math.sqrt(search.settings.reach / search.first_slope)
    search.weight, search.radius, search.is_fresh = 0.0, math.inf, True


@kernel
def _linearise(search: Sqp, run: RunState) -> None:
    program, space, units, here = search.program, run.space, search.settings.units, search.here
    limits, normals, slopes, x = program.limits, program.normals, search.slopes, here.x
    _transform(search, -1.0, slopes[0], program.z)
    program.price = _PRICE * max(math.sqrt(dot(slopes[0], slopes[0])), search.first_slope)
    for j in range(program.n_soft):
        slope, c, is_ineq, noise = slopes[1 + j], here.values[1 + j], j < search.n_ineq, 0.0
        length = max(math.sqrt(dot(slope, slope)), c if is_ineq else abs(c))
        scale = search.row_scales[j] = 1.0 / length if 1e-150 < length < math.inf else 1.0
        _transform(search, scale, slope, normals[j])
        for k in range(slope.size):
            noise += 2.0 * ROUNDING * abs(scale * slope[k] * x[space.free[k]] / units[k])
        # Steps aim just inside an inequality, so that rounding leaves it met.
        limits[2 * j] = -scale * c - (noise if is_ineq else 0.0)
        limits[2 * j + 1] = math.inf if is_ineq else scale * c
        program.tolerances[j] = 4.0 * noise
    for k in range(units.size):
        d, row = space.free[k], program.n_soft + k
        limits[2 * row] = min((space.upper[d] - x[d]) / units[k], search.radius)
        limits[2 * row + 1] = min((x[d] - space.lower[d]) / units[k], search.radius)
        program.tolerances[row] = 0.0
    drift = 16.0 * ROUNDING * math.sqrt(dot(program.z, program.z))
    for row in range(normals.shape[0]):
        program.tolerances[row] += drift * math.sqrt(dot(normals[row], normals[row]))


@kernel
def _weigh(search: Sqp) -> float:
    """Take the program's multipliers, and return the merit's slope along its step."""
    program, total = search.program, 0.0
    clear(search.pulls)
    search.pulls[0] = 1.0
    for k in range(program.rank):
        side = program.active[k]
        if side >> 1 < program.n_soft:
            pull = side_sign(side) * program.multipliers[k] * search.row_scales[side >> 1]
            search.pulls[1 + (side >> 1)] += pull
            total += program.multipliers[k]
    search.weight = max(1.5 * total, 0.2 * search.weight, 1e-8 * search.first_slope)
    _transform(search, 1.0, search.slopes[0], search.image)
    relief = _violation(search, search.here.values) - max(give(program), 0.0)
    return dot(search.image, program.z) - search.weight * relief


@kernel
def _find_misses(search: Sqp, length: float) -> None:
    """Set the program's shifts to how far the trial's active constraints are from their model."""
    program = search.program
    for k in range(program.rank):
        side = program.active[k]
        j, miss = side >> 1, 0.0
        if j < program.n_soft:
            miss = search.row_scales[j] * (search.trial.values[1 + j] - search.here.values[1 + j])
            miss -= length * dot(program.normals[j], program.z)
        program.shifts[k] = side_sign(side) * miss


@kernel
def _search_line(search: Sqp, run: RunState, penalty: Penalty, best: Point, slope: float) -> float:
    """Leave an acceptable point in `trial` and return its share of the step, or return 0."""
    program, here, trial, step = search.program, search.here, search.trial, search.step
    violation, length = _violation(search, here.values), 1.0
    for _ in range(_MOST_TRIALS):
        set_multiple(length, program.z, search.z)
        least_rise = last_violation = math.inf
        for _ in range(_MOST_CORRECTIONS + 1):
            for k in range(step.size):
                step[k] = dot(program.normals[program.n_soft + k], search.z)
            if not take_step(run.space, search.settings.units, here.x, step, trial.x):
                return 0.0
            if not assess_point(run, penalty, search.stencil, trial):
                return 0.0
            if trial.violation == math.inf:
                break
            if point_beats(trial, best, run.feasibility_tol):
                copy_point(trial, best)
            reached = _violation(search, trial.values)
            rise = trial.values[0] - here.values[0] + search.weight * (reached - violation)
            if rise < 1e-2 * length * slope:
                return length
            least_rise = min(rise, least_rise)
            is_curved = reached > (1.0 - length) * violation and program.rank > 1
            if not is_curved or reached > 0.5 * last_violation:
                break
            last_violation = reached
            _find_misses(search, length)
            correct(program, search.z)
        length = shorter(length, slope, least_rise)
        if -slope * length <= ROUNDING * abs(here.values[0]):
            break
    return 0.0


@kernel
def _add_lagrangian_gradient(search: Sqp, sign: float) -> None:
    for r in range(search.pulls.size):
        add_multiple(sign * search.pulls[r], search.slopes[r], search.change)


@kernel
def _learn(search: Sqp) -> None:
    """BFGS in product form, with Powell's damping."""
    program, z, image = search.program, search.z, search.image
    z[z.size - 1] = 0.0
    _transform(search, 1.0, search.change, image)
    expected, seen = dot(z, z), dot(z, image)
    if not (expected > 0.0 and dot(image, image) < math.inf):
        return
    if search.is_fresh and seen > 0.0:
        factor = min(math.sqrt(expected / seen), 10.0)
        for k in range(search.step.size):
            program.normals[program.n_soft + k, k] *= factor
        set_multiple(1.0 / factor, z, z)
        set_multiple(factor, image, image)
        expected = dot(z, z)
    seen = damp(image, z, seen, expected)
    set_multiple(-1.0 / seen, image, image)
    add_multiple(1.0 / (math.sqrt(seen) * math.sqrt(expected)), z, image)
    for k in range(search.step.size):
        add_multiple(search.step[k], image, program.normals[program.n_soft + k])
    search.is_fresh = False


@kernel
def _differentiate(search: Sqp, run: RunState) -> bool:
    slopes, units = search.slopes, search.settings.units
    if not jacobian(run, search.stencil, search.here, slopes):
        return False
    for r in range(slopes.shape[0]):
        for k in range(units.size):
            slopes[r, k] *= units[k]
    return True


@kernel
def sqp(search: Sqp, run: RunState, penalty: Penalty, point: Point) -> None:
    """Improve an evaluated point in place: first its violation, then its objective."""
    settings, program, here, stencil = search.settings, search.program, search.here, search.stencil
    copy_point(point, here)
    copy_point(point, search.trial)
    stencil.central, forgets, learns, slow_steps, last_stall = False, True, False, 0, math.inf
    while here.violation < math.inf and math.isfinite(here.values[0]):
        if not _differentiate(search, run):
            return
        if forgets:
            _forget(search)
        elif learns:
            _add_lagrangian_gradient(search, 1.0)
            _learn(search)
        _linearise(search, run)
        length = slope = 0.0
        if solve_elastic(program, run):
            slope = _weigh(search)
        if slope < 0.0:
            length = _search_line(search, run, penalty, point, slope)
        if program.normals.size > 10_000:
            look_at_clock(run)
        value, violation = here.values[0], _violation(search, here.values)
        # Multipliers mean nothing while the constraints give way.
        gives_way = give(program) > 1e-3 * violation + 1e-12
        forgets, learns = False, length > 0.0 and not gives_way
        if length > 0.0:
            copy_point(search.trial, here)
            clear(search.change)
            _add_lagrangian_gradient(search, -1.0)
            stride = math.sqrt(dot(search.step, search.step))
            search.radius = stride if gives_way and length < 1.0 else 4.0 * search.radius
            if gives_way:
                is_slow = _violation(search, here.values) > 0.98 * violation
            else:
                is_slow = -slope <= 8.0 * ROUNDING * abs(value)
                is_slow |= is_outclassed(settings, value, -slope)
            slow_steps = slow_steps + 1 if is_slow else 0
            if slow_steps < _SLOW_STEPS:
                continue
        # A stall may be the fault of the differences, or of what was learnt far from here.
        is_feasible = here.violation <= run.feasibility_tol
        standing = here.values[0] if is_feasible else INFEASIBLE_SCALE * here.violation
        is_stuck = standing + (1e-12 if is_feasible else 0.1) * abs(standing) >= last_stall
        is_settled = is_feasible and -slope < 1e-6 * abs(value) and slope != 0.0
        if is_stuck or remaining(run) == 0 or (is_settled and not leads(settings, value)):
            return
        if is_settled and not stencil.central:
            stencil.central = True
        else:
            forgets, last_stall = True, standing
        learns, slow_steps = False, 0
