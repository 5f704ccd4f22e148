"""The only way from a method to a problem: it charges the budget and tracks the best point."""

import math

from ..runtime.batch_threads import share
from ..runtime.intrinsics import lowest_one, now
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, lane_numbers, mask_bits, maximum, splat, where
from ..runtime.routine import invoke
from ..runtime.rows import load, store
from .batch import Batch, read_column
from .comparison import beats, excess
from .run_state import (
    HIT_TARGET,
    RUNNING,
    Evaluator,
    RunState,
    charge,
    instance,
    look_at_clock,
    meet_limits,
    record_history,
    record_ladder,
    remaining,
)

_QUICK_PACE = 256  # A function is quick if so many calls fit between two looks at the clock.
_WORTH_SHARING = 5_000  # Nanoseconds. Handing out a piece of work takes about one microsecond.


@inline
def _fill_on_threads(run: RunState, batch: Batch, start: int, count: int, piece: int) -> int:
    threads, fill, granule = run.threads, run.evaluator.fill, run.evaluator.granule
    # A quick function gets the whole batch, so that each thread evaluates the columns it moved.
    stop = count if piece >= _QUICK_PACE else min(start + piece * (threads.helpers + 1), count)
    began, shared = now(), threads.nanoseconds_per_point * (stop - start) > _WORTH_SHARING
    if not (shared and share(threads, fill.address, fill.owner, batch, start, stop, granule)):
        invoke(fill, batch, start, stop)
    threads.nanoseconds_per_point = (now() - began) / (stop - start) * (2 if shared else 1)
    return stop


@inline
def _fill(run: RunState, batch: Batch, count: int) -> int:
    """Fill in pieces small enough that a slow function can be interrupted."""
    evaluator, done = run.evaluator, 0
    while done < count and run.status == RUNNING:
        piece = max(run.pace, evaluator.granule)
        if run.threads.helpers == 0:
            stop = min(done + piece, count)
            invoke(evaluator.fill, batch, done, stop)
        else:
            stop = _fill_on_threads(run, batch, done, count, piece)
        run.since_look += stop - done
        batch.filled = done = stop
        if run.since_look >= run.pace:
            look_at_clock(run)
    return done


@inline
def settle(evaluator: Evaluator, batch: Batch, done: int, count: int) -> None:
    """Set signs and violations. Points with a NaN, and those past `done`, become the worst."""
    values, violation, sign = batch.values, batch.violation, evaluator.sign
    first_ineq = evaluator.n_objectives
    first_eq, n_values = first_ineq + evaluator.n_ineq, evaluator.n_values
    if n_values == 1:
        for column in range(0, count, LANES):
            objective = load(values, 0, column)
            known = (lane_numbers() < done - column) & (objective == objective)
            store(where(known, sign * objective, math.inf), values, 0, column)
            store(where(known, 0.0, math.inf), violation, column)
        return
    for column in range(0, count, LANES):
        known = lane_numbers() < done - column
        largest = splat(0.0)
        for row in range(n_values):
            value = load(values, row, column)
            known = known & (value == value)
            if row >= first_ineq:
                largest = maximum(abs(value) if row >= first_eq else value, largest)
        for row in range(first_ineq):
            signed = evaluator.signs[row] * load(values, row, column)
            store(where(known, signed, math.inf), values, row, column)
        store(where(known, largest, math.inf), violation, column)


@inline
def _merit(run: RunState, objective: float, violation: float) -> float:
    """Return the objective, plus any price for a violation within the tolerance."""
    is_priced = violation <= run.feasibility_tol
    return objective + run.violation_price * violation if is_priced else objective


@inline
def _is_over_a_limit(run: RunState, batch: Batch, column: int) -> bool:
    first, is_over = run.evaluator.n_objectives, False
    for row in range(first, first + run.evaluator.n_ineq):
        is_over |= batch.values[row, column] > 0.0
    return is_over


@inline
def _track_best(run: RunState, batch: Batch, count: int) -> None:
    """Apply the feasibility rule, after a test on lanes that dismisses nearly every point."""
    values, violation, best, winner = batch.values, batch.violation, run.best, -1
    tolerance = run.feasibility_tol
    best_excess = excess(best.violation, tolerance)
    best_merit = _merit(run, best.values[0], best.violation)
    for column in range(0, count, LANES):
        largest = load(violation, column)
        excesses = where(largest > tolerance, largest, 0.0)
        tied = (excesses == best_excess) & (load(values, 0, column) < best_merit)
        contenders = mask_bits((excesses < best_excess) | tied)
        while contenders:
            i = column + lowest_one(contenders)
            contenders &= contenders - 1
            merit, nfev = _merit(run, values[0, i], violation[i]), run.nfev + i + 1
            if not beats(merit, violation[i], best_merit, best_excess, tolerance):
                continue
            if run.exact_limits.is_strict and _is_over_a_limit(run, batch, i):
                continue
            record_history(run, nfev)
            least = run.least_gain + run.least_relative_gain * abs(merit)
            if best_excess > 0.0 or not run.last_gain_level - merit <= least:
                run.last_gain, run.last_gain_level = nfev, merit
            winner, best_excess, best_merit = i, excess(violation[i], tolerance), merit
            best.score, best.values[0], best.violation = best_excess, values[0, i], violation[i]
            if best_excess == 0.0:
                record_ladder(run, values[0, i], nfev)
                if merit <= run.target and run.hit_nfev < 0:
                    run.hit_nfev, run.hit_nit, run.status = nfev, run.nit, HIT_TARGET
    # A run always has a point to show.
    if winner >= 0 or (run.nfev == 0 and best.violation == math.inf):
        read_column(batch.x, max(winner, 0), best.x)
        read_column(values, max(winner, 0), best.values)


@inline
def _take_in(run: RunState, batch: Batch, done: int, count: int) -> None:
    batch.filled = 0
    settle(run.evaluator, batch, done, count)
    if done:
        _track_best(run, batch, done)
        charge(run, done)


@kernel
def take_in(run: RunState, batch: Batch, done: int, count: int) -> None:
    """Do all that follows the filling of the first `done` of `count` columns."""
    _take_in(run, batch, done, count)


@kernel
def evaluate_all(run: RunState, batch: Batch, count: int) -> int:
    """Do as `evaluate` does, without the run's memo."""
    batch.instance, batch.worker = instance(run), run.worker
    done = _fill(run, batch, min(count, remaining(run)))
    _take_in(run, batch, done, count)
    return done


@kernel
def evaluate(run: RunState, batch: Batch, count: int) -> int:
    """Evaluate the first `count` points, as far as the budget goes, and return how many that was.

    The points must lie within the bounds, with whole numbers for integer variables.
    """
    limits = run.exact_limits
    if limits.is_due and run.nfev + count > run.max_evals - limits.cost and remaining(run):
        meet_limits(run)
    if not run.memo.is_on:
        return evaluate_all(run, batch, count)
    invoke(run.memo.evaluate, run, batch, count)
    return run.memo.answered
