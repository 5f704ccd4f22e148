"""The 24 noiseless BBOB functions, as one kernel.

Each is a chain of transformations of x, followed by one of a dozen base functions. An `Instance`
says which, so that one compilation serves every function, dimension and instance.

Hansen, Finck, Ros and Auger (2009), "Real-Parameter Black-Box Optimization Benchmarking 2009:
Noiseless Functions Definitions", INRIA RR-6829.
"""

import math

from ..core.batch import Batch
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import exp, floor, log, rint, sin_pi_squared, sqrt
from ..runtime.lanes import LANES, Lanes, maximum, minimum, splat, where
from ..runtime.rows import load, store
from ..runtime.stack import stack_rows
from ..runtime.state import State, state
from .classic import SCHWEFEL_PEAK

# The base functions.
SPHERE, RASTRIGIN, SLOPE, SECTOR, STEP, ROSENBROCK, RIDGE, POWERS = range(8)
WEIERSTRASS, SCHAFFER, GRIEWANK_ROSENBROCK, SCHWEFEL, GALLAGHER, KATSUURA, LUNACEK = range(8, 15)

ROWS_AT_ONCE = 4  # Of a matrix product: enough independent sums to hide the latency of each.
BOUND = 5.0
_TINY = 1e-300  # Stands for 0 in a logarithm, where the result is then multiplied by 0.


@state
class Instance(State):
    """The steps from x to z, in the order in which they are applied, and the base function of z."""

    origin: Vector  # Subtracted from x.
    first: Matrix  # A linear map, with no rows if there is none. Zero rows pad it to ROWS_AT_ONCE.
    oscillates: bool  # Whether T_osz is applied.
    asymmetry: float  # The beta of T_asy, or 0.
    second: Matrix
    above: Vector  # The factor for each variable where it is positive,
    below: Vector  # and where it is not.
    offset: float
    base: int
    # For each of Gallagher's peaks or Lunacek's funnels, the quadratic |slopes z - centres|^2.
    slopes: Matrix
    centres: Matrix
    levels: Vector  # Added to each of those quadratics.
    penalty: float  # The weight of the squared distance to the box [-5, 5].
    optimum: float


@inline
def _cos(angle: Lanes) -> Lanes:
    """Quicker than `lane_math.cos`, at the price of rounding the angle once more."""
    return 1.0 - 2.0 * sin_pi_squared(angle * (0.5 / math.pi))


@inline
def _sin(angle: Lanes) -> Lanes:
    return _cos(angle - 0.5 * math.pi)


@kernel
def _power(x: Lanes, exponent: float) -> Lanes:
    """For x >= 0. Quicker than `power`, and accurate to about 1e-14."""
    return where(x > 0.0, exp(exponent * log(maximum(_TINY, x))), x)


# A logarithm or an exponential is a long chain of dependent steps. In a loop of its own, the
# processor overlaps those of several variables.
@kernel
def _take_logarithms(z: Matrix, logarithms: Matrix, dim: int) -> None:
    for d in range(dim):
        store(log(maximum(_TINY, abs(load(z, d, 0)))), logarithms, d, 0)


@kernel
def _multiply_by_exp(z: Matrix, exponents: Matrix, dim: int) -> None:
    for d in range(dim):
        store(load(z, d, 0) * exp(load(exponents, d, 0)), z, d, 0)


@kernel
def _oscillate(z: Matrix, scratch: Matrix, dim: int) -> None:
    """The report's T_osz, which adds small, smooth irregularities."""
    _take_logarithms(z, scratch, dim)
    for d in range(dim):
        size, is_positive = load(scratch, d, 0), load(z, d, 0) > 0.0
        fast, slow = where(is_positive, 10.0, 5.5), where(is_positive, 7.9, 3.1)
        store(0.049 * (_sin(fast * size) + _sin(slow * size)), scratch, d, 0)
    _multiply_by_exp(z, scratch, dim)


@inline
def _make_asymmetric(beta: float, z: Matrix, scratch: Matrix, dim: int) -> None:
    """The report's T_asy, which breaks symmetry by raising positive values to a power."""
    _take_logarithms(z, scratch, dim)
    step = beta / (dim - 1)
    for d in range(dim):
        store(step * d * sqrt(maximum(0.0, load(z, d, 0))) * load(scratch, d, 0), scratch, d, 0)
    _multiply_by_exp(z, scratch, dim)


