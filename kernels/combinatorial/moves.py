"""The moves that suit each kind of variable.

A permutation is held as the position of each item. So a move is made on its order, and the
positions are written back.
"""

import math
from typing import Any

import numpy as np

from ..core.batch import Space
from ..core.permutations import sort_by_keys
from ..core.streams import below, uniform
from ..runtime.arrays import Flags, IndexMatrix, Indices, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state

# A reversal is the 2-opt move of tours. A shift moves one item, which suits schedules, and a block
# shift is the Or-opt move. A swap suits assignments.
REVERSAL, SHIFT, BLOCK_SHIFT, SWAP, N_REORDERINGS = range(5)
_LONGEST_BLOCK = 3
_STEP_BIAS = 4  # The power of a uniform draw. It makes most integer steps 1, and a few long.


@state
class Neighbourhood(State):
    is_choice: Flags
    permutation_of: Indices  # For each variable: its row of `permutations`, or -1.
    permutations: IndexMatrix  # Rows of (first variable, size).
    order: Indices  # Scratch space, like the next.
    starts: Indices


def new_neighbourhood(n_dims: int, choices: Any, permutations: IndexMatrix) -> Neighbourhood:
    is_choice, permutation_of = np.zeros(n_dims, np.bool_), np.full(n_dims, -1, np.int64)
    is_choice[choices] = True
    for row, (first, size) in enumerate(permutations):
        permutation_of[first : first + size] = row
    longest = permutations[:, 1].max(initial=0)
    return Neighbourhood(
        is_choice=is_choice,
        permutation_of=permutation_of,
        permutations=permutations,
        order=np.zeros(longest, np.int64),
        starts=np.zeros(longest + 1, np.int64),
    )


@inline
def _reverse(order: Indices, first: int, last: int) -> None:
    while first < last:
        order[first], order[last] = order[last], order[first]
        first, last = first + 1, last - 1


@kernel
def reorder(order: Indices, move: int, i: int, j: int, block: int) -> None:
    """Make a move between two different positions. A shift takes `block` items from i to j."""
    first, last = min(i, j), max(i, j)
    if move == SWAP:
        order[i], order[j] = order[j], order[i]
    elif move == REVERSAL:
        _reverse(order, first, last)
    else:  # A rotation of the stretch, as three reversals.
        block = min(block, last - first)
        cut = first + block if i < j else last + 1 - block
        _reverse(order, first, cut - 1)
        _reverse(order, cut, last)
        _reverse(order, first, last)


@kernel
def rearrange(neighbourhood: Neighbourhood, stream: Words, x: Vector, row: int, move: int) -> None:
    """Make a random move of one kind in a permutation of at least two items."""
    first, size = neighbourhood.permutations[row, 0], neighbourhood.permutations[row, 1]
    keys, order = x[first : first + size], neighbourhood.order
    sort_by_keys(keys, order, neighbourhood.starts)
    i = below(stream, size)
    j = (i + 1 + below(stream, size - 1)) % size
    reorder(order, move, i, j, 2 + below(stream, _LONGEST_BLOCK - 1) if move == BLOCK_SHIFT else 1)
    for position in range(size):
        keys[order[position]] = position


@inline
def is_unordered(neighbourhood: Neighbourhood, d: int) -> bool:
    return neighbourhood.is_choice[d] or neighbourhood.permutation_of[d] >= 0


@kernel
def change(neighbourhood: Neighbourhood, space: Space, stream: Words, x: Vector, d: int) -> None:
    """Move a whole-numbered variable that is not fixed. A choice goes to any other value alike."""
    low, high, row = space.lower[d], space.upper[d], neighbourhood.permutation_of[d]
    if row >= 0:
        rearrange(neighbourhood, stream, x, row, below(stream, N_REORDERINGS))
    elif neighbourhood.is_choice[d]:
        other = low + below(stream, int(high - low))
        x[d] = other + 1.0 if other >= x[d] else other
    else:
        draw, span = 2.0 * uniform(stream) - 1.0, space.start_upper[d] - space.start_lower[d]
        step = math.copysign(math.floor(math.exp(draw**_STEP_BIAS * math.log(span + 1.0))), draw)
        x[d] = min(max(x[d] + (step if low <= x[d] + step <= high else -step), low), high)
