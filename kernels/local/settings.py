"""What the caller of a search may set before each call, and the steps that searches share."""

import math

from ..core.batch import Space
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state

ROUNDING = 2.0**-52
NOISE = 8.0 * ROUNDING  # A gain below this share of a value may be rounding.
SHORTEST_GRADIENT = 1e-150  # A shorter one counts as zero, since its square would underflow.
LONG_STEP = 10_000  # With so many entries in its matrices, a search looks at the clock every step.
_SLOW = 1e-3  # A search that needs a thousand steps to catch up with its rival gives up.
_SAME = 1e-10  # Values closer than this share are taken for the same minimum, found twice.
_FIRST_REACH = 0.05  # Of each range, so that a search stays in the basin where it starts.
_SNAP = 1e-12  # A step that misses a bound by this share of its length was meant to end on it.
# A backtracking step keeps between these shares of its length (Dennis and Schnabel 1983).
_SHORTEST_BACKTRACK, _LONGEST_BACKTRACK = 0.1, 0.5


@state
class SearchSettings(State):
    units: Vector  # The scale of each free variable. By default, its range.
    reach: float  # The length of the first step, in units.
    rival: float  # The best value known from other searches, or infinity.
    population: int  # For searches that have one. For Brent-STEP, the samples along a variable.


def new_settings(space: Space) -> SearchSettings:
    spans = (space.start_upper - space.start_lower)[space.free]
    spans[spans == 0.0] = 1.0
    return SearchSettings(units=spans, reach=_FIRST_REACH, rival=math.inf)


@kernel
def leads(settings: SearchSettings, value: float) -> bool:
    """Return whether a value is clearly better than all that other searches have found."""
    return value + _SAME * abs(value) < settings.rival


@kernel
def is_outclassed(settings: SearchSettings, value: float, gain: float) -> bool:
    """Return whether a search that gains this much at a step has no hope of passing its rival."""
    lag = value - settings.rival
    return not leads(settings, value) and gain <= _SLOW * lag + _SAME * abs(value)


@kernel
def take_step(space: Space, units: Vector, origin: Vector, step: Vector, x: Vector) -> bool:
    """Set the free variables of `x` to origin + units*step, within the bounds.

    Return False if that is no move beyond rounding.
    """
    lower, upper, free, moved = space.lower, space.upper, space.free, False
    for k in range(free.size):
        d = free[k]
        change = units[k] * step[k]
        beyond = origin[d] + change * (1.0 + _SNAP)
        x[d] = origin[d] + change
        if beyond <= lower[d]:
            x[d] = lower[d]
        elif beyond >= upper[d]:
            x[d] = upper[d]
        moved |= abs(x[d] - origin[d]) > ROUNDING * abs(origin[d])
    return moved


@kernel
def shorter(length: float, slope: float, rise: float) -> float:
    """Return the next length to try after a step whose value was `rise` above the start.

    It is the vertex of the parabola with the start's value and slope, and the step's value.
    """
    if not rise < math.inf:
        return _LONGEST_BACKTRACK * length
    lowest = -0.5 * slope * length / (rise - slope * length)
    if lowest > _SHORTEST_BACKTRACK:
        return length * min(lowest, _LONGEST_BACKTRACK)
    return length * _SHORTEST_BACKTRACK
