"""Sorting without allocation."""

from ..runtime.arrays import Indices, Vector
from ..runtime.jit import kernel


@kernel
def sort_order(scores: Vector, count: int, order: Indices) -> None:
    """Set `order` to the positions of the first `count` scores, lowest first, by Shell's sort."""
    for i in range(count):
        order[i] = i
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            moving, place = order[i], i
            while place >= gap and scores[order[place - gap]] > scores[moving]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moving
        gap //= 3
