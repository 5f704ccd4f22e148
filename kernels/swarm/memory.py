"""Personal bests: the best point that each particle has visited, and the best of those.

The swarm's `memory` holds them, and the code calls each one a memory.
"""

import math

import numpy as np

from ..core.batch import Batch
from ..runtime.arrays import Vector
from ..runtime.intrinsics import lowest_one
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, lane_numbers, mask_bits, minimum, smallest, splat, where
from ..runtime.rows import load
from .state import Swarm

_MASK_BITS = 56  # Whole lanes that fit in a positive integer.
_SIGNIFICANT_GAIN = 1e-9  # Of a score. A smaller gain is not worth another local search.


@inline
def improves_on(score: float, earlier: float) -> bool:
    return score + _SIGNIFICANT_GAIN * abs(score) < earlier


@kernel
def remember(current: Batch, memory: Batch, start: int, stop: int, always: bool) -> bool:
    """Copy into `memory` each point that scores better, or all. Return whether there was any."""
    x, values, own_x, own_values = current.x, current.values, memory.x, memory.values
    violation, score = current.violation, current.score
    own_violation, own_score = memory.violation, memory.score
    improved = 0
    for first in range(start, stop, _MASK_BITS):
        # Few points improve, and one loop over all of them is mispredicted only once.
        winners = 0
        for column in range(first, min(first + _MASK_BITS, stop), LANES):
            better = mask_bits(load(score, column) < load(own_score, column))
            winners |= (2**LANES - 1 if always else better) << (column - first)
        improved |= winners
        while winners:
            i = np.uint64(first + lowest_one(winners))
            winners &= winners - 1
            own_score[i], own_violation[i] = score[i], violation[i]
            for row in range(values.shape[0]):
                own_values[row, i] = values[row, i]
            for d in range(x.shape[0]):
                own_x[d, i] = x[d, i]
    return improved != 0


@kernel
def remember_part(swarm: Swarm, current: Batch, start: int, stop: int) -> None:
    if remember(current, swarm.memory, start, stop, False):
        swarm.improved = True


@inline
def first_lowest(score: Vector, count: int) -> int:
    """Return the first position of the lowest score. The padding must be infinite."""
    lowest, places = splat(math.inf), lane_numbers()
    for column in range(0, count, LANES):
        scores = load(score, column)
        places = where(scores < lowest, lane_numbers() + column, places)
        lowest = minimum(scores, lowest)
    return int(smallest(where(lowest == smallest(lowest), places, math.inf)))
