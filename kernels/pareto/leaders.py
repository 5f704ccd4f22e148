"""The leaders: a fixed number of good and well-spread points, which guide the particles.

Guides drawn from the whole repository would favour the parts of the front that are already crowded,
and with many objectives nearly every point is non-dominated, however far from the front it is.

So each leader has a margin: how far the nearest other falls short of it, counting only the
objectives in which that other is worse. A point that is crowded, or behind its neighbours, has a
small margin, and the least margin makes way for a newcomer. This is shift-based density estimation
(Li, Yang and Liu 2014). Dominated points have negative margins, and infeasible ones lower still.
"""

import math

import numpy as np

from ..core.batch import Batch, read_column
from ..core.columns import copy_entries
from ..core.streams import below, random_bits
from ..runtime.arrays import Indices, Matrix, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, maximum, minimum, smallest, splat, where
from ..runtime.rows import aligned_zeros, load, padded, store
from ..runtime.state import State, state
from .spread import END_TRADE_OFF, position_of

_LEAST_FEASIBLE = -1e100  # No feasible point's margin is lower.
_PER_VIOLATION, _LEAST_VIOLATION = -1e200, 1e-99  # They put every infeasible point below that.
_ADMISSIONS_PER_RESCALING = 4  # For each leader. A rescaling costs as much as about one each.
# Early on most leaders are dominated. With 2, runs of 1,500 evaluations ended about twice as far
# from the fronts of ZDT2, ZDT4 and ZDT6, and long runs gained nothing.
_TOURNAMENT = 16
_LINEAR_PART = 1e-9  # Added to each square, so that a tiny gap does not vanish by underflow.


@state
class Leaders(State):
    """Column `count` holds the point that is being offered."""

    count: int
    tolerance: float  # The largest violation that counts as feasible.
    x: Matrix  # (most, n_dims)
    halves: Matrix  # (n_objectives, width): half of each objective, so differences stay finite.
    violations: Vector
    # Squared. When a leader leaves, those of the others are left too low until they matter.
    margins: Vector
    floors: Vector  # Infinite for infeasible and vacant columns, which lower no margin.
    lowered: Vector  # The margins over the point that was measured last.
    origin: Vector
    factor: Vector  # (halves - origin) * factor puts the non-dominated leaders in the unit cube.
    ends: Indices  # The front's end in each objective, which is never dropped.
    end_values: Vector
    entry_margin: float  # No leader's margin is lower. NaN lets every newcomer in.
    admissions_left: int  # Until the next rescaling.


def new_leaders(n_dims: int, n_objectives: int, most: int, tolerance: float) -> Leaders:
    width = padded(most + 1)
    n_ends = n_objectives if 2 * n_objectives <= most else 0  # More would crowd out the middle.
    violations, margins, floors, lowered = aligned_zeros(4, width)
    margins[:] = floors[:] = math.inf
    return Leaders(
        tolerance=tolerance,
        x=np.zeros((most, n_dims)),
        halves=aligned_zeros(n_objectives, width),
        violations=violations,
        margins=margins,
        floors=floors,
        lowered=lowered,
        origin=np.zeros(n_objectives),
        factor=np.ones(n_objectives),
        ends=np.full(n_ends, -1),
        end_values=np.full(n_ends, math.inf),
        entry_margin=math.nan,
    )


@kernel
def _measure(leaders: Leaders, i: int, size: int) -> float:
    """Return the margin of feasible point `i` over the first `size`, and note theirs over it."""
    halves, factor, floors = leaders.halves, leaders.factor, leaders.floors
    lowered = leaders.lowered
    least, own = splat(math.inf), floors[i]
    floors[i] = math.inf
    for column in range(0, size, LANES):
        behind, ahead = splat(0.0), splat(0.0)
        for j in range(factor.size):
            gap = (load(halves, j, column) - halves[j, np.uint64(i)]) * factor[j]
            worse, better = maximum(gap, 0.0), minimum(gap, 0.0)
            behind += worse * (worse + _LINEAR_PART)
            ahead += better * (better - _LINEAR_PART)
        is_counted = load(floors, column) < 0.0
        least = minimum(where(is_counted, where(behind > 0.0, behind, -ahead), math.inf), least)
        theirs = maximum(where(ahead > 0.0, ahead, -behind), load(floors, column))
        store(theirs, lowered, column)
    floors[i] = own
    return max(smallest(least), _LEAST_FEASIBLE)


