"""pandas' series and frames. A symbol in one is a box, so pandas can still select and shift."""

import functools
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..refusal import Refusal, side_effect, unsupported
from .arrays import asarray, where
from .graph import active, is_box
from .library import WRAPPERS, Opaque, call_with_constants, wrap
from .objects import Instance
from .selections import SeriesSelection, mask_of_slice
from .symbols import (
    RULES,
    Array,
    Number,
    Symbolic,
    apply,
    as_array,
    doubt,
    floats_of,
    is_symbolic,
    plain,
    typed,
    watch,
)

_MOVING = frozenset(
    "head tail shift reset_index reindex rename drop squeeze transpose to_frame take".split()
)
_IMPURE = frozenset("sample plot hist boxplot info eval query style pipe".split())
_CHANGING = frozenset("insert isetitem pop update".split())
# pandas stores its own NaN in place of a single box. So it is given this, which is then replaced.
_MARK = 1.2345678912345e-300
_ASSIGNMENT_EFFORT = 200  # It takes about as long as so many steps.
_KEEPING_GAPS = (np.add, np.subtract, np.multiply, np.divide)
_EXPORTS = frozenset(["to_list", "to_dict", "to_frame", "to_series", "to_numpy"])
_REDUCTIONS = frozenset(["sum", "prod", "mean", "var", "std", "min", "max"])
_OPERATORS = {name: getattr(operator, name) for name in ["add", "sub", "mul", "truediv", "pow"]}
_OPERATORS |= {"subtract": operator.sub, "multiply": operator.mul}
_OPERATORS |= {name: getattr(operator, name) for name in ["lt", "le", "gt", "ge", "eq", "ne"]}
_OPERATORS |= {"rsub": lambda a, b: b - a, "rdiv": lambda a, b: b / a}
_OPERATORS |= {"div": operator.truediv, "divide": operator.truediv}


def _is_pure(name: str) -> bool:
    return name not in _IMPURE | _CHANGING and (name in _EXPORTS or not name.startswith("to_"))


def new_table(values: Any, index: Any = None, columns: Any = None) -> "Frame":
    pandas, array = sys.modules["pandas"], as_array(values)
    if array.ndim == 1:
        return Frame(pandas.Series(array.data.copy(), index), array.dtype)
    return Frame(pandas.DataFrame(array.data.copy(), index, columns), array.dtype)


def _other_labels() -> Refusal:
    return Refusal(
        "combines tables whose labels differ, with values that depend on x",
        "Give them the same labels in the same order, with reindex.",
    )


def _is_reordering(ours: Any, theirs: Any) -> bool:
    return bool(ours.is_unique and len(ours) == len(theirs) and ours.isin(theirs).all())


def _with_boxes(value: Any) -> Any:
    if isinstance(value, Frame):
        return value._real
    return asarray(value, float).data[()] if is_symbolic(value) else plain(value)


def _check_floats(value: Any) -> None:
    if is_symbolic(value) and as_array(value).dtype != float:
        raise unsupported("truth values or integers that depend on x, in this place of a table")


def _with_marks_replaced(real: Any, box: float) -> Any:
    if real.ndim == 1:
        if real.dtype != float:
            raise unsupported("a value that depends on x in a column that is not of floats")
        return type(real)(np.where(real == _MARK, box, real), real.index, name=real.name)
    for k in np.flatnonzero((real == _MARK).any()):
        real.isetitem(k, _with_marks_replaced(real.iloc[:, k], box).to_numpy())
    return real


def is_gap(value: Any) -> Any:
    """Return where a value is NaN at every point."""
    data = floats_of(value)
    return np.isnan(data) & ~is_box(data)


