"""One worker's account of its runs: the budget, the best point, the target and why it stopped.

Every method has the same outline, in a kernel or in Python:

    while begin_run(run):
        ...                            # evaluate run.start, and a first population
        while next_iteration(run):
            ...                        # move, and evaluate
        end_run(run)
"""

import math

import numpy as np

from ..runtime.arrays import IndexMatrix, Indices, Matrix, Vector, Words
from ..runtime.batch_threads import BatchThreads
from ..runtime.intrinsics import fetch_add, now
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .batch import Point, Space, copy_vector
from .exact_limits import ExactLimits
from .memo import Memo
from .sampling import draw_start

# The fields of `Records` that have a row for each run.
PER_RUN = (
    *("x", "fun", "maxcv", "seconds", "nfev", "njev", "nit", "hit_nfev", "hit_nit", "status"),
    *("history_fun", "history_maxcv", "ladder_nfev"),
)
STATUS_NAMES = (
    "not-started",
    "running",
    "max_evals",
    "iterations",
    "target",
    "max_time",
    "callback",
    "optimal",
    "infeasible",
    "unbounded",
    "stalled",
    "patience",
    "exhausted",
    "interrupted",
    "error",
)
(
    NOT_STARTED,
    RUNNING,
    OUT_OF_EVALUATIONS,
    OUT_OF_ITERATIONS,
    HIT_TARGET,
    OUT_OF_TIME,
    STOPPED_BY_CALLBACK,
    OPTIMAL,
    INFEASIBLE,
    UNBOUNDED,
    STALLED,
    OUT_OF_PATIENCE,
    EXHAUSTED,
    INTERRUPTED,
    FAILED,
) = range(len(STATUS_NAMES))

UNLIMITED = 2**62
# Run r of seed s has the seed (s + r * SEED_STRIDE) mod 2^63. Stored sweeps depend on this.
SEED_STRIDE = 0x1E3779B97F4A7C15
SEED_MASK = 2**63 - 1

_HEARTBEAT_NANOSECONDS = 10_000_000  # Too short for a person to notice, and too long to cost much.
_CLAIMS_PER_WORKER = 8  # A worker's share of the remaining runs is split into so many claims.
_NO_CHECKPOINTS, _NO_LADDER = np.empty(0, np.int64), np.empty(0)


@state
class Evaluator(State):
    """A problem, as methods see it."""

    fill: Routine  # (batch, start, stop): write the values of those columns.
    # (point, slope): set slope.x to the gradient of sum(slope.values * values), over the first
    # n_exact values. At a point where it cannot, it sets slope.violation to 1.
    differentiate: Routine
    # (point, model): fill in a `GaussNewtonModel`. Only if the objective is a sum of squares.
    gauss_newton: Routine
    is_sum_of_squares: bool
    derivative_cost: int  # The evaluations charged for an exact gradient, Jacobian or model.
    n_objectives: int
    n_ineq: int
    n_eq: int
    n_values: int
    n_exact: int
    sign: float  # -1 to maximise the first objective.
    signs: Vector  # The same for each objective.
    granule: int  # `fill` is given columns in multiples of it. If it is compiled, a power of two.
    most_pace: int  # The most evaluations between two looks at the clock.


@state
class Records(State):
    """The outcome of each run, and the queue from which all workers claim runs."""

    x: Matrix
    fun: Vector
    maxcv: Vector
    seconds: Vector
    nfev: Indices
    njev: Indices
    nit: Indices
    hit_nfev: Indices
    hit_nit: Indices
    status: Indices
    checkpoints: Indices  # Evaluation counts at which the history is kept; may be empty.
    history_fun: Matrix
    history_maxcv: Matrix
    ladder: Vector  # Falling targets, the rungs, whose first hits are noted; may be empty.
    ladder_nfev: IndexMatrix  # (runs, rungs): the evaluation that first reached each, or -1.
    cursor: Indices  # One number: the first run that nobody has claimed.
    seed: int
    first_run: int  # The number of run 0, if these are a share of a larger job's runs.
    workers: int
    largest_claim: int
    halt: int  # The status with which all runs must end now, or 0.


def _filled(shape: tuple[int, ...], value: float, kind: type = np.float64) -> np.ndarray:
    array: np.ndarray = np.empty(shape, kind)  # np.full takes twice as long on a small one.
    array.fill(value)
    return array


