"""Polynomials whose coefficients or arguments depend on x, and the filters that they define."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .algebra import refuse_truth_values
from .arrays import asarray, resolve
from .symbols import RULES, Array, Symbolic, as_array, doubt, plain, rule


@rule("numpy.polyval")
def polyval(p: Any, x: Any) -> Any:
    p = p if isinstance(p, Symbolic) else getattr(p, "coeffs", p)
    value, x = 0.0, x if not isinstance(x, list | tuple) else as_array(x)
    for coefficient in as_array(p):
        value = value * x + coefficient
    return value


RULES["numpy.polynomial.polynomial.polyval"] = lambda x, c: polyval(as_array(c)[::-1], x)


@rule("numpy.convolve")
def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    longer, shorter = sorted((as_array(a), as_array(v)), key=len, reverse=True)
    refuse_truth_values(longer, shorter)
    m, n = len(longer), len(shorter)
    full = Array(np.zeros(m + n - 1, np.result_type(longer.dtype, shorter.dtype, float)))
    for k, weight in enumerate(shorter):
        full[k : k + m] += weight * longer
    spans = {"full": (0, m + n - 1), "same": ((n - 1) // 2, m), "valid": (n - 1, m - n + 1)}
    first, count = spans[mode]
    return full[first : first + count]


@rule("numpy.correlate")
def _correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    if len(v) > len(a):
        return _correlate(v, a, mode)[::-1].conj()
    return convolve(a, as_array(v)[::-1].conj(), mode)


@rule("numpy.vander")
def _vander(x: Any, N: int | None = None, increasing: bool = False) -> Any:
    powers = np.arange(len(x) if N is None else N)
    return as_array(x)[:, None] ** Array(powers if increasing else powers[::-1])


@rule("numpy.polymul")
def _product(a1: Any, a2: Any) -> Any:
    a1, a2 = asarray(a1, ndmin=1), asarray(a2, ndmin=1)
    doubt((a1[0] == 0) | (a2[0] == 0))  # NumPy drops leading zeros.
    return convolve(a1, a2)


def _padded(coefficients: Any, before: int = 0, after: int = 0) -> Any:
    return RULES["numpy.pad"](as_array(coefficients), (max(before, 0), max(after, 0)))


RULES["numpy.polyadd"] = lambda a, b: _padded(a, len(b) - len(a)) + _padded(b, len(a) - len(b))
RULES["numpy.polysub"] = lambda a, b: _padded(a, len(b) - len(a)) - _padded(b, len(a) - len(b))

# The next polynomial of a family, from the latest two, of which the first has degree k.
_RECURRENCES: dict[str, Callable[..., Any]] = {
    "chebyshev.chebval": lambda k, x, latest, earlier: 2 * x * latest - earlier,
    "legendre.legval": lambda k, x, latest, earlier: (
        ((2 * k + 1) * x * latest - k * earlier) / (k + 1)
    ),
}


def _series(recurrence: Callable[..., Any], x: Any, c: Any) -> Any:
    x, c = asarray(x, float)[()], asarray(c, ndmin=1)
    if c.ndim > 1:
        raise unsupported("several series at once")
    earlier, latest = x * 0.0 + 1.0, x
    value = c[0] * earlier
    for k, coefficient in enumerate(c[1:], 1):
        value = value + coefficient * latest
        earlier, latest = latest, recurrence(k, x, latest, earlier)
    return value


for _name, _recurrence in _RECURRENCES.items():
    RULES[f"numpy.polynomial.{_name}"] = functools.partial(_series, _recurrence)


class _Polynomial:
    """Stands for a `poly1d` or a `Polynomial`, as far as evaluating it and its derivatives."""

    def __init__(self, falling: Any) -> None:
        self._falling = asarray(falling, ndmin=1, copy=True)

    def __call__(self, x: Any) -> Any:
        return polyval(self._falling, x)

    def deriv(self, m: int = 1) -> "_Polynomial":
        if m == 0:
            return self
        powers = Array(np.arange(len(self._falling) - 1.0, 0, -1))
        return _Polynomial(self._falling[:-1] * powers if len(powers) else 0.0).deriv(m - 1)


RULES["numpy.poly1d"] = _Polynomial
RULES["numpy.polynomial.polynomial.Polynomial"] = lambda coef: _Polynomial(as_array(coef)[::-1])


def filtered(b: Any, a: Any, x: Any) -> Any:
    """`scipy.signal.lfilter`, in its own transposed direct form II."""
    b, a, x = asarray(b, float, ndmin=1), asarray(a, float, ndmin=1), asarray(x, float)
    if x.ndim != 1:
        raise unsupported("a filter whose coefficients depend on x, on several signals")
    doubt(a[0] == 0)
    b, a = b / a[0], a / a[0]
    if len(a) == 1:
        return convolve(b, x)[: len(x)]
    first, *forward = _padded(b, after=len(a) - len(b))
    back, outputs = list(_padded(a, after=len(b) - len(a))[1:]), []
    delays: list[Any] = [0.0] * len(back)
    for value in x:
        outputs.append(output := delays[0] + first * value)
        terms = zip([*delays[1:], 0.0], forward, back, strict=True)
        delays = [delay + value * gain - output * loss for delay, gain, loss in terms]
    return as_array(outputs)


@rule("scipy.signal.freqz")
def _frequency_response(b: Any, a: Any = 1, **options: Any) -> Any:
    if not {"worN", "whole", "fs", "include_nyquist"}.issuperset(options):
        raise unsupported("freqz with these options")
    frequencies, delay = resolve("scipy.signal.freqz")([0, 1], **plain(options))
    above, below = (polyval(asarray(each, ndmin=1)[::-1], Array(delay)) for each in (b, a))
    return Array(frequencies), above / below
