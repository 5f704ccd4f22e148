"""The main loop of particle swarm optimisation (Kennedy and Eberhart, 1995) and of its hybrids.

A hybrid adds a local search from the swarm's best point (Amali and Vijayarajan). That search, the
projection onto linear rows and a schedule of coefficients are routines, so a swarm that has none
of them does not wait for their compilation.
"""

import math

from ..core.evaluation import evaluate
from ..core.run_state import RunState, begin_run, end_run, look_at_clock, next_iteration, remaining
from ..core.sampling import scatter_part
from ..core.starts import place_starts
from ..core.streams import seed_lane_streams
from ..penalty.penalty_evaluation import assess, score
from ..penalty.rules import Penalty, adapt, restart_penalty
from ..runtime.batch_threads import share
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES
from ..runtime.routine import invoke
from ..runtime.rows import load, store
from .memory import first_lowest, improves_on, remember
from .state import Swarm
from .topology import choose_leaders, migrate, rewire
from .velocity_position import move

_NEARER = 0.99  # A violation must fall to this share of its least so far to count as progress.
# Multipliers need several updates to take effect, so an infeasible swarm gets this many times the
# usual patience.
_INFEASIBLE_PATIENCE = 4
_LAST_SEARCH_PARTS = 4  # The search at the end of a run gets at most one such part of the budget.


@inline
def _find_best(swarm: Swarm) -> None:
    swarm.best = first_lowest(swarm.memory.score, swarm.size)


@inline
def _shared(swarm: Swarm, run: RunState, step: int, start: int, stop: int) -> bool:
    """Share a step of a large swarm among threads. Return False if it is left to the caller."""
    if step == 0 or run.threads.helpers == 0:
        return False
    return share(run.threads, step, swarm, swarm.current, start, stop, LANES)


@inline
def _is_halted(run: RunState, start: int) -> bool:
    """A step of a very large swarm takes seconds, so between its parts the call may be halted."""
    if start == 0:
        return False
    status = run.status
    look_at_clock(run)
    run.status = status  # What has been moved is still to be evaluated.
    return run.records.halt != 0


@inline
def _remember_all(swarm: Swarm, run: RunState, always: bool) -> None:
    swarm.improved = False
    for start in range(0, swarm.size, swarm.part_size):
        if _is_halted(run, start):
            break
        stop = min(start + swarm.part_size, swarm.size)
        if not always and _shared(swarm, run, swarm.shared_remember, start, stop):
            continue
        if remember(swarm.current, swarm.memory, start, stop, always):
            swarm.improved = True


@kernel
def launch(swarm: Swarm, run: RunState, penalty: Penalty) -> None:
    """Scatter the particles, each aimed halfway at another random point, and evaluate them."""
    current, velocity, size = swarm.current, swarm.velocity, swarm.size
    seed_lane_streams(swarm.streams, run.stream)
    x, ready = current.x, 0
    while ready < size and not _is_halted(run, ready):
        stop = min(ready + swarm.part_size, size)
        scatter_part(swarm.space, swarm.streams, x, ready, stop)
        scatter_part(swarm.space, swarm.streams, velocity, ready, stop)
        if run.nfev == 0 and ready == 0 and not swarm.projects:
            place_starts(run, current, stop)
        for d in range(x.shape[0]):
            for column in range(ready, stop, LANES):
                store(0.5 * (load(velocity, d, column) - load(x, d, column)), velocity, d, column)
        ready = stop
    if swarm.projects:
        invoke(swarm.project, swarm, run, 1)
    evaluate(run, current, ready)
    if ready < size:
        run.status = run.records.halt
        return
    # A swarm that ended infeasible would only repeat its mistake if the penalty began afresh.
    if run.nit == 0 or not penalty.tolerance < swarm.memory.violation[swarm.best] < math.inf:
        restart_penalty(penalty, current, size)
    score(penalty, current, size)
    _remember_all(swarm, run, True)
    _find_best(swarm)
    if swarm.rewires:
        rewire(swarm, run.stream)
    swarm.idle = swarm.stranded = 0
    swarm.refined_score = swarm.least_violation = math.inf


@kernel
def fly(swarm: Swarm, run: RunState, penalty: Penalty) -> None:
    """Take one iteration: follow the leaders, evaluate, and remember what is better."""
    memory, size = swarm.memory, swarm.size
    if swarm.island_starts.size > 2 and run.nit % swarm.migration_interval == 0:
        migrate(swarm)
    if not swarm.follows_best:
        choose_leaders(swarm)
    if swarm.has_schedule:
        invoke(swarm.schedule, swarm, run)
    record = memory.score[swarm.best]
    for start in range(0, size, swarm.part_size):
        if _is_halted(run, start):
            run.status = run.records.halt
            return
        stop = min(start + swarm.part_size, size)
        if not _shared(swarm, run, swarm.shared_move, start, stop):
            move(swarm, start, stop)
    if swarm.projects:
        invoke(swarm.project, swarm, run, 0)
    assess(run, penalty, swarm.current, size)
    _remember_all(swarm, run, False)
    swarm.idle = 0 if swarm.improved else swarm.idle + 1
    _find_best(swarm)
    if swarm.rewires and not memory.score[swarm.best] < record:
        rewire(swarm, run.stream)
    if penalty.n_constraints and adapt(penalty, memory, swarm.best):
        score(penalty, memory, size)
        _find_best(swarm)


@inline
def _restart_is_due(swarm: Swarm, penalty: Penalty) -> bool:
    """Restart a swarm in which no particle improves, or whose violation has stopped falling.

    The second test is needed since scores keep improving under a penalty that keeps changing.
    """
    violation = swarm.memory.violation[swarm.best]
    swarm.stranded += 1
    if violation <= penalty.tolerance or violation < _NEARER * swarm.least_violation:
        swarm.least_violation, swarm.stranded = min(violation, swarm.least_violation), 0
    was_never_feasible = swarm.least_violation > penalty.tolerance
    is_stranded = was_never_feasible and swarm.stranded >= _INFEASIBLE_PATIENCE * swarm.patience
    return is_stranded or swarm.idle >= swarm.patience or swarm.restarts_next


@inline
def _refinement_is_due(swarm: Swarm, run: RunState) -> bool:
    """Search at each interval and near the end, unless a search has converged at the best point."""
    left, last_share = remaining(run), min(swarm.local_evals, run.max_evals // _LAST_SEARCH_PARTS)
    last_chance = last_share < left <= last_share + swarm.size or run.nit == run.max_iterations
    has_turn = swarm.refines_next or run.nit % swarm.local_interval == 0
    if left == 0 or not (last_chance or has_turn):
        return False
    best = swarm.memory.score[swarm.best]
    return math.isfinite(best) and improves_on(best, swarm.refined_score)


@kernel
def run_swarms(swarm: Swarm, run: RunState, penalty: Penalty) -> None:
    """Do runs until the queue is empty."""
    while begin_run(run):
        launch(swarm, run, penalty)
        while next_iteration(run):
            if swarm.patience and _restart_is_due(swarm, penalty):
                launch(swarm, run, penalty)
            else:
                fly(swarm, run, penalty)
            if swarm.local_evals and _refinement_is_due(swarm, run):
                invoke(swarm.refine, swarm, run, penalty)
                _find_best(swarm)
        end_run(run)
