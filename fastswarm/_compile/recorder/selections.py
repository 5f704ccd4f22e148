"""`values[mask]`, where the mask depends on x: kept at full length until it is summed or stored."""

import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..refusal import Refusal
from .symbols import (
    RULES,
    Array,
    Symbolic,
    apply,
    as_array,
    doubt,
    is_symbolic,
    plain,
    rule,
    typed,
    watch,
)

_NEUTRAL = {"sum": 0, "prod": 1, "any": False, "all": True, "max": -math.inf, "min": math.inf}
_STATISTICS = ("mean", "var", "std", "median")
_ENTRY_BY_ENTRY = frozenset(
    f"numpy.{name}"
    for name in """where clip round around nan_to_num isclose array asarray copy astype zeros_like
        ones_like full_like real imag sinc""".split()
)


def _unknown_length() -> Refusal:
    return Refusal(
        "makes an array whose length depends on x",
        "Keep the length fixed: np.where(mask, values, 0) in place of values[mask].",
    )


def _is_whole_slice(part: Any) -> bool:
    return isinstance(part, slice) and part == slice(None)


class Selection(Symbolic):
    """The rows of `values` at which the vector `mask` holds."""

    __slots__ = ("_rows", "mask")

    def __init__(self, values: Array, mask: Array) -> None:
        self._rows, self.mask = values, mask

    dtype = property(lambda self: self._rows.dtype)
    ndim = property(lambda self: self._rows.ndim)
    shape = property(lambda self: (typed(self.mask.sum(), int), *self._rows.shape[1:]))
    size = property(lambda self: functools.reduce(lambda a, b: a * b, self.shape))

    def as_array(self) -> Array:
        raise _unknown_length()

    plain = __bool__ = as_array

    def __iter__(self) -> Iterator[Any]:
        return (row for row, is_kept in self.entries() if is_kept)

    def entries(self) -> Iterator[tuple[Any, Any]]:
        return zip(self._rows, self.mask, strict=True)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, Selection) and index.dtype == bool and index.ndim == 1:
            return type(self)(self._rows.copy(), self.mask & self._full_length(index))
        if isinstance(index, tuple) and _is_whole_slice(index[0]):
            return type(self)(self._rows[plain(index)], self.mask)
        if type(index) is not int or index not in (0, -1) or type(self) is not Selection:
            raise _unknown_length()
        doubt(~self.mask.any())
        direction = -1 if index else 1
        return self._rows[::direction][self.mask[::direction].argmax()]

    def changeable_parts(self) -> list[Any]:
        return [self._rows]

    def change(self, function: Any, other: Any) -> "Selection":
        """Apply an operator such as `+=`."""
        changed = function(self._rows.copy(), self.spread(other))
        self._rows[...] = RULES["numpy.where"](self.counted(False), changed, self._rows)
        return self

    def symbolic_length(self) -> Any:
        return self.shape[0]

    def as_numpy(self) -> "Selection":
        return Selection(self._rows, self.mask)

    def _full_length(self, other: "Selection") -> Array:
        if other.mask.data.tobytes() != self.mask.data.tobytes():
            raise _unknown_length()
        return other._rows

    def spread(self, other: Any) -> Any:
        """Return the full-length form of what is combined with this selection."""
        if isinstance(other, Selection) and other.ndim == self.ndim:
            return self._full_length(other)
        if isinstance(other, Symbolic | list | tuple) and as_array(other).ndim >= self.ndim:
            raise _unknown_length()
        return other

    def _entry_by_entry(self, function: Callable[..., Any], *inputs: Any, **options: Any) -> Any:
        named = {name: self.spread(each) for name, each in options.items()}
        return type(self)(function(*map(self.spread, inputs), **named), self.mask)

    def apply_ufunc(self, ufunc: np.ufunc, function: Any, inputs: tuple[Any, ...]) -> Any:
        if ufunc is np.matmul:
            return _dot(*inputs)
        if ufunc.signature:
            raise _unknown_length()
        # A series among them decides how the result is summed.
        owner = next((z for z in inputs if isinstance(z, SeriesSelection)), self)
        return owner._entry_by_entry(functools.partial(RULES["apply"], ufunc, function), *inputs)

    def counted(self, skips_nan: bool) -> Array:
        """Return, for each entry, whether it counts."""
        mask = self.mask.reshape(-1, *[1] * (self.ndim - 1))
        if skips_nan:
            return as_array(mask & (self._rows == self._rows))
        return as_array(RULES["numpy.broadcast_to"](mask, self._rows.shape))

    def _reduce(self, name: str, skips_nan: bool, axis: Any = None, **options: Any) -> Any:
        rows, where = self._rows, RULES["numpy.where"]
        if axis is not None and axis % self.ndim:
            return Selection(
                RULES[f"numpy.{'nan' * skips_nan}{name}"](rows, axis, **options), self.mask
            )
        counted = self.counted(skips_nan)
        if name in _STATISTICS:
            return _statistic(name, rows, counted, axis, **options)
        if options:
            raise _unknown_length()
        if name in ("max", "min"):
            doubt(~counted.any(axis))
        kind = getattr(np, name)(np.ones(1, self.dtype)).dtype.type
        return typed(getattr(where(counted, rows, _NEUTRAL[name]), name)(axis), kind)

    def own_method(self, name: str) -> Any:
        """Return what stands for NumPy's function of this name, if anything does."""
        if (reduction := name.removeprefix("nan")) in (*_NEUTRAL, *_STATISTICS):
            return functools.partial(self._reduce, reduction, name != reduction)
        if f"numpy.{name}" in _ENTRY_BY_ENTRY:
            return functools.partial(self._entry_by_entry, RULES[f"numpy.{name}"], self)
        return functools.partial(_dot, self) if name == "dot" else None

    def own_function(self, name: str) -> Any:
        if name in _ENTRY_BY_ENTRY:
            return functools.partial(self.as_numpy()._entry_by_entry, RULES[name])
        return _FUNCTIONS.get(name) or super().own_function(name)


