"""The default method's schedule: several searches take turns, and those that pay get more.

The next turn goes to the stage that owes least for its share. A stage owes the evaluations that it
has spent, but most are forgiven whenever it improves the best point.
"""

import math

from ..core.batch import Point, copy_point, copy_vector
from ..core.comparison import point_standing
from ..core.derivatives import Stencil, evaluate_point
from ..core.run_state import STOPPED_BY_CALLBACK, RunState, next_iteration, ration, remaining
from ..core.sampling import draw_point
from ..core.streams import below, uniform
from ..local.settings import SearchSettings
from ..penalty.rules import Penalty
from ..runtime.arrays import Indices, Vector
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .log_scale import LogScale, is_small, redraw, wants_log_scale

STAGE_NAMES = ("local", "restart", "hop", "coordinate", "covariance", "nearby", "swarm")
LOCAL, RESTART, HOP, COORDINATE, COVARIANCE, NEARBY, SWARM = range(len(STAGE_NAMES))

_FORGIVEN = 0.6
_SIGNIFICANT = 1e-7
_HOPS_WITHOUT_DESCENT = 32
_UNIT_PER_VALUE = 3.0


@state
class Schedule(State):
    # All stages read `settings`.
    local: Routine  # (run, penalty, point)
    brent_step: Routine  # (run, point), like the next two.
    cmaes: Routine
    lshade: Routine
    settings: SearchSettings
    penalty: Penalty
    stencil: Stencil
    point: Point
    sample: Point
    home: Point  # Where hops start: the best point, or one that ties with it.
    movable: Indices
    log_scale: LogScale

    shares: Vector  # Of each stage. Zero for one that the problem cannot use.
    first_debts: Vector
    debts: Vector
    turns: Indices
    gradient_cost: int
    negligible: float  # A gain too small to count, however near zero the objective is.
    # Since a local search last converged at the best point, it has moved by much, or at all.
    has_moved: bool
    is_rough: bool
    finder: int  # The stage that last improved the best point by more than a polish does.


@kernel
def _visit(schedule: Schedule, run: RunState, point: Point) -> float:
    evaluate_point(run, schedule.stencil, point)
    return point_standing(run, point)


@kernel
def _sample(schedule: Schedule, run: RunState, count: int, record: float) -> None:
    """Replace the point, whose standing is `record`, by the best of `count` random ones."""
    for _ in range(min(count, remaining(run))):
        draw_point(run.space, run.stream, schedule.sample.x)
        if schedule.log_scale.is_on:
            for d in run.space.free:
                redraw(schedule.log_scale, run, d, schedule.sample.x)
        found = _visit(schedule, run, schedule.sample)
        if not found >= record:
            record = found
            copy_point(schedule.sample, schedule.point)


@kernel
def _descend(schedule: Schedule, run: RunState, stage: int) -> bool:
    """Search locally from the point, and return whether the search ended of its own accord."""
    space, settings, point = run.space, schedule.settings, schedule.point
    size, turn = space.free.size, schedule.turns[stage]
    if size == 0:
        return True
    # A range far wider than the answer says nothing of a variable's scale, so try both.
    by_magnitude = turn % 2 == 1 if stage == LOCAL else turn % 8 == 7
    by_magnitude |= schedule.log_scale.is_on
    for k in range(size):
        d = space.free[k]
        span = max(space.start_upper[d] - space.start_lower[d], 1e-300)
        settings.units[k] = min(span, max(abs(point.x[d]), 1.0)) if by_magnitude else span
        if by_magnitude and is_small(schedule.log_scale, run, d, point.x[d]):
            settings.units[k] = _UNIT_PER_VALUE * point.x[d]
    is_far = stage == RESTART or (stage == LOCAL and turn == 0 and space.x0.size == 0)
    settings.reach, point.score = 0.1 if is_far else 0.015, point.values[0]
    share = run.max_evals // 10 * (6 if stage == LOCAL else 1) + 40 * schedule.gradient_cost
    outer_limit = ration(run, min((200 + 20 * size) * schedule.gradient_cost, share))
    invoke(schedule.local, run, schedule.penalty, point)
    has_converged = remaining(run) > 0
    run.limit = outer_limit
    return has_converged


@kernel
def _perturb(schedule: Schedule, run: RunState) -> None:
    """Change the point: a few variables much, or all a little."""
    space, stream, x, movable = run.space, run.stream, schedule.point.x, schedule.movable
    kind, shake = uniform(stream), 0.3 * math.exp(-4.0 * uniform(stream))
    shakes_all = kind < 0.3 and space.free.size > 0
    count = (
        movable.size if shakes_all else min(1 + below(stream, 2) + below(stream, 2), movable.size)
    )
    for k in range(count):
        d = movable[k if shakes_all else below(stream, movable.size)]
        low, span = space.start_lower[d], space.start_upper[d] - space.start_lower[d]
        draw = 2.0 * uniform(stream) - 1.0
        if schedule.log_scale.is_on and schedule.log_scale.floors[d] > 0.0:
            if shakes_all:
                x[d] = max(x[d], schedule.log_scale.floors[d]) * math.exp(10.0 * shake * draw)
            else:
                redraw(schedule.log_scale, run, d, x)
        elif shakes_all:
            x[d] += shake * span * draw
        elif kind < 0.45:
            other = movable[below(stream, movable.size)]
            x[d], x[other] = x[other], x[d]
        elif not space.is_integer[d]:
            x[d] = low + abs(draw) * span
        else:
            step = math.copysign(math.floor(math.exp(draw**4 * math.log(span + 1.0))), draw)
            x[d] += step if space.lower[d] <= x[d] + step <= space.upper[d] else -step


