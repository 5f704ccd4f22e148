"""The differential stage: a long turn of differential evolution, which CMA-ES then finishes.

Differential evolution finds better basins than any other stage, but only if it is given most of a
budget, and it is slow to follow a narrow valley to its end. L-SRTDE is mostly better, but L-SHADE
serves if there are few variables, or if the answer lies on the bounds, which L-SRTDE avoids.
"""

import math

from ..core.run_state import RunState, ration, remaining
from ..evolution.cmaes import default_population
from ..runtime.jit import inline, kernel
from ..runtime.routine import invoke
from .state import Schedule

# With fewer, L-SRTDE keeps finding the same wide basin, and several turns of L-SHADE do better.
LEAST_LSRTDE_VARIABLES = 10
# The answer is taken to lie on the bounds if this share of the best point's variables are within so
# much of their range from one. A poor minimum of any rugged function may have one or two there.
_SHARE_AT_BOUNDS, _NEAR_BOUND = 0.07, 1e-3
# With fewer evaluations for each variable L-SRTDE has little advantage, so one variable is enough.
_AMPLE_BUDGET = 3000

# L-SHADE's turn, in evaluations. With fewer than so many for each variable, CMA-ES alone does
# better. With more than so many for each pair of variables, two turns do better than one.
_LEAST_TURN, _TURN_PER_PAIR = 1000, 150
_LSRTDE_SLOWNESS = 2  # It needs so many times as long.
# The population is this times sqrt(evaluations * variables), up to the size in L-SRTDE's paper.
_LSHADE_SIZE_FACTOR, _LSRTDE_SIZE_FACTOR, _MOST_SIZE_PER_VARIABLE = 0.25, 0.33, 20
# CMA-ES gets a share of the turn, or of so many evaluations for each pair of variables if that is
# less. L-SRTDE converges further by itself, so it leaves a smaller share.
_FINISH_AFTER_LSHADE, _FINISH_AFTER_LSRTDE, _MOST_SHARED = 0.3, 0.1, 100
# CMA-ES's first step as a share of the range, and its population in default ones.
_FINISH_REACH, _FINISH_POPULATIONS = 0.01, 2

# The other stages open the run, since they solve easy problems at far less cost. They get a tenth
# of the budget or a third of what a long turn leaves, up to so many evaluations for each variable.
_LEAST_OPENING_SHARE, _OPENING_SHARE_OF_SPARE, _MOST_OPENING = 0.1, 1 / 3, 2000


@kernel
def is_on_bounds(run: RunState) -> bool:
    space, x, count = run.space, run.best.x, 0
    for d in space.free:
        margin = _NEAR_BOUND * (space.start_upper[d] - space.start_lower[d])
        count += min(x[d] - space.lower[d], space.upper[d] - x[d]) < margin
    is_ample = run.max_evals >= _AMPLE_BUDGET * space.free.size
    return count >= (_SHARE_AT_BOUNDS * space.free.size if is_ample else 1.0)


@inline
def _full_length(n: int, is_slow: bool) -> int:
    return max(_LEAST_TURN, _TURN_PER_PAIR * n) * n * (_LSRTDE_SLOWNESS if is_slow else 1)


def opening(budget: int, n: int) -> int:
    """Return the evaluations that come before the first long turn, or 0 if none would fit."""
    spare = budget - _full_length(n, n >= LEAST_LSRTDE_VARIABLES)
    wanted = max(_LEAST_OPENING_SHARE * budget, _OPENING_SHARE_OF_SPARE * spare)
    length = int(min(wanted, _MOST_OPENING * n))
    return length if budget - length >= _LEAST_TURN * n else 0


@inline
def has_room(run: RunState) -> bool:
    """Inside the box a shorter turn does no better than CMA-ES, whichever kind would take it."""
    slowness = 1 if is_on_bounds(run) else _LSRTDE_SLOWNESS
    return run.max_evals - run.nfev >= slowness * _LEAST_TURN * run.space.free.size


@inline
def evolve(schedule: Schedule, run: RunState) -> int:
    """Leave the population's best in the point. Set up CMA-ES, and return its allowance."""
    settings, n = schedule.settings, run.space.free.size
    routine, factor, finish = schedule.lshade, _LSHADE_SIZE_FACTOR, _FINISH_AFTER_LSHADE
    is_slow = n >= LEAST_LSRTDE_VARIABLES and not is_on_bounds(run)
    if is_slow:
        routine, factor, finish = schedule.lsrtde, _LSRTDE_SIZE_FACTOR, _FINISH_AFTER_LSRTDE
    length = max(_full_length(n, is_slow), run.nfev // 2)  # So turns grow in a very long run.
    length = min(length, remaining(run))
    allowance = length - int(finish * min(length, _MOST_SHARED * n * n))
    size = int(factor * math.sqrt(float(allowance) * n))
    settings.population = min(size, _MOST_SIZE_PER_VARIABLE * n)
    outer_limit = ration(run, allowance)
    invoke(routine, run, schedule.point)
    has_ended_early, run.limit = remaining(run) > 0, outer_limit
    settings.population, settings.reach = _FINISH_POPULATIONS * default_population(n), _FINISH_REACH
    return 0 if has_ended_early else length - allowance
