"""Choosing a few well-spread points of a front.

A curve is cut into equal lengths. A surface uses greedy farthest-point sampling (Gonzalez 1985), in
the distance of IGD+ (Ishibuchi, Masuda, Tanigaki and Nojima 2015).
"""

import numpy as np

from ..runtime.arrays import Indices, Matrix, Vector
from ..runtime.intrinsics import lowest_one
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, mask_bits
from ..runtime.rows import load

# The end of the front in one objective minimises that objective plus this much of the sum of all.
# That skips dominance-resistant points: barely the best in one objective, far worse in the rest.
END_TRADE_OFF = 1e-5
_BISECTIONS = 30  # They find a spacing to a billionth of the curve's length.


@kernel
def find_end(scaled: Matrix, size: int, objective: int) -> int:
    """Return which of the first `size` columns of `scaled` is the front's end in `objective`."""
    end, lowest = 0, np.inf
    for i in range(size):
        value = scaled[objective, i]
        for j in range(scaled.shape[0]):
            value += END_TRADE_OFF * scaled[j, i]
        if value < lowest:
            end, lowest = i, value
    return end


@inline
def _narrow_gaps(scaled: Matrix, size: int, pick: int, gaps: Vector, squares: Vector) -> None:
    """Update each point's gap: the least squared shortfall from it of any point picked so far."""
    for i in range(size):
        squares[i] = 0.0
    for j in range(scaled.shape[0]):
        picked = scaled[j, pick]
        for i in range(size):
            shortfall = picked - scaled[j, i]
            squares[i] += shortfall * shortfall if shortfall > 0.0 else 0.0
    for i in range(size):
        gaps[i] = squares[i] if squares[i] < gaps[i] else gaps[i]


@inline
def _widest(gaps: Vector, size: int) -> int:
    # Non-negative floats sort as their bits do, and only the integer maximum vectorises. The
    # low half of the bits is replaced by the position, so one maximum finds both.
    bits = gaps.view(np.int64)
    best = 0
    for i in range(size):
        best = max(best, (bits[i] >> 32 << 32) | i)
    return best & 0xFFFFFFFF


@kernel
def pick_sparse(scaled: Matrix, size: int, chosen: Indices, done: int, scratch: Matrix) -> int:
    """Fill `chosen` from position `done` on, and return how much of it is filled.

    The front's ends come first. Each later pick is the point that the earlier ones fall furthest
    short of, in the distance of IGD+. So sparse regions and points ahead of their neighbours are
    preferred, and a point that an earlier pick dominates is never taken.

    scaled : (n_objectives, >= size) objectives on one scale.
    scratch : (2, >= size), to be left alone between calls that continue one choice.
    """
    gaps = scratch[0]
    if done == 0:
        for i in range(size):
            gaps[i] = np.inf
    objective = 0 if done == 0 else scaled.shape[0]
    while done < chosen.size and size > 0:
        at_end = objective < scaled.shape[0]
        pick = find_end(scaled, size, objective) if at_end else _widest(gaps, size)
        objective += 1
        if gaps[pick] > 0.0:
            chosen[done] = pick
            done += 1
            _narrow_gaps(scaled, size, pick, gaps, scratch[1])
        elif not at_end:
            break
    return done


@inline
def _walk(path: Vector, spacing: float, chosen: Indices) -> int:
    """Place marks `spacing` apart along `path`, each on the nearest point, and count them."""
    count, mark = 1, path[0] + spacing
    chosen[0] = 0
    for i in range(1, path.size - 1):
        if path[i] + path[i + 1] >= 2.0 * mark:
            if count < chosen.size:
                chosen[count] = i
            count += 1
            # The next mark counts from this one, or after a break in the front from the point.
            mark = (mark if path[i] - mark < 0.5 * spacing else path[i]) + spacing
    return count + (path[-1] > mark - 0.5 * spacing)


@kernel
def _least_spacing(path: Vector, most: int, chosen: Indices) -> float:
    """Return the shortest spacing that places no more than `most` marks."""
    narrow, wide = 0.0, 2.0 * path[-1]
    for _ in range(_BISECTIONS):
        spacing = 0.5 * (narrow + wide)
        if _walk(path, spacing, chosen) > most:
            narrow = spacing
        else:
            wide = spacing
    return wide


@kernel
def pick_along(path: Vector, chosen: Indices) -> int:
    """Fill `chosen` with points evenly spaced on a curve, and return how many there are.

    path : the distance of each point from the first, along the curve. Both ends are taken.
    """
    narrow = _least_spacing(path, chosen.size, chosen)
    wide = _least_spacing(path, chosen.size - 1, chosen)
    # At those spacings the last gap is 1.5 or 0.5 times the others. Their harmonic mean evens it.
    count = _walk(path, 2.0 * narrow * wide / (narrow + wide), chosen)
    if count != chosen.size:
        count = _walk(path, narrow, chosen)
    chosen[count - 1] = path.size - 1
    return count


@inline
def position_of(values: Vector, wanted: float) -> int:
    """Return the first position of a value that is sure to be there. Whole lanes are read."""
    column = 0
    while not mask_bits(load(values, column) == wanted):
        column += LANES
    return column + lowest_one(mask_bits(load(values, column) == wanted))
