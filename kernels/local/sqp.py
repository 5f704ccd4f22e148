"""Sequential quadratic programming, for smooth constrained problems.

The inverse Hessian of the Lagrangian is kept as J J' and learnt by damped BFGS updates of J. A step
is then J z, where z solves a quadratic program whose Hessian is the identity. Each constraint is
divided by the length of its gradient, so that violations are distances. The merit function is the
objective plus a weight times the largest violation. Second-order corrections in the line search
keep curved constraints from rejecting good steps (the Maratos effect).

Powell (1978), "A Fast Algorithm for Nonlinearly Constrained Optimization Calculations"; Nocedal and
Wright (2006), "Numerical Optimization", chapter 18.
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
from .settings import (
    LONG_STEP,
    NOISE,
    ROUNDING,
    SHORTEST_GRADIENT,
    SearchSettings,
    is_outclassed,
    leads,
    shorter,
    take_step,
)
from .sqp_program import (
    ElasticProgram,
    correct,
    give,
    new_elastic_program,
    side_sign,
    solve_elastic,
)

# The elastic variable costs so many times the objective's slope, so the linearised constraints give
# way only if they cannot be met. More than the given share of the violation counts as giving way.
_PRICE = 1e6
_GIVE_SHARE, _GIVE_NOISE = 1e-3, 1e-12
_RADIUS_GROWTH = 4.0  # After each step, unless it both gave way and was shortened.
_SLOW_RESTORATION = 0.98  # A step that gives way is slow if it leaves this share of the violation.

# The merit function is exact once its weight passes the sum of the multipliers. The weight stays a
# margin above that, falls only gradually so that steps cannot cycle, and never reaches 0.
_WEIGHT_MARGIN, _WEIGHT_DECAY, _LEAST_WEIGHT = 1.5, 0.2, 1e-8
_ARMIJO = 1e-2  # A step must gain this share of what the merit function's slope promises.
_MOST_TRIALS = 12  # Lengths in one line search. Each is at most half the last.
_MOST_CORRECTIONS = 3  # For each length. They stop sooner if one fails to halve the violation.
_MOST_RESCALING = 10.0  # Of J by the first step, which has seen only one direction.

_SLOW_STEPS = 3  # So many in a row are a stall.
_SETTLED = 1e-6  # A predicted gain below this share of the objective marks a minimum.
_MOST_TOLERANCE_GAIN = 1e-4  # Of the objective. Degenerate multipliers would promise more.
# Between two stalls, the objective or else the violation must fall by this share.
_FEASIBLE_PROGRESS, _INFEASIBLE_PROGRESS = 1e-12, 0.1


@state
class Sqp(State):
    settings: SearchSettings
    stencil: Stencil
    program: ElasticProgram  # Its rows are the constraints, then the rows of J for the bounds.
    here: Point
    trial: Point
    n_ineq: int
    slopes: Matrix  # (n_values, n_free), in units.
    row_scales: Vector  # They turn the constraints into distances.
    multipliers: Vector  # Each value's weight in the Lagrangian. The objective's is 1.
    first_slope: float  # The length of the objective's gradient when J was last reset.
    weight: float  # Of the violation, in the merit function.
    radius: float  # Limits steps while the constraints cannot be met.
    is_fresh: bool  # J has had no update since it was reset.
    z: Vector  # The step that is tried.
    step: Vector
    change: Vector  # Of the Lagrangian's gradient.
    image: Vector  # J' times a gradient.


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
        multipliers=np.zeros(n_values),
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
def _reset_hessian(search: Sqp) -> None:
    """Make J a multiple of the identity, with an unconstrained step of `settings.reach`."""
    program, slope = search.program, math.sqrt(dot(search.slopes[0], search.slopes[0]))
    search.first_slope = slope if 1e-100 < slope < math.inf else 1.0
    for k in range(search.step.size):
        row = program.normals[program.n_soft + k]
        clear(row)
        row[k] = math.sqrt(search.settings.reach / search.first_slope)
    search.weight, search.radius, search.is_fresh = 0.0, math.inf, True


@kernel
def _linearise(search: Sqp, run: RunState) -> None:
    """Set up the quadratic program at `here`. Its tolerances are bounds on rounding errors."""
    program, space, units, here = search.program, run.space, search.settings.units, search.here
    limits, normals, slopes, x = program.limits, program.normals, search.slopes, here.x
    _transform(search, -1.0, slopes[0], program.z)
    program.price = _PRICE * max(math.sqrt(dot(slopes[0], slopes[0])), search.first_slope)
    for j in range(program.n_soft):
        slope, c, is_ineq, noise = slopes[1 + j], here.values[1 + j], j < search.n_ineq, 0.0
        length = max(math.sqrt(dot(slope, slope)), c if is_ineq else abs(c))
        scale = search.row_scales[j] = (
            1.0 / length if SHORTEST_GRADIENT < length < math.inf else 1.0
        )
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
def _update_merit(search: Sqp) -> float:
    """Take the program's multipliers, and return the merit's slope along its step."""
    program, total = search.program, 0.0
    clear(search.multipliers)
    search.multipliers[0] = 1.0
    for k in range(program.rank):
        side = program.active[k]
        if side >> 1 < program.n_soft:
            signed = side_sign(side) * program.multipliers[k]
            search.multipliers[1 + (side >> 1)] += signed * search.row_scales[side >> 1]
            total += program.multipliers[k]
    least = _LEAST_WEIGHT * search.first_slope
    search.weight = max(_WEIGHT_MARGIN * total, _WEIGHT_DECAY * search.weight, least)
    _transform(search, 1.0, search.slopes[0], search.image)
    restored = _violation(search, search.here.values) - max(give(program), 0.0)
    return dot(search.image, program.z) - search.weight * restored


@kernel
def _measure_model_errors(search: Sqp, length: float) -> None:
    """Set the program's shifts to how far the trial's active constraints are from their model."""
    program = search.program
    for k in range(program.rank):
        side = program.active[k]
        j, error = side >> 1, 0.0
        if j < program.n_soft:
            error = search.row_scales[j] * (search.trial.values[1 + j] - search.here.values[1 + j])
            error -= length * dot(program.normals[j], program.z)
        program.shifts[k] = side_sign(side) * error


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
            if rise < _ARMIJO * length * slope:
                return length
            least_rise = min(rise, least_rise)
            is_curved = reached > (1.0 - length) * violation and program.rank > 1
            if not is_curved or reached > 0.5 * last_violation:
                break
            last_violation = reached
            _measure_model_errors(search, length)
            correct(program, search.z)
        length = shorter(length, slope, least_rise)
        if -slope * length <= ROUNDING * abs(here.values[0]):
            break
    return 0.0


@kernel
def _add_lagrangian_gradient(search: Sqp, sign: float) -> None:
    for r in range(search.multipliers.size):
        add_multiple(sign * search.multipliers[r], search.slopes[r], search.change)


@kernel
def _update_hessian(search: Sqp) -> None:
    """Update J by BFGS in product form (Brodlie, Gourlay and Greenstadt 1973), with damping."""
    program, z, image = search.program, search.z, search.image
    z[z.size - 1] = 0.0
    _transform(search, 1.0, search.change, image)
    expected, seen = dot(z, z), dot(z, image)
    if not (expected > 0.0 and dot(image, image) < math.inf):
        return
    if search.is_fresh and seen > 0.0:
        factor = min(math.sqrt(expected / seen), _MOST_RESCALING)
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
def _note_minimum(search: Sqp, run: RunState) -> None:
    """Offer `here` as the point from which the run's end steps inside the limits."""
    here, settled, price = search.here, run.exact_limits.settled, 0.0
    for row in range(1, here.values.size):
        price += _WEIGHT_MARGIN * abs(search.multipliers[row])
    value = here.values[0]
    if value + price * here.violation <= settled.values[0] + price * settled.violation:
        copy_point(here, settled)
        gain = min(price * run.feasibility_tol, _MOST_TOLERANCE_GAIN * max(abs(value), 1.0))
        settled.score = value - gain


