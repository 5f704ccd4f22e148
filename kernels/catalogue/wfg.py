"""WFG1 to WFG9 for any number M of objectives, as one kernel.

The variables are scaled to [0, 1], then biased and shifted. The first k, the position parameters,
are reduced to M - 1 coordinates on the front, and the others to one distance from it. Each
transformation's docstring gives its name in the paper:

Huband, Hingston, Barone and While (2006), "A Review of Multiobjective Test Problems and a Scalable
Test Problem Toolkit", IEEE Transactions on Evolutionary Computation 10(5).
"""

import math

from ..core.batch import Batch
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import power, sin, sin_pi_squared
from ..runtime.lanes import LANES, Lanes, maximum, minimum, splat, where
from ..runtime.rows import Block, block
from ..runtime.stack import stack_rows
from ..runtime.state import State, state

_BEST = 0.35  # Every shift takes this value to 0.


@state
class Variant(State):
    function: int  # Its number in the suite.
    n_objectives: int
    n_position: int  # k, a multiple of M - 1.


@inline
def _clipped(y: Lanes) -> Lanes:
    """Undo rounding that has left [0, 1]."""
    return minimum(1.0, maximum(0.0, y))


@kernel
def _power(y: Lanes, exponent: Lanes) -> Lanes:
    """One copy of `power`, which is long, for all its uses here."""
    return power(y, exponent)


@inline
def _shift_linearly(y: Lanes) -> Lanes:
    """s_linear."""
    return abs(y - _BEST) / where(y > _BEST, 1.0 - _BEST, _BEST)


@inline
def _shift_deceptively(y: Lanes) -> Lanes:
    """s_decept: a narrow well, with slopes on both sides that lead away from it."""
    aperture, false_minimum = 0.001, 0.05
    left, right = _BEST - aperture, _BEST + aperture
    outside = where(y < left, (false_minimum - 1.0) / left, (false_minimum - 1.0) / (1.0 - right))
    beyond = abs(y - _BEST) - aperture
    return _clipped(1.0 + beyond * where(beyond > 0.0, outside, 1.0 / aperture))


@inline
def _shift_multimodally(y: Lanes, hill_size: float) -> Lanes:
    """s_multi with A = 30, in which 1 + cos((4 A + 2) pi (1/2 - t)) is 2 sin((2 A + 1) pi t)^2."""
    t = 0.5 * _shift_linearly(y)
    return _clipped((2.0 * sin_pi_squared(61.0 * t) + 4.0 * hill_size * t * t) / (hill_size + 2.0))


@inline
def _bias_flat(y: Lanes) -> Lanes:
    """b_flat. WFG1's power of 0.02 magnifies rounding near 0, so this keeps the paper's form."""
    level, left, right = 0.8, 0.75, 0.85
    below = level * maximum(0.0, left - y) / left
    return _clipped(level - below + (1.0 - level) / (1.0 - right) * maximum(0.0, y - right))


@inline
def _bias_by(y: Lanes, mean: Lanes) -> Lanes:
    """b_param: a power that runs from 0.02 through 1 to 50 with the mean of other variables."""
    middle = 0.98 / 49.98
    share = middle - (1.0 - 2.0 * mean) * where(mean > 0.5, 1.0 - middle, middle)
    return _power(y, 0.02 + 49.98 * share)


@inline
def _bias_by_later(y: Block, stop: int) -> None:
    """Bias each variable before `stop` by the unbiased ones after it."""
    total = splat(0.0)
    for d in range(len(y) - 1, -1, -1):
        later, total = total, total + y[d]
        if d < stop:
            y[d] = _bias_by(y[d], later / (len(y) - 1 - d))


@inline
def _bias_by_earlier(y: Block, first: int) -> None:
    """Bias each variable from `first` on by the unbiased ones before it."""
    total = splat(0.0)
    for d in range(len(y)):
        earlier, total = total, total + y[d]
        if d >= first:
            y[d] = _bias_by(y[d], earlier / d)


