"""The default method's schedule: the stages take turns, and those that succeed get more.

Selection is by weighted fair queuing: the next turn goes to the stage with the least debt for its
share, where a stage's debt is the evaluations that it has spent. Credit assignment forgives most of
that debt whenever the stage improves the best point.
"""

import math

from ..core.batch import copy_point
from ..core.comparison import point_standing
from ..core.run_state import STOPPED_BY_CALLBACK, RunState, next_iteration
from ..core.starts import count_starts, evaluate_starts
from ..runtime.jit import kernel
from ..runtime.routine import invoke
from .global_stages import explore, is_ready
from .local_stages import GRADIENTS_TO_CONVERGE, descend, hop, sample
from .log_scale import wants_log_scale
from .state import COVARIANCE, HOP, LOCAL, NEARBY, RESTART, SWARM, Schedule

_FORGIVEN = 0.6  # Not all, or a stage that gains a little at each turn would starve the others.
# The relative gain that counts as a success. Less is what polishing the same optimum gives.
_SIGNIFICANT = 1e-7
# Under constraints it must be more: using up the tolerance is no progress, nor is creeping toward
# the feasible region.
_SIGNIFICANT_IF_FEASIBLE, _SIGNIFICANT_IF_INFEASIBLE = 1e-5, 1e-3
# Of the first best value, or of 1 if that is less. Near an optimum of 0, every gain is relatively
# large, but those below this are rounding.
_NEGLIGIBLE = 1e-13

# The first descent starts from the best of a random sample. It costs little beside that descent:
# two gradients, a tenth of the budget or 50 points, whichever is least.
_SAMPLE_GRADIENTS, _BUDGET_PER_SAMPLE, _MOST_SAMPLES = 2, 10, 50
_BUDGET_PER_RESERVE = 25  # The last 4% at most are kept for polishing the best point.


@kernel
def _take_turn(schedule: Schedule, run: RunState, stage: int) -> bool:
    """Return False if the turn ended with a local search that was cut short."""
    copy_point(run.best, schedule.point)
    schedule.log_scale.is_on = stage in (RESTART, HOP) and wants_log_scale(schedule.log_scale, run)
    if stage == HOP:
        hop(schedule, run, stage)
        return True
    if stage == RESTART:
        # Every other restart takes the best of a sample. The rest can find a basin with high rims.
        sample(schedule, run, 1 + schedule.turns[stage] % 2 * schedule.gradient_cost, math.nan)
    elif stage != LOCAL:
        explore(schedule, run, stage)
        # With constraints a population only comes near its optimum, so it is judged after descent.
        if schedule.point.values.size == 1:
            return True
    return descend(schedule, run, stage)


@kernel
def _choose(schedule: Schedule, run: RunState, is_late: bool) -> int:
    """Return the next stage. Late in the run, only those that work near the best point qualify."""
    debts, shares = schedule.debts, schedule.shares
    if is_late:
        return LOCAL if schedule.is_rough else NEARBY if debts[NEARBY] < debts[HOP] else HOP
    chosen, least = HOP, math.inf
    for stage in range(LOCAL if schedule.has_moved else LOCAL + 1, shares.size):
        if debts[stage] < least * shares[stage] and is_ready(schedule, run, stage):
            chosen, least = stage, debts[stage] / shares[stage]
    return chosen


@kernel
def _credit(schedule: Schedule, run: RunState, stage: int, before: float, is_cut: bool) -> None:
    """Reward a stage that improved on the standing `before`, and note what is left to polish."""
    after, share = point_standing(run, run.best), _SIGNIFICANT
    if run.best.values.size > 1:
        is_feasible = run.best.violation <= run.feasibility_tol
        share = _SIGNIFICANT_IF_FEASIBLE if is_feasible else _SIGNIFICANT_IF_INFEASIBLE
    has_succeeded = after + share * abs(after) + schedule.negligible < before
    if has_succeeded:
        schedule.debts[stage] *= 1.0 - _FORGIVEN
        schedule.finder = schedule.finder if stage == LOCAL else stage
    if stage == LOCAL:
        schedule.is_rough = schedule.has_moved = has_succeeded or is_cut
    else:
        schedule.has_moved |= has_succeeded
        schedule.is_rough |= after < before


@kernel
def search(schedule: Schedule, run: RunState) -> None:
    """Do the run that has begun."""
    point, debts = schedule.point, schedule.debts
    budget, cost = run.max_evals, schedule.gradient_cost
    for stage in range(debts.size):
        debts[stage], schedule.turns[stage] = schedule.first_debts[stage], 0
    schedule.has_moved, schedule.is_rough, schedule.finder = True, True, LOCAL
    schedule.log_scale.is_on = False
    evaluate_starts(run, schedule.stencil.columns, count_starts(run))
    copy_point(run.best, point)
    if run.space.x0.size == 0:
        count = min(_SAMPLE_GRADIENTS * cost, budget // _BUDGET_PER_SAMPLE, _MOST_SAMPLES)
        sample(schedule, run, count, point_standing(run, point))
    copy_point(run.best, schedule.home)
    run.difference_step = 0.0
    if schedule.may_be_rounded:
        invoke(schedule.fit_differences, run, schedule.home)
    schedule.negligible = _NEGLIGIBLE * min(abs(run.best.values[0]), 1.0)
    reserve = min(budget // _BUDGET_PER_RESERVE, GRADIENTS_TO_CONVERGE * cost)
    reserve = reserve if run.space.free.size else 0
    while run.status != STOPPED_BY_CALLBACK and next_iteration(run):
        is_late = run.nfev >= budget - reserve
        stage = _choose(schedule, run, is_late)
        run.limit = budget if is_late or stage == LOCAL else budget - reserve
        if stage in (COVARIANCE, SWARM) and run.nfev < schedule.opening:
            run.limit = schedule.opening
        before, spent = point_standing(run, run.best), run.nfev
        schedule.settings.rival = math.inf if stage == LOCAL else before
        has_converged = _take_turn(schedule, run, stage)
        schedule.turns[stage] += 1
        debts[stage] += max(run.nfev - spent, 1)
        _credit(schedule, run, stage, before, not has_converged)