@inline
def _oscillated(value: Lanes, z: Matrix, scratch: Matrix) -> Lanes:
    """T_osz of one value. It overwrites z."""
    store(value, z, 0, 0)
    _oscillate(z, scratch, 1)
    return load(z, 0, 0)


@kernel
def _multiply(matrix: Matrix, z: Matrix, product: Matrix) -> None:
    """Replace z with matrix @ z."""
    dim = matrix.shape[1]
    for row in range(0, len(matrix), ROWS_AT_ONCE):
        a = b = c = d = splat(0.0)
        for k in range(dim):
            value = load(z, k, 0)
            a += matrix[row, k] * value
            b += matrix[row + 1, k] * value
            c += matrix[row + 2, k] * value
            d += matrix[row + 3, k] * value
        store(a, product, row, 0)
        store(b, product, row + 1, 0)
        store(c, product, row + 2, 0)
        store(d, product, row + 3, 0)
    for k in range(dim):
        store(load(product, k, 0), z, k, 0)


@inline
def _round_to_plateaus(z: Matrix, dim: int) -> None:
    for d in range(dim):
        value = load(z, d, 0)
        fine = floor(10.0 * value + 0.5) / 10.0
        store(where(abs(value) > 0.5, floor(value + 0.5), fine), z, d, 0)


@inline
def _squares(z: Matrix, first: int, dim: int) -> Lanes:
    total = splat(0.0)
    for d in range(first, dim):
        total += load(z, d, 0) ** 2
    return total


@inline
def _ripples(z: Matrix, dim: int) -> Lanes:
    """Rastrigin's 10 (D - sum cos(2 pi z))."""
    total = splat(0.0)
    for d in range(dim):
        total += sin_pi_squared(load(z, d, 0))
    return 20.0 * total


@inline
def _valley(z: Matrix, d: int) -> Lanes:
    """One term of Rosenbrock's function."""
    here = load(z, d, 0)
    return 100.0 * (here**2 - load(z, d + 1, 0)) ** 2 + (here - 1.0) ** 2


@inline
def _weierstrass(z: Matrix, dim: int) -> Lanes:
    """The sum over k < 12 of 2^-k (cos(2 pi 3^k (z + 1/2)) + 1) is that of 2^(1-k) sin^2(pi 3^k z).

    Each sine gives the next by the triple-angle formula. That multiplies its error by up to 9, so
    the terms from k = 6 start afresh.
    """
    total = splat(0.0)
    for d in range(dim):
        value, weight = load(z, d, 0), 2.0
        low, high = sin_pi_squared(value), sin_pi_squared(3.0**6 * value)
        for _ in range(6):
            total += weight * (low + high * 0.5**6)
            low, high = low * (3.0 - 4.0 * low) ** 2, high * (3.0 - 4.0 * high) ** 2
            weight *= 0.5
    return 10.0 * (total / dim) ** 3


@inline
def _schaffer(z: Matrix, dim: int) -> Lanes:
    total = splat(0.0)
    for d in range(dim - 1):
        square = load(z, d, 0) ** 2 + load(z, d + 1, 0) ** 2
        total += sqrt(sqrt(square)) * (1.0 + sin_pi_squared(50.0 / math.pi * _power(square, 0.1)))
    return (total / (dim - 1)) ** 2


@inline
def _schwefel(z: Matrix, dim: int) -> Lanes:
    total, outside = splat(0.0), splat(0.0)
    for d in range(dim):
        value = load(z, d, 0)
        total += value * _sin(sqrt(abs(value)))
        outside += maximum(0.0, abs(value) - 500.0) ** 2
    return 0.01 * (SCHWEFEL_PEAK - total / dim + outside)


@inline
def _katsuura(z: Matrix, dim: int) -> Lanes:
    """The product is taken as a sum of logarithms, since it overflows in 200 variables."""
    logarithm = splat(0.0)
    for d in range(dim):
        value, total, spacing = load(z, d, 0), splat(0.0), 0.5
        gap = abs(value - rint(value))
        for _ in range(32):  # The distance to the nearest multiple of `spacing`.
            gap = minimum(spacing - gap, gap)
            total += gap
            spacing *= 0.5
        logarithm += log(1.0 + (d + 1.0) * total)
    return 10.0 / dim**2 * (exp(10.0 / dim**1.2 * logarithm) - 1.0)