def new_records(
    runs: int,
    n_dims: int,
    seed: int,
    *,
    checkpoints: Indices = _NO_CHECKPOINTS,
    ladder: Vector = _NO_LADDER,
    first_run: int = 0,
    workers: int = 1,
    largest_claim: int = 1,
) -> Records:
    """Return an empty queue of `runs` runs."""
    fun, maxcv = _filled((2, runs), math.inf)
    hit_nfev, hit_nit = _filled((2, runs), -1, np.int64)
    nfev, njev, nit, status = np.zeros((4, runs), np.int64)
    history_fun, history_maxcv = _filled((2, runs, checkpoints.size), math.inf)
    return Records(
        x=_filled((runs, n_dims), math.nan),
        fun=fun,
        maxcv=maxcv,
        seconds=np.zeros(runs),
        nfev=nfev,
        njev=njev,
        nit=nit,
        hit_nfev=hit_nfev,
        hit_nit=hit_nit,
        status=status,
        checkpoints=checkpoints,
        history_fun=history_fun,
        history_maxcv=history_maxcv,
        ladder=ladder,
        ladder_nfev=_filled((runs, ladder.size), -1, np.int64),
        cursor=np.zeros(1, np.int64),
        seed=seed,
        first_run=first_run,
        workers=workers,
        largest_claim=largest_claim,
    )


@state
class RunState(State):
    space: Space
    evaluator: Evaluator
    records: Records
    threads: BatchThreads
    memo: Memo
    exact_limits: ExactLimits
    worker: int  # Numbers the threads that do a job's runs.
    heartbeat: Routine  # (run): Python's turn, for Ctrl-C, the time limit and progress.
    callback: Routine  # (run), after each iteration.
    has_callback: bool
    max_evals: int
    max_iterations: int
    patience: int  # Evaluations without a better point that end a run, or 0 for no such end.
    least_gain: float  # A better point renews patience if it gains more than this,
    least_relative_gain: float  # plus this share of its objective.
    target: float  # NaN if there is none.
    feasibility_tol: float
    # Charged for a violation within the tolerance when points are ranked. Not 0 only for a linear
    # program with no target, where using up the tolerance would always beat the true optimum.
    violation_price: float

    index: int  # Of the run under way.
    claimed_until: int
    stream: Words
    # Every method evaluates this point first. A Python function is called there before the run to
    # learn how many values it returns, and that call is not repeated.
    start: Vector
    status: int
    nfev: int
    njev: int  # Exact derivatives: a gradient or a Jacobian each.
    limit: int  # At most max_evals. Lowered for a while to give a stage its share.
    nit: int
    hit_nfev: int
    hit_nit: int
    last_gain: int  # The evaluation that last renewed patience, and the objective that it gave.
    last_gain_level: float
    difference_step: float  # Relative, for values that are rounded. Otherwise 0.
    best: Point  # Its score is the violation where that is past the tolerance, and otherwise 0.
    checkpoints_passed: int
    rungs_passed: int

    started: int
    pace: int  # Evaluations between looks at the clock.
    since_look: int
    last_look: int
    next_heartbeat: int


@inline
def remaining(run: RunState) -> int:
    """Return how many more points may be evaluated."""
    return max(run.limit - run.nfev, 0) if run.status == RUNNING else 0


@inline
def instance(run: RunState) -> int:
    """Return the number of the run within the whole job."""
    return run.records.first_run + run.index


@inline
def charge(run: RunState, evaluations: int) -> None:
    run.nfev += evaluations
    if run.nfev >= run.max_evals and run.status == RUNNING:
        run.status = OUT_OF_EVALUATIONS
    if 0 < run.patience <= run.nfev - run.last_gain and run.status == RUNNING:
        run.status = OUT_OF_PATIENCE


@inline
def ration(run: RunState, evaluations: int) -> int:
    """Allow a stage at most `evaluations` more. Return the limit to put back after it."""
    outer = run.limit
    run.limit = min(outer, run.nfev + evaluations)
    return outer


