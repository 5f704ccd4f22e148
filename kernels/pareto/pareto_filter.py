"""The Pareto filter: it marks the non-dominated points of a set.

Each kernel takes the points in an order in which the first objective never falls, and in which a
point comes after all that dominate it and after its earlier copies. A point is then kept unless an
earlier one is at least as good in the remaining objectives.

Two and three objectives follow Kung, Luccio and Preparata (1975), "On Finding the Maxima of a Set
of Vectors". More use bit sets, as in Tan, Eng and Ooi (2001), "Efficient Progressive Skyline
Computation".
"""

import numpy as np

from ..runtime.arrays import Flags, IndexMatrix, Indices, Matrix, WordMatrix
from ..runtime.jit import inline, kernel

BLOCK_WORDS = 8  # So that a bit set is one cache line.
BLOCK = 64 * BLOCK_WORDS


@kernel
def dense_ranks(ascending: np.ndarray, order: Indices, ranks: Indices) -> int:
    """Rank values from 0, with one rank for equal ones, and return the number of ranks.

    `order` is the argsort of the values, and `ascending` is values[order].
    """
    rank = 0
    for i in range(order.size):
        rank += i > 0 and ascending[i] != ascending[i - 1]
        ranks[order[i]] = rank
    return rank + 1


@kernel
def filter_two(points: Matrix, order: Indices, keep: Flags) -> None:
    """Two objectives, in O(n): keep each point that lowers the running minimum of the second.

    Here points that tie in the first objective may come in any order.
    """
    last = order[0]
    keep[last] = True
    for i in order:
        is_tied = points[i, 0] == points[last, 0]
        is_earlier_copy = is_tied and points[i, 1] == points[last, 1] and i < last
        if points[i, 1] < points[last, 1] or is_earlier_copy:
            keep[last], keep[i], last = not is_tied, True, i


@kernel
def filter_three(ranks: IndexMatrix, lowest: Indices, keep: Flags) -> None:
    """Three objectives, in O(n log n).

    ranks : (2, n) ranks in the second and third objectives.
    lowest : (n + 1,) filled with n. A Fenwick tree over the second rank, of the least third rank.
    """
    for i in range(keep.size):
        third = ranks[1, i]
        node = ranks[0, i] + 1
        while node > 0 and lowest[node] > third:
            node &= node - 1
        if node > 0:
            continue
        keep[i] = True
        node = ranks[0, i] + 1
        while node < lowest.size and lowest[node] > third:
            lowest[node] = third
            node += node & -node


@inline
def _tabulate(ranks: Indices, block: Indices, levels: Indices, sets: WordMatrix, row: int) -> None:
    """Make `sets[levels[r]]` the bit set of the block's points of rank r or less, from `row` on."""
    for rank in range(levels.size):
        levels[rank] = 0
    for i in block:
        levels[ranks[i]] = 1
    top = row
    for rank in range(levels.size):
        top += levels[rank]
        levels[rank] = top
    for level in range(row, top + 1):
        for word in range(BLOCK_WORDS):
            sets[level, word] = 0
    for bit in range(block.size):
        sets[levels[ranks[block[bit]]], bit >> 6] |= np.uint64(1) << np.uint64(bit & 63)
    for level in range(row, top):
        for word in range(BLOCK_WORDS):
            sets[level + 1, word] |= sets[level, word]


@kernel
def filter_block(
    ranks: IndexMatrix, waiting: Indices, levels: IndexMatrix, sets: WordMatrix, keep: Flags
) -> int:
    """Any number of objectives: decide on the first `BLOCK` waiting points.

    A point is dominated if the sets of block points that are no worse, one set for each objective,
    intersect. The later points that the block does not dominate move to the start of `waiting`,
    and their number is returned.

    ranks : (m, n) ranks in all objectives but the first.
    levels, sets : (m, n) and (m * (BLOCK + 1) + 1, BLOCK_WORDS) of scratch space.
    """
    for j in range(ranks.shape[0]):
        _tabulate(ranks[j], waiting[:BLOCK], levels[j], sets, 1 + j * (BLOCK + 1))
    left = 0
    for position in range(waiting.size):
        i = waiting[position]
        rivals = sets[0]
        for word in range(BLOCK_WORDS):
            rivals[word] = ~np.uint64(0)
        if position < BLOCK:  # Only earlier points count.
            rivals[position >> 6] = (np.uint64(1) << np.uint64(position & 63)) - np.uint64(1)
            for word in range((position >> 6) + 1, BLOCK_WORDS):
                rivals[word] = 0
        found = np.uint64(0)
        for j in range(ranks.shape[0]):
            level = levels[j, ranks[j, i]]
            found = np.uint64(0)
            for word in range(BLOCK_WORDS):
                rivals[word] &= sets[level, word]
                found |= rivals[word]
        if found:
            continue
        if position < BLOCK:
            keep[i] = True
        else:
            waiting[left] = i
            left += 1
    return left
