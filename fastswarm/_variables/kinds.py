"""The kinds of variable, and how each is held in the flat array that methods search.

A kind is checked when a problem is made, since only then can an error give the variable's name.
Errors here complete a sentence that starts with that name.
"""

import dataclasses
import functools
import math
import numbers
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Self

import numpy as np

from .._common.checks import check_count, check_flag
from .._common.limits import MAX_VARIABLES
from ..kernels.runtime.arrays import Vector

_shown = reprlib.repr


class Kind(ABC):
    _is_whole: ClassVar[bool] = True  # Whether its entries in the flat array are whole numbers.

    @property
    def _shape(self) -> tuple[int, ...]:
        return ()

    def _fields(self) -> list[Any]:
        return [getattr(self, each.name) for each in dataclasses.fields(self)]  # type: ignore[arg-type]

    @abstractmethod
    def _checked(self) -> Self:
        """Return the form of this variable that the other methods need."""

    @abstractmethod
    def _box(self) -> tuple[Any, Any]:
        """Return the bounds of its entries, which broadcast to its shape."""

    @abstractmethod
    def _values(self, entries: np.ndarray) -> np.ndarray:
        """Decode entries of its shape, with one more axis at the end for the points."""

    def _value(self, entry: float) -> Any:
        """Decode a variable that is no array, at one point."""
        return self._values(np.array([entry])).item()

    @abstractmethod
    def _entries(self, value: Any) -> Any:
        """Encode a value."""


def _numbers(value: Any, shape: tuple[int, ...]) -> np.ndarray:
    wanted = f"an array of shape {shape}" if shape else "a number"
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"must be {wanted}, not {_shown(value)}") from None
    if array.dtype.kind not in "fiub" or array.shape != shape:
        raise ValueError(f"must be {wanted}, not {_shown(value)}")
    return array.astype(float)


def _read_shape(size: Any) -> tuple[int, ...]:
    sizes = size if isinstance(size, tuple) else (size,)
    try:
        shape = tuple(check_count("size", each, 1) for each in sizes)
        check_count("size", math.prod(shape), 1, MAX_VARIABLES)
    except (TypeError, ValueError) as error:
        raise type(error)(f"cannot be made: its {error}") from None
    return shape


class _Range(Kind):
    """Numbers between `low` and `high`."""

    low: Any
    high: Any
    size: Any

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.low)

    def _checked(self) -> Self:
        given = (
            -np.inf if self.low is None else self.low,
            np.inf if self.high is None else self.high,
        )
        shape = None if self.size is None else _read_shape(self.size)
        try:
            ends = [np.asarray(end) for end in given]
            shape = np.broadcast(*ends).shape if shape is None else shape
            low, high = (np.broadcast_to(end, shape).astype(float, casting="safe") for end in ends)
        except (TypeError, ValueError):
            raise ValueError(
                "needs bounds that are numbers, or arrays of its size, "
                f"not {_shown(self.low)} and {_shown(self.high)}"
            ) from None
        if low.size == 0:
            raise ValueError("has bounds that are empty")
        if (low > high).any():
            raise ValueError(f"has reversed bounds: {_shown(self.low)} and {_shown(self.high)}")
        changes = {"low": low if shape else float(low), "high": high if shape else float(high)}
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _box(self) -> tuple[Any, Any]:
        return self.low, self.high

    def _entries(self, value: Any) -> Any:
        if isinstance(value, float) and type(self.low) is float and self.low <= value <= self.high:
            return value  # Ask and tell comes this way for every variable of every point.
        entries = _numbers(value, self._shape)
        if not ((self.low <= entries) & (entries <= self.high)).all():
            bounds = "" if self._shape else f" ({self.low:g}, {self.high:g})"
            raise ValueError(f"is {_shown(value)}, which is outside its bounds{bounds}")
        return entries


@dataclasses.dataclass(frozen=True)
class Real(_Range):
    """A number from `low` to `high`, or an array of `size` such numbers.

    With `log=True` it is searched on a log scale, so each power of ten gets the same attention.
    """

    low: Any
    high: Any
    _: dataclasses.KW_ONLY
    log: bool = False
    size: int | tuple[int, ...] | None = None

    _is_whole: ClassVar[bool] = False

    def _checked(self) -> Self:
        checked = super()._checked()
        try:
            is_log = check_flag("log", self.log)
        except TypeError as error:
            raise TypeError(f"cannot be made: {error}") from None
        if is_log and np.min(checked.low) <= 0:
            raise ValueError(
                f"is on a log scale, so its bounds must be above 0, not {np.min(checked.low):g}"
            )
        return checked

    @functools.cached_property
    def _exponents(self) -> tuple[Any, Any]:
        return np.log10(self.low), np.log10(self.high)

    def _box(self) -> tuple[Any, Any]:
        return self._exponents if self.log else super()._box()

    def _values(self, entries: np.ndarray) -> np.ndarray:
        if not self.log:
            return entries.copy()
        ends = self.low, self.high, *self._exponents
        low, high, first, last = (np.expand_dims(end, -1) for end in ends)
        inside = np.clip(10.0**entries, low, high)
        return np.where(entries <= first, low, np.where(entries >= last, high, inside))

    def _value(self, entry: float) -> Any:
        if not self.log:
            return entry
        first, last = self._exponents
        if not first < entry < last:  # A power would miss the bound by rounding.
            return self.low if entry <= first else self.high
        return min(max(10.0**entry, self.low), self.high)

    def _entries(self, value: Any) -> Any:
        entries = super()._entries(value)
        return np.log10(entries).clip(*self._exponents) if self.log else entries


