"""Sums, extremes and statistics along axes, and running totals."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .arrays import asarray, where
from .symbols import RULES, Array, apply, as_array, doubt, plain, rule

_BLOCK, _PARTIAL_SUMS = 128, 8  # Those of NumPy's pairwise summation.
_MOST_MIMICKED = 1024  # Longer sums are halved first, which takes far fewer steps to record.
_WIDENED = (np.add, np.multiply)  # They sum small integers, and truth values, as int64.
_LOGICAL = (np.logical_and, np.logical_or, np.logical_xor)


def _halve(combine: Callable[[Any, Any], Any], terms: Array, most: int) -> Array:
    while len(terms) > most:
        half = len(terms) // 2
        pairs = combine(terms[:half], terms[half : 2 * half])
        terms = RULES["numpy.concatenate"]([pairs, terms[-1:]]) if len(terms) % 2 else pairs
    return terms


def add_up(terms: Array) -> Any:
    """Sum along the first axis in NumPy's order, so that a sum meets a limit where NumPy's does."""
    if len(terms) > _MOST_MIMICKED:
        terms = _halve(lambda a, b: a + b, terms, _BLOCK)
    count = len(terms)
    if count > _BLOCK:
        half = count // 2 - count // 2 % _PARTIAL_SUMS
        return add_up(terms[:half]) + add_up(terms[half:])
    whole = count - count % _PARTIAL_SUMS
    if not whole:
        return functools.reduce(lambda a, b: a + b, terms) if count > 1 else +terms[0]
    partial = terms[:_PARTIAL_SUMS]
    for first in range(_PARTIAL_SUMS, whole, _PARTIAL_SUMS):
        partial = partial + terms[first : first + _PARTIAL_SUMS]
    sums = list(partial)
    while len(sums) > 1:
        sums = [a + b for a, b in zip(sums[::2], sums[1::2], strict=True)]
    return functools.reduce(lambda a, b: a + b, terms[whole:], sums[0])


def axes_of(array: Array, axis: Any) -> tuple[int, ...]:
    every = range(array.ndim)
    return tuple(
        np.lib.array_utils.normalize_axis_tuple(every if axis is None else axis, array.ndim)
    )


def along(array: Array, axis: Any, keepdims: bool, reduce: Callable[[Array], Any]) -> Any:
    """Apply what reduces the first axis to any axes."""
    axes = axes_of(array, axis)
    moved = np.moveaxis(array.data, axes, range(len(axes)))
    shape = (math.prod(moved.shape[: len(axes)]), *moved.shape[len(axes) :])
    result = reduce(Array(moved.reshape(shape), array.dtype))
    if keepdims:
        return as_array(result).reshape([1 if k in axes else n for k, n in enumerate(array.shape)])
    return result


def _prepared(ufunc: np.ufunc, a: Any, dtype: Any) -> Array:
    array = asarray(a, bool if ufunc in _LOGICAL else dtype)
    is_narrow = ufunc in _WIDENED and dtype is None and array.dtype.kind in "iub"
    return Array(array.data, np.int64) if is_narrow else array


@rule("ufunc.reduce")
def reduce(
    ufunc: np.ufunc,
    a: Any,
    axis: Any = 0,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = None,
) -> Any:
    array = _prepared(ufunc, a, dtype)
    if where is not None:
        array = RULES["numpy.where"](where, array, ufunc.identity if initial is None else initial)
    combine = functools.partial(apply, ufunc)

    def first_axis(terms: Array) -> Any:
        if ufunc is np.add:
            return add_up(terms)
        if ufunc in (np.multiply, np.minimum, np.maximum, *_LOGICAL):
            return _halve(combine, terms, 1).copy()[0]
        return functools.reduce(combine, terms.copy())

    result = along(array, axis, keepdims, first_axis)
    return result if initial is None else combine(initial, result)


@rule("ufunc.accumulate")
def accumulate(ufunc: np.ufunc, a: Any, axis: Any = 0, dtype: Any = None) -> Any:
    array = _prepared(ufunc, a, dtype)
    rows = list(array.ravel() if axis is None else RULES["numpy.moveaxis"](array, axis, 0))
    for k in range(1, len(rows)):
        rows[k] = rows[k - 1] + rows[k] if ufunc is np.add else apply(ufunc, rows[k - 1], rows[k])
    return RULES["numpy.moveaxis"](as_array(rows), 0, axis or 0)


@rule("ufunc.reduceat")
def _reduce_at(ufunc: np.ufunc, a: Any, indices: Any) -> Any:
    firsts = np.asarray(plain(indices)).tolist()
    ranges = zip(firsts, [*firsts[1:], len(a)], strict=True)
    return as_array([reduce(ufunc, a[first : max(end, first + 1)]) for first, end in ranges])


@rule("ufunc.outer")
def outer(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    return apply(ufunc, as_array(a)[(..., *[None] * as_array(b).ndim)], b)


@rule("ufunc.at")
def _at(ufunc: np.ufunc, a: Array, indices: Any, b: Any) -> None:
    *parts, values = RULES["numpy.broadcast_arrays"](
        *(indices if isinstance(indices, tuple) else [indices]), b
    )
    for *index, value in zip(*(each.ravel() for each in (*parts, values)), strict=True):
        a[tuple(index)] = apply(ufunc, a[tuple(index)], value)


def _over_all_axes(function: Callable[..., Any], ufunc: np.ufunc) -> Callable[..., Any]:
    return lambda a, axis=None, *others, **options: function(ufunc, a, axis, *others, **options)


def _skipping_nan(function: Callable[..., Any], neutral: float) -> Callable[..., Any]:
    def skipping(a: Any, *others: Any, **options: Any) -> Any:
        a = as_array(a)
        return function(where(a == a, a, neutral) if a.dtype.kind == "f" else a, *others, **options)

    return skipping


total = _over_all_axes(reduce, np.add)
for _names, _ufunc in {
    ("sum",): np.add,
    ("prod",): np.multiply,
    ("min", "amin"): np.minimum,
    ("max", "amax"): np.maximum,
    ("nanmin",): np.fmin,
    ("nanmax",): np.fmax,
    ("any",): np.logical_or,
    ("all",): np.logical_and,
}.items():
    rule(*(f"numpy.{name}" for name in _names))(_over_all_axes(reduce, _ufunc))
RULES["numpy.cumsum"] = _over_all_axes(accumulate, np.add)
RULES["numpy.cumprod"] = _over_all_axes(accumulate, np.multiply)
for _name, _neutral in {"sum": 0.0, "prod": 1.0, "cumsum": 0.0, "cumprod": 1.0}.items():
    RULES[f"numpy.nan{_name}"] = _skipping_nan(RULES[f"numpy.{_name}"], _neutral)
RULES["numpy.count_nonzero"] = lambda a, axis=None: total(asarray(a, bool), axis)
RULES["numpy.ptp"] = lambda a, **options: as_array(a).max(**options) - as_array(a).min(**options)
RULES["numpy.allclose"] = lambda *a, **options: RULES["numpy.isclose"](*a, **options).all()


def _moments(skips_nan: bool) -> tuple[Callable[..., Any], Callable[..., Any]]:
    add = RULES["numpy.nansum"] if skips_nan else total

    def count(a: Array, axis: Any, keepdims: bool) -> Any:
        if skips_nan:
            return total(asarray(a == a, float), axis, keepdims=keepdims)
        return np.float64(math.prod(a.shape[k] for k in axes_of(a, axis)))

    def mean(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
        a = asarray(a, dtype or np.result_type(as_array(a).dtype, float))
        return add(a, axis, keepdims=keepdims) / count(a, axis, keepdims)

    def variance(
        a: Any, axis: Any = None, *, dtype: Any = None, ddof: Any = 0, keepdims: bool = False
    ) -> Any:
        a = asarray(a, dtype)
        deviations = a - mean(a, axis, keepdims=True)
        squares = abs(deviations) ** 2 if a.dtype.kind == "c" else deviations * deviations
        freedom = apply(np.maximum, count(a, axis, keepdims) - ddof, 0.0)
        return (
            total(where(a == a, squares, 0.0) if skips_nan else squares, axis, keepdims=keepdims)
            / freedom
        )

    return mean, variance


def _root(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **options: apply(np.sqrt, function(*arguments, **options))


for _prefix in ("", "nan"):
    RULES[f"numpy.{_prefix}mean"], _variance = _moments(bool(_prefix))
    RULES[f"numpy.{_prefix}var"], RULES[f"numpy.{_prefix}std"] = _variance, _root(_variance)


@rule("numpy.average")
def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    a = as_array(a)
    if weights is None:
        return a.mean(axis)
    weights = asarray(weights, float)
    if weights.shape != a.shape:
        weights = weights.reshape([-1 if k == axis % a.ndim else 1 for k in range(a.ndim)])
    scale = total(weights, axis)
    doubt(scale == 0)
    return total(a * weights, axis) / scale


@rule("numpy.cov")
def _covariance(
    m: Any, y: Any = None, rowvar: bool = True, *, bias: bool = False, ddof: Any = None
) -> Any:
    ddof = int(not bias) if ddof is None else ddof
    parts = [as_array(each) for each in (m, y) if each is not None]
    rows = RULES["numpy.vstack"]([each if rowvar else each.T for each in parts])
    deviations = rows - rows.mean(1, keepdims=True)
    return (deviations @ deviations.T / (rows.shape[1] - ddof)).squeeze()


@rule("numpy.corrcoef")
def _correlation(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    covariance = _covariance(x, y, rowvar)
    spread = apply(np.sqrt, covariance.diagonal())
    return (covariance / spread[:, None] / spread).clip(-1, 1)


def _ends(array: Array, axis: int) -> tuple[Array, Array]:
    before = (slice(None),) * (axis % array.ndim)
    return array[(*before, slice(1, None))], array[(*before, slice(None, -1))]


@rule("numpy.diff")
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = as_array(a)
    shape = [1 if k == axis % a.ndim else length for k, length in enumerate(a.shape)]
    parts = [as_array(each) for each in (prepend, a, append) if each is not None]
    if len(parts) > 1:
        parts = [each if each.ndim else RULES["numpy.broadcast_to"](each, shape) for each in parts]
        a = RULES["numpy.concatenate"](parts, axis)
    for _ in range(plain(n)):
        a = apply(np.not_equal if a.dtype == bool else np.subtract, *_ends(a, axis))
    return a


RULES["numpy.ediff1d"] = lambda ary: diff(as_array(ary).ravel())


@rule("numpy.unwrap")
def _unwrap(p: Any, axis: int = -1, *, period: float = 2 * math.pi) -> Any:
    p = asarray(p, float, copy=True)
    jumps, half = diff(p, axis=axis), period / 2
    wrapped = (jumps + half) % period - half
    wrapped = where((wrapped == -half) & (jumps > 0), half, wrapped)
    later = _ends(p, axis)[0]
    later += where(abs(jumps) < half, 0.0, wrapped - jumps).cumsum(axis)
    return p


def _trapezoids(y: Any, x: Any, dx: Any, axis: int) -> Any:
    y = as_array(y)
    if x is not None and as_array(x).ndim == 1:
        dx = diff(x).reshape([-1 if k == axis % y.ndim else 1 for k in range(y.ndim)])
    elif x is not None:
        dx = diff(x, axis=axis)
    return dx * apply(np.add, *_ends(y, axis)) / 2.0


@rule("numpy.trapezoid", "numpy.trapz", "scipy.integrate.trapezoid")
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    return total(_trapezoids(y, x, dx, axis), axis)


@rule("scipy.integrate.cumulative_trapezoid")
def _running_trapezoid(
    y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1, initial: Any = None
) -> Any:
    sums = _trapezoids(y, x, dx, axis).cumsum(axis)
    widths = [(int(k == axis % sums.ndim), 0) for k in range(sums.ndim)]
    return sums if initial is None else RULES["numpy.pad"](sums, widths)


@rule("numpy.bincount")
def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    x = as_array(x)
    length = minlength if x.is_symbolic() else max(minlength, x.plain().max() + 1)
    doubt(((x < 0) | (x >= length)).any() if length else x[0].plain())
    is_member = x[:, None] == Array(np.arange(length))
    return total(
        is_member if weights is None else where(is_member, asarray(weights, float)[:, None], 0.0), 0
    )


@rule("numpy.histogram")
def _histogram(a: Any, bins: Any = 10, range: Any = None, weights: Any = None) -> Any:
    if not as_array(bins).ndim and range is None and as_array(a).is_symbolic():
        raise unsupported("np.histogram with edges that depend on x")
    edges = Array(np.histogram_bin_edges([], plain(bins), plain(range)))
    a = as_array(a).reshape(-1, 1)
    is_below = a < edges[1:]
    is_below[:, -1:] |= a == edges[-1]
    is_member = (a >= edges[:-1]) & is_below
    if weights is None:
        return total(is_member, 0), edges
    return total(where(is_member, as_array(weights).reshape(-1, 1), 0), 0), edges
