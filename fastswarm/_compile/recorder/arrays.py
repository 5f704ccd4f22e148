"""NumPy's functions that make, convert and rearrange arrays, or choose among their entries."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import unsupported
from .complex_numbers import join, split
from .graph import active
from .symbols import (
    PYTHON_TYPES,
    RULES,
    Array,
    Number,
    apply,
    as_array,
    is_symbolic,
    plain,
    rule,
    select,
    typed,
    watch,
)
from .ufuncs import equal, trunc, truth, type_of, whole


def asarray(a: Any, dtype: Any = None, *, copy: bool | None = None, ndmin: int = 0) -> Array:
    array = as_array(a)
    wanted = array.dtype if dtype is None else np.dtype(plain(dtype))
    if array.ndim < ndmin:
        array = array[(None,) * (ndmin - array.ndim)]
    if wanted == array.dtype:
        return array.copy() if copy else array
    if not array.is_symbolic():
        return Array(array.plain().astype(wanted))
    if wanted.char == "D":
        return join(*split(array))
    if array.dtype.kind == "c" or (wanted.kind not in "iub" and wanted.char != "d"):
        raise unsupported(f"a conversion from {array.dtype} to {wanted}")
    floats = Array(array.data.copy())
    if wanted.kind in "iu":
        floats = whole(trunc(floats) if array.dtype.kind == "f" else floats, wanted.type)
    return Array(as_array(truth(floats) if wanted.kind == "b" else floats).data, wanted)


def _in_order(a: Any, dtype: Any = None, *, order: Any = None, **options: Any) -> Array:
    array = asarray(a, dtype, **options)
    array = array.viewed(np.asarray(array.data, order=order)) if order else array
    return array if dtype is not None else active.path.mixed_types.note_array(array, a)


RULES["numpy.asarray"] = RULES["numpy.asanyarray"] = _in_order
RULES["numpy.array"] = functools.partial(_in_order, copy=True)
RULES["numpy.ascontiguousarray"] = functools.partial(_in_order, order="C", ndmin=1)
RULES["numpy.asfortranarray"] = functools.partial(_in_order, order="F", ndmin=1)
RULES["numpy.asarray_chkfinite"] = lambda a, dtype=None: watch(asarray(a, dtype))
RULES["numpy.copy"] = lambda a, order="K": as_array(a).__copy__()
RULES["numpy.astype"] = lambda a, dtype, copy=True: asarray(a, dtype, copy=copy)
RULES["numpy.fromiter"] = lambda iter, dtype, count=-1: asarray(
    [each for _, each in zip(range(count), iter, strict=False)] if count >= 0 else list(iter), dtype
)


def _cast(kind: type, value: Any) -> Any:
    return asarray(value, kind)[()]


for _kind in (np.float64, np.int64, np.int32, np.bool_, np.complex128):
    RULES[f"numpy.{_kind.__name__}"] = functools.partial(_cast, _kind)


def resolve(name: str) -> Any:
    """Return a library's function by its dotted name."""
    home, _, last = name.rpartition(".")
    return getattr(__import__(home, fromlist=[last]), last)


def _rearranging(name: str, *places: int | str, is_nested: bool = False) -> None:
    """Let the real function move boxes about. The arguments at `places` hold the entries.

    With no `places`, all positional arguments do. With `is_nested`, they are lists of arrays.
    """

    def rearrange(*arguments: Any, **options: Any) -> Any:
        sources: list[Array] = []

        def data_of(value: Any, nested: bool) -> Any:
            if nested and isinstance(value, list | tuple):
                return [data_of(each, name == "numpy.block") for each in value]
            sources.append(as_array(value))
            data = sources[-1].data
            return data if data.dtype.char in "dD" else data.astype(np.result_type(data, float))

        given: dict[Any, Any] = dict(enumerate(arguments)) | options
        for key, value in given.items():
            holds_entries = key in places if places else isinstance(key, int)
            given[key] = data_of(value, is_nested) if holds_entries else plain(value)
        is_computed = name == "numpy.pad" and given.get("mode", given.get(2)) in _COMPUTING_PADS
        if "dtype" in given or is_computed or given.get("reflect_type") == "odd":
            raise unsupported(f"{name} with these options")
        positional = [given.pop(k) for k in range(len(arguments))]
        result = resolve(name)(*positional, **given)
        dtypes = [source.dtype for source in sources]
        dtype = dtypes[0] if name in _KEEP_FIRST_TYPE else np.result_type(*dtypes)
        if dtype.kind == "f" and dtype.char != "d":
            raise unsupported(f"symbols in an array of {dtype}")
        if name in _KEEP_FIRST_TYPE and not all(np.can_cast(each, dtype) for each in dtypes):
            raise unsupported(f"{name} with values that must be converted")
        if isinstance(result, np.ndarray | np.generic):
            return Array(np.asarray(result), dtype)[() if np.isscalar(result) else ...]
        dtypes = dtypes if len(result) == len(dtypes) and not places else [dtype] * len(result)
        return type(result)(map(Array, result, dtypes))

    RULES[name] = rearrange


