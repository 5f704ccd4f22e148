"""Limited-memory BFGS within bounds.

Variables that the gradient presses against a bound are held, and the step is projected. A gradient
costs an evaluation for each variable, so the line search uses values alone and is fairly exact.

Nocedal (1980), "Updating Quasi-Newton Matrices with Limited Storage". Bounds are treated as in
Bertsekas (1982), "Projected Newton Methods for Optimization Problems with Simple Constraints".
"""

import math

import numpy as np

from ..core.batch import Point, copy_point, new_point
from ..core.derivatives import Stencil, gradient, new_stencil
from ..core.run_state import RunState, look_at_clock, remaining
from ..core.vectors import add_multiple, dot, set_multiple
from ..penalty.penalty_evaluation import assess_point, score_slopes
from ..penalty.rules import Penalty
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .settings import NOISE, ROUNDING, SearchSettings, is_outclassed, leads, shorter, take_step

_MOST_TRIALS = 20  # In one line search. Each failure at least halves the step.
_MOST_STRETCH = 5.0  # A parabola is trusted to lengthen a step so many times.
_SETTLED_LOW, _SETTLED_HIGH = 0.9, 1.1  # This near its vertex, a step has 99% of a parabola's gain.
# Evaluations cost more than arithmetic, so the memory is far longer than the usual 3 to 20 pairs of
# a step and its change of gradient. With many variables it shortens, to stay in the cache.
_MOST_PAIRS, _LEAST_PAIRS, _MOST_NUMBERS = 100, 8, 20_000
_PAIRS_PER_VARIABLE = 4
_LEAST_COSINE = 1e-10  # Between the two halves of a pair. Below it, the curvature is only noise.
_SLOW_STEPS = 3  # So many in a row are a stall.


@state
class Bfgs(State):
    settings: SearchSettings
    stencil: Stencil
    origin: Point
    trial: Point
    weights: Vector  # The derivative of the score by the objective and by each constraint.
    slope: Vector  # The gradient. It and all that follows are scaled by `settings.units`.
    direction: Vector
    step: Vector
    movable: Vector  # 0 for a variable held at a bound, else 1.
    steps: Matrix  # A ring of the latest steps, and of the changes of slope along them.
    changes: Matrix
    inverse_curvatures: Vector
    shares: Vector  # The two-loop recursion's coefficients, one for each pair.
    pairs: int  # How many have been stored since the ring was last emptied.
    scale: float  # The inverse curvature in directions that no stored step has tried.


