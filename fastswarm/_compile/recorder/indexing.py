"""Whole numbers that depend on x, as indices."""

import math
from typing import Any

import numpy as np

from ...kernels.tape import operations as codes
from ..refusal import unsupported
from .graph import active, is_box, unbox
from .selections import selected, selects, store_selected
from .symbols import (
    RULES,
    Array,
    Number,
    Symbolic,
    as_array,
    doubt,
    floats_of,
    is_symbolic,
    plain,
    rule,
    select,
    step,
    typed,
)
from .ufuncs import equal, less, less_equal


def _is_within(index: Any, length: int) -> bool:
    counts = active.graph.counts
    if type(index) is Number:
        return bool(counts.get(index.element, math.inf) <= length)
    data = as_array(index).data
    elements = unbox(data).ravel().tolist() if counts and is_box(data).all() else [None]
    return all(counts.get(element, math.inf) <= length for element in elements)


def checked_position(index: Any, length: int) -> Any:
    """Return an index counted from the start. Python gets the points where it is out of range."""
    if as_array(index).dtype.kind not in "iu":
        raise TypeError("an index must be a whole number")
    index = typed(index, np.float64)
    if _is_within(index, length):
        return index
    doubt(1.0 - less_equal(-length, index) * less(index, length))
    return select(less(index, 0.0), index + length, index)


def take(values: Array, positions: Any) -> Any:
    """Return the entries of a real vector at positions that are within its range."""
    if not values.is_symbolic():
        first = active.graph.table(floats_of(values))
        found = step(codes.LOOKUP, positions + first if first else positions)
    else:
        found = select(positions, values[0], values[0])
        for k in range(1, len(values)):
            found = select(equal(positions, k), values[k], found)
    return typed(found, values.dtype.type)


def _flat_position(shape: tuple[int, ...], index: list[Any]) -> Any:
    """A shortcut for one entry, since a loop over a route asks for many."""
    base, terms = 0, []
    for axis, part in enumerate(index):
        stride = math.prod(shape[axis + 1 :])
        if type(part) is int:
            base += range(shape[axis])[part] * stride
        else:
            position = checked_position(part, shape[axis])
            terms.append(position * stride if stride > 1 else position)
    offset = sum(terms[1:], terms[0])
    return offset + base if base else offset


def _is_mask(index: Any) -> bool:
    return isinstance(index, Symbolic) and as_array(index).dtype == bool


def _flat_positions(array: Array, index: Any) -> Any:
    """Return where in the flattened array each entry of `array[index]` lies."""
    parts = list(index) if isinstance(index, tuple) else [index]
    if parts[0] is Ellipsis:
        parts[:1] = [slice(None)] * (array.ndim + 1 - len(parts))
    if any(part is None or part is Ellipsis or _is_mask(part) for part in parts):
        raise unsupported("this kind of index with a part that depends on x")
    offset: Any = 0.0
    if len(parts) == array.ndim and all(type(part) in (Number, int) for part in parts):
        return _flat_position(array.shape, parts)
    for axis, part in enumerate(parts):
        if is_symbolic(part):
            stride = math.prod(array.shape[axis + 1 :])
            part = as_array(part)
            offset = offset + checked_position(part, array.shape[axis]) * stride
            parts[axis] = np.zeros(part.shape, int)
    fixed = plain(tuple(parts))
    bases = np.arange(array.size).reshape(array.shape)[fixed]
    # NumPy puts the axes of the index arrays in place of the first, or in front if they are apart.
    arrays = [k for k, part in enumerate(fixed) if not isinstance(part, slice)]
    before = arrays[0] if arrays[-1] - arrays[0] == len(arrays) - 1 else 0
    after = np.ndim(bases) - before - max(np.ndim(fixed[k]) for k in arrays)
    offset = as_array(offset)
    offset = Array(offset.data.reshape(offset.shape + (1,) * after))
    return offset[()] if np.ndim(bases) == 0 and bases == 0 else offset + bases


def _identity(array: Array) -> tuple[Any, ...]:
    return () if array.is_outer else (array.shape, array.dtype, array.data.tobytes())


@rule("getitem")
def _get(array: Array, index: Any) -> Any:
    if selects(index):
        return selected(array, index)
    rows, is_single = active.graph.rows, type(index) is Number
    if rows and is_single and (origin := rows.get(_identity(array))):
        array, index = origin[0], (*origin[1], index)  # table[a][b] is table[a, b].
    flat = Array(array.data.ravel(), array.dtype, array.is_outer)
    found = take(flat, _flat_positions(array, index))
    if isinstance(found, Array):
        # NumPy may have given a view, and a write to either would then show in the other.
        parts = index if isinstance(index, tuple) else (index,)
        if not any(isinstance(part, Array | list) for part in parts):
            active.path.freeze(None, [found.data] + [array.data] * array.data.flags.writeable)
        if is_single and array.is_outer:
            rows[_identity(found)] = array, parts
    return found


@rule("setitem")
def _set(array: Array, index: Any, value: Any) -> None:
    if selects(index):
        store_selected(array, index, value)
        return
    positions = as_array(_flat_positions(array, index))
    values = RULES["numpy.broadcast_to"](as_array(value), positions.shape)
    places = Array(np.arange(array.size).reshape(array.shape))
    for position, each in zip(positions.ravel(), values.ravel().copy(), strict=True):
        array[...] = RULES["numpy.where"](places == position, each, array)


@rule("numpy.ix_")
def _open_mesh(*vectors: Any) -> tuple[Array, ...]:
    arrays = list(map(as_array, vectors))
    if any(each.ndim != 1 or each.dtype == bool for each in arrays):
        raise unsupported("np.ix_ on anything but vectors of indices")
    shapes = np.where(np.eye(len(arrays)), -1, 1)
    return tuple(z.viewed(z.data.reshape(shape)) for z, shape in zip(arrays, shapes, strict=True))


@rule("numpy.take")
def _take(a: Any, indices: Any, axis: int | None = None) -> Any:
    array = as_array(a).ravel() if axis is None else as_array(a)
    return array[(slice(None),) * ((axis or 0) % array.ndim) + (indices,)].copy()


@rule("numpy.take_along_axis")
def _take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Any:
    index = list(np.indices(as_array(indices).shape, sparse=True))
    index[axis] = indices
    return as_array(arr)[tuple(index)]


@rule("numpy.choose")
def _choose(a: Any, choices: Any) -> Any:
    a, *choices = RULES["numpy.broadcast_arrays"](a, *choices)
    doubt((a < 0) | (a >= len(choices)))
    return RULES["numpy.select"]([a == k for k in range(len(choices))], choices)[()]


@rule("numpy.unravel_index")
def _unravel_index(indices: Any, shape: Any) -> Any:
    doubt((indices < 0) | (indices >= math.prod(shape)))
    return tuple(indices // math.prod(shape[k + 1 :]) % n for k, n in enumerate(shape))


@rule("numpy.putmask")
def _put_mask(a: Array, mask: Any, values: Any) -> None:
    if as_array(values).shape not in ((), a.shape):
        raise unsupported("np.putmask with values that must be repeated")
    a[...] = RULES["numpy.where"](mask, values, a)


@rule("numpy.copyto")
def _copy_to(dst: Array, src: Any, where: Any = True) -> None:
    if not np.can_cast(as_array(src).dtype, dst.dtype, "same_kind"):
        raise TypeError("the values do not fit the array")
    dst[...] = RULES["numpy.where"](where, src, dst)
