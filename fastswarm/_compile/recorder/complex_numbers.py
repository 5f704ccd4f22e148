"""Complex numbers, as pairs of real ones. A single one is an array with no axes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .symbols import (
    Array,
    apply,
    as_array,
    floats_of,
    is_symbolic,
    rule,
    select,
    typed,
    watch,
)
from .ufuncs import cos, equal, exp, less, log, maximum, sin, sqrt

Pair = tuple[Any, Any]
_LARGEST_PRODUCT = 100  # As in NumPy.


def split(value: Any) -> Pair:
    """Return the real and the imaginary part. Those of a complex array are views."""
    array = as_array(value)
    if array.dtype.kind != "c":
        return typed(array, np.float64), np.float64(0.0)
    parts = [Array(part, None, array.is_outer) for part in (array.data.real, array.data.imag)]
    return (parts[0], parts[1]) if array.ndim else (parts[0][()], parts[1][()])


def join(real: Any, imaginary: Any) -> Any:
    parts = floats_of(real), floats_of(imaginary)
    data = np.empty(np.broadcast(*parts).shape, complex)
    data.real, data.imag = parts
    return Array(data)


def _multiply(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _divide(a: Pair, b: Pair) -> Pair:
    """Scaled as Smith (1962) does, so that no square leaves the range of floats."""
    scale = maximum(abs(b[0]), abs(b[1]))
    c, d = b[0] / scale, b[1] / scale
    size = b[0] * c + b[1] * d
    return watch((a[0] * c + a[1] * d) / size), watch((a[1] * c - a[0] * d) / size)


def _modulus(a: Pair) -> Any:
    return apply(np.hypot, *a)


def _exp(a: Pair) -> Pair:
    size = watch(exp(a[0]))
    return size * cos(a[1]), size * sin(a[1])


def _log(a: Pair) -> Pair:
    return log(_modulus(a)), apply(np.arctan2, a[1], a[0])


def _sqrt(a: Pair) -> Pair:
    larger = sqrt(0.5 * (_modulus(a) + abs(a[0])))
    smaller, is_left = select(larger, 0.5 * abs(a[1]) / larger, 0.0), less(a[0], 0.0)
    imaginary = apply(np.copysign, select(is_left, larger, smaller), a[1])
    return select(is_left, smaller, larger), imaginary


def _whole_power(a: Pair, n: int) -> Pair:
    if n < 2:
        return a if n == 1 else _divide((1.0, 0.0), _whole_power(a, -n))
    half = _whole_power(a, n // 2)
    square = _multiply(half, half)
    return _multiply(square, a) if n % 2 else square


def _power(a: Pair, b: Pair) -> Pair:
    if not is_symbolic(b) and np.ndim(b[0]) == np.ndim(b[1]) == 0 and float(b[1]) == 0:
        n = float(b[0])
        if 0 < abs(n) <= _LARGEST_PRODUCT and n.is_integer():
            real, imaginary = _whole_power(a, int(n))
            return watch(real), watch(imaginary)
    real, imaginary = _exp(_multiply(b, _log(a)))
    return watch(real), watch(imaginary)


def _sinh(a: Pair) -> Pair:
    return watch(apply(np.sinh, a[0])) * cos(a[1]), apply(np.cosh, a[0]) * sin(a[1])


def _cosh(a: Pair) -> Pair:
    return watch(apply(np.cosh, a[0])) * cos(a[1]), apply(np.sinh, a[0]) * sin(a[1])


def _tanh(a: Pair) -> Pair:
    h, t = apply(np.tanh, a[0]), apply(np.tan, a[1])
    return _divide((h, t), (1.0, h * t))


def _turned(function: Callable[[Pair], Pair]) -> Callable[[Pair], Pair]:
    """Return z -> -i function(i z)."""

    def turned(a: Pair) -> Pair:
        real, imaginary = function((-a[1], a[0]))
        return imaginary, -real

    return turned


# A real result is no pair.
_FORMULAS: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "subtract": lambda a, b: (a[0] - b[0], a[1] - b[1]),
    "multiply": _multiply,
    "divide": _divide,
    "reciprocal": lambda a: _divide((1.0, 0.0), a),
    "negative": lambda a: (-a[0], -a[1]),
    "positive": lambda a: a,
    "conjugate": lambda a: (a[0], -a[1]),
    "absolute": _modulus,
    "square": lambda a: _multiply(a, a),
    "power": _power,
    "sqrt": _sqrt,
    "exp": _exp,
    "log": _log,
    "log10": lambda a: tuple(part / math.log(10) for part in _log(a)),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "sin": _turned(_sinh),
    "cos": lambda a: _cosh((-a[1], a[0])),
    "tan": _turned(_tanh),
    "equal": lambda a, b: equal(a[0], b[0]) * equal(a[1], b[1]),
    "not_equal": lambda a, b: 1.0 - equal(a[0], b[0]) * equal(a[1], b[1]),
    "isnan": lambda a: 1.0 - equal(a[0], a[0]) * equal(a[1], a[1]),
    "isfinite": lambda a: less(abs(a[0]), math.inf) * less(abs(a[1]), math.inf),
}


def _loosely_typed(value: Any) -> Any:
    """A part of a single complex number may be Python's float, which is the stricter kind."""
    return value if isinstance(value, Array) else typed(value, float)


@rule("complex")
def _apply_complex(name: str, kind: Any, *inputs: Any) -> Any:
    if name not in _FORMULAS or kind in (np.complex64, np.float32):
        raise unsupported(f"{name} on complex numbers")
    value = _FORMULAS[name](*map(split, inputs))
    if isinstance(value, tuple):
        return join(*value)
    return _loosely_typed(value) if kind is np.float64 else typed(value, kind)


@rule("numpy.real")
def _real(value: Any) -> Any:
    return _loosely_typed(split(value)[0]) if as_array(value).dtype.kind == "c" else value


@rule("numpy.imag")
def _imaginary(value: Any) -> Any:
    array = as_array(value)
    if array.dtype.kind == "c":
        return _loosely_typed(split(value)[1])
    return Array(np.zeros(array.shape, array.dtype))[()]


@rule("numpy.angle", "cmath.phase")
def _angle(z: Any, deg: bool = False) -> Any:
    real, imaginary = split(z)
    angle = apply(np.arctan2, imaginary, real)
    return _loosely_typed(angle * (180 / math.pi) if deg else angle)


@rule("builtins.complex")
def _complex(real: Any = 0.0, imag: Any = None) -> Any:
    if imag is None:
        return join(*split(real))
    return join(real, imag)
