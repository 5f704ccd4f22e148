"""Sorting, searching and interpolation, all without a branch."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..refusal import unsupported
from .arrays import asarray, where
from .indexing import take
from .reductions import along
from .symbols import (
    RULES,
    Array,
    as_array,
    doubt,
    floats_of,
    is_symbolic,
    plain,
    rule,
    select,
    typed,
    watch,
)
from .ufuncs import equal, less, less_equal, maximum, minimum

_MOST_SCANNED = 12  # A longer table is searched by halving.


def _comparators(count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the rounds of Batcher's merge exchange (Knuth, Sorting and Searching, 5.2.2)."""
    top = p = 1 << max(count - 1, 1).bit_length() - 1
    while p:
        q, r, distance = top, 0, p
        while distance:
            low = np.flatnonzero(np.arange(count - distance) & p == r)
            yield low, low + distance
            distance, q, r = q - p, q // 2, p
        p //= 2


def _sort_rows(keys: Array) -> Array:
    """Sort along the first axis. Python gets the points with a NaN, which NumPy puts last."""
    result = Array(floats_of(keys).copy())
    for low, high in _comparators(len(keys)):
        a, b = result[low], result[high]
        result[low], result[high] = minimum(a, b), maximum(a, b)
    doubt(1.0 - equal(result[0], result[0]))
    return Array(result.data, keys.dtype)


def stable_order(keys: Array) -> tuple[Array, Array]:
    """Return the sorted keys and their old positions along the first axis. It is stable."""
    ranked = Array(floats_of(keys).copy())
    doubt(1.0 - equal(ranked, ranked))
    places = Array(np.indices(keys.shape, float)[0].copy())
    for low, high in _comparators(len(keys)):
        a, b, i, j = ranked[low], ranked[high], places[low], places[high]
        swaps = select(equal(a, b), less(j, i), less(b, a))
        ranked[low], ranked[high] = select(swaps, b, a), select(swaps, a, b)
        places[low], places[high] = select(swaps, j, i), select(swaps, i, j)
    return ranked, Array(places.data, np.int64)


def _on_axis(a: Any, axis: int | None, function: Callable[[Array], Array]) -> Any:
    array, move = as_array(a), RULES["numpy.moveaxis"]
    return (
        function(array.ravel()) if axis is None else move(function(move(array, axis, 0)), 0, axis)
    )


@rule("numpy.sort")
def _sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    return _on_axis(a, axis, _sort_rows)


@rule("numpy.argsort")
def _argsort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    def order(keys: Array) -> Array:
        ranked, places = stable_order(keys)
        if not (stable or kind in ("stable", "mergesort")):
            # NumPy's order for ties depends on the processor.
            doubt(equal(ranked[1:], ranked[:-1]))
        return places

    return _on_axis(a, axis, order)


