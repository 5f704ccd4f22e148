"""The random numbers that define BBOB's instances. Each draw is a function of its seed alone."""

import math

import numpy as np

from ...kernels.runtime.arrays import Matrix, Vector

_MODULUS, _MULTIPLIER = 2**31 - 1, 16807
_TABLE, _WARM_UP = 32, 8


def uniform(seed: int, count: int) -> Vector:
    """Park and Miller's minimal standard generator, with Bays and Durham's shuffle."""
    states = [seed := seed * _MULTIPLIER % _MODULUS for _ in range(_WARM_UP + _TABLE + count)]
    table = states[_WARM_UP : _WARM_UP + _TABLE][::-1]
    drawn, width, draws = table[0], 2**31 // _TABLE + 1, []
    for state in states[_WARM_UP + _TABLE :]:
        slot = drawn // width
        drawn, table[slot] = table[slot], state
        draws.append(drawn)
    return np.array(draws) / _MODULUS


def normal(seed: int, count: int) -> Vector:
    """Box and Muller's transformation, with all the radii drawn before the angles."""
    radii, angles = uniform(seed, 2 * count).reshape(2, count)
    return np.sqrt(-2 * np.log(radii)) * np.cos(2 * math.pi * angles)


def ranks(seed: int, count: int) -> Vector:
    """Return `count` evenly spaced numbers from 0 to 1, in random order."""
    return np.argsort(uniform(seed, count)) / (count - 1)


def rotation(seed: int, dim: int) -> Matrix:
    """Orthonormalise normal columns by modified Gram-Schmidt.

    LAPACK's QR would round differently from COCO, and the rugged functions magnify that.
    """
    matrix = normal(seed, dim * dim).reshape(dim, dim).T.copy()
    for k in range(dim):
        column, later = matrix[:, k : k + 1], matrix[:, k + 1 :]
        column /= math.sqrt(np.cumsum(column * column)[-1])
        later -= np.cumsum(column * later, axis=0)[-1] * column
    return matrix


def optimal_point(seed: int, dim: int) -> Vector:
    """Return a point of a grid in [-4, 4), with no coordinate at 0."""
    point = 8 * np.floor(1e4 * uniform(seed, dim)) / 1e4 - 4
    return np.where(point == 0, -1e-5, point)


def optimal_value(seed: int) -> float:
    """Return a Cauchy-distributed value with two decimals, within 1,000 of 0."""
    hundredths = math.floor(1e4 * normal(seed, 1)[0] / normal(seed + 1, 1)[0] + 0.5)
    return min(max(hundredths / 100, -1000.0), 1000.0)
