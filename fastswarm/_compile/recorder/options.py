"""One of several constants, chosen by x: a material's name, a row of a table, a record.

What is done to it is done to each of the constants, and the results are looked up by the same
position. So `DENSITY[steel]`, `steel.density` and `distances[a][b]` each become one step. For
anything else the function runs once for each constant.
"""

import collections
import enum
import functools
import math
import operator
import types
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...kernels.tape import operations as codes
from .graph import active
from .indexing import checked_position
from .merging import choose, is_real
from .symbols import (
    Array,
    Number,
    Symbolic,
    apply,
    as_array,
    doubt,
    is_symbolic,
    plain,
    rule,
    select,
    step,
    typed,
)
from .ufuncs import equal

_MOST_KEYS, _MOST_PAIRS = 10_000, 1_000_000  # Listing more would take seconds.
_ENTRIES_FOR_EFFORT = 100
_ATOMS = (str, bytes, enum.Enum, type(None))
_TABLES = (dict, collections.OrderedDict)  # Looking into these changes nothing.
NAMES = "names"  # Stands as the site of every merge of two strings, or of two members of an enum.
_MISSING = object()  # Where a lookup would raise.


class Column:
    """Constants to choose among. What is worked out from them is kept, since loops ask again."""

    def __init__(self, values: Sequence[Any]) -> None:
        active.graph.spend(len(values) // _ENTRIES_FOR_EFFORT)
        present = [each for each in values if each is not _MISSING]
        if not present:
            raise KeyError("the table has none of the keys")
        self.values = [present[0] if each is _MISSING else each for each in values]
        self.derived: dict[Any, Column] = {}
        self._missing = None
        if len(present) < len(values):
            self._missing = active.graph.table(np.array([z is _MISSING for z in values], float))
        self._read = self._reader(present)

    def _reader(self, values: list[Any]) -> Callable[[Number], Any]:
        first, kinds = values[0], set(map(type, values))
        if all(each is first for each in values):
            return lambda position: first
        if (len(kinds) == 1 or kinds <= {int, float, np.float64}) and all(map(is_real, values)):
            start = active.graph.table(np.array(self.values, float))
            return functools.partial(self._number, start, kinds)
        is_stackable = kinds == {Array} and len({(z.shape, z.dtype) for z in values}) == 1
        if is_stackable and first.dtype.kind in "fiub" and all(z.is_outer for z in values):
            stack = np.array([each.data for each in self.values])
            stack.flags.writeable = False
            return lambda position: Array(stack, is_outer=True)[typed(position, int)]
        return lambda position: Option(self, position)

    def _number(self, start: int, kinds: set[type], position: Number) -> Any:
        number = typed(_look_up(start, position), float if len(kinds) > 1 else next(iter(kinds)))
        if int in kinds and len(kinds) > 1:
            active.path.mixed_types.add(number)
        active.graph.options[number.element] = Option(self, position)  # It may serve as a key.
        return number

    def at(self, position: Number) -> Any:
        """`position` must be within range."""
        if self._missing is not None:
            doubt(_look_up(self._missing, position))
        if (chosen := active.path.chosen.get(position.element)) is not None:
            return self.values[chosen]
        return self._read(typed(position, np.float64))


def _look_up(start: int, position: Number) -> Any:
    position = typed(position, np.float64)
    return step(codes.LOOKUP, position + start if start else position)


def is_constant(value: Any) -> bool:
    """Return whether a value is the same throughout a recording."""
    if isinstance(value, Symbolic):
        return isinstance(value, Array) and value.is_outer
    if is_real(value) or isinstance(value, _ATOMS) or id(value) in active.path.outer_copies:
        return True
    if isinstance(value, types.BuiltinMethodType | types.MethodType):
        return is_constant(value.__self__)
    return type(value) is tuple and all(map(is_constant, value))


def column_of(table: Sequence[Any]) -> Column | None:
    """Return None unless all entries are constants."""
    columns, is_outer = active.graph.columns, id(table) in active.path.outer_copies
    if is_outer and id(table) in columns:
        return columns[id(table)][1]
    column = Column(list(table)) if all(map(is_constant, table)) else None
    if is_outer:
        columns[id(table)] = table, column
    return column


def select_among(entries: Sequence[Any], key: Any, keys: Sequence[Any] = ()) -> Any:
    """Return the entry that a key belongs to, at a step for each. By default keys are positions."""
    found = entries[0]
    for each, entry in zip((keys or range(len(entries)))[1:], entries[1:], strict=True):
        found = choose(equal(key, each), entry, found)
    return found


def _entry(table: Any, key: Any) -> Any:
    if isinstance(table, dict) and type(table) not in _TABLES:
        raise TypeError("a lookup might change it")
    try:
        return table[key]
    except LookupError:
        return _MISSING


class Option(Symbolic):
    """The entry of a column at a position that depends on x."""

    __slots__ = ("_column", "_position")

    def __init__(self, column: Column, position: Number) -> None:
        self._column, self._position = column, position

    def resolved(self) -> Any:
        """Return the constant itself. Each one is then a path of its own."""
        position, last = self._position, len(self._column.values) - 1
        if position.element not in active.path.chosen:
            found = next((k for k in range(last) if equal(position, k)), last)
            active.path.chosen[position.element] = found
        return self._column.values[active.path.chosen[position.element]]

    def _mapped(self, function: Callable[[Any], Any], key: Any = None) -> Column | None:
        """Apply a function without side effects to each constant. Results are kept under `key`."""
        derived = self._column.derived
        if key in derived:
            return derived[key]
        try:
            results = [function(each) for each in self._column.values]
        except Exception:  # Only some may raise, and their own paths will show which.
            return None
        if not all(each is _MISSING or is_constant(each) for each in results):
            return None
        column = Column(results)
        if key is not None:
            derived[key] = column
        return column

    def apply(self, function: Callable[[Any], Any], key: Any = None) -> Any:
        column = self._mapped(function, key)
        return function(self.resolved()) if column is None else column.at(self._position)

    def paired(self, other: "Option") -> "Option":
        """Return the option of both values, as a tuple."""
        ours, theirs = self._column, other._column
        if len(ours.values) * len(theirs.values) > _MOST_PAIRS:
            return Option(Column([(self.resolved(), z) for z in theirs.values]), other._position)
        if theirs not in ours.derived:
            ours.derived[theirs] = Column([(a, b) for a in ours.values for b in theirs.values])
        row: Any = self._position
        return Option(ours.derived[theirs], row * len(theirs.values) + other._position)

    def key_of(self, table: Any) -> Any:
        """`table[self]`"""
        is_kept = id(table) in active.path.outer_copies
        column = self._mapped(lambda key: _entry(table, key), id(table) if is_kept else None)
        if column is not None:
            return column.at(self._position)
        keys = self._column.values
        if type(table) is not dict or not all(key in table for key in keys):
            return table[self.resolved()]
        return select_among([table[key] for key in keys], self._position)

    def _length(self) -> int | None:
        """Return the length of the constants, if they are sequences that all have the same."""
        derived, values = self._column.derived, self._column.values
        if "length" not in derived:
            lengths = {len(z) if isinstance(z, list | tuple) else None for z in values}
            derived["length"] = Column([lengths.pop() if len(lengths) == 1 else None])
        return derived["length"].values[0]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice) and (length := self._length()) is not None:
            kind = type(self._column.values[0])
            if kind in (list, tuple) and not is_symbolic([index.start, index.stop, index.step]):
                return kind(self[k] for k in range(length)[index])
        if is_constant(index) and not isinstance(index, Symbolic):
            column = self._mapped(lambda table: _entry(table, index), ("item", type(index), index))
            return self.resolved()[index] if column is None else column.at(self._position)
        if type(index) is Number and (length := self._length()):
            key: Option | None = counted(checked_position(index, length), length)
        else:
            key = as_option(index)
        if key is not None:
            pair = self.paired(key)
            if column := pair._mapped(lambda both: _entry(*both), "entry"):
                return column.at(pair._position)
        return self.resolved()[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.apply(operator.attrgetter(name), ("attribute", name))

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        values = self._column.values
        if all(isinstance(each, types.MethodType) for each in values):
            if len({each.__func__ for each in values}) == 1:
                owner = self.apply(operator.attrgetter("__self__"), "owner")
                return values[0].__func__(owner, *arguments, **options)
        elif all(isinstance(each, types.BuiltinMethodType) for each in values):
            is_pure = all(isinstance(each.__self__, str | tuple) for each in values)
            if (is_pure or values[0].__name__ == "get") and not options and is_constant(arguments):
                return self.apply(lambda method: method(*arguments))
        return self.resolved()(*arguments, **options)

    def _compared(self, comparison: Any, other: Any) -> Any:
        if isinstance(other, Option):
            return self.paired(other).apply(lambda both: comparison(*both), comparison)
        if is_constant(other):
            return self.apply(lambda value: comparison(value, other))
        return comparison(self.resolved(), other)

    def __eq__(self, other: object) -> Any:
        return self._compared(operator.eq, other)

    def __ne__(self, other: object) -> Any:
        return self._compared(operator.ne, other)

    def __hash__(self) -> int:
        return hash(self.resolved())

    def __bool__(self) -> bool:
        return bool(self.apply(bool, "truth"))

    def __len__(self) -> int:
        return len(self.resolved()) if (length := self._length()) is None else length

    def __iter__(self) -> Iterator[Any]:
        if (length := self._length()) is None:
            return iter(self.resolved())
        return (self[k] for k in range(length))

    def __contains__(self, item: Any) -> bool:
        return bool(self._compared(operator.contains, item))

    def __format__(self, specification: str = "") -> str:
        return format(self.resolved(), specification)

    def __str__(self) -> str:  # type: ignore[override]
        return str(self.resolved())

    def __repr__(self) -> str:  # type: ignore[override]
        return repr(self.resolved())

    def __index__(self) -> int:
        return operator.index(self.resolved())

    def plain(self) -> Any:
        return plain(self.resolved())

    def real_example(self) -> Any:
        values = self._column.values
        return values[0] if len(set(map(type, values))) == 1 else self.resolved()

    def apply_ufunc(self, ufunc: np.ufunc, function: Any, inputs: tuple[Any, ...]) -> Any:
        on_arrays = function is None or any(isinstance(each, Array) for each in inputs)
        value = self.as_array() if on_arrays and self._length() else self.resolved()
        operands = [value if each is self else each for each in inputs]
        return apply(ufunc, *operands) if function is None else function(*operands)

    def as_array(self) -> Array:
        return as_array(self.resolved() if self._length() is None else list(self))


def _resolving(function: Any, is_reflected: bool) -> Any:
    def method(self: Option, *other: Any) -> Any:
        operands = self.resolved(), *other
        return function(*(operands[::-1] if is_reflected else operands))

    return method


# On a list or a string these mean other things than on an array.
for _name in "add sub mul truediv floordiv mod pow matmul and or xor lshift rshift".split():
    setattr(Option, f"__{_name}__", _resolving(getattr(operator, f"__{_name}__"), False))
    setattr(Option, f"__r{_name}__", _resolving(getattr(operator, f"__{_name}__"), True))
for _name in "lt le gt ge neg pos abs invert setitem".split():
    setattr(Option, f"__{_name}__", _resolving(getattr(operator, _name), False))


def counted(position: Number, count: int) -> Option:
    """Return a position below `count` as an option."""
    columns = active.graph.columns
    if range(count) not in columns:
        columns[range(count)] = Column(range(count))
    return Option(columns[range(count)], typed(position, np.float64))


def _names_of(value: Any) -> list[Any]:
    values = value._column.values if isinstance(value, Option) else [value]
    return values if all(type(z) is str or isinstance(z, enum.Enum) for z in values) else []


@rule("either name")
def _either_name(condition: Number, a: Any, b: Any) -> Any:
    """Merge two states of a machine, such as "idle" and "running". Return None for other values."""
    if NAMES in active.path.unmerged or not (_names_of(a) and _names_of(b)):
        return None
    active.path.hopeful.add(NAMES)
    names = tuple(dict.fromkeys((type(z), z) for z in _names_of(a) + _names_of(b)))
    if names not in active.graph.columns:
        active.graph.columns[names] = Column([name for _, name in names])

    def place(name: Any) -> int:
        return names.index((type(name), name))

    places = (z.apply(place, names) if isinstance(z, Option) else place(z) for z in (a, b))
    return active.graph.columns[names].at(select(condition, *places))


def as_option(key: Any) -> Option | None:
    """Return a key of a dict as an option, if all that it can be is known."""
    if isinstance(key, Option):
        return key
    if type(key) is Number and key.element in active.graph.options:
        return active.graph.options[key.element]
    if type(key) is Number:
        count = active.graph.counts.get(key.element, math.inf)
        return counted(key, count) if count <= _MOST_KEYS else None
    if type(key) is not tuple:
        return None
    places = [k for k, part in enumerate(key) if not is_constant(part)]
    parts = [as_option(key[k]) for k in places]
    if not 0 < len(parts) <= 2 or any(part is None for part in parts):
        return None
    first, last = parts[0], parts[-1]
    assert first is not None
    assert last is not None
    if len(parts) == len(key) == 2:
        return first.paired(last)

    def whole_key(values: tuple[Any, ...]) -> tuple[Any, ...]:
        given = dict(zip(places, values, strict=True))
        return tuple(given.get(k, part) for k, part in enumerate(key))

    if len(parts) == 2:
        found = first.paired(last).apply(whole_key)
    else:
        found = first.apply(lambda value: whole_key((value,)))
    return found if isinstance(found, Option) else None