@kernel
def look_at_clock(run: RunState) -> None:
    """Give Python its turn if that is due. Long work that evaluates nothing calls this too.

    The pace adapts, so that looks are between a fiftieth of a heartbeat and a whole one apart.
    """
    moment = now()
    interval = moment - run.last_look
    if interval > _HEARTBEAT_NANOSECONDS:
        run.pace = max(run.pace // 4, 1)
    elif interval < _HEARTBEAT_NANOSECONDS // 50:
        run.pace = min(run.pace * 2, run.evaluator.most_pace)
    run.since_look, run.last_look = 0, moment
    if moment >= run.next_heartbeat or interval < 0:
        run.next_heartbeat = moment + _HEARTBEAT_NANOSECONDS
        invoke(run.heartbeat, run)
    if run.records.halt and run.status == RUNNING:
        run.status = run.records.halt


@inline
def record_history(run: RunState, before: int) -> None:
    """Write the best so far at each checkpoint that comes before evaluation number `before`."""
    records, k = run.records, run.checkpoints_passed
    while k < records.checkpoints.size and records.checkpoints[k] < before:
        records.history_fun[run.index, k] = run.best.values[0]
        records.history_maxcv[run.index, k] = run.best.violation
        k += 1
    run.checkpoints_passed = k


@inline
def record_ladder(run: RunState, objective: float, nfev: int) -> None:
    """Note the rungs that a feasible point is the first to reach. No method reads them."""
    records, k = run.records, run.rungs_passed
    while k < records.ladder.size and objective <= records.ladder[k]:
        records.ladder_nfev[run.index, k] = nfev
        k += 1
    run.rungs_passed = k


@kernel
def claim_runs(records: Records, most: int) -> tuple[int, int]:
    """Take a range of runs off the queue. Ranges shrink toward its end, so workers end together."""
    total = records.fun.size
    share = (total - records.cursor[0]) // (_CLAIMS_PER_WORKER * records.workers)
    count = max(1, min(most, share))
    first = min(fetch_add(records.cursor, 0, count), total)
    return first, min(first + count, total)


@kernel
def begin_run(run: RunState) -> bool:
    """Start the next run, or return False when none is left."""
    records = run.records
    if records.halt:
        return False
    run.index += 1
    if run.index >= run.claimed_until:
        run.index, run.claimed_until = claim_runs(records, records.largest_claim)
        if run.index >= run.claimed_until:
            return False
    seed = (records.seed + run.index * SEED_STRIDE) & SEED_MASK
    draw_start(run.space, run.stream, seed, run.start)
    run.status, run.limit = RUNNING, run.max_evals
    run.nfev = run.njev = run.nit = run.last_gain = run.checkpoints_passed = run.rungs_passed = 0
    run.hit_nfev = run.hit_nit = -1
    limits = run.exact_limits
    if limits.cost:
        limits.is_due, limits.is_strict = True, False
        limits.settled.values[0] = limits.settled.score = math.inf
    best = run.best
    copy_vector(run.start, best.x)
    best.values[0] = best.violation = best.score = math.inf
    run.started = now()
    if run.last_look == 0:
        run.last_look = run.started
        run.next_heartbeat = run.started + _HEARTBEAT_NANOSECONDS // 20
    return True


@kernel
def next_iteration(run: RunState) -> bool:
    """End an iteration, and return whether the run goes on to another."""
    if run.has_callback and run.nit > 0:
        invoke(run.callback, run)
    if run.status == RUNNING and run.nit >= run.max_iterations:
        run.status = OUT_OF_ITERATIONS
    if run.status != RUNNING:
        return False
    run.nit += 1
    return True


@inline
def is_over_a_limit(run: RunState, values: Vector) -> bool:
    """Return whether any inequality among a point's values is violated at all."""
    first, is_over = run.evaluator.n_objectives, False
    for row in range(first, first + run.evaluator.n_ineq):
        is_over |= values[row] > 0.0
    return is_over


@inline
def meet_limits(run: RunState) -> None:
    """Move the best point inside its inequalities if it is feasible only by the tolerance."""
    limits, best = run.exact_limits, run.best
    limits.is_due = False
    if best.violation <= run.feasibility_tol and math.isfinite(best.values[0]):
        if is_over_a_limit(run, best.values) and run.nfev < run.max_evals:
            invoke(limits.step_inside, run)
        limits.is_strict = not is_over_a_limit(run, best.values)


@inline
def _level_history(run: RunState) -> None:
    """Keep the history monotone, by giving back what earlier points gained from the tolerance."""
    records, best = run.records, run.best
    for k in range(run.checkpoints_passed):
        is_feasible = records.history_maxcv[run.index, k] <= run.feasibility_tol
        if is_feasible and records.history_fun[run.index, k] < best.values[0]:
            records.history_fun[run.index, k] = best.values[0]


@kernel
def end_run(run: RunState) -> None:
    records, row, best = run.records, run.index, run.best
    if run.exact_limits.is_due and not records.halt and run.status not in (INTERRUPTED, FAILED):
        meet_limits(run)
    if run.exact_limits.is_strict:
        _level_history(run)
    # A run may pass the last checkpoint, which then stands for its end.
    run.checkpoints_passed = min(run.checkpoints_passed, max(records.checkpoints.size - 1, 0))
    record_history(run, UNLIMITED + 1)
    copy_vector(best.x, records.x[row])
    records.fun[row], records.maxcv[row] = best.values[0], best.violation
    records.nfev[row], records.njev[row], records.nit[row] = run.nfev, run.njev, run.nit
    records.hit_nfev[row], records.hit_nit[row] = run.hit_nfev, run.hit_nit
    records.seconds[row] = (now() - run.started) * 1e-9
    records.status[row] = STALLED if run.status == RUNNING else run.status