def new_bfgs(run: RunState, settings: SearchSettings) -> Bfgs:
    n_dims, n_values = run.space.lower.size, run.evaluator.n_values
    size = run.space.free.size
    ring = min(_PAIRS_PER_VARIABLE * size, _MOST_PAIRS, _MOST_NUMBERS // max(size, 1))
    ring = max(ring, _LEAST_PAIRS)
    return Bfgs(
        settings=settings,
        stencil=new_stencil(run, settings.units),
        origin=new_point(n_dims, n_values),
        trial=new_point(n_dims, n_values),
        weights=np.zeros(n_values),
        slope=np.zeros(size),
        direction=np.zeros(size),
        step=np.zeros(size),
        movable=np.zeros(size),
        steps=np.zeros((ring, size)),
        changes=np.zeros((ring, size)),
        inverse_curvatures=np.zeros(ring),
        shares=np.zeros(ring),
    )


@kernel
def _choose_direction(search: Bfgs, run: RunState, x: Vector) -> float:
    """Apply the inverse Hessian by the two-loop recursion. Return the slope along the result."""
    direction, slope, movable, space = search.direction, search.slope, search.movable, run.space
    steps, changes, shares, ring = search.steps, search.changes, search.shares, search.shares.size
    for k in range(slope.size):
        d = space.free[k]
        held = x[d] <= space.lower[d] if slope[k] > 0.0 else x[d] >= space.upper[d]
        movable[k] = 0.0 if held else 1.0
        direction[k] = -slope[k] * movable[k]
    if search.pairs == 0:
        search.scale = search.settings.reach / math.sqrt(dot(direction, direction))
    oldest = max(search.pairs - ring + 1, 0)
    for pair in range(search.pairs - 1, oldest - 1, -1):
        i = pair % ring
        shares[i] = dot(steps[i], direction) * search.inverse_curvatures[i]
        add_multiple(-shares[i], changes[i], direction)
    for k in range(slope.size):
        direction[k] *= search.scale * movable[k]
    for pair in range(oldest, search.pairs):
        i = pair % ring
        share = dot(changes[i], direction) * search.inverse_curvatures[i]
        add_multiple(shares[i] - share, steps[i], direction)
    for k in range(slope.size):
        d = space.free[k]
        blocked = x[d] <= space.lower[d] if direction[k] < 0.0 else x[d] >= space.upper[d]
        direction[k] *= 0.0 if blocked else movable[k]
    return dot(direction, slope)


@kernel
def _search_line(search: Bfgs, run: RunState, penalty: Penalty, point: Point) -> None:
    """Move `point`, which equals the origin, to the best place found along the direction."""
    origin, trial, units = search.origin, search.trial, search.settings.units
    slope, length = _choose_direction(search, run, origin.x), 1.0
    for _ in range(_MOST_TRIALS):
        if not ROUNDING * abs(origin.score) < -slope * length < math.inf:
            return
        set_multiple(length, search.direction, search.step)
        if not take_step(run.space, units, origin.x, search.step, trial.x):
            return
        assess_point(run, penalty, search.stencil, trial)
        rise = trial.score - origin.score
        if trial.score < point.score:
            copy_point(trial, point)
            curvature, stretch = rise - slope * length, _MOST_STRETCH
            if curvature > 0.0:
                stretch = min(-0.5 * slope * length / curvature, _MOST_STRETCH)
            if _SETTLED_LOW < stretch < _SETTLED_HIGH:
                return
            length *= stretch
        elif point.score < origin.score or remaining(run) == 0:
            return
        else:
            length = shorter(length, slope, rise)


@kernel
def _store_pair(search: Bfgs, run: RunState, x: Vector, fresh: Vector, has_moved: bool) -> None:
    """Take the `fresh` gradient, and store the step that led to it if it shows curvature."""
    i, units, free = search.pairs % search.shares.size, search.settings.units, run.space.free
    step, change, slope, old = search.steps[i], search.changes[i], search.slope, search.origin.x
    for k in range(slope.size):
        step[k] = (x[free[k]] - old[free[k]]) / units[k]
        change[k] = (fresh[k] * units[k] - slope[k]) * search.movable[k]
        slope[k] = fresh[k] * units[k]
    curvature, square = dot(step, change), dot(change, change)
    if has_moved and curvature > _LEAST_COSINE * math.sqrt(square) * math.sqrt(dot(step, step)):
        search.inverse_curvatures[i] = 1.0 / curvature
        # The usual scale is s'y / y'y. If the memory can hold every direction, the largest
        # s's / s'y is better, as BFGS corrects a step that is too long sooner than a short one.
        if search.pairs and search.shares.size >= 2 * step.size:
            search.scale = max(search.scale, dot(step, step) / curvature)
        else:
            search.scale = curvature / square
        search.pairs += 1


@kernel
def bfgs(search: Bfgs, run: RunState, penalty: Penalty, point: Point) -> None:
    """Lower the score of an evaluated point, in place."""
    settings, stencil, origin = search.settings, search.stencil, search.origin
    copy_point(point, search.trial)
    stencil.central, search.pairs = False, 0
    has_moved, slow_steps, last_stall = False, 0, math.inf
    while math.isfinite(point.score):
        score_slopes(penalty, point.values, search.weights)
        if not gradient(run, stencil, point, search.weights, search.step):
            return
        _store_pair(search, run, point.x, search.step, has_moved)
        copy_point(point, origin)
        _search_line(search, run, penalty, point)
        if run.evaluator.n_exact:
            look_at_clock(run)
        gain, noise = origin.score - point.score, NOISE * abs(point.score)
        has_moved = gain > 0.0
        is_slow = gain <= noise or is_outclassed(settings, point.score, gain)
        slow_steps = slow_steps + 1 if is_slow else 0
        if has_moved and slow_steps < _SLOW_STEPS:
            continue
        # Forward differences or stale pairs can cause a stall. So a search that leads goes on with
        # central differences, and next time also with an empty memory, for as long as that helps.
        if not leads(settings, point.score) or point.score >= last_stall - noise:
            return
        if stencil.central:
            search.pairs, last_stall = 0, point.score
        stencil.central, has_moved, slow_steps = True, False, 0