@kernel
def _lowest_bowl(instance: Instance, points: Matrix, column: int) -> Lanes:
    """Return the least of the instance's quadratics."""
    slopes, centres, levels = instance.slopes, instance.centres, instance.levels
    lowest = splat(math.inf)
    for bowl in range(levels.size):
        total = splat(levels[bowl])
        for d in range(slopes.shape[1]):
            total += (slopes[bowl, d] * load(points, d, column) - centres[bowl, d]) ** 2
        lowest = minimum(lowest, total)
    return lowest


@inline
def _base_value(instance: Instance, z: Matrix, scratch: Matrix, dim: int) -> Lanes:
    base, total = instance.base, splat(0.0)
    if base == RASTRIGIN:
        total = _ripples(z, dim) + _squares(z, 0, dim)
    elif base == SLOPE:
        for d in range(dim):
            total += load(z, d, 0)
    elif base == SECTOR:
        total = _power(_oscillated(_squares(z, 0, dim), z, scratch), 0.9)
    elif base == ROSENBROCK:
        for d in range(dim - 1):
            total += _valley(z, d)
    elif base == RIDGE:
        total = load(z, 0, 0) ** 2 + 100.0 * sqrt(_squares(z, 1, dim))
    elif base == POWERS:
        _take_logarithms(z, scratch, dim)
        for d in range(dim):
            total += load(z, d, 0) ** 2 * exp(4.0 * d / (dim - 1) * load(scratch, d, 0))
        total = sqrt(total)
    elif base == WEIERSTRASS:
        total = _weierstrass(z, dim)
    elif base == SCHAFFER:
        total = _schaffer(z, dim)
    elif base == GRIEWANK_ROSENBROCK:
        for d in range(dim - 1):
            term = _valley(z, d)
            total += term * (1.0 / 4000.0) + (1.0 - _cos(term))
        total *= 10.0 / (dim - 1)
    elif base == SCHWEFEL:
        total = _schwefel(z, dim)
    elif base == GALLAGHER:  # The highest peak is found by its logarithm, so one exp is enough.
        total = _oscillated(10.0 - 10.0 * exp(-_lowest_bowl(instance, z, 0)), z, scratch) ** 2
    elif base == KATSUURA:
        total = _katsuura(z, dim)
    elif base == LUNACEK:
        total = _ripples(z, dim)
    else:
        total = _squares(z, 0, dim)
    return total


@kernel
def bbob(instance: Instance, batch: Batch, start: int, stop: int) -> None:
    x, origin, above, below = batch.x, instance.origin, instance.above, instance.below
    dim = origin.size
    z, scratch = stack_rows(dim), stack_rows(dim + ROWS_AT_ONCE)
    for column in range(start, stop, LANES):
        outside = splat(0.0)
        for d in range(dim):
            value = load(x, d, column)
            outside += maximum(0.0, abs(value) - BOUND) ** 2
            store(value - origin[d], z, d, 0)
        if len(instance.first):
            _multiply(instance.first, z, scratch)
        unrounded = abs(load(z, 0, 0))
        if instance.base == STEP:
            _round_to_plateaus(z, dim)
        if instance.oscillates:
            _oscillate(z, scratch, dim)
        if instance.asymmetry > 0.0:
            _make_asymmetric(instance.asymmetry, z, scratch, dim)
        if len(instance.second):
            _multiply(instance.second, z, scratch)
        for d in range(dim):
            value = load(z, d, 0)
            store(where(value > 0.0, above[d], below[d]) * value + instance.offset, z, d, 0)
        value = _base_value(instance, z, scratch, dim)
        if instance.base == STEP:
            value = 0.1 * maximum(1e-4 * unrounded, value)
        elif instance.base == LUNACEK:  # Its funnels are not rotated.
            value += _lowest_bowl(instance, x, column)
        store(value + instance.penalty * outside + instance.optimum, batch.values, 0, column)
