"""Normal and Cauchy draws, on lanes."""

import math

import numpy as np

from ..core.streams import Generator, advance, one_to_two
from ..runtime.jit import inline
from ..runtime.lane_math import cos, log, sin, sin_pi_squared, sqrt
from ..runtime.lanes import Lanes, as_floats, as_words

_TO_SIGN_BIT = np.uint64(63)


@inline
def _with_random_sign(size: Lanes, bits: Lanes) -> Lanes:
    """Take the sign from the lowest bit, which `one_to_two` does not use."""
    return as_floats(as_words(size) | (bits << _TO_SIGN_BIT))


@inline
def two_normals(generator: Generator) -> tuple[Lanes, Lanes, Generator]:
    """Draw two independent standard normal numbers, by the Box-Muller transform."""
    radius_bits, generator = advance(generator)
    angle_bits, generator = advance(generator)
    radius_squared = -2.0 * log(2.0 - one_to_two(radius_bits))
    sine_squared = sin_pi_squared(one_to_two(angle_bits))
    first = sqrt(abs(radius_squared * sine_squared))
    second = sqrt(abs(radius_squared * (1.0 - sine_squared)))
    return _with_random_sign(first, radius_bits), _with_random_sign(second, angle_bits), generator


@inline
def cauchy_above(least_angle: Lanes, bits: Lanes) -> Lanes:
    """Draw a standard Cauchy number, given that it is above tan(least_angle).

    Inverting the distribution function gives what redrawing until success would give.
    """
    angle = least_angle + (2.0 - one_to_two(bits)) * (0.5 * math.pi - least_angle)
    return sin(angle) / abs(cos(angle))
