"""What the caller of a search may set before each call, and the steps that searches share."""

import math

from ..core.batch import Space
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state

ROUNDING = 2.0**-52
_SLOW = 1e-3  # Of the distance to the rival, the gain that is not worth waiting for.
_SAME = 1e-10


@state
class SearchSettings(State):
    units: Vector  # Of each free variable.
    reach: float  # The length of the first step, in units.
    rival: float  # The best value known from other searches, or infinity.
    population: int


def new_settings(space: Space) -> SearchSettings:
    spans = (space.start_upper - space.start_lower)[space.free]
    spans[spans == 0.0] = 1.0
    return SearchSettings(units=spans, reach=0.05, rival=math.inf)


@kernel
def leads(settings: SearchSettings, value: float) -> bool:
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
        # A step that is meant to end on a bound must not stop a rounding error short of it.
        beyond = origin[d] + change * (1.0 + 1e-12)
        x[d] = origin[d] + change
        if beyond <= lower[d]:
            x[d] = lower[d]
        elif beyond >= upper[d]:
            x[d] = upper[d]
        moved |= abs(x[d] - origin[d]) > ROUNDING * abs(origin[d])
    return moved


@kernel
def shorter(length: float, slope: float, rise: float) -> float:
    """Return the next length to try after a step whose value was `rise` above the start."""
    if not rise < math.inf:
        return 0.5 * length
    lowest = -0.5 * slope * length / (rise - slope * length)
    return length * (min(lowest, 0.5) if lowest > 0.1 else 0.1)
