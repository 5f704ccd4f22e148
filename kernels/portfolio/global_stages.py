"""The stages that use no derivatives: Brent-STEP, CMA-ES, L-SHADE, L-SRTDE and annealing.

This module sizes each turn. Later turns are larger, so effort grows only where it is needed.
"""

import math

from ..core.run_state import RunState, ration, remaining
from ..core.sampling import draw_point
from ..core.streams import uniform
from ..evolution.cmaes import default_population
from ..runtime.jit import inline, kernel
from ..runtime.routine import invoke
from .long_turn import evolve, has_room
from .state import ANNEALING, COORDINATE, COVARIANCE, DIFFERENTIAL, NEARBY, SWARM, Schedule

# Brent-STEP's evaluations along each variable: enough for a dozen minima at first, and finer later.
_LINE_POINTS, _MORE_LINE_POINTS = 50, 25
_LEAST_LINE_POINTS = 9  # A coarse grid, and a few steps to refine its best point.
_LINE_SWEEPS_LEFT = 3  # A sweep over the variables takes at most a third of what is left.

# L-SHADE gets so many evaluations for each variable, or as many as are spent, which doubles them.
_SWARM_EVALS = 1000
# Its population is this times sqrt(evaluations * variables). At 10,000 evaluations for each
# variable, that is close to its paper's 18 members for each.
_SWARM_SIZE_FACTOR = 0.17
_LEAST_SWARM_GENERATIONS = 100  # Fewer end before the population has converged.
_LEAST_SWARM = 10  # Fewer have too few differences to choose from.

# Annealing gets so many evaluations for each pair of variables, or as many as are spent. Half of
# what is left is kept back, for the continuous variables to follow.
_ANNEALING_EVALS = 10

_LEAST_OPENING_TURN = 500  # For each variable. A population that has less waits out the opening.

# CMA-ES near the best point gets a quarter of what is spent, and at least so many evaluations for
# each variable, in which it can begin to learn a shape.
_NEARBY_SHARE, _NEARBY_EVALS = 0.25, 200
# Its first step is log-uniform, from this share of the range down by so many factors of e, since
# the size of the kink or step that stopped the local search is unknown.
_NEARBY_REACH, _NEARBY_SPREAD = 0.05, 4.0

# CMA-ES from a random point doubles its population at each turn, as IPOP does. It skips the two
# smallest sizes, whose work restarts of the local search do at less cost.
_FIRST_DOUBLINGS, _MOST_DOUBLINGS = 2, 20
_GLOBAL_REACH = 0.2  # Of the range: the usual first step on BBOB.
# The generations that it needs to converge. The population is kept small enough to have them.
_GENERATIONS, _GENERATIONS_PER_VARIABLE = 80, 16
_EVALS_TO_START_AFRESH = 100  # For each variable. With fewer left, it starts at the best point.
# Against a constraint it can creep on without end, so it then gets half of what is spent, and at
# least so many evaluations for each variable.
_CONSTRAINED_SHARE, _CONSTRAINED_EVALS = 0.5, 500


@inline
def is_ready(schedule: Schedule, run: RunState, stage: int) -> bool:
    """Return whether a stage has room for a turn that is long enough to pay."""
    n, opening_left = schedule.movable.size, schedule.opening - run.nfev
    if stage == DIFFERENTIAL:
        return opening_left <= 0 and has_room(run)
    return stage not in (COVARIANCE, SWARM) or not 0 < opening_left < _LEAST_OPENING_TURN * n


@inline
def _prepare_covariance(schedule: Schedule, run: RunState, turn: int) -> int:
    """Set up a global turn of CMA-ES, and return its allowance of evaluations."""
    settings, n, left = schedule.settings, schedule.movable.size, remaining(run)
    allowance, smallest = left, default_population(n)
    if schedule.point.values.size > 1:
        allowance = min(max(int(_CONSTRAINED_SHARE * run.nfev), _CONSTRAINED_EVALS * n), left)
    wanted = smallest << min(_FIRST_DOUBLINGS + turn, _MOST_DOUBLINGS)
    affordable = allowance // (_GENERATIONS + _GENERATIONS_PER_VARIABLE * n)
    settings.population, settings.reach = max(min(wanted, affordable), smallest), _GLOBAL_REACH
    if left > _EVALS_TO_START_AFRESH * n:
        draw_point(run.space, run.stream, schedule.point.x)
    return allowance


@kernel
def explore(schedule: Schedule, run: RunState, stage: int) -> None:
    """Give a turn to one of these stages, and leave its best in the point."""
    settings, n, turn = schedule.settings, schedule.movable.size, schedule.turns[stage]
    routine, allowance = schedule.cmaes, remaining(run)
    if stage == COORDINATE:
        points = min(_LINE_POINTS + _MORE_LINE_POINTS * turn, allowance // (_LINE_SWEEPS_LEFT * n))
        routine, settings.population = schedule.brent_step, max(points, _LEAST_LINE_POINTS)
    elif stage == SWARM:
        routine, allowance = schedule.lshade, min(max(_SWARM_EVALS * n, run.nfev), allowance)
        size = int(_SWARM_SIZE_FACTOR * math.sqrt(float(allowance) * n))
        settings.population = max(min(size, allowance // _LEAST_SWARM_GENERATIONS), _LEAST_SWARM)
    elif stage == ANNEALING:
        routine = schedule.annealing
        allowance = min(max(_ANNEALING_EVALS * n * n, run.nfev), allowance // 2 + 1)
    elif stage == DIFFERENTIAL:
        allowance = evolve(schedule, run)
    elif stage == NEARBY:
        allowance = max(int(_NEARBY_SHARE * run.nfev), _NEARBY_EVALS * n)
        settings.population = default_population(n)
        settings.reach = _NEARBY_REACH * math.exp(-_NEARBY_SPREAD * uniform(run.stream))
    else:
        allowance = _prepare_covariance(schedule, run, turn)
    outer_limit = ration(run, allowance)
    invoke(routine, run, schedule.point)
    run.limit = outer_limit
