"""Limited-memory BFGS within bounds.

Variables that the gradient presses against a bound are held, and the step is projected. A gradient
costs an evaluation for each variable, so the line search uses values alone and is fairly exact.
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
from .settings import ROUNDING, SearchSettings, is_outclassed, leads, shorter, take_step

_MOST_TRIALS = 20
_MOST_PAIRS, _LEAST_PAIRS, _MOST_NUMBERS = 100, 8, 20_000
_SLOW_STEPS = 3


@state
class Bfgs(State):
    settings: SearchSettings
    stencil: Stencil
    origin: Point
    trial: Point
    weights: Vector
    slope: Vector  # Like all that follows, in units.
    direction: Vector
    step: Vector
    movable: Vector  # 0 for a variable held at a bound, else 1.
    steps: Matrix  # A ring of the latest steps, and of the changes of slope along them.
    changes: Matrix
    inverse_curvatures: Vector
    shares: Vector
    pairs: int  # How many have been stored since the ring was last emptied.
    scale: float  # The inverse curvature in directions that no stored step has tried.


def new_bfgs(run: RunState, settings: SearchSettings) -> Bfgs:
    n_dims, n_values = run.space.lower.size, run.evaluator.n_values
    size = run.space.free.size
    ring = max(min(4 * size, _MOST_PAIRS, _MOST_NUMBERS // max(size, 1)), _LEAST_PAIRS)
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
            bend = rise - slope * length
            stretch = min(-0.5 * slope * length / bend, 5.0) if bend > 0.0 else 5.0
            if 0.9 < stretch < 1.1:
                return
            length *= stretch
        elif point.score < origin.score or remaining(run) == 0:
            return
        else:
            length = shorter(length, slope, rise)


@kernel
def _learn(search: Bfgs, run: RunState, x: Vector, fresh: Vector, has_moved: bool) -> None:
    """Take the `fresh` gradient, and store the step that led to it if it shows curvature."""
    i, units, free = search.pairs % search.shares.size, search.settings.units, run.space.free
    step, change, slope, old = search.steps[i], search.changes[i], search.slope, search.origin.x
    for k in range(slope.size):
        step[k] = (x[free[k]] - old[free[k]]) / units[k]
        change[k] = (fresh[k] * units[k] - slope[k]) * search.movable[k]
        slope[k] = fresh[k] * units[k]
    curvature, square = dot(step, change), dot(change, change)
    if has_moved and curvature > 1e-10 * math.sqrt(square) * math.sqrt(dot(step, step)):
        search.inverse_curvatures[i] = 1.0 / curvature
        # With room to learn every direction, too long a step is mended sooner than too short a one.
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
        _learn(search, run, point.x, search.step, has_moved)
        copy_point(point, origin)
        _search_line(search, run, penalty, point)
        if run.evaluator.n_exact:
            look_at_clock(run)
        gain, noise = origin.score - point.score, 8.0 * ROUNDING * abs(point.score)
        has_moved = gain > 0.0
        is_slow = gain <= noise or is_outclassed(settings, point.score, gain)
        slow_steps = slow_steps + 1 if is_slow else 0
        if has_moved and slow_steps < _SLOW_STEPS:
            continue
        # A stall may be the fault of the differences, or of what was learnt far from here.
        if not leads(settings, point.score) or point.score >= last_stall - noise:
            return
        if stencil.central:
            search.pairs, last_stall = 0, point.score
        stencil.central, has_moved, slow_steps = True, False, 0
