"""The stages that end in a local search: from the best point, from a random one, or after a hop.

Random starts are the multistart method. Hops are monotonic basin hopping (Leary, "Global
optimization on funneling landscapes", Journal of Global Optimization 18, 2000).
"""

import math

from ..combinatorial.moves import change, is_unordered
from ..core.batch import Point, copy_point
from ..core.comparison import point_standing
from ..core.derivatives import evaluate_point
from ..core.run_state import RunState, ration, remaining
from ..core.sampling import draw_point
from ..core.streams import below, uniform
from ..runtime.jit import kernel
from ..runtime.routine import invoke
from .assignments import forget, is_promising, keep_runner_up
from .log_scale import is_small, redraw
from .state import LOCAL, RESTART, Schedule

# A descent measures each variable by its range or by its magnitude, since a range far wider than
# the answer says nothing of its scale. One turn in so many uses magnitudes: often when polishing
# the best point, and seldom when looking for another basin.
_POLISHES_PER_MAGNITUDE, _EXPLORATIONS_PER_MAGNITUDE = 2, 8
_UNIT_PER_VALUE = 3.0  # On a log scale, so that a first step changes a variable by under a third.
# The first step, in those units: long from a random point, or short enough to stay in a basin.
_FAR_REACH, _NEAR_REACH = 0.1, 0.015
# A descent is cut off, so that one which creeps cannot take the whole budget. Quasi-Newton methods
# need more iterations with more variables.
_MOST_GRADIENTS, _MOST_GRADIENTS_PER_VARIABLE = 200, 20
# Nor may it take more than these tenths of the budget. On a short one, the best point comes first.
_TENTHS_FOR_BEST_POINT, _TENTHS_FOR_OTHERS = 6, 1
GRADIENTS_TO_CONVERGE = 40  # A typical descent. So many are always allowed.

# The kinds of hop. The rest, over half, redraw a few variables, which suits separable structure.
_SHAKE_CHANCE = 0.3  # Move all variables a little, to reach a neighbouring basin.
_SWAP_CHANCE = 0.15  # Exchange two values, which keeps their sum and suits alike variables.
# A shake's size is log-uniform, from this share of the range down by so many factors of e, since
# the distance between basins is unknown.
_LARGEST_SHAKE, _SHAKE_SPREAD = 0.3, 4.0
_LOG_SHAKE = 10.0  # On a log scale, the largest shake is then a factor of e^3, about 20.
_HOPS_PER_PERTURBATION = 4  # In a mixed design, the other hops change only the integers.
_GRADIENTS_TO_JUDGE = 3  # New integers. With two, the point is often not yet feasible.
_HOPS_WITHOUT_DESCENT = 32  # In one turn, if all variables are integers: about a descent's cost.


@kernel
def visit(schedule: Schedule, run: RunState, point: Point) -> float:
    """Evaluate a point, and return its standing under the feasibility rule."""
    evaluate_point(run, schedule.stencil, point)
    return point_standing(run, point)


@kernel
def sample(schedule: Schedule, run: RunState, count: int, record: float) -> None:
    """Replace the point, whose standing is `record`, by the best of `count` random ones."""
    for _ in range(min(count, remaining(run))):
        draw_point(run.space, run.stream, schedule.sample.x)
        if schedule.log_scale.is_on:
            for d in run.space.free:
                redraw(schedule.log_scale, run, d, schedule.sample.x)
        found = visit(schedule, run, schedule.sample)
        if not found >= record:
            record = found
            copy_point(schedule.sample, schedule.point)