@kernel
def _hop(schedule: Schedule, run: RunState, stage: int) -> None:
    home, point = schedule.home, schedule.point
    if point_standing(run, run.best) < point_standing(run, home):
        copy_point(run.best, home)
    for _ in range(1 if run.space.free.size else _HOPS_WITHOUT_DESCENT):
        copy_point(home, point)
        _perturb(schedule, run)
        _visit(schedule, run, point)
        _descend(schedule, run, stage)
        if point_standing(run, point) <= point_standing(run, home):
            copy_point(point, home)


@kernel
def _explore(schedule: Schedule, run: RunState, stage: int) -> None:
    """Give a turn to a population, or to the search along each variable."""
    settings, point, n = schedule.settings, schedule.point, schedule.movable.size
    turn, left, smallest = schedule.turns[stage], remaining(run), 4 + int(3.0 * math.log(n))
    routine, allowance = schedule.cmaes, left
    if stage == COORDINATE:
        routine, settings.population = (
            schedule.brent_step,
            max(min(50 + 25 * turn, left // (3 * n)), 9),
        )
    elif stage == SWARM:
        routine, allowance = schedule.lshade, min(max(1000 * n, run.nfev), left)
        settings.population = max(min(int(0.17 * math.sqrt(allowance * n)), allowance // 100), 10)
    elif stage == NEARBY:
        settings.population, allowance = smallest, max(run.nfev // 4, 200 * n)
        settings.reach = 0.05 * math.exp(-4.0 * uniform(run.stream))
    else:
        if point.values.size > 1:  # Against a constraint it can creep on without end.
            allowance = min(max(run.nfev // 2, 500 * n), left)
        # The population doubles at each turn, but only as far as can converge in time.
        wanted = smallest << min(2 + turn, 20)
        settings.population = max(min(wanted, allowance // (80 + 16 * n)), smallest)
        settings.reach = 0.2
        if left > 100 * n:
            draw_point(run.space, run.stream, point.x)
    outer_limit = ration(run, allowance)
    invoke(routine, run, point)
    run.limit = outer_limit


@kernel
def _take_turn(schedule: Schedule, run: RunState, stage: int) -> bool:
    """Return False if the turn ended with a local search that was cut short."""
    copy_point(run.best, schedule.point)
    schedule.log_scale.is_on = stage in (RESTART, HOP) and wants_log_scale(schedule.log_scale, run)
    if stage == HOP:
        _hop(schedule, run, stage)
        return True
    if stage == RESTART:
        _sample(schedule, run, 1 + schedule.turns[stage] % 2 * schedule.gradient_cost, math.nan)
    elif stage != LOCAL:
        _explore(schedule, run, stage)
        # With constraints a population only comes near its optimum, so it is judged after descent.
        if schedule.point.values.size == 1:
            return True
    return _descend(schedule, run, stage)


@kernel
def _choose(schedule: Schedule, is_late: bool) -> int:
    debts, shares = schedule.debts, schedule.shares
    if is_late:
        return LOCAL if schedule.is_rough else NEARBY if debts[NEARBY] < debts[HOP] else HOP
    chosen, least = HOP, math.inf
    for stage in range(0 if schedule.has_moved else 1, shares.size):
        if debts[stage] < least * shares[stage]:
            chosen, least = stage, debts[stage] / shares[stage]
    return chosen


@kernel
def _credit(schedule: Schedule, run: RunState, stage: int, before: float, is_cut: bool) -> None:
    """Forgive a stage that improved on the standing `before`, and note what is left to polish."""
    after, share = point_standing(run, run.best), _SIGNIFICANT
    if run.best.values.size > 1:  # Using up the tolerance is no progress, nor is creeping.
        share = 1e-3 if run.best.violation > run.feasibility_tol else 1e-5
    has_paid = after + share * abs(after) + schedule.negligible < before
    if has_paid:
        schedule.debts[stage] *= 1.0 - _FORGIVEN
        schedule.finder = schedule.finder if stage == LOCAL else stage
    if stage == LOCAL:
        schedule.is_rough = schedule.has_moved = has_paid or is_cut
    else:
        schedule.has_moved |= has_paid
        schedule.is_rough |= after < before


@kernel
def search(schedule: Schedule, run: RunState) -> None:
    """Do the run that has begun."""
    budget, point, debts = run.max_evals, schedule.point, schedule.debts
    for stage in range(debts.size):
        debts[stage], schedule.turns[stage] = schedule.first_debts[stage], 0
    schedule.has_moved, schedule.is_rough, schedule.finder = True, True, LOCAL
    schedule.log_scale.is_on = False
    copy_vector(run.start, point.x)
    record = _visit(schedule, run, point)
    if run.space.x0.size == 0:
        _sample(schedule, run, min(2 * schedule.gradient_cost, budget // 10, 50), record)
    copy_point(run.best, schedule.home)
    schedule.negligible = 1e-13 * min(abs(run.best.values[0]), 1.0)
    # The end of the budget is kept for polishing.
    reserve = min(budget // 25, 40 * schedule.gradient_cost) if run.space.free.size else 0
    while run.status != STOPPED_BY_CALLBACK and next_iteration(run):
        is_late = run.nfev >= budget - reserve
        stage = _choose(schedule, is_late)
        run.limit = budget if is_late or stage == LOCAL else budget - reserve
        before, spent = point_standing(run, run.best), run.nfev
        schedule.settings.rival = math.inf if stage == LOCAL else before
        has_converged = _take_turn(schedule, run, stage)
        schedule.turns[stage] += 1
        debts[stage] += max(run.nfev - spent, 1)
        _credit(schedule, run, stage, before, not has_converged)