for _name in "iadd isub imul itruediv ifloordiv imod ipow iand ior ixor".split():
    _change = functools.partialmethod(Selection.change, getattr(operator, _name))
    setattr(Selection, f"__{_name}__", _change)


class SeriesSelection(Selection):
    """One from a series of pandas, whose statistics pass over NaN."""

    __slots__ = ()
    values = property(Selection.as_numpy)
    empty = property(lambda self: typed(~self.mask.any(), bool))

    def own_method(self, name: str) -> Any:
        if name in (*_NEUTRAL, *_STATISTICS):
            defaults = {"ddof": 1} if name in ("var", "std") else {}
            return functools.partial(self._reduce, name, True, **defaults)
        own = {
            "abs": self.__abs__,
            "to_numpy": self.as_numpy,
            "count": lambda: self.counted(True).sum(),
        }
        return own.get(name)

    def own_function(self, name: str) -> Any:
        """NumPy hands some of its functions to the series' own methods, with its own defaults."""
        if (last := name.removeprefix("numpy.")) in _NEUTRAL or last in ("mean", "var", "std"):
            return lambda _, **options: self._reduce(last, True, **options)
        if last == "clip":
            return functools.partial(self._entry_by_entry, RULES[name])
        return (
            self.as_numpy().own_function(name) if name in (*_ENTRY_BY_ENTRY, *_FUNCTIONS) else None
        )