_COMPUTING_PADS = ("linear_ramp", "maximum", "mean", "median", "minimum")
_KEEP_FIRST_TYPE = ("numpy.insert", "numpy.pad")
_OF_ONE_ARRAY = """reshape ravel transpose swapaxes moveaxis squeeze expand_dims flip fliplr
        flipud roll rot90 tile repeat resize delete diag diagflat diagonal triu tril broadcast_to
        split array_split hsplit vsplit compress matrix_transpose rollaxis unstack
        lib.stride_tricks.sliding_window_view"""
for _name in _OF_ONE_ARRAY.split():
    _rearranging(f"numpy.{_name}", int(_name == "compress"))
for _name in ("concatenate", "stack", "vstack", "hstack", "dstack", "column_stack", "block"):
    _rearranging(f"numpy.{_name}", 0, is_nested=True)
for _name in ("atleast_1d", "atleast_2d", "atleast_3d", "meshgrid", "broadcast_arrays"):
    _rearranging(f"numpy.{_name}")
for _name in ("toeplitz", "circulant", "hankel", "block_diag"):
    _rearranging(f"scipy.linalg.{_name}")
_rearranging("numpy.append", 0, 1, "values")
_rearranging("numpy.insert", 0, 2, "values")
_rearranging("numpy.pad", 0, "constant_values")


def _by_shape(name: str, a: Any, *arguments: Any, **options: Any) -> Any:
    """Ask the real function about a constant of the same shape and type."""
    dummy = a.type(1) if isinstance(a, Number) else np.zeros(as_array(a).shape, as_array(a).dtype)
    found = RULES["wrap"](resolve(name)(dummy, *plain(arguments), **plain(options)))
    return found if "dtype" in options else active.path.mixed_types.note_array(found, a)


for _name in """shape ndim size zeros_like ones_like isscalar iterable iscomplexobj isrealobj
        triu_indices_from tril_indices_from diag_indices_from result_type""".split():
    RULES[f"numpy.{_name}"] = functools.partial(_by_shape, f"numpy.{_name}")
RULES["numpy.empty_like"] = RULES["numpy.zeros_like"]


@rule("numpy.full")
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Array:
    value = asarray(fill_value, dtype)
    array = Array(np.full(plain(shape), value.data), value.dtype)
    return array if dtype is not None else active.path.mixed_types.note_array(array, fill_value)