def _first_extreme(sign: float, a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    def first_axis(terms: Array) -> Any:
        keys = typed(terms, np.float64) * sign
        doubt(1.0 - equal(keys, keys))
        places = Array(np.indices(keys.shape, float)[0])
        return typed(select(equal(keys, keys.min(0)), places, math.inf).min(0), np.int64)

    return along(as_array(a), axis, keepdims, first_axis)


RULES["numpy.argmin"] = functools.partial(_first_extreme, 1.0)
RULES["numpy.argmax"] = functools.partial(_first_extreme, -1.0)


@rule("numpy.quantile")
def _quantile(a: Any, q: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    def between(terms: Array, share: float) -> Any:
        ranked, place = _sort_rows(asarray(terms, float)), share * (len(terms) - 1)
        low, high, part = ranked[math.floor(place)], ranked[math.ceil(place)], place % 1
        return low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)

    shares = np.asarray(plain(q), float)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise ValueError("quantiles must be between 0 and 1")
    found = [
        along(as_array(a), axis, keepdims, functools.partial(between, share=z)) for z in shares.flat
    ]
    return as_array(found) if shares.ndim else found[0]


RULES["numpy.percentile"] = lambda a, q, *others, **options: _quantile(
    a, np.divide(plain(q), 100), *others, **options
)


@rule("numpy.median", "statistics.median")
def _median(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    def middle(terms: Array) -> Any:
        return _sort_rows(terms)[(len(terms) - 1) // 2 : len(terms) // 2 + 1].mean(0)

    return along(as_array(a), axis, keepdims, middle)


# The plain functions leave the points with a NaN to Python.
for _name in ("median", "quantile", "percentile", "argmin", "argmax"):
    RULES[f"numpy.nan{_name}"] = RULES[f"numpy.{_name}"]


def count_below(knots: Array, x: Any, or_equal: bool) -> Any:
    """Return, as a float, how many of the rising knots lie below `x`. A NaN lies above all."""

    def is_passed(knot: Any) -> Any:
        return 1.0 - (less(x, knot) if or_equal else less_equal(x, knot))

    if not knots.is_symbolic() and (np.diff(knots.plain()) < 0).any():
        raise unsupported("a search in a table that is not in rising order")
    if knots.is_symbolic():
        doubt(1.0 - less_equal(knots[:-1], knots[1:]))
    if len(knots) <= _MOST_SCANNED or knots.is_symbolic():
        return sum(map(is_passed, knots), select(x, 0.0, 0.0))
    stride = 1 << len(knots).bit_length() - 1
    padded = Array(np.pad(floats_of(knots), (1, 2 * stride - len(knots)), constant_values=math.inf))
    count = stride * is_passed(padded[stride])
    while stride := stride // 2:
        count = count + stride * is_passed(take(padded, count + stride))
    return minimum(count, len(knots))


@rule("numpy.searchsorted")
def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    return typed(count_below(as_array(a), as_array(v), side == "right"), np.int64)


RULES["numpy.digitize"] = lambda x, bins, right=False: _searchsorted(
    bins, x, "left" if right else "right"
)
RULES["bisect.bisect_left"] = lambda a, x: typed(_searchsorted(a, watch(x)), int)
RULES["bisect.bisect_right"] = lambda a, x: typed(_searchsorted(a, x, "right"), int)


def segment_of(knots: Array, x: Any) -> Any:
    """Return the interval between knots in which `x` lies, or the nearest one."""
    return typed(count_below(knots[1:-1], x, or_equal=True), np.int64)


def _entries(table: Array, segment: Any) -> Any:
    return take(table, typed(segment, np.float64)) if is_symbolic(segment) else table[segment]


def on_lines(x: Any, knots: Array, heights: Array) -> Any:
    """Follow straight lines through the points, and on beyond the ends."""
    segment = segment_of(knots, x)
    slopes = (heights[1:] - heights[:-1]) / (knots[1:] - knots[:-1])
    rise = _entries(slopes, segment) * (x - _entries(knots, segment))
    return rise + _entries(heights, segment)


@rule("numpy.interp")
def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, knots, heights = asarray(x, float), asarray(xp, float), asarray(fp, float)
    if knots.shape != heights.shape or knots.ndim != 1 or len(knots) < 2:
        raise unsupported("np.interp on such a table")
    watch(knots)
    if not (knots.is_symbolic() or (np.diff(knots.plain()) >= 0).all()):
        raise unsupported("a search in a table that is not in rising order")
    if knots.is_symbolic() or heights.is_symbolic() or not np.isfinite(heights.plain()).all():
        doubt(1.0 - less(knots[:-1], knots[1:]) * less(abs(heights[1:] - heights[:-1]), math.inf))
    inside = where(x >= knots[-1], heights[-1], on_lines(x, knots, heights))
    if right is not None:
        inside = where(x > knots[-1], right, inside)
    return where(x < knots[0], heights[0] if left is None else left, inside)[()]


def on_polynomials(x: Any, knots: Array, coefficients: Array) -> Any:
    """Evaluate a piecewise polynomial, with rows of coefficients from the highest power down."""
    segment = segment_of(knots, x)
    offset, value = x - _entries(knots, segment), _entries(coefficients[0], segment)
    for row in coefficients[1:]:
        value = value * offset + _entries(row, segment)
    return value
