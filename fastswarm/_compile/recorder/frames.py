"""pandas' series and frames. A symbol in one is a box, so pandas can still select and shift."""

import functools
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..refusal import side_effect, unsupported
from .arrays import asarray, where
from .graph import is_box
from .library import WRAPPERS, Opaque, call_with_constants, wrap
from .objects import Instance
from .symbols import RULES, Array, Symbolic, apply, as_array, is_symbolic, plain, watch

_MOVING = frozenset(
    """copy head tail shift reset_index reindex rename drop squeeze transpose to_frame
    take""".split()
)
_IMPURE = frozenset("sample plot hist boxplot info insert pop update eval query style pipe".split())
_EXPORTS = frozenset(["to_list", "to_dict", "to_frame", "to_series", "to_numpy"])
_REDUCTIONS = frozenset(["sum", "prod", "mean", "var", "std", "min", "max"])
_OPERATORS = {name: getattr(operator, name) for name in ["add", "sub", "mul", "truediv", "pow"]}
_OPERATORS |= {"subtract": operator.sub, "multiply": operator.mul}
_OPERATORS |= {"div": operator.truediv, "divide": operator.truediv}


def _is_pure(name: str) -> bool:
    return name not in _IMPURE and (name in _EXPORTS or not name.startswith("to_"))


def _new(values: Any, index: Any = None, columns: Any = None) -> "Frame":
    pandas, array = sys.modules["pandas"], as_array(values)
    if array.ndim == 1:
        return Frame(pandas.Series(array.data.copy(), index), array.dtype)
    return Frame(pandas.DataFrame(array.data.copy(), index, columns), array.dtype)


def _with_boxes(value: Any) -> Any:
    if isinstance(value, Frame) and (not value.is_symbolic() or value.dtype == float):
        return value._real
    return asarray(value, float).data[()] if is_symbolic(value) else plain(value)