@kernel
def _claim_ends(leaders: Leaders, i: int) -> bool:
    """Make point `i` the end in each objective in which it is the best, and say if there is one."""
    halves, origin, factor = leaders.halves, leaders.origin, leaders.factor
    trade_off, is_end = 0.0, False
    for j in range(factor.size):
        trade_off += END_TRADE_OFF * (halves[j, i] - origin[j]) * factor[j]
    for j in range(leaders.ends.size):
        value = (halves[j, i] - origin[j]) * factor[j] + trade_off
        if value < leaders.end_values[j]:
            if leaders.ends[j] >= 0:
                leaders.margins[leaders.ends[j]] = 0.0
            leaders.ends[j], leaders.end_values[j], is_end = i, value, True
    return is_end


@inline
def _extent(leaders: Leaders, j: int, least_margin: float) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for i in range(leaders.count):
        if leaders.margins[i] >= least_margin:
            low, high = min(low, leaders.halves[j, i]), max(high, leaders.halves[j, i])
    return low, high - low


@kernel
def _measure_all(leaders: Leaders) -> None:
    for i in range(leaders.count):
        if leaders.floors[i] < 0.0:
            leaders.margins[i] = _measure(leaders, i, leaders.count)


@kernel
def _rescale(leaders: Leaders) -> None:
    """Scale by the non-dominated leaders, or where they do not differ by all feasible ones."""
    _measure_all(leaders)
    for j in range(leaders.factor.size):
        low, span = _extent(leaders, j, 0.0)
        if span <= 1e-300:
            low, span = _extent(leaders, j, _LEAST_FEASIBLE)
        if span > 1e-300:
            leaders.origin[j], leaders.factor[j] = low, 1.0 / span
    for j in range(leaders.ends.size):
        leaders.ends[j], leaders.end_values[j] = -1, math.inf
    for i in range(leaders.count):
        if leaders.floors[i] < 0.0:
            _claim_ends(leaders, i)
    _measure_all(leaders)
    is_full = leaders.count == len(leaders.x)
    waiting = leaders.count * _ADMISSIONS_PER_RESCALING if is_full else leaders.count // 2
    leaders.admissions_left = waiting
    leaders.entry_margin = math.nan


@inline
def _lowest(values: Vector, size: int) -> float:
    lowest = splat(math.inf)
    for column in range(0, size, LANES):
        lowest = minimum(load(values, column), lowest)
    return smallest(lowest)


@kernel
def _worst(leaders: Leaders, size: int) -> int:
    """Return the point with the least margin, bringing margins up to date until that is sure."""
    margins = leaders.margins
    while True:
        known = _lowest(margins, size)
        worst = position_of(margins, known)
        if known < _LEAST_FEASIBLE:
            return worst
        is_end = False
        for end in leaders.ends:
            is_end |= end == worst
        if is_end:
            margins[worst] = math.inf
        elif worst != leaders.count:
            margins[worst] = _measure(leaders, worst, size)
        if margins[worst] <= known:
            return worst


