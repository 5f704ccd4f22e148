"""Evaluating through a memo, so that a repeated point is neither computed nor charged again.

A search that only repeats itself would then never end. So after many repeats in a row, a point
that nobody has tried is evaluated for it. That also uses up a finite space.
"""

import functools
import math

import numpy as np

from ..runtime.arrays import IndexMatrix, Indices, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.routine import compiled_routine, invoke, python_routine
from ..runtime.state import State, state
from .batch import Batch, Space, copy_vector, new_batch, read_column, write_column
from .evaluation import evaluate_all, take_in
from .memo import Memo, find_slot, index_rows, new_memo
from .permutations import sort_by_keys
from .run_state import (
    EXHAUSTED,
    HIT_TARGET,
    OUT_OF_EVALUATIONS,
    OUT_OF_PATIENCE,
    RUNNING,
    STALLED,
    RunState,
    remaining,
)
from .streams import below, uniform

# So many take about as long as one call of a quick Python function.
_MOST_REPEATS = 256
_WALK_STEPS = 64  # In search of a new point near the best one.
_FIRST_ROWS = 256
_MOST_NUMBERS = 2**25  # 256 MB. A table that would grow past this starts again empty.
_NO_PERMUTATIONS = np.empty((0, 2), np.int64)


@state
class Orders(State):
    """Many sets of keys sort into one permutation, so the table holds the keys' ranks."""

    permutations: IndexMatrix  # Rows of (first variable, size).
    last_digits: Vector  # The largest value of each place of the cursor.
    order: Indices  # Scratch space, like the next.
    starts: Indices


@inline
def _rank_keys(orders: Orders, x: Vector) -> None:
    for row in range(orders.permutations.shape[0]):
        first, size = orders.permutations[row, 0], orders.permutations[row, 1]
        sort_by_keys(x[first : first + size], orders.order, orders.starts)
        for position in range(size):
            x[first + orders.order[position]] = position


@inline
def _ranks_from_digits(orders: Orders, x: Vector) -> None:
    """The cursor gives each item's rank among those before it: a Lehmer code."""
    for row in range(orders.permutations.shape[0]):
        first = orders.permutations[row, 0]
        for item in range(first, first + orders.permutations[row, 1]):
            for earlier in range(first, item):
                x[earlier] += x[earlier] >= x[item]


@inline
def _step_aside(space: Space, memo: Memo, run: RunState) -> None:
    """Change one variable of the key: an integer by 1, and any other to a random value."""
    d, share = below(run.stream, memo.key.size), uniform(run.stream)
    low, high = space.start_lower[d], space.start_upper[d]
    value = low + share * (high - low)
    if space.is_integer[d]:
        value = memo.key[d] + math.copysign(1.0, share - 0.5)
    memo.key[d] = min(max(value, space.lower[d]), space.upper[d])


@inline
def _count_on(space: Space, orders: Orders, memo: Memo) -> None:
    """Move the cursor to the next point of a finite space, as an odometer does."""
    for d in range(memo.cursor.size):
        if memo.cursor[d] < orders.last_digits[d]:
            memo.cursor[d] += 1.0
            return
        memo.cursor[d] = space.lower[d]


@kernel
def _find_untried(orders: Orders, memo: Memo, run: RunState) -> bool:
    """Set the key to a point that is not in the table. Return False if none was found."""
    copy_vector(run.best.x, memo.key)
    for _ in range(_WALK_STEPS):
        _step_aside(run.space, memo, run)
        _rank_keys(orders, memo.key)
        if memo.slots[find_slot(memo)] == 0:
            return True
    for _ in range(memo.count + 1 if memo.space_size < math.inf else 0):
        _count_on(run.space, orders, memo)
        copy_vector(memo.cursor, memo.key)
        _ranks_from_digits(orders, memo.key)
        if memo.slots[find_slot(memo)] == 0:
            return True
    return False


@inline
def _enter_key(memo: Memo, slot: int, column: int) -> None:
    """Give the key a row, which stays without values until that column has been evaluated."""
    row = memo.count + column
    memo.slots[slot] = row + 1
    for d in range(memo.key.size):
        memo.rows[row, d] = memo.key[d]


@kernel
def _evaluate_new(memo: Memo, run: RunState, count: int) -> None:
    done, dim, values = evaluate_all(run, memo.new, count), memo.key.size, memo.new.values
    for column in range(done):
        row = memo.rows[memo.count + column]
        for k in range(values.shape[0]):
            row[dim + k] = values[k, column]
        row[-1] = memo.new.violation[column]
    memo.count += done
    memo.repeats = 0


