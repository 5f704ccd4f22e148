"""A stable sort of a population's scores, without allocation and without branches on the data.

Within a block, each score's place is the number of scores before it, counted on lanes. That takes
more comparisons than a usual sort, but far less time than its mispredicted branches. Blocks are
then merged.
"""

import numpy as np

from ..runtime.arrays import Indices, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, lane_numbers, splat, where
from ..runtime.rows import load, padded, store
from ..runtime.state import State, state

_BLOCK = 104  # About where a pass of merging becomes cheaper than counting twice as far.
_YES, _NO = np.uint64(1), np.uint64(0)


@state
class Sorter(State):
    order: Indices  # The outcome: positions, from the lowest score to the highest.
    scratch: Words


def new_sorter(capacity: int) -> Sorter:
    return Sorter(order=np.zeros(capacity, np.int64), scratch=np.zeros(padded(capacity), np.uint64))


@inline
def _sort_block(scores: Vector, start: int, stop: int, order: Indices, places: Words) -> None:
    for column in range(start, stop, LANES):
        own, place, end = load(scores, column), splat(np.uint64(start)), min(column + LANES, stop)
        for j in range(start, column):
            place = place + where(scores[np.uint64(j)] <= own, _YES, _NO)
        for j in range(column, end):
            score = scores[np.uint64(j)]
            is_tied_and_earlier = (score == own) & (lane_numbers() > j - column)
            place = place + where((score < own) | is_tied_and_earlier, _YES, _NO)
        for j in range(end, stop):
            place = place + where(scores[np.uint64(j)] < own, _YES, _NO)
        store(place, places, column)
    for i in range(start, stop):
        order[places[i]] = i


@inline
def _merge(
    scores: Vector, start: int, middle: int, stop: int, order: Indices, merged: Words
) -> None:
    left, right, place = start, middle, start
    while left < middle and right < stop:
        first, second = np.uint64(order[np.uint64(left)]), np.uint64(order[np.uint64(right)])
        takes_right = scores[second] < scores[first]
        merged[np.uint64(place)] = second if takes_right else first
        left, right, place = left + 1 - takes_right, right + takes_right, place + 1
    for k in range(middle - left):  # What is left of the right half is already in its place.
        merged[place + k] = order[left + k]
    for k in range(start, right):
        order[k] = merged[k]


@kernel
def stable_sort(sorter: Sorter, scores: Vector, count: int) -> None:
    """Order the first `count` scores, which must not be NaN and are padded to whole lanes."""
    order, scratch, length = sorter.order, sorter.scratch, _BLOCK
    for start in range(0, count, length):
        _sort_block(scores, start, min(start + length, count), order, scratch)
    while length < count:
        for start in range(0, count - length, 2 * length):
            _merge(scores, start, start + length, min(start + 2 * length, count), order, scratch)
        length *= 2
