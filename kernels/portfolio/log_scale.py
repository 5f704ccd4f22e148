"""Variables whose range spans powers of ten, such as a rate between 1e-12 and 1.

Uniform draws would never reach its small values, and steps sized by its range would jump over them.
"""

import math

import numpy as np

from ..core.run_state import RunState
from ..core.streams import uniform
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state

# The ratio of the bounds past which uniform draws nearly always miss the lowest decade.
_WIDE = 1e3
_DEPTH_ABOVE_ZERO = 1e-10  # Of the upper bound: the least draw for a range that starts at 0.
# The chance that a turn uses the log scale. Positive bounds far apart are a strong hint at one, and
# a bound of 0 is a weak hint.
_CHANCE_IF_WIDE, _CHANCE_IF_FROM_ZERO = 0.6, 0.25
_SMALL = 0.1  # Of the upper bound. In the top decade, value and range give much the same unit.


@state
class LogScale(State):
    floors: Vector  # The least value that is drawn for each variable; 0 if it spans few decades.
    chance: float  # That a turn uses the log scale.
    is_on: bool


def new_log_scale(run: RunState) -> LogScale:
    space = run.space
    lower, upper = space.start_lower, space.start_upper
    is_wide = ~space.is_integer & (lower > 0.0) & (upper / _WIDE > lower)
    # Under constraints a bound of zero is mostly where the answer lies, and no hint at its size.
    from_zero = ~space.is_integer & (lower == 0.0) & (run.evaluator.n_values == 1)
    floors = np.select([is_wide, from_zero], [lower, _DEPTH_ABOVE_ZERO * upper])
    chance = _CHANCE_IF_WIDE if is_wide.any() else _CHANCE_IF_FROM_ZERO * floors.any()
    return LogScale(floors=floors, chance=chance)


@kernel
def wants_log_scale(log_scale: LogScale, run: RunState) -> bool:
    return log_scale.chance > 0.0 and uniform(run.stream) < log_scale.chance


@kernel
def is_small(log_scale: LogScale, run: RunState, d: int, value: float) -> bool:
    """Return whether a descent should measure variable `d` by its value, not by its range."""
    return log_scale.floors[d] > 0.0 and 0.0 < value < _SMALL * run.space.start_upper[d]


@kernel
def redraw(log_scale: LogScale, run: RunState, d: int, x: Vector) -> None:
    """Draw variable `d` log-uniformly if it spans decades, or half the time if it starts at 0."""
    floor, space = log_scale.floors[d], run.space
    if floor > 0.0 and (space.start_lower[d] > 0.0 or uniform(run.stream) < 0.5):
        low, high = math.log(floor), math.log(space.start_upper[d])
        x[d] = math.exp(low + uniform(run.stream) * (high - low))
