"""The points that a run has evaluated, in a hash table with open addressing."""

import numpy as np

from ..runtime.arrays import Indices, Matrix, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.routine import IDLE, Routine
from ..runtime.state import State, state
from .batch import Batch, new_batch

# The multiplier of Fibonacci hashing: 2^64 over the golden ratio.
_MULTIPLIER, _HALF_WORD = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)


@state
class Memo(State):
    is_on: bool
    evaluate: Routine  # (run, batch, count): stands in for `evaluate`, and sets `answered`.
    answered: int
    make_room: Routine  # (run, count), for so many more points. It also begins each run.
    run_index: int  # The run that the table belongs to.

    rows: Matrix  # Each holds a point, its settled values and its violation.
    count: int
    slots: Indices  # A row's number plus 1, or 0. There are twice as many as rows, a power of two.
    key: Vector  # The point that is being looked up.
    key_bits: Words  # The same memory.
    new: Batch  # The points of a batch that are not in the table.
    places: Indices  # The row of each point of that batch.

    earlier: Batch  # Points that are known before a run begins, with their raw values.
    n_earlier: int
    space_size: float  # How many points there are. Infinite if a variable is continuous.
    repeats: int  # In a row, with no new point between them.
    cursor: Vector  # Counts through a finite space.
    has_strayed: bool  # Whether points were evaluated that the method did not ask for.


def new_memo(n_dims: int, n_values: int) -> Memo:
    """Return one that is off and has no room."""
    key, no_points = np.zeros(n_dims), new_batch(n_dims, n_values, 1)
    return Memo(
        evaluate=IDLE,
        make_room=IDLE,
        run_index=-1,
        rows=np.empty((0, n_dims + n_values + 1)),
        slots=np.zeros(1, np.int64),
        key=key,
        key_bits=key.view(np.uint64),
        new=no_points,
        places=np.empty(0, np.int64),
        earlier=no_points,
        cursor=np.zeros(n_dims),
    )


NO_MEMO = new_memo(0, 0)


@inline
def _holds_key(memo: Memo, row: int) -> bool:
    differences = 0
    for d in range(memo.key.size):
        differences += memo.rows[row, d] != memo.key[d]
    return differences == 0


@kernel
def find_slot(memo: Memo) -> int:
    """Return the slot that holds `memo.key`, or else the empty one where it belongs."""
    mixed = np.uint64(0)
    for d in range(memo.key.size):
        memo.key[d] += 0.0  # Turns -0.0 into 0.0.
    for d in range(memo.key.size):
        bits = mixed ^ memo.key_bits[d]
        mixed = (bits ^ (bits >> _HALF_WORD)) * _MULTIPLIER
    mask = memo.slots.size - 1
    slot = int(mixed >> _HALF_WORD) & mask
    while memo.slots[slot] and not _holds_key(memo, memo.slots[slot] - 1):
        slot = (slot + 1) & mask
    return slot


@kernel
def index_rows(memo: Memo, count: int) -> None:
    """Enter the first `count` rows in empty slots. Any that repeats an earlier one is dropped."""
    rows, memo.count = memo.rows, 0
    for row in range(count):
        for d in range(memo.key.size):
            memo.key[d] = rows[row, d]
        slot = find_slot(memo)
        if memo.slots[slot] == 0:
            for k in range(rows.shape[1]):
                rows[memo.count, k] = rows[row, k]
            memo.count += 1
            memo.slots[slot] = memo.count


@kernel
def find_rows(memo: Memo, points: Matrix, found: Indices) -> None:
    """Set `found` to the row of each row of `points`, or to -1 where there is none."""
    for i in range(points.shape[0]):
        for d in range(memo.key.size):
            memo.key[d] = points[i, d]
        found[i] = memo.slots[find_slot(memo)] - 1