@dataclasses.dataclass(frozen=True)
class Integer(_Range):
    """A whole number from `low` to `high`, both included, or an array of `size` such numbers."""

    low: Any
    high: Any
    _: dataclasses.KW_ONLY
    size: int | tuple[int, ...] | None = None

    def _values(self, entries: np.ndarray) -> np.ndarray:
        return entries.astype(np.int64)

    def _value(self, entry: float) -> Any:
        return int(entry)

    def _entries(self, value: Any) -> Any:
        entries = super()._entries(value)
        if (entries != np.rint(entries)).any():
            raise ValueError(f"is {_shown(value)}, but takes only whole numbers")
        return entries


def _is_same(a: Any, b: Any) -> bool:
    if a is b or isinstance(a, bool | np.bool_) != isinstance(b, bool | np.bool_):
        return a is b
    try:
        has_array = isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
        return bool(np.array_equal(a, b) if has_array else a == b)
    except (TypeError, ValueError):  # They hold arrays, so only identity can tell.
        return False


def _repeated(values: tuple[Any, ...]) -> list[Any]:
    """Return a value that occurs twice in a list of its own, or an empty list."""
    alike: dict[int | None, list[Any]] = {}
    for value in values:
        try:
            earlier = alike.setdefault(hash(value), [])
        except TypeError:
            earlier = alike.setdefault(None, [])
        if any(_is_same(value, each) for each in earlier):
            return [value]
        earlier.append(value)
    return []


@dataclasses.dataclass(frozen=True)
class _Listed(Kind):
    """One of `values`, held as its position among them."""

    values: Iterable[Any]

    def __post_init__(self) -> None:
        given = self.values
        if isinstance(given, set | frozenset):  # Its order may differ in another process.
            given = sorted(given, key=repr)
        elif isinstance(given, np.ndarray) and given.ndim == 1:
            given = given.tolist()
        if isinstance(given, Iterable) and not isinstance(given, str | bytes):
            object.__setattr__(self, "values", tuple(given))

    @property
    def _listed(self) -> tuple[Any, ...]:
        assert isinstance(self.values, tuple)
        return self.values

    def _checked(self) -> Self:
        if not isinstance(self.values, tuple):
            raise TypeError(f"needs a list of values, not {_shown(self.values)}")
        if not self.values:
            raise ValueError("has an empty list of values, so there is nothing to choose")
        for value in _repeated(self.values):
            raise ValueError(f"has a repeated value: {_shown(value)}")
        return self

    def _box(self) -> tuple[Any, Any]:
        return 0, len(self._listed) - 1

    @functools.cached_property
    def _table(self) -> np.ndarray:
        kinds = set(map(type, self._listed))
        if kinds <= {int, float} or kinds in ({str}, {bool}):
            return np.array(self._listed)
        return np.fromiter(self._listed, object, len(self._listed))

    def _values(self, entries: np.ndarray) -> np.ndarray:
        return self._table[entries.astype(np.int64)]

    def _value(self, entry: float) -> Any:
        return self._listed[int(entry)]

    def _entries(self, value: Any) -> Any:
        for position, each in enumerate(self._listed):
            if _is_same(value, each):
                return position
        raise ValueError(f"is {_shown(value)}, which is not one of {_shown(list(self._listed))}")


class Discrete(_Listed):
    """One of some numbers, such as the sizes in a catalogue. Near numbers count as alike."""

    def _checked(self) -> Self:
        for value in super()._checked()._listed:
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not is_number or not abs(value) < math.inf:
                raise ValueError(
                    f"is Discrete, so its values must be finite numbers, not {_shown(value)}: "
                    "use Choice for any others"
                )
        plain = (z.item() if isinstance(z, np.generic) else z for z in self._listed)
        return type(self)(sorted(plain))


class Choice(_Listed):
    """One of some values, which may be of any type and have no order."""


@dataclasses.dataclass(frozen=True)
class Permutation(Kind):
    """The numbers 0 to `size` - 1 in any order, as an integer array.

    It is held as a key for each number, and the numbers are sorted by their keys, so any method can
    search it: Bean, "Genetic algorithms and random keys for sequencing and optimization", ORSA
    Journal on Computing 6, 1994.
    """

    size: int

    @property
    def _shape(self) -> tuple[int, ...]:
        return (self.size,)

    def _checked(self) -> Self:
        if not isinstance(self.size, numbers.Real):
            raise TypeError(
                f"needs the number of things to order, not {_shown(self.size)}: "
                "write Permutation(len(things)), and index the things with it"
            )
        return type(self)(*_read_shape(self.size))

    def _box(self) -> tuple[Any, Any]:
        return 0, self.size - 1

    def _values(self, entries: np.ndarray) -> np.ndarray:
        return entries.argsort(axis=0, kind="stable")

    def _entries(self, value: Any) -> Vector:
        order = _numbers(value, self._shape)
        if not np.array_equal(np.sort(order), np.arange(self.size)):
            raise ValueError(
                f"must hold each number from 0 to {self.size - 1} once, not {_shown(value)}"
            )
        return order.argsort().astype(float)
