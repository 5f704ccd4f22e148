"""DTLZ1 to DTLZ7 for any number M of objectives, as one kernel.

The first M - 1 variables give a position on the front. The others give g, the distance from it.

Deb, Thiele, Laumanns and Zitzler (2005), "Scalable Test Problems for Evolutionary Multiobjective
Optimization".
"""

import math

from ..core.batch import Batch
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import cos, power, sin, sin_pi_squared
from ..runtime.lanes import LANES, Lanes, splat
from ..runtime.rows import Block, block
from ..runtime.state import State, state


@state
class Variant(State):
    function: int  # Its number in the suite.
    n_objectives: int


@inline
def _rugged_distance(x: Block, first: int) -> Lanes:
    """g / 100 of DTLZ1 and DTLZ3, in which 1 - cos(2 t) is written as 2 sin(t)^2."""
    total = splat(0.0)
    for d in range(first, len(x)):
        total += (x[d] - 0.5) ** 2 + 2.0 * sin_pi_squared(10.0 * (x[d] - 0.5))
    return total


@inline
def _plane(x: Block, last: int, out: Block) -> None:
    """DTLZ1."""
    rest = 0.5 + 50.0 * _rugged_distance(x, last)
    for m in range(last):
        out[last - m] = rest * (1.0 - x[m])
        rest = rest * x[m]
    out[0] = rest


@inline
def _radius(function: int, x: Block, first: int) -> Lanes:
    """1 + g of DTLZ2 to DTLZ6."""
    if function == 3:
        return 1.0 + 100.0 * _rugged_distance(x, first)
    radius = splat(1.0)
    for d in range(first, len(x)):
        radius += power(x[d], 0.1) if function == 6 else (x[d] - 0.5) ** 2
    return radius


@inline
def _sphere(function: int, x: Block, last: int, out: Block) -> None:
    """DTLZ2 to DTLZ6: the objectives are a point in spherical coordinates."""
    rest = radius = _radius(function, x, last)
    for m in range(last):
        position = x[m]
        if function == 4:
            position = position**100
        elif function >= 5 and m > 0:
            position = (0.5 + (radius - 1.0) * position) / radius
        angle = 0.5 * math.pi * position
        out[last - m] = rest * sin(angle)
        rest = rest * cos(angle)
    out[0] = rest


@inline
def _patches(x: Block, last: int, out: Block) -> None:
    """DTLZ7."""
    total, waves = splat(0.0), splat(0.0)
    for d in range(last, len(x)):
        total += x[d]
    for m in range(last):
        out[m] = x[m]
        waves += x[m] * (1.0 + sin(3.0 * math.pi * x[m]))
    g = 1.0 + 9.0 * total / (len(x) - last)
    out[last] = (1.0 + g) * (last + 1.0) - waves


@kernel
def dtlz(variant: Variant, batch: Batch, start: int, stop: int) -> None:
    function, last = variant.function, variant.n_objectives - 1
    for column in range(start, stop, LANES):
        x, out = block(batch.x, column), block(batch.values, column)
        if function == 1:
            _plane(x, last, out)
        elif function == 7:
            _patches(x, last, out)
        else:
            _sphere(function, x, last, out)