@kernel
def evaluate_once(orders: Orders, run: RunState, batch: Batch, count: int) -> None:
    """Do as `evaluate` does, but for the points that are new to this run alone."""
    memo = run.memo
    is_short = count >= memo.places.size or memo.count + count >= memo.rows.shape[0]
    if is_short or memo.run_index != run.index:
        invoke(memo.make_room, run, count + 1)
    allowed, asked, new, dim = remaining(run), 0, 0, memo.key.size
    while allowed and asked < count:
        read_column(batch.x, asked, memo.key)
        write_column(memo.key, memo.new.x, new)
        _rank_keys(orders, memo.key)
        slot = find_slot(memo)
        if memo.slots[slot] == 0:
            if new == allowed:
                break
            _enter_key(memo, slot, new)
            new += 1
        memo.places[asked] = memo.slots[slot] - 1
        asked += 1
    memo.repeats += asked
    if new:
        _evaluate_new(memo, run, new)

    done = 0
    while done < asked and memo.places[done] < memo.count:
        row = memo.rows[memo.places[done]]
        for k in range(batch.values.shape[0]):
            batch.values[k, done] = row[dim + k]
        batch.violation[done] = row[-1]
        done += 1
    for column in range(done, count):
        for k in range(run.evaluator.n_objectives):
            batch.values[k, column] = math.inf
        batch.violation[column] = math.inf
    memo.answered = done

    if memo.repeats > _MOST_REPEATS and memo.count < memo.space_size and remaining(run):
        if _find_untried(orders, memo, run):
            write_column(memo.key, memo.new.x, 0)
            _enter_key(memo, find_slot(memo), 0)
            _evaluate_new(memo, run, 1)
            memo.has_strayed = True
        else:
            run.status = STALLED
    if memo.count >= memo.space_size and run.status in (RUNNING, OUT_OF_EVALUATIONS):
        run.status = EXHAUSTED


def as_keys(points: Matrix, permutations: IndexMatrix) -> Matrix:
    """Return rows of points as the table holds them."""
    keys = np.add(points, 0.0, order="C")
    for first, size in permutations:
        block = keys[:, first : first + size]
        block[:] = block.argsort(kind="stable").argsort()
    return keys


def _resize(memo: Memo, kept: np.ndarray, wanted: int) -> None:
    capacity = max(1 << (len(kept) + wanted).bit_length(), _FIRST_ROWS)
    memo.rows = np.empty((capacity, memo.rows.shape[1]))
    memo.rows[: len(kept)] = kept
    memo.slots = np.zeros(2 * capacity, np.int64)
    index_rows(memo, len(kept))


def _begin(orders: Orders, memo: Memo, run: RunState, wanted: int) -> None:
    """Forget the last run, and take in the earlier points."""
    memo.run_index, memo.repeats, memo.has_strayed = run.index, 0, False
    memo.cursor[:] = run.space.lower
    count = memo.n_earlier
    known = new_batch(memo.key.size, run.evaluator.n_values, max(count, 1))
    if count:
        known.x[:], known.values[:] = memo.earlier.x, memo.earlier.values
        take_in_earlier(run, known, count)
    keys = as_keys(known.x.T, orders.permutations).T
    _resize(memo, np.vstack([keys, known.values, known.violation]).T[:count], wanted)


def take_in_earlier(run: RunState, batch: Batch, count: int) -> None:
    """Let a run that has just begun know of points that it does not pay for."""
    run.nfev = -count
    take_in(run, batch, count, count)
    run.last_gain = 0
    if run.status == HIT_TARGET:
        run.hit_nfev = 0
    elif run.status == OUT_OF_PATIENCE:
        run.status = RUNNING


def _make_room(orders: Orders, run: RunState, wanted: int) -> None:
    memo = run.memo
    if wanted > memo.places.size:
        memo.places = np.zeros(wanted, np.int64)
        memo.new = new_batch(memo.key.size, run.evaluator.n_values, wanted)
    if memo.run_index != run.index:
        _begin(orders, memo, run, wanted)
    elif memo.count + wanted > len(memo.rows):
        fits = 2 * memo.rows.size <= _MOST_NUMBERS
        _resize(memo, memo.rows[: memo.count * fits], wanted)


def _new_orders(space: Space, permutations: IndexMatrix) -> Orders:
    last_digits, longest = space.upper.copy(), permutations[:, 1].max(initial=0)
    for first, size in permutations:
        last_digits[first : first + size] = np.arange(size)
    order, starts = np.zeros(longest, np.int64), np.zeros(longest + 1, np.int64)
    return Orders(permutations=permutations, last_digits=last_digits, order=order, starts=starts)


def _space_size(space: Space, orders: Orders) -> float:
    spans = orders.last_digits - space.lower
    is_countable = space.free.size == 0 and np.abs([space.lower, space.upper]).max() < 2.0**53
    return math.prod((spans + 1.0).tolist()) if is_countable else math.inf


def memo_for(
    space: Space,
    n_values: int,
    earlier: tuple[Batch, int] | None = None,
    permutations: IndexMatrix = _NO_PERMUTATIONS,
) -> Memo:
    """Return a memo for one worker's runs, each of which starts out knowing `earlier` points."""
    memo, orders = new_memo(space.lower.size, n_values), _new_orders(space, permutations)
    memo.is_on, memo.space_size = True, _space_size(space, orders)
    memo.make_room = python_routine(functools.partial(_make_room, orders))
    memo.evaluate = compiled_routine(evaluate_once, orders, RunState, Batch, int)
    if earlier is not None:
        memo.earlier, memo.n_earlier = earlier
    return memo


def remembered(run: RunState) -> tuple[Batch, int]:
    """Return the settled points in a run's memo, and how many they are."""
    memo, dim = run.memo, run.start.size
    count, batch = memo.count, new_batch(dim, run.evaluator.n_values, max(memo.count, 1))
    columns = memo.rows[:count].T
    batch.x[:, :count], batch.values[:, :count] = columns[:dim], columns[dim:-1]
    batch.violation[:count] = columns[-1]
    return batch, count
