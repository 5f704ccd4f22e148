"""Projection onto the bounds: the nearest point of the box.

It is Amali and Vijayarajan's `max(x, 0)` for non-negative variables, widened to any bounds.
"""

import math

import numpy as np

from ..runtime.arrays import Vector
from ..runtime.jit import inline
from ..runtime.lanes import Lanes, maximum, minimum
from .batch import Space


@inline
def project(x: Lanes, lower: float, upper: float) -> Lanes:
    """Return one variable of eight points, clipped to its bounds. NaN becomes `lower`."""
    return minimum(maximum(x, lower), upper)


@inline
def project_point(space: Space, x: Vector) -> None:
    """Clip a point in place and round its integers.

    A value that is NaN, or still infinite, becomes the lower end of the starting box.
    """
    lower, upper, is_integer = space.lower, space.upper, space.is_integer
    for d in range(x.size):
        value = min(max(x[d], lower[d]), upper[d])
        if not math.isfinite(value) or math.isnan(x[d]):
            value = space.start_lower[d]
        x[d] = np.rint(value) if is_integer[d] else value