class Frame(Symbolic):
    """The real object is never changed in place, so it may be the caller's own."""

    def __init__(self, real: Any, dtype: Any = None, is_outer: bool = False) -> None:
        self._real, self._is_outer = real, is_outer
        self._dtype = np.dtype(dtype or float)  # That of its symbols.
        # Columns of truth values that depend on x. Those of integers pass for floats.
        self._flags: frozenset[Any] = frozenset()

    shape = property(lambda self: self._real.shape)
    ndim = property(lambda self: self._real.ndim)
    size = property(lambda self: self._real.size)
    dtype = property(lambda self: self._dtype if self.is_symbolic() else self._real.dtype)
    values = property(lambda self: self.to_numpy())

    def is_symbolic(self) -> bool:
        if self._is_outer:
            return False
        floats = self._real if self.ndim == 1 else self._real.select_dtypes(float)
        return floats.to_numpy().dtype == float and bool(is_box(floats.to_numpy()).any())

    def plain(self) -> Any:
        # Before pandas 3, NumPy's view of a table can be written to.
        return super().plain() if self.is_symbolic() else self._real.copy()

    def real_example(self) -> Any:
        return self._real

    def _refuse_flags(self) -> None:
        if self._flags:
            raise unsupported("a whole frame with a column of truth values that depend on x")

    def as_array(self) -> Array:
        self._refuse_flags()
        data = self._real.to_numpy()
        if data.dtype.hasobject:
            raise unsupported("a table that holds text or objects, as an array")
        data = np.broadcast_to(data, data.shape)  # Read-only, as in pandas.
        return Array(data, self._dtype if self.is_symbolic() else None, self._is_outer)

    def _part(self, real: Any) -> Any:
        self._refuse_flags()
        if isinstance(real, type(self._real) | sys.modules["pandas"].Series):
            return Frame(real, self._dtype, self._is_outer)
        return (
            Array(np.asarray(real), self._dtype)[()]
            if isinstance(real, float) and real != real
            else wrap(real)
        )

    def labelled_alike(self, values: Any) -> "Frame":
        if as_array(values).shape != self.shape:
            raise ValueError("the shapes do not match")
        return new_table(values, *self._real.axes)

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
        if isinstance(key, Symbolic | slice) and is_symbolic(key):
            return self._rows_where(key)
        if self.ndim == 2 and isinstance(key, str):
            return Frame(
                self._real[key], bool if key in self._flags else self._dtype, self._is_outer
            )
        return self._part(self._real[plain(key)])

    def _copy(self) -> "Frame":
        table = Frame(self._real, self._dtype)
        table._flags = self._flags
        return table

    def _rows_where(self, mask: Any) -> Any:
        mask = mask_of_slice(mask, len(self)) if isinstance(mask, slice) else mask
        if as_array(mask).dtype != bool or as_array(mask).shape != self.shape[:1]:
            raise unsupported("a label that depends on x")
        if isinstance(mask, Frame) and not mask._real.index.equals(self._real.index):
            raise _other_labels()
        mask = as_array(mask).copy()
        return (
            SeriesSelection(self.as_array().copy(), mask)
            if self.ndim == 1
            else _Rows(self._copy(), mask)
        )

    def _change(self, change: Callable[[Any], None]) -> None:
        if self._is_outer:
            raise side_effect("changes a table from outside itself")
        if self._dtype.kind != "f" and self.is_symbolic():
            raise unsupported("a change to a table of truth values or integers")
        self._real, self._dtype = self._real.copy(), np.dtype(float)
        change(self._real)

    def __setitem__(self, key: Any, value: Any) -> None:
        if is_symbolic(key):
            self.store_where(key, value)
            return
        is_flag = is_symbolic(value) and as_array(value).dtype == bool
        if not (self.ndim == 2 and isinstance(key, str)):
            self._refuse_flags()
            _check_floats(value)
        self.store_by(lambda real: real, key, value)
        if isinstance(key, str):
            self._flags = self._flags | {key} if is_flag else self._flags - {key}

    def store_by(self, indexer: Callable[[Any], Any], key: Any, value: Any) -> None:
        """`indexer(table)[key] = value`"""
        boxes = _with_boxes(value)
        is_single = is_symbolic(value) and not np.ndim(boxes)
        active.graph.spend(_ASSIGNMENT_EFFORT)
        self._change(
            lambda real: indexer(real).__setitem__(plain(key), _MARK if is_single else boxes)
        )
        if is_single:
            self._real = _with_marks_replaced(self._real, boxes)

    def store_where(self, mask: Any, value: Any) -> None:
        """`series[mask] = value`, for one number or a series with the same labels."""
        rows = self._rows_where(mask)
        if self.ndim != 1 or self.dtype.kind not in "fi":
            raise unsupported("this assignment to the rows that a mask selects")
        value = self._aligned(value) if isinstance(value, Frame) else rows.spread(value)
        if self.dtype.kind == "i":
            doubt(as_array(value) % 1 != 0)  # pandas may refuse it.
        merged = self.labelled_alike(asarray(where(rows.mask, value, self.as_array()), float))
        self._change(lambda real: None)
        self._real = merged._real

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
                raise _other_labels()
        return other.as_array()

    def apply_ufunc(self, ufunc: np.ufunc, function: Any, inputs: tuple[Any, ...]) -> Any:
        if not is_symbolic(inputs):
            return wrap((function or ufunc)(*plain(inputs)))
        if ufunc is np.matmul:
            return _product(*inputs)
        if all(isinstance(each, Frame) and each.ndim == 1 for each in inputs) and len(inputs) == 2:
            inputs = _on_common_labels(*inputs, is_comparison="dd->?" in ufunc.types)
        widest = max((each for each in inputs if isinstance(each, Frame)), key=lambda z: z.ndim)
        operands = list(map(widest._aligned, inputs))
        values = apply(ufunc, *operands)
        if ufunc in _KEEPING_GAPS and values.dtype == float:
            values = where(is_gap(operands[0]) | is_gap(operands[1]), np.nan, values)
        return widest.labelled_alike(values)

    def _reduce(self, name: str, axis: Any = 0, *, skipna: bool = True, **options: Any) -> Any:
        axis = {"index": 0, "columns": 1}.get(axis, axis)
        if axis is None and self.ndim == 2 and name not in ("mean", "min", "max"):
            raise unsupported(
                f"a {name} of a whole frame, which differs between versions of pandas"
            )
        if name in ("var", "std"):
            options.setdefault("ddof", 1)
        values = RULES[f"numpy.{'nan' * skipna}{name}"](self.as_array(), axis, **options)
        return (
            values
            if self.ndim == 1 or axis is None
            else new_table(values, self._real.axes[1 - axis])
        )

    def _running(self, name: str) -> "Frame":
        values = self.as_array()
        return self.labelled_alike(
            where(values == values, RULES[f"numpy.nan{name}"](values, 0), values)
        )

    def _operate(self, function: Any, other: Any, axis: Any = None) -> Any:
        if axis in (0, "index") and self.ndim == 2:
            return function(self.T, other).T
        return function(self, other)

    def _each(self, function: Any, axis: int | None = None) -> "Frame":
        if isinstance(function, dict) and self.ndim == 1:
            return new_table([function.get(each, np.nan) for each in self], self._real.index)
        if self.ndim == 2 and axis != 1:
            raise unsupported("DataFrame.apply along columns")
        rows = self if self.ndim == 1 else (row for _, row in self.iterrows())
        return new_table([function(each) for each in rows], self._real.index)

    def _assign(self, **columns: Any) -> "Frame":
        table = self._copy()
        for name, value in columns.items():
            table[name] = value(table) if callable(value) else value
        return table

    def own_method(self, name: str) -> Any:
        """NumPy hands these functions to the table's own methods, with its own defaults."""
        if name in _REDUCTIONS:
            defaults: Any = {"ddof": 0} if name in ("var", "std") else {}
            return functools.partial(self._reduce, name, axis=None, **defaults)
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
            "cummax": lambda: self.labelled_alike(
                RULES["ufunc.accumulate"](np.maximum, watch(values()))
            ),
            "cummin": lambda: self.labelled_alike(
                RULES["ufunc.accumulate"](np.minimum, watch(values()))
            ),
            "median": lambda: RULES["numpy.median"](watch(self.as_vector())),
            "quantile": lambda q=0.5: RULES["numpy.quantile"](watch(self.as_vector()), float(q)),
            "any": lambda: self.as_vector().astype(bool).any(),
            "all": lambda: self.as_vector().astype(bool).all(),
            "abs": lambda: abs(self),
            "round": lambda decimals=0: self.labelled_alike(values().round(decimals)),
            "isna": lambda: self != self,
            "notna": lambda: self == self,
            "count": lambda: self.notna().sum(),
            "between": lambda left, right: (self >= left) & (self <= right),
            "mask": lambda cond, other=np.nan: self.labelled_alike(
                where(self._aligned(cond), self._aligned(other), values())
            ),
            "pct_change": lambda periods=1: (
                self.labelled_alike(watch(values())) / self.shift(periods) - 1
            ),
            "dropna": self._without_gaps,
            "corr": lambda other=None: self._paired("numpy.corrcoef", other),
            "cov": lambda other=None: self._paired("numpy.cov", other),
            "items": lambda: ((label, self[label]) for label in self._real.axes[-1]),
            **{
                each: functools.partial(RULES["pandas grouping"], self, each)
                for each in ("groupby", "rolling", "ewm")
            },
            "dot": lambda other: _product(self, other),
            "diff": lambda periods=1: self - self.shift(periods),
            "fillna": lambda value: self.labelled_alike(
                where(values() == values(), values(), value)
            ),
            "where": lambda cond, other=np.nan: self.labelled_alike(
                where(self._aligned(cond), values(), self._aligned(other))
            ),
            "clip": self._clip,
            "astype": lambda dtype: self.labelled_alike(asarray(values(), dtype)),
            "tolist": lambda: self.as_vector().tolist(),
            "apply": self._each,
            "map": self._each,
            "assign": self._assign,
        }.get(name)

    def _clip(self, lower: Any = None, upper: Any = None) -> "Frame":
        values = self.as_array()
        for limit, ufunc in ((lower, np.maximum), (upper, np.minimum)):
            if limit is not None:
                limit = as_array(self._aligned(limit))  # A NaN is no limit.
                values = where(limit == limit, apply(ufunc, values, limit), values)
        return self.labelled_alike(values)

    def _without_gaps(self) -> "Frame":
        """Drop the rows with a NaN at every point. Python gets the points with any other."""
        kept = self._part(self._real[~is_gap(self).reshape(len(self), -1).any(axis=1)])
        watch(kept.as_array())
        return kept

    def _paired(self, name: str, other: Any) -> Any:
        return RULES[name](watch(self.as_vector()), watch(as_array(self._aligned(other))))[0, 1]

    def as_vector(self) -> Array:
        if self.ndim != 1:
            raise unsupported("this method on a whole frame that depends on x")
        return self.as_array()

    def iterrows(self) -> Iterator[tuple[Any, Any]]:
        return ((label, self.iloc[k]) for k, label in enumerate(self._real.index))

    def to_numpy(self, dtype: Any = None, copy: bool = False) -> Array:
        if self.ndim == 1 and self._real.dtype.kind == "O" and {str} == set(map(type, self._real)):
            return Array(np.broadcast_to(self._real.to_numpy(str), self.shape), is_outer=True)
        return asarray(self.as_array(), dtype, copy=copy)

    def _moved(self, real: Any) -> Any:
        moved = self._part(real)
        if isinstance(moved, Frame) and self._dtype.kind != "f" and is_gap(moved).any():
            if self._dtype.kind == "b":
                raise unsupported("truth values with gaps, which pandas keeps as objects")
            moved._dtype = np.dtype(float)
        return moved

    def _call(self, name: str, /, *arguments: Any, **options: Any) -> Any:
        if self._is_outer and (options.get("inplace") or name in _CHANGING):
            raise side_effect("changes a table from outside itself")
        if options.get("inplace") or not _is_pure(name):
            Opaque(self._real, f"pandas.{name}").refuse()
        if not (self.is_symbolic() or is_symbolic((arguments, options))):
            found = getattr(self._real, name)(*plain(arguments), **plain(options))
            return map(wrap, found) if isinstance(found, Iterator) else wrap(found)
        if name == "copy":
            return self._copy()
        if name in _MOVING:
            return self._moved(getattr(self._real, name)(*plain(arguments), **plain(options)))
        if (rule := self._rule(name)) is None:
            raise unsupported(f"pandas' {name} on values that depend on x")
        return rule(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        found = getattr(self._real, name)
        if name in ("loc", "iloc", "at", "iat"):
            return _Indexer(self, name)
        if self.ndim == 2 and not hasattr(type(self._real), name) and name in self._real:
            return self[name]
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


def _on_common_labels(a: Frame, b: Frame, *, is_comparison: bool) -> tuple[Frame, Frame]:
    """Align two series of floats, as pandas does before arithmetic."""
    if a._real.index.equals(b._real.index) or is_comparison:
        return a, b
    if any(each.is_symbolic() and each.dtype != float for each in (a, b)):
        raise _other_labels()
    first, second = a._real.align(b._real)
    return Frame(first), Frame(second)


def _product(a: Any, b: Any) -> Any:
    first, second = (each._real.axes if isinstance(each, Frame) else None for each in (a, b))
    if first and second and not first[-1].equals(second[0]):
        if not (isinstance(b, Frame) and _is_reordering(first[-1], second[0])):
            raise _other_labels()
        b = b.reindex(_Helper(first[-1], {}))
    values = as_array(a) @ as_array(b)
    if first and len(first) == 2:
        return new_table(values, first[0], *(second or [])[1:])
    if second and len(second) == 2 and values.ndim == 1:
        return new_table(values, second[1])
    if as_array(values).ndim == 2:
        raise unsupported("this product with a table")
    return values


class _Indexer:
    def __init__(self, table: Frame, name: str) -> None:
        self._table, self._name = table, name

    def _is_mask(self, rows: Any) -> bool:
        if is_symbolic(rows) and (self._name != "loc" or isinstance(rows, slice)):
            raise unsupported(f"{self._name} with such rows that depend on x")
        return is_symbolic(rows)

    def __getitem__(self, key: Any) -> Any:
        if self._name in ("iloc", "iat") and self._table.ndim == 1 and type(key) is Number:
            return self._table.as_array()[key]
        if self._name == "iloc" and isinstance(key, slice) and is_symbolic(key):
            return self._table[key]
        rows, *columns = key if isinstance(key, tuple) else [key]
        if self._is_mask(rows):
            return self._table[columns[0]][rows] if columns else self._table[rows]
        return self._table._part(getattr(self._table._real, self._name)[plain(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        table = self._table
        rows, *columns = key if isinstance(key, tuple) else [key]
        if self._is_mask(rows):
            target = table[columns[0]]._copy() if columns else table
            target.store_where(rows, value)
            if columns:
                table[columns[0]] = target
            return
        table._refuse_flags()
        _check_floats(value)
        table.store_by(operator.attrgetter(self._name), key, value)


class _Rows(Symbolic):
    """The rows of a frame at which a mask that depends on x holds."""

    def __init__(self, table: Frame, mask: Array) -> None:
        self._table, self._mask = table, mask

    def __getitem__(self, column: Any) -> Any:
        return self._table[column][self._mask]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or hasattr(type(self._table._real), name):
            raise unsupported(f"{name} of the rows that a mask selects from a frame")
        return self[name]

    def symbolic_length(self) -> Any:
        return typed(self._mask.sum(), int)

    def as_array(self) -> Any:
        raise unsupported("the rows that a mask selects from a frame, as a whole")

    __iter__ = as_array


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
        for part in parts:
            _check_floats(part)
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


for _name in ("Timestamp", "Timedelta"):  # They cannot be changed.
    WRAPPERS[f"pandas.{_name}"] = lambda real, is_outer: real
RULES["pandas.isna"] = RULES["pandas.isnull"] = lambda obj: obj != obj
RULES["pandas.notna"] = RULES["pandas.notnull"] = lambda obj: obj == obj