def _statistic(name: str, rows: Array, counted: Array, axis: Any, ddof: Any = 0) -> Any:
    where, count = RULES["numpy.where"], counted.sum(axis)
    if name == "median":
        if rows.ndim > 1:
            raise _unknown_length()
        ranked = RULES["numpy.sort"](where(counted, rows, math.inf))
        return watch((ranked[(count - 1) // 2] + ranked[count // 2]) / 2)
    mean = where(counted, rows, 0.0).sum(axis) / count
    if name == "mean":
        return mean
    doubt(count <= ddof)
    variance = where(counted, abs(rows - mean) ** 2, 0.0).sum(axis) / (count - ddof)
    return variance if name == "var" else apply(np.sqrt, variance)


def _dot(a: Any, b: Any) -> Any:
    if not isinstance(a, Selection):
        raise _unknown_length()
    if a.ndim == 2 and not isinstance(b, Selection):
        return Selection(a._rows @ b, a.mask)
    if not (isinstance(b, Selection) and a.ndim == b.ndim == 1):
        raise _unknown_length()
    return Selection(a._rows * a.spread(b), a.mask).sum()


def _norm(x: Selection, axis: Any = None) -> Any:
    return apply(np.sqrt, (abs(x.as_numpy()) ** 2).sum(axis))


_FUNCTIONS = {"numpy.dot": _dot, "numpy.linalg.norm": _norm, "numpy.size": lambda a: a.size}


@rule("numpy.nonzero")
def nonzero(a: Any) -> tuple[Selection, ...]:
    mask = RULES["numpy.asarray"](a, bool).flatten()
    return tuple(Selection(Array(each.ravel()), mask) for each in np.indices(as_array(a).shape))


RULES["numpy.flatnonzero"] = lambda a: nonzero(as_array(a).ravel())[0]


@rule("numpy.argwhere")
def _positions(a: Any) -> Selection:
    shape = as_array(a).shape
    return Selection(Array(np.argwhere(np.ones(shape))), nonzero(a)[0].mask)


RULES["numpy.extract"] = lambda condition, arr: as_array(arr).ravel()[
    nonzero(as_array(condition).ravel())
]


@rule("numpy.unique")
def _unique(ar: Any) -> Selection:
    ranked = RULES["numpy.sort"](ar, axis=None)
    return Selection(ranked, RULES["numpy.concatenate"]([[True], ranked[1:] != ranked[:-1]]))


def mask_of_slice(part: slice, length: int) -> Array:
    if part.step is not None:
        raise _unknown_length()
    places, mask = Array(np.arange(length)), Array(np.ones(length, bool))
    for end, is_inside in ((part.start, operator.ge), (part.stop, operator.lt)):
        if end is not None:
            if as_array(end).dtype.kind not in "iu" or as_array(end).ndim:
                raise TypeError("the ends of a slice must be whole numbers")
            mask = mask & is_inside(places, RULES["numpy.where"](end < 0, end + length, end))
    return mask


def _is_selecting(part: Any) -> bool:
    if isinstance(part, Selection | slice):
        return is_symbolic(part)
    return isinstance(part, Symbolic) and part.is_symbolic() and as_array(part).dtype == bool


def selects(index: Any) -> bool:
    """Return whether an index has a mask or a slice that depends on x, or such positions."""
    return any(map(_is_selecting, index if isinstance(index, tuple) else [index]))


def _widest_index(array: Array, index: Any) -> tuple[tuple[Any, ...], Array]:
    """Return the index of all rows that may be selected, and the mask that says which are."""
    first, *rest = index if isinstance(index, tuple) else [index]
    if not _is_selecting(first):
        raise _unknown_length()
    if isinstance(first, slice):
        first = mask_of_slice(first, len(array))
    if isinstance(first, Selection):
        parts = [first, *rest]
    elif as_array(first).shape == array.shape[: as_array(first).ndim]:
        parts = [*nonzero(first), *rest]
    else:
        raise IndexError("the mask's shape is not that of the array")
    leader = parts[0]
    if leader.dtype == bool or not all(isinstance(z, Selection | slice | int) for z in parts):
        raise _unknown_length()
    return plain(
        tuple(leader.spread(z) if isinstance(z, Selection) else z for z in parts)
    ), leader.mask


def selected(array: Array, index: Any) -> Selection:
    widest, mask = _widest_index(array, index)
    if isinstance(index[0] if isinstance(index, tuple) else index, slice):
        widest = slice(None), *widest[1:]  # A view, as in NumPy.
    return Selection(array[widest], mask)


def store_selected(array: Array, index: Any, value: Any) -> None:
    if isinstance(index, tuple) and len(index) == array.ndim == 2 and _is_whole_slice(index[0]):
        if isinstance(value, Selection) or as_array(value).ndim:
            raise _unknown_length()
        array, index = array.T, index[1]
    widest, mask = _widest_index(array, index)
    places = np.arange(array.size).reshape(array.shape)[widest]
    if np.unique(places).size < places.size:
        raise _unknown_length()
    before = Selection(array[widest], mask)
    array[widest] = RULES["numpy.where"](before.counted(False), before.spread(value), before._rows)
