"""Elementary functions of lanes, accurate to a few ulp.

The C library takes one lane at a time, so these reduce the argument and evaluate a polynomial
(Cody and Waite's method). Rare arguments, such as huge angles, still go to the library.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .jit import inline
from .lanes import (
    FLOATS,
    Lanes,
    as_floats,
    as_words,
    call_llvm,
    lanewise,
    mask_bits,
    maximum,
    minimum,
    splat,
    where,
)


def _from_llvm(ufunc: Any, name: str) -> Callable[[Lanes], Lanes]:
    def function(x: Lanes) -> Lanes:
        return ufunc(x)

    lanewise(function, 1, {FLOATS: lambda builder, x: call_llvm(builder, name, x)})
    return function


sqrt = _from_llvm(np.sqrt, "sqrt")
floor = _from_llvm(np.floor, "floor")
rint = _from_llvm(np.rint, "rint")
_library_log = _from_llvm(np.log, "log")
_library_sin = _from_llvm(np.sin, "sin")
_library_cos = _from_llvm(np.cos, "cos")

# Taylor series in r^2, highest power first. Each is cut where the next term is below 1e-17.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))
# sin(pi r) / r on [-1/2, 1/2]: the Taylor series, economised by Chebyshev polynomials to 4e-16.
_SINE_PI = (
    -2.1133714397960184e-05,
    0.0004659870919775173,
    -0.007370364352718201,
    0.08214587882077493,
    -0.5992645288256148,
    2.550164039861884,
    -5.167712780049786,
    3.1415926535897927,
)
# pi/2 as a sum. The first three parts have 33 bits, so their products with a count of quarter turns
# below 2^20 are exact.
_QUARTER_TURN = (
    1.5707963267341256,
    6.077100506303966e-11,
    2.0222662487111665e-21,
    8.4784276603689e-32,
)
_LARGEST_REDUCED = 1e6

# (exp(r) - 1 - r) / r^2 for |r| <= log(2) / 2: the Taylor series, economised likewise.
_EXPONENTIAL = (
    2.5105215165649368e-08,
    2.7620086491464514e-07,
    2.75572554044176e-06,
    2.4801521299750923e-05,
    0.00019841269874817515,
    0.001388888891721154,
    0.008333333333326136,
    0.04166666666662413,
    0.1666666666666667,
    0.5000000000000001,
)
# (log((1 + s) / (1 - s)) - 2 s) / s^3 in powers of s^2, for |s| <= 0.172.
_LOGARITHM = tuple(2.0 / (2 * k + 1) for k in range(10, 0, -1))
# log(2) as a sum. The first part has 32 bits, so its product with an exponent is exact.
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PLAIN_EXPONENT = 708.0  # Within it, exp(x) is a normal float.
_SATURATED_EXPONENT = 750.0  # Past it, exp(x) is 0 or infinite.
_SATURATED_TANH = 20.0
_LEAST_NORMAL = 2.0**-1022
_LARGEST_POWER = 64.0  # A larger one would magnify the logarithm's error past an ulp.
# Added to a whole float, it leaves that number in the low bits.
_ROUNDER = 1.5 * 2.0**52
_MANTISSA_BITS, _BIAS = np.uint64(52), np.uint64(1023)
_ONE_BITS, _ROOT_HALF_BITS = np.uint64(0x3FF0000000000000), np.uint64(0x3FE6A09E667F3BCD)
_ROUNDER_BITS, _MANTISSA = np.uint64(0x4338000000000000), np.uint64(2**52 - 1)
_HIGH_HALF = np.uint64(0xFFFFFFFFF8000000)


@inline
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    total = coefficients[0] * x + coefficients[1]
    for k in range(2, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@inline
def _shifted_sine(x: Lanes, quarter_turns: float) -> Lanes:
    turns = rint(x * (2.0 / math.pi))
    rest = x
    for part in _QUARTER_TURN:
        rest = rest - turns * part
    square = rest * rest
    sine = rest + rest * square * _polynomial(_SINE, square)
    cosine = 1.0 + square * _polynomial(_COSINE, square)
    turns = turns + quarter_turns
    quadrant = turns - 4.0 * floor(0.25 * turns)
    value = where((quadrant == 1.0) | (quadrant == 3.0), cosine, sine)
    return where(quadrant >= 2.0, -value, value)


@inline
def sin(x: Lanes) -> Lanes:
    value, large = _shifted_sine(x, 0.0), abs(x) > _LARGEST_REDUCED
    return where(large, _library_sin(x), value) if mask_bits(large) else value


@inline
def cos(x: Lanes) -> Lanes:
    value, large = _shifted_sine(x, 1.0), abs(x) > _LARGEST_REDUCED
    return where(large, _library_cos(x), value) if mask_bits(large) else value


@inline
def sin_pi_squared(x: Lanes) -> Lanes:
    """Return sin(pi x)^2, which is (1 - cos(2 pi x)) / 2 without the cancellation."""
    rest = x - rint(x)
    sine = rest * _polynomial(_SINE_PI, rest * rest)
    return sine * sine


@inline
def _two_to(exponent: Lanes) -> Lanes:
    return as_floats((as_words(exponent + _ROUNDER) + _BIAS) << _MANTISSA_BITS)


@inline
def _reduce_exponent(high: Lanes, low: Lanes) -> tuple[Lanes, Lanes]:
    """Return a whole k and a small p such that exp(high + low) = 2^k (1 + p)."""
    k = rint((high + low) * (1.0 / math.log(2.0)))
    rest = (high - k * _LOG_TWO_HIGH) + (low - k * _LOG_TWO_LOW)
    return k, rest + rest * rest * _polynomial(_EXPONENTIAL, rest)


@inline
def exp(x: Lanes) -> Lanes:
    is_extreme = mask_bits(abs(x) > _PLAIN_EXPONENT)
    if is_extreme:
        x = minimum(_SATURATED_EXPONENT, maximum(-_SATURATED_EXPONENT, x))
    k, p = _reduce_exponent(x, splat(-0.0))
    if is_extreme:  # 2^k itself is out of range, but its square root is not.
        half = floor(0.5 * k)
        return (1.0 + p) * _two_to(half) * _two_to(k - half)
    return (1.0 + p) * _two_to(k)


@inline
def expm1(x: Lanes) -> Lanes:
    k, p = _reduce_exponent(minimum(_SATURATED_EXPONENT, maximum(-_PLAIN_EXPONENT, x)), splat(-0.0))
    quarter = _two_to(minimum(k - 2.0, 1023.0))  # So that 2^1024 (1 + p) need not overflow.
    return where(k == 0.0, p, 4.0 * (quarter * p + (quarter - 0.25)))


@inline
def tanh(x: Lanes) -> Lanes:
    grown = expm1(2.0 * minimum(_SATURATED_TANH, abs(x)))
    size = grown / (grown + 2.0)
    return where(x < 0.0, -size, where(x == 0.0, x, size))


@inline
def _split_exponent(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return a whole k and an m between sqrt(1/2) and sqrt(2) such that a normal x is 2^k m."""
    shifted = as_words(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    k = as_floats((shifted >> _MANTISSA_BITS) | _ROUNDER_BITS) - (_ROUNDER + 1023.0)
    return k, as_floats((shifted & _MANTISSA) + _ROOT_HALF_BITS)


@inline
def log(x: Lanes) -> Lanes:
    k, m = _split_exponent(x)
    f = m - 1.0
    s = f / (m + 1.0)
    small = s * (f - s * s * _polynomial(_LOGARITHM, s * s)) - k * _LOG_TWO_LOW
    value = k * _LOG_TWO_HIGH + (f - small)
    is_odd = ~((x >= _LEAST_NORMAL) & (x < math.inf))
    if mask_bits(is_odd):
        value = where(is_odd, where(x == 0.0, -math.inf, where(x < 0.0, math.nan, x)), value)
        is_subnormal = (x > 0.0) & (x < _LEAST_NORMAL)
        if mask_bits(is_subnormal):
            value = where(is_subnormal, _library_log(x), value)
    return value


@inline
def log1p(x: Lanes) -> Lanes:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + where(lost == lost, lost, 0.0)


@inline
def _high_half(x: Lanes) -> Lanes:
    """Keep 26 bits, so that the product of two such numbers is exact."""
    return as_floats(as_words(x) & _HIGH_HALF)


@inline
def power(x: Lanes, exponent: Lanes) -> Lanes:
    """Return x^exponent as exp(exponent log x), with the logarithm held to twice the precision."""
    y = exponent + splat(-0.0)
    k, m = _split_exponent(x)
    f, inverse, sum_high = m - 1.0, 1.0 / (m + 1.0), _high_half(m + 1.0)
    s_high = _high_half(f * inverse)
    s_low = ((f - s_high * sum_high) - s_high * (m - (sum_high - 1.0))) * inverse
    s = s_high + s_low
    tail = 2.0 * s_low + s * s * s * _polynomial(_LOGARITHM, s * s) + k * _LOG_TWO_LOW
    log_high = _high_half(k * _LOG_TWO_HIGH + 2.0 * s_high + tail)
    log_low = ((k * _LOG_TWO_HIGH - log_high) + 2.0 * s_high) + tail
    y_high = _high_half(y)
    high = y_high * log_high
    k, p = _reduce_exponent(high, (y - y_high) * log_high + y * log_low)
    value = (1.0 + p) * _two_to(k)
    # A whole power is left to the library too, which gets 10^2 exactly and takes a negative base.
    is_plain = (x >= _LEAST_NORMAL) & (x < math.inf) & (abs(high) < _PLAIN_EXPONENT)
    is_plain = is_plain & (abs(y) < _LARGEST_POWER) & (y != rint(y))
    is_vanishing = (x == 0.0) & (y > 0.0) & (y != rint(y))
    value, is_odd = where(is_vanishing, 0.0, value), ~(is_plain | is_vanishing)
    return where(is_odd, x**y, value) if mask_bits(is_odd) else value