@inline
def _transform(function: int, k: int, y: Block) -> None:
    if function in (7, 9):
        _bias_by_later(y, k if function == 7 else len(y) - 1)
    elif function == 8:
        _bias_by_earlier(y, k)
    for d in range(len(y)):
        if function == 5 or (function == 9 and d < k):
            y[d] = _shift_deceptively(y[d])
        elif function in (4, 9):
            y[d] = _shift_multimodally(y[d], 10.0 if function == 4 else 95.0)
        elif d >= k:
            y[d] = _shift_linearly(y[d])
    if function == 1:
        for d in range(len(y)):
            y[d] = _power(y[d] if d < k else _bias_flat(y[d]), splat(0.02))


@inline
def _mean(y: Block, first: int, stop: int, is_weighted: bool) -> Lanes:
    """r_sum. WFG1 weights each variable by its number."""
    total, weights = splat(0.0), 0.0
    for d in range(first, stop):
        weight = d + 1.0 if is_weighted else 1.0
        total += weight * y[d]
        weights += weight
    return total / weights


@inline
def _nonseparable(y: Block, first: int, stop: int) -> Lanes:
    """r_nonsep, with every variable of the group tied to every other."""
    total, size = splat(0.0), stop - first
    for d in range(first, stop):
        value, gaps = y[d], splat(0.0)
        for other in range(first, d):
            gaps += abs(value - y[other])
        total += value + 2.0 * gaps
    half = (size + 1) // 2
    return total / (half * (1.0 + 2.0 * (size - half)))


@inline
def _reduce(variant: Variant, y: Block) -> None:
    """Leave the coordinates in the first M - 1 rows of y, and the distance in the next."""
    function, k, last = variant.function, variant.n_position, variant.n_objectives - 1
    end, group = len(y), k // last
    if function in (2, 3):
        end = k + (end - k) // 2
        for d in range(k, end):
            y[d] = _nonseparable(y, 2 * d - k, 2 * d - k + 2)
    for m in range(last + 1):
        first, stop = m * group, (m + 1) * group if m < last else end
        if function in (6, 9):
            y[m] = _clipped(_nonseparable(y, first, stop))
        else:
            y[m] = _clipped(_mean(y, first, stop, function == 1))


@inline
def _shape(function: int, t: Block, last: int, out: Block) -> None:
    """Write the objectives. The front is convex for WFG1 and 2, linear for 3, else concave."""
    distance, rest = t[last], splat(1.0)
    for m in range(last):
        x = t[m]
        if function == 3:  # On the front, all coordinates but the first are 1/2.
            x = x if m == 0 else distance * (x - 0.5) + 0.5
            kept, spent = x, 1.0 - x
        elif function <= 2:
            kept, spent = 2.0 * sin_pi_squared(0.25 * x), 2.0 * sin_pi_squared(0.25 * (1.0 - x))
        else:
            kept, spent = sin(0.5 * math.pi * x), sin(0.5 * math.pi * (1.0 - x))
        out[last - m] = rest * spent
        rest = rest * kept
    out[0] = rest
    if function == 1:  # Convex and concave by turns.
        out[last] = _clipped(1.0 - t[0] + sin(10.0 * math.pi * t[0]) / (10.0 * math.pi))
    elif function == 2:  # Disconnected.
        out[last] = _clipped(1.0 - t[0] * (1.0 - sin_pi_squared(5.0 * t[0])))
    for m in range(last + 1):
        out[m] = distance + 2.0 * (m + 1) * out[m]


@kernel
def wfg(variant: Variant, batch: Batch, start: int, stop: int) -> None:
    y = block(stack_rows(len(batch.x)), 0)
    for column in range(start, stop, LANES):
        x = block(batch.x, column)
        for d in range(len(x)):
            y[d] = x[d] / (2.0 * (d + 1))
        _transform(variant.function, variant.n_position, y)
        _reduce(variant, y)
        _shape(variant.function, y, variant.n_objectives - 1, block(batch.values, column))