@kernel
def _admit(leaders: Leaders, batch: Batch, column: int, margin: float) -> None:
    """Add the point that was just measured. If that makes one too many, drop the worst."""
    new, margins, floors = leaders.count, leaders.margins, leaders.floors
    if margin >= _LEAST_FEASIBLE:
        for first in range(0, new, LANES):
            store(minimum(load(leaders.lowered, first), load(margins, first)), margins, first)
        floors[new] = _LEAST_FEASIBLE
    margins[new], most = margin, len(leaders.x)
    place = _worst(leaders, most + 1) if new == most else new
    if place < most:
        read_column(batch.x, column, leaders.x[place])
        copy_entries(leaders.halves, new, leaders.halves, place)
        margins[place], floors[place] = margins[new], floors[new]
        leaders.violations[place] = batch.violation[column]
        for j in range(leaders.ends.size):
            leaders.ends[j] = place if leaders.ends[j] == new else leaders.ends[j]
    leaders.count = min(new + 1, most)
    margins[leaders.count] = floors[leaders.count] = math.inf
    leaders.entry_margin = margins[_worst(leaders, most)] if new == most else math.nan
    leaders.admissions_left -= 1
    if leaders.admissions_left <= 0:
        _rescale(leaders)


@kernel
def offer_leader(leaders: Leaders, batch: Batch, column: int, rival: int) -> bool:
    """Offer an evaluated point. Return whether it is feasible, and no leader is as good.

    `rival` is a leader that is likely to dominate it, such as its parent. That one is tried first,
    which often saves the comparison with all. A wrong guess does no harm.
    """
    new, halves, violation = leaders.count, leaders.halves, batch.violation[column]
    is_finite, is_beaten = True, leaders.entry_margin > 0.0
    for j in range(halves.shape[0]):
        half = halves[j, np.uint64(new)] = 0.5 * batch.values[j, column]
        is_finite &= math.isfinite(half)
        is_beaten &= halves[j, np.uint64(rival)] <= half
    if is_beaten:
        return False
    margin = _PER_VIOLATION * max(violation, _LEAST_VIOLATION) if is_finite else -math.inf
    bar = leaders.entry_margin
    if is_finite and violation <= leaders.tolerance:
        margin = _measure(leaders, new, new)
        if margin > 0.0 and _claim_ends(leaders, new):
            bar = math.nan
        elif margin < bar:
            bar = min(bar, _lowest(leaders.lowered, new))
    is_copy = margin == 0.0 and new == len(leaders.x)
    if not (margin < bar or is_copy):
        _admit(leaders, batch, column, margin)
    return margin > 0.0


@kernel
def list_front(leaders: Leaders, rows: Indices) -> int:
    """Write down the feasible leaders that no other dominates, and return how many there are."""
    count = 0
    for i in range(leaders.count):
        rows[count] = i
        count += leaders.floors[i] < 0.0 and _measure(leaders, i, leaders.count) >= 0.0
    return count


@inline
def draw_leader(leaders: Leaders, stream: Words) -> int:
    """Draw any leader, but let a dominated or infeasible one face others in a tournament."""
    margins, winner = leaders.margins, below(stream, leaders.count)
    for _ in range(_TOURNAMENT - 1):
        if margins[winner] >= 0.0:
            break
        rival = below(stream, leaders.count)
        winner = rival if margins[rival] > margins[winner] else winner
    return winner


@kernel
def draw_near(leaders: Leaders, stream: Words, base: int, tries: int) -> int:
    """Draw `tries` leaders, and return the one nearest to leader `base` in objective space.

    Each draw takes one byte of a random word, so `tries` is at most 8, from at most 256 leaders.
    """
    least, factor, halves = math.inf, leaders.factor, leaders.halves
    bits = random_bits(stream)
    nearest = np.int64(bits & np.uint64(255)) * leaders.count >> 8
    for _ in range(tries):
        other, square = np.int64(bits & np.uint64(255)) * leaders.count >> 8, 0.0
        bits >>= np.uint64(8)
        for j in range(factor.size):
            square += ((halves[j, np.uint64(other)] - halves[j, np.uint64(base)]) * factor[j]) ** 2
        square = square if other != base else math.inf
        nearest, least = other if square < least else nearest, square if square < least else least
    return int(nearest)