@rule("numpy.full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Array:
    return _full(as_array(a).shape, fill_value, dtype or as_array(a).dtype)


@rule("numpy.fill_diagonal")
def _fill_diagonal(a: Array, val: Any) -> None:
    a[(np.arange(min(a.shape)),) * a.ndim] = val


@rule("numpy.linspace")
def _linspace(
    start: Any,
    stop: Any,
    num: int = 50,
    endpoint: bool = True,
    retstep: bool = False,
    dtype: Any = None,
) -> Any:
    if dtype is not None and np.dtype(plain(dtype)) != float:
        raise unsupported("np.linspace of another type than float")
    start, stop = asarray(start, float), asarray(stop, float)
    counts = np.arange(float(num)).reshape(-1, *[1] * max(start.ndim, stop.ndim))
    step = (stop - start) / max(num - endpoint, 1)
    points = Array(counts) * step + start
    if endpoint and num > 1:
        points[-1] = stop
    return (points, step) if retstep else points


RULES["numpy.logspace"] = lambda start, stop, base=10.0, **options: (
    base ** _linspace(start, stop, **options)
)


@rule("numpy.geomspace")
def _geomspace(start: Any, stop: Any, num: int = 50) -> Any:
    points = 10.0 ** _linspace(*(watch(apply(np.log10, end)) for end in (start, stop)), num)
    points[-1], points[0] = stop, start
    return points


RULES["numpy.fromfunction"] = lambda function, shape, dtype=float: function(
    *RULES["wrap"](np.indices(shape, plain(dtype)))
)
RULES["numpy.ndenumerate"] = lambda arr: zip(np.ndindex(arr.shape), arr.flat, strict=True)


def common_type(*values: Any) -> Any:
    """Return NumPy's type for a choice among values, where Python's own numbers give way."""
    return np.result_type(*map(_promoted_as, values))


def _promoted_as(value: Any) -> Any:
    if not (isinstance(value, Number) or np.isscalar(value)):
        return as_array(value).dtype
    if (kind := type_of(value)) in PYTHON_TYPES:
        return kind(1)
    return np.bool_ if issubclass(kind, int) else kind


@rule("numpy.where")
def _where_or_positions(condition: Any, *sides: Any) -> Any:
    return where(condition, *sides) if sides else RULES["numpy.nonzero"](condition)


def where(condition: Any, x: Any, y: Any, /) -> Array:
    dtype, condition = common_type(x, y), as_array(condition)
    if dtype.kind == "c":
        pairs = zip(split(x), split(y), strict=True)
        return join(*(where(condition, *pair) for pair in pairs))
    if dtype.kind == "f" and dtype.char != "d":
        raise unsupported(f"symbols in an array of {dtype}")
    if condition.is_symbolic():
        return Array(as_array(select(condition, as_array(x), as_array(y))).data, dtype)
    sides = (typed(as_array(side), np.float64).data for side in (x, y))
    return Array(np.where(condition.plain(), *sides), dtype)


@rule("numpy.select")
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


@rule("numpy.piecewise")
def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    x = as_array(x)
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    if len(funclist) == len(conditions) + 1:
        conditions.append(~functools.reduce(lambda a, b: a | b, map(as_array, conditions)))
    result = Array(np.zeros(x.shape), x.dtype)
    for condition, piece in zip(conditions, funclist, strict=True):
        result[condition] = piece(x[condition]) if callable(piece) else piece
    return result


@rule("numpy.clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    raised = a if low is None else apply(np.maximum, a, low)
    return raised if high is None else apply(np.minimum, raised, high)


@rule("numpy.round", "numpy.around")
def _round(a: Any, decimals: int = 0) -> Any:
    a, scale = as_array(a), 10.0 ** abs(decimals)
    if a.dtype.kind != "f":
        return typed(_round(asarray(a, float), decimals), a.dtype.type)
    if decimals < 0:
        return apply(np.rint, a / scale) * scale
    return apply(np.rint, a * scale) / scale if decimals else apply(np.rint, a)


@rule("numpy.nan_to_num")
def _nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    x, largest = as_array(x), np.finfo(float).max
    x = where(x == math.inf, largest if posinf is None else posinf, x)
    x = where(x == -math.inf, -largest if neginf is None else neginf, x)
    return where(x == x, x, nan)[()]


@rule("numpy.isclose")
def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    a, b = as_array(a), as_array(b)
    return ((abs(a - b) <= atol + rtol * abs(b)) & apply(np.isfinite, b)) | (a == b)


RULES["numpy.fix"] = functools.partial(apply, np.trunc)
RULES["numpy.isposinf"] = lambda x: as_array(x) == math.inf
RULES["numpy.isneginf"] = lambda x: as_array(x) == -math.inf
RULES["numpy.isreal"] = lambda x: RULES["numpy.imag"](x) == 0
RULES["numpy.iscomplex"] = lambda x: RULES["numpy.imag"](x) != 0
RULES["numpy.isin"] = lambda element, test_elements: (
    as_array(element)[..., None] == as_array(test_elements).ravel()
).any(-1)
RULES["numpy.array_equal"] = lambda a1, a2: (
    as_array(a1).shape == as_array(a2).shape and typed((as_array(a1) == a2).all(), bool)
)


@rule("numpy.sinc")
def _sinc(x: Any) -> Any:
    angle = math.pi * where(equal(as_array(x), 0.0), 1e-20, x)
    return apply(np.sin, angle) / angle


@rule("numpy.apply_along_axis")
def _apply_along_axis(func1d: Any, axis: int, arr: Any, *arguments: Any, **options: Any) -> Any:
    rows = RULES["numpy.moveaxis"](as_array(arr), axis, -1)
    results = [func1d(rows[index], *arguments, **options) for index in np.ndindex(rows.shape[:-1])]
    stacked = as_array(results)
    made = range(stacked.ndim - 1)
    axes = [rows.ndim - 1 + k for k in made], [axis % rows.ndim + k for k in made]
    return RULES["numpy.moveaxis"](stacked.reshape(rows.shape[:-1] + stacked.shape[1:]), *axes)


@rule("numpy.vectorize")
def vectorize(pyfunc: Any, otypes: Any = None) -> Callable[..., Any]:
    def each_entry(*arguments: Any) -> Any:
        arrays = RULES["numpy.broadcast_arrays"](*arguments)
        # NumPy hands over Python's own numbers, and the first result sets the type of all.
        rows = zip(*(each.ravel().tolist() for each in arrays), strict=True)
        mixed = active.path.mixed_types.count
        results = [pyfunc(*next(rows))]
        if otypes is None and active.path.mixed_types.count > mixed:
            raise unsupported("np.vectorize without otypes=[float]")
        results += [pyfunc(*row) for row in rows]
        dtype = as_array(results[0]).dtype if otypes is None else otypes[0]
        return asarray(results, dtype).reshape(arrays[0].shape)

    return each_entry


class Joiner:
    """Stands for `np.r_` or `np.c_`, or with constants for a grid."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getitem__(self, parts: Any) -> Any:
        if not is_symbolic(parts):
            return RULES["wrap"](self._real[plain(parts)])
        parts = parts if isinstance(parts, tuple) else (parts,)
        arrays = [self[each] if isinstance(each, slice) else each for each in parts]
        if self._real is np.c_:
            return RULES["numpy.column_stack"](arrays)
        return RULES["numpy.concatenate"]([asarray(each, ndmin=1) for each in arrays])