@kernel
def sqp(search: Sqp, run: RunState, penalty: Penalty, point: Point) -> None:
    """Improve an evaluated point in place: first its violation, then its objective."""
    settings, program, here, stencil = search.settings, search.program, search.here, search.stencil
    copy_point(point, here)
    copy_point(point, search.trial)
    stencil.central, resets, updates, slow_steps, last_stall = False, True, False, 0, math.inf
    while here.violation < math.inf and math.isfinite(here.values[0]):
        if not _differentiate(search, run):
            return
        if resets:
            _reset_hessian(search)
        elif updates:
            _add_lagrangian_gradient(search, 1.0)
            _update_hessian(search)
        _linearise(search, run)
        length = slope = 0.0
        if solve_elastic(program, run):
            slope = _update_merit(search)
        if slope < 0.0:
            length = _search_line(search, run, penalty, point, slope)
        if program.normals.size > LONG_STEP:
            look_at_clock(run)
        value, violation = here.values[0], _violation(search, here.values)
        # Multipliers mean nothing while the constraints give way.
        gives_way = give(program) > _GIVE_SHARE * violation + _GIVE_NOISE
        resets, updates = False, length > 0.0 and not gives_way
        if length > 0.0:
            copy_point(search.trial, here)
            clear(search.change)
            _add_lagrangian_gradient(search, -1.0)
            stride = math.sqrt(dot(search.step, search.step))
            search.radius = stride if gives_way and length < 1.0 else _RADIUS_GROWTH * search.radius
            if gives_way:
                is_slow = _violation(search, here.values) > _SLOW_RESTORATION * violation
            else:
                is_slow = -slope <= NOISE * abs(value)
                is_slow |= is_outclassed(settings, value, -slope)
            slow_steps = slow_steps + 1 if is_slow else 0
            if slow_steps < _SLOW_STEPS:
                continue
        # Forward differences or a stale J can cause a stall. So go on with central differences if
        # this is a minimum, and otherwise reset J, for as long as that helps.
        is_feasible = here.violation <= run.feasibility_tol
        standing = here.values[0] if is_feasible else INFEASIBLE_SCALE * here.violation
        progress = _FEASIBLE_PROGRESS if is_feasible else _INFEASIBLE_PROGRESS
        is_stuck = standing + progress * abs(standing) >= last_stall
        is_settled = is_feasible and -slope < _SETTLED * abs(value) and slope != 0.0
        if is_feasible and run.exact_limits.cost and -slope <= _SETTLED * max(abs(value), 1.0):
            _note_minimum(search, run)
        if is_stuck or remaining(run) == 0 or (is_settled and not leads(settings, value)):
            return
        if is_settled and not stencil.central:
            stencil.central = True
        else:
            resets, last_stall = True, standing
        updates, slow_steps = False, 0