@kernel
def descend(schedule: Schedule, run: RunState, stage: int) -> bool:
    """Search locally from the point, and return whether the search ended of its own accord."""
    space, settings, point = run.space, schedule.settings, schedule.point
    size, turn = space.free.size, schedule.turns[stage]
    if size == 0:
        return True
    period = _POLISHES_PER_MAGNITUDE if stage == LOCAL else _EXPLORATIONS_PER_MAGNITUDE
    by_magnitude = (turn + 1) % period == 0 or schedule.log_scale.is_on
    for k in range(size):
        d = space.free[k]
        span = max(space.start_upper[d] - space.start_lower[d], 1e-300)
        settings.units[k] = min(span, max(abs(point.x[d]), 1.0)) if by_magnitude else span
        if by_magnitude and is_small(schedule.log_scale, run, d, point.x[d]):
            settings.units[k] = _UNIT_PER_VALUE * point.x[d]
    is_far = stage == RESTART or (stage == LOCAL and turn == 0 and space.x0.size == 0)
    settings.reach, point.score = _FAR_REACH if is_far else _NEAR_REACH, point.values[0]
    tenths = _TENTHS_FOR_BEST_POINT if stage == LOCAL else _TENTHS_FOR_OTHERS
    share = run.max_evals // 10 * tenths + GRADIENTS_TO_CONVERGE * schedule.gradient_cost
    gradients = _MOST_GRADIENTS + _MOST_GRADIENTS_PER_VARIABLE * size
    outer_limit = ration(run, min(gradients * schedule.gradient_cost, share))
    invoke(schedule.local, run, schedule.penalty, point)
    has_converged = remaining(run) > 0
    run.limit = outer_limit
    return has_converged


@kernel
def _perturb(schedule: Schedule, run: RunState) -> None:
    """Change the point: one to three variables much, or all a little."""
    space, stream, x, movable = run.space, run.stream, schedule.point.x, schedule.movable
    log_scale, kind = schedule.log_scale, uniform(stream)
    shake = _LARGEST_SHAKE * math.exp(-_SHAKE_SPREAD * uniform(stream))
    shakes_all, count = kind < _SHAKE_CHANCE and space.free.size > 0, movable.size
    if not shakes_all:
        count = min(1 + below(stream, 2) + below(stream, 2), count)
    for k in range(count):
        d = movable[k if shakes_all else below(stream, movable.size)]
        low, span = space.start_lower[d], space.start_upper[d] - space.start_lower[d]
        draw = 2.0 * uniform(stream) - 1.0
        if is_unordered(schedule.neighbourhood, d):
            if not shakes_all:
                change(schedule.neighbourhood, space, stream, x, d)
        elif log_scale.is_on and log_scale.floors[d] > 0.0:
            if shakes_all:
                x[d] = max(x[d], log_scale.floors[d]) * math.exp(_LOG_SHAKE * shake * draw)
            else:
                redraw(log_scale, run, d, x)
        elif shakes_all:
            x[d] += shake * span * draw
        elif kind < _SHAKE_CHANCE + _SWAP_CHANCE:
            other = movable[below(stream, movable.size)]
            x[d], x[other] = x[other], x[d]
        elif not space.is_integer[d]:
            x[d] = low + abs(draw) * span
        else:
            change(schedule.neighbourhood, space, stream, x, d)


@kernel
def _try_assignment(schedule: Schedule, run: RunState, stage: int) -> None:
    """Descend a little from a point with new integers, and to the end only if that looks well."""
    assignments, point = schedule.assignments, schedule.point
    outer_limit = ration(run, _GRADIENTS_TO_JUDGE * schedule.gradient_cost)
    has_converged = descend(schedule, run, stage)
    run.limit = outer_limit
    if not has_converged and is_promising(assignments, point_standing(run, point)):
        descend(schedule, run, stage)
    keep_runner_up(assignments, point.x, point_standing(run, point))


@kernel
def hop(schedule: Schedule, run: RunState, stage: int) -> None:
    """Perturb the best point and descend. Ties are accepted, so that hops can cross a plateau."""
    home, point = schedule.home, schedule.point
    if point_standing(run, run.best) < point_standing(run, home):
        copy_point(run.best, home)
    if schedule.turns[stage] == 0:
        forget(schedule.assignments)
    is_mixed = schedule.assignments.integers.size > 0
    reassigns = is_mixed and (schedule.turns[stage] + 1) % _HOPS_PER_PERTURBATION != 0
    for _ in range(1 if run.space.free.size else _HOPS_WITHOUT_DESCENT):
        copy_point(home, point)
        if reassigns:
            invoke(schedule.reassign, run, home, point)
        if reassigns and schedule.assignments.has_found:
            _try_assignment(schedule, run, stage)
        else:
            _perturb(schedule, run)
            visit(schedule, run, point)
            descend(schedule, run, stage)
        if point_standing(run, point) <= point_standing(run, home):
            copy_point(point, home)