class Frame(Symbolic):
    """The real object is never changed in place, so it may be the caller's own."""

    def __init__(self, real: Any, dtype: Any = None, is_outer: bool = False) -> None:
        self._real, self._is_outer = real, is_outer
        self._dtype = np.dtype(dtype or float)  # That of its symbols.

    shape = property(lambda self: self._real.shape)
    ndim = property(lambda self: self._real.ndim)
    size = property(lambda self: self._real.size)
    dtype = property(lambda self: self._dtype if self.is_symbolic() else self._real.dtype)
    values = property(lambda self: self.as_array())

    def is_symbolic(self) -> bool:
        if self._is_outer:
            return False
        floats = self._real if self.ndim == 1 else self._real.select_dtypes(float)
        return floats.to_numpy().dtype == float and bool(is_box(floats.to_numpy()).any())

    def plain(self) -> Any:
        return super().plain() if self.is_symbolic() else self._real

    def example(self) -> Any:
        return self._real

    def as_array(self) -> Array:
        data = self._real.to_numpy()
        if data.dtype.hasobject:
            raise unsupported("a table that holds text or objects, as an array")
        data = np.broadcast_to(data, data.shape)  # Read-only, as in pandas.
        return Array(data, self._dtype if self.is_symbolic() else None, self._is_outer)

    def _part(self, real: Any) -> Any:
        if isinstance(real, type(self._real) | sys.modules["pandas"].Series):
            return Frame(real, self._dtype, self._is_outer)
        return (
            Array(np.asarray(real), self._dtype)[()]
            if isinstance(real, float) and real != real
            else wrap(real)
        )

    def _like(self, values: Any) -> "Frame":
        if as_array(values).shape != self.shape:
            raise ValueError("the shapes do not match")
        return _new(values, *self._real.axes)

    def __len__(self) -> int:
        return len(self._real)

    def __bool__(self) -> bool:
        return bool(self._real)

    def __contains__(self, key: Any) -> bool:
        return plain(key) in self._real

    def __iter__(self) -> Iterator[Any]:
        return iter(
            self.as_array().tolist() if self.ndim == 1 and self.is_symbolic() else self._real
        )

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Symbolic) and key.is_symbolic() and self.ndim == 1:
            return self.as_array()[self._aligned(key)]
        return self._part(self._real[plain(key)])

    def _change(self, change: Callable[[Any], None]) -> None:
        if self._is_outer:
            raise side_effect("changes a table from outside itself")
        if self._dtype.kind != "f" and self.is_symbolic():
            raise unsupported("a change to a table of truth values or integers")
        self._real, self._dtype = self._real.copy(), np.dtype(float)
        change(self._real)

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_symbolic(value) and as_array(value).dtype != float:
            raise unsupported("a column of truth values or integers that depend on x")
        self._change(lambda real: real.__setitem__(plain(key), _with_boxes(value)))

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise unsupported(f"an assignment to a table's {name}")
        vars(self)[name] = value

    def _aligned(self, other: Any) -> Any:
        """Return the values of what is combined with this table, which must have its labels."""
        if not isinstance(other, Frame):
            return other
        for ours, theirs in zip(self._real.axes[::-1], other._real.axes[::-1], strict=False):
            if not ours.equals(theirs):
                raise unsupported("tables whose labels differ, with values that depend on x")
        return other.as_array()

    def apply_ufunc(self, ufunc: np.ufunc, function: Any, inputs: tuple[Any, ...]) -> Any:
        if not is_symbolic(inputs):
            return wrap((function or ufunc)(*plain(inputs)))
        if ufunc is np.matmul:
            return _product(*inputs)
        widest = max((each for each in inputs if isinstance(each, Frame)), key=lambda z: z.ndim)
        return widest._like(apply(ufunc, *map(widest._aligned, inputs)))

    def _reduce(self, name: str, axis: Any = 0, *, skipna: bool = True, **options: Any) -> Any:
        axis = {"index": 0, "columns": 1}.get(axis, axis)
        if name in ("var", "std"):
            options.setdefault("ddof", 1)
        values = RULES[f"numpy.{'nan' * skipna}{name}"](self.as_array(), axis, **options)
        return values if self.ndim == 1 else _new(values, self._real.axes[1 - axis])

    def _running(self, name: str) -> "Frame":
        values = self.as_array()
        return self._like(where(values == values, RULES[f"numpy.nan{name}"](values, 0), values))

    def _operate(self, function: Any, other: Any, axis: Any = None) -> Any:
        if axis in (0, "index") and self.ndim == 2:
            return function(self.T, other).T
        return function(self, other)

    def _each(self, function: Any, axis: int | None = None) -> "Frame":
        if self.ndim == 2 and axis != 1:
            raise unsupported("DataFrame.apply along columns")
        rows = self if self.ndim == 1 else (row for _, row in self.iterrows())
        return _new([function(each) for each in rows], self._real.index)

    def _assign(self, **columns: Any) -> "Frame":
        table = Frame(self._real, self._dtype)
        for name, value in columns.items():
            table[name] = value(table) if callable(value) else value
        return table

    def method(self, name: str) -> Any:
        """NumPy hands these functions to the table's own methods, with its own defaults."""
        if self.ndim == 1 and name in _REDUCTIONS:
            defaults: Any = {"ddof": 0} if name in ("var", "std") else {}
            return functools.partial(self._reduce, name, **defaults)
        if name in _REDUCTIONS:
            raise unsupported(f"np.{name} on a whole frame: use the frame's own {name}")
        return self._rule(name) if name in ("cumsum", "cumprod", "clip") else None

    def _rule(self, name: str) -> Any:
        if name in _REDUCTIONS:
            return functools.partial(self._reduce, name)
        if name in _OPERATORS:
            return functools.partial(self._operate, _OPERATORS[name])
        values = self.as_array  # Where one is watched, pandas would skip a NaN.
        return {
            "cumsum": lambda: self._running("cumsum"),
            "cumprod": lambda: self._running("cumprod"),
            "cummax": lambda: self._like(RULES["ufunc.accumulate"](np.maximum, watch(values()))),
            "cummin": lambda: self._like(RULES["ufunc.accumulate"](np.minimum, watch(values()))),
            "median": lambda: RULES["numpy.median"](watch(self._single())),
            "quantile": lambda q=0.5: RULES["numpy.quantile"](watch(self._single()), float(q)),
            "any": lambda: self._single().astype(bool).any(),
            "all": lambda: self._single().astype(bool).all(),
            "abs": lambda: abs(self),
            "dot": lambda other: _product(self, other),
            "diff": lambda periods=1: self - self.shift(periods),
            "fillna": lambda value: self._like(where(values() == values(), values(), value)),
            "where": lambda cond, other=np.nan: self._like(
                where(self._aligned(cond), values(), self._aligned(other))
            ),
            "clip": lambda lower=None, upper=None: self._like(
                values().clip(self._aligned(lower), self._aligned(upper))
            ),
            "astype": lambda dtype: self._like(asarray(values(), dtype)),
            "tolist": lambda: self._single().tolist(),
            "apply": self._each,
            "map": self._each,
            "assign": self._assign,
        }.get(name)

    def _single(self) -> Array:
        if self.ndim != 1:
            raise unsupported("this method on a whole frame that depends on x")
        return self.as_array()

    def iterrows(self) -> Iterator[tuple[Any, Any]]:
        return ((label, self.iloc[k]) for k, label in enumerate(self._real.index))

    def to_numpy(self, dtype: Any = None, copy: bool = False) -> Array:
        return asarray(self.as_array(), dtype, copy=copy)

    def _call(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        if options.get("inplace") or not _is_pure(name):
            Opaque(self._real, f"pandas.{name}").refuse()
        if not (self.is_symbolic() or is_symbolic((arguments, options))):
            found = getattr(self._real, name)(*plain(arguments), **plain(options))
            return map(wrap, found) if isinstance(found, Iterator) else wrap(found)
        if name in _MOVING:
            return self._part(getattr(self._real, name)(*plain(arguments), **plain(options)))
        if (rule := self._rule(name)) is None:
            raise unsupported(f"pandas' {name} on values that depend on x")
        return rule(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self._real, name)
        if name in ("loc", "iloc", "at", "iat"):
            return _Indexer(self, name)
        return functools.partial(self._call, name) if callable(found) else self._part(found)


def _in_place(function: Any) -> Any:
    def method(self: Frame, other: Any) -> Frame:
        result = function(self, other)
        self._change(lambda real: None)
        self._real, self._dtype = result._real, result._dtype
        return self

    return method


for _name in ("add", "sub", "mul", "truediv", "pow", "floordiv", "mod", "and", "or"):
    setattr(Frame, f"__i{_name}__", _in_place(getattr(operator, f"__{_name}__")))


def _product(a: Any, b: Any) -> Any:
    first, second = (each._real.axes if isinstance(each, Frame) else None for each in (a, b))
    if first and second and not first[-1].equals(second[0]):
        raise unsupported("tables whose labels differ, with values that depend on x")
    values = as_array(a) @ as_array(b)
    if first and len(first) == 2:
        return _new(values, first[0], *(second or [])[1:])
    if second and len(second) == 2 and values.ndim == 1:
        return _new(values, second[1])
    if as_array(values).ndim == 2:
        raise unsupported("this product with a table")
    return values


class _Indexer:
    def __init__(self, table: Frame, name: str) -> None:
        self._table, self._name = table, name

    def __getitem__(self, key: Any) -> Any:
        if self._name in ("iloc", "iat") and self._table.ndim == 1 and is_symbolic(key):
            return self._table.as_array()[key]
        return self._table._part(getattr(self._table._real, self._name)[plain(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._table._change(
            lambda real: getattr(real, self._name).__setitem__(plain(key), _with_boxes(value))
        )


class _Helper(Instance):
    """An index, a grouping or a window of a constant table."""

    def _allows(self, name: str) -> bool:
        return _is_pure(name)

    def __iter__(self) -> Iterator[Any]:
        return map(wrap, self.real)

    def __len__(self) -> int:
        return len(self.real)


def _constructor(name: str) -> Callable[..., Any]:
    def construct(data: Any = None, *others: Any, **options: Any) -> Any:
        real = getattr(sys.modules["pandas"], name)
        if not is_symbolic(data):
            return call_with_constants(real, (data, *others), options | {"copy": True})
        parts = list(data.values()) if isinstance(data, dict) else [data]
        if any(is_symbolic(each) and as_array(each).dtype != float for each in parts):
            raise unsupported("a table of truth values or integers that depend on x")
        boxed = (
            dict(zip(data, map(_with_boxes, parts), strict=True))
            if isinstance(data, dict)
            else _with_boxes(data)
        )
        return Frame(real(boxed, *plain(others), **plain(options)).copy())

    return construct


for _home in ("pandas", "pandas.core.series", "pandas.core.frame"):
    for _name in ("Series", "DataFrame"):
        WRAPPERS[f"{_home}.{_name}"] = lambda real, is_outer: Frame(real, None, is_outer)
        RULES[f"{_home}.{_name}"] = _constructor(_name)
for _name in [
    "Index",
    "core.indexes.base.Index",
    "core.groupby.groupby.GroupBy",
    "core.window.rolling.BaseWindow",
    "core.indexes.accessors.Properties",
]:
    WRAPPERS[f"pandas.{_name}"] = lambda real, is_outer: _Helper(real, {})
