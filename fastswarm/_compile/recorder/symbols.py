"""What stands for numbers and arrays while a function is recorded.

They keep the types that Python and NumPy would give, since those decide what an operation means.
They are no subclasses of float or ndarray, so code that is not ours fails on them and cannot
misread them. Their operators and methods are looked up in tables, which other modules fill.
"""

import collections
import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...kernels.tape import operations as codes
from ..refusal import Refusal, side_effect, unsupported
from .graph import active, box, is_box, unbox

# By dotted name: what a library's function does with symbols. "apply" serves ufuncs and operators,
# "attribute" the methods of arrays, and "getitem" and "setitem" indices that are symbols.
RULES: dict[str, Callable[..., Any]] = {}
REALS = (float, int, bool, np.floating, np.integer, np.bool_)
PYTHON_TYPES = (float, int, bool, complex)
_LISTS = (list, tuple, collections.deque)
_FLOATS = (float, np.float64)
_MOST_DECIDED = 32
_MOST_WIDENED = 100_000  # Larger arrays of whole numbers are left as they are, to save memory.
LARGEST_EXACT = 2.0**53
_EXACT_TYPES = frozenset([*_FLOATS, int])
# A search for the best starts from infinity and None. Taking the first as beaten disposes of None.
_BEATEN: dict[Any, float] = {np.less: np.inf, np.greater: -np.inf}


class NeedsSource(Refusal):
    """The function's source, rewritten, may still be recorded."""


class NotConstant(Refusal):
    def __init__(self, receiver: str) -> None:
        reason = (
            f"passes a value that depends on x to {receiver} where only a constant can be recorded"
        )
        super().__init__(reason, "Write that step with NumPy's array functions.")


class TurnedIntoText(ValueError):
    """As in the message of an exception. Python evaluates the points that get this far."""


def rule(*names: str) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


def _as_method(owner: Any, method: Any, first: Any, *others: Any, **options: Any) -> Any:
    if first is not owner:
        raise unsupported("a table or a selection as a later argument of this function")
    return method(*others, **options)


class Symbolic:
    """The base of all that may depend on x. Its names must be unlike those of users' fields."""

    __slots__ = ()
    __array_ufunc__ = None  # NumPy's own numbers then leave operators to us.
    # `_define_operators` sets all operators. These are the ones that the type checker asks for.
    __add__: Any
    __mul__: Any
    __rmul__: Any
    __matmul__: Any
    __and__: Any

    def is_symbolic(self) -> bool:
        return True

    def plain(self) -> Any:
        """Return the real object that this one stands for, if nothing in it depends on x."""
        raise NotConstant("a library")

    def real_example(self) -> Any:
        """Return a real object of the class that this one stands for."""
        return np.empty(0)

    def symbolic_length(self) -> Any:
        """Return `len(self)`, which may depend on x."""
        return len(self)

    def changeable_parts(self) -> list[Any]:
        """Return the changeable objects that this one leads to."""
        return []

    def own_method(self, name: str) -> Any:
        """Return this value's method of that name, if it has its own way."""
        return None

    def own_function(self, name: str) -> Any:
        """Return what stands for a library's function when it is given this value, or None."""
        home, _, last = name.rpartition(".")
        method = self.own_method(last) if home == "numpy" else None
        return method and functools.partial(_as_method, self, method)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return RULES["attribute"](self, name)

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        return np.asarray(self.plain(), *arguments, **options)

    def __float__(self) -> float:
        return float(self.plain())

    def __int__(self) -> int:
        return int(self.plain())

    def __index__(self) -> int:
        if self.is_symbolic():
            raise NeedsSource(
                "has a length, a slice or an index of a list that depends on x",
                "Keep sizes fixed and mask with np.where, and keep tables in NumPy arrays.",
            )
        return operator.index(self.plain())

    def __hash__(self) -> int:
        raise NeedsSource("uses a value that depends on x as a key", "Index a NumPy array instead.")

    def __format__(self, specification: str = "") -> str:
        if self.is_symbolic():
            raise TurnedIntoText("a value that depends on x cannot be recorded as text")
        return format(self.plain(), specification)

    __str__ = __repr__ = __format__

    def __round__(self, digits: int | None = None) -> Any:
        return RULES["builtins.round"](self, digits)

    def __divmod__(self: Any, other: Any) -> tuple[Any, Any]:
        return self // other, self % other

    def __rdivmod__(self: Any, other: Any) -> tuple[Any, Any]:
        return other // self, other % self


class Number(Symbolic):
    """One real number: an element of the graph, and the type that it would have."""

    __slots__ = ("element", "type")

    def __init__(self, element: int, kind: Any = np.float64) -> None:
        self.element, self.type = element, kind

    def __bool__(self) -> bool:
        return bool(active.path.decide(self))

    def __getitem__(self, index: Any) -> Any:
        return as_array(self)[index]

    __iter__ = None

    def __index__(self) -> int:
        is_small = active.graph.counts.get(self.element, np.inf) <= _MOST_DECIDED
        return self.decided() if is_small and _is_count(self) else super().__index__()

    def decided(self) -> int:
        """Return this whole number, with a path for each value that it has near 0."""
        for value in range(active.graph.counts.get(self.element, _MOST_DECIDED)):
            if self == value:
                return value
        raise OverflowError("a list is repeated many times, or fewer than none")

    def __deepcopy__(self, memo: Any = None) -> "Number":
        return self

    __copy__ = __deepcopy__


class Array(Symbolic):
    """Any array of the private copy, so that a symbol can be stored in it later.

    Whole numbers and truth values that depend on x are held as floats, with `dtype` to say so.
    """

    __slots__ = ("data", "dtype", "is_outer")

    def __init__(self, data: np.ndarray, dtype: Any = None, is_outer: bool = False) -> None:
        self.data, self.dtype = data, data.dtype if dtype is None else np.dtype(dtype)
        self.is_outer = is_outer  # It shows data from outside the function.

    shape = property(lambda self: self.data.shape)
    ndim = property(lambda self: self.data.ndim)
    size = property(lambda self: self.data.size)
    T = property(lambda self: self.viewed(self.data.T))

    def is_symbolic(self) -> bool:
        data = self.data
        if self.is_outer or data.dtype.char not in "dD":
            return False
        if data.dtype.char == "D":
            return bool(is_box(data.real).any() or is_box(data.imag).any())
        return bool(is_box(data).any())

    def plain(self) -> Any:
        return super().plain() if self.is_symbolic() else self.data.astype(self.dtype, copy=False)

    def viewed(self, data: Any) -> Any:
        """Wrap a part of this array, or one of its entries."""
        if self.dtype.names:  # Its fields have types of their own.
            return Array(data, None, self.is_outer) if isinstance(data, np.ndarray) else data.copy()
        if isinstance(data, np.ndarray):
            return Array(data, self.dtype, self.is_outer and not data.flags.writeable)
        if data == data or not Array(np.asarray(data)).is_symbolic():
            return data if self.data.dtype == self.dtype else self.dtype.type(data)
        if self.dtype.kind == "c":
            return Array(np.asarray(data))
        return Number(int(unbox(data)), self.dtype.type)

    def changeable_parts(self) -> list[Any]:
        return [self.data] if self.data.flags.writeable else []

    def __len__(self) -> int:
        return len(self.data)

    def __iter__(self) -> Iterator[Any]:
        active.graph.begin_loop(len(self.data))
        return map(self.viewed, self.data)

    def __contains__(self, value: Any) -> bool:
        return bool((self == value).any())

    def __bool__(self) -> bool:
        return bool(self[(0,) * self.ndim] if self.size == 1 else np.zeros(self.shape))

    def __getitem__(self, index: Any) -> Any:
        if type(index) is not int and is_symbolic(index):
            return RULES["getitem"](self, index)
        return self.viewed(self.data[plain(index)])

    def before_writing(self) -> None:
        if self.is_outer:
            raise side_effect("writes to an array from outside itself")

    def __setitem__(self, index: Any, value: Any) -> None:
        self.before_writing()
        if type(index) is not int and is_symbolic(index):
            RULES["setitem"](self, index, value)
        elif self.dtype == np.float64 and type(value) is Number:
            self.data[plain(index)] = box(value.element)
        elif self.data.dtype == self.dtype and not is_symbolic(value):
            self.data[plain(index)] = plain(value)
        elif self.data.dtype.char in "dD":
            stored = RULES["numpy.asarray"](value, self.dtype).data
            if stored.dtype.kind in "iu" and not _is_exact(stored):
                raise unsupported("whole numbers beyond 2**53")
            self.data[plain(index)] = stored
        else:
            raise Refusal(
                f"stores a value that depends on x in an array of {self.dtype}",
                "Make that array with dtype=float.",
            )

    def __deepcopy__(self, memo: Any = None) -> "Array":
        return widened(self.data.copy("K"), self.dtype)

    __copy__ = __deepcopy__


def _is_exact(whole: np.ndarray) -> bool:
    return bool(whole.min(initial=0) > -LARGEST_EXACT and whole.max(initial=0) < LARGEST_EXACT)


def widened(data: np.ndarray, dtype: Any = None) -> Array:
    """Wrap a new array. Whole numbers become floats, so that symbols can be stored among them."""
    if data.dtype.kind in "iub" and data.size <= _MOST_WIDENED and _is_exact(data):
        return Array(data.astype(float), data.dtype if dtype is None else dtype)
    return Array(data, dtype)


class StandIn:
    """The base of what stands for a library's function or object."""

    real: Any
    has_state = False  # Using it changes it.

    def __deepcopy__(self, memo: Any = None) -> "StandIn":
        return self

    __copy__ = __deepcopy__


def is_symbolic(value: Any) -> bool:
    """Return whether `value` may depend on x. A function or an iterator may."""
    if isinstance(value, Symbolic):
        return value.is_symbolic()
    if isinstance(value, _LISTS):
        return not _EXACT_TYPES.issuperset(map(type, value)) and any(map(is_symbolic, value))
    if isinstance(value, dict):
        return any(map(is_symbolic, value.values()))
    if type(value) is slice:
        return is_symbolic(value.start) or is_symbolic(value.stop)
    is_lazy = callable(value) or hasattr(value, "__next__")
    return is_lazy and not isinstance(value, StandIn | type)


def plain(value: Any) -> Any:
    """Return a constant as the real library knows it."""
    if isinstance(value, Symbolic):
        return value.plain()
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(plain, value))
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return value.real if isinstance(value, StandIn) else value


def as_array(value: Any) -> Any:
    """Return an `Array`. The checker is told less, since it cannot see the operators."""
    if isinstance(value, Array):
        return value
    if isinstance(value, Number):
        return Array(np.asarray(box(value.element)), value.type)
    if isinstance(value, Symbolic):
        return value.as_array()
    if not isinstance(value, _LISTS) or not is_symbolic(value):
        return Array(np.asarray(plain(value)))
    active.graph.spend(len(value) // 4)
    if all(type(each) is Number for each in value):
        data = box(np.array([each.element for each in value]))
        return Array(data, np.result_type(*{each.type for each in value}))
    parts = [as_array(each) for each in value]
    dtype = np.result_type(*{part.dtype for part in parts})
    return Array(np.array([part.data for part in parts], np.result_type(dtype, float)), dtype)


def element_of(value: Any) -> int:
    return value.element if type(value) is Number else active.graph.constant(float(value))


def floats_of(value: Any) -> np.ndarray:
    """Return a real value as a float array, with boxes for what depends on x."""
    data = as_array(value).data
    if data.dtype.kind not in "fiub":
        raise unsupported(f"values of type {data.dtype} in this place")
    return data.astype(float, copy=False)


def step(op: int, *operands: Any) -> Any:
    """Record one of the tape's operations on floats, or do it now if nothing depends on x."""
    graph, kinds = active.graph, set(map(type, operands))
    if Array in kinds:
        data = graph.array_step(op, *map(floats_of, operands))
        return Array(data) if data.ndim else Array(data)[()]
    if Number in kinds:
        return Number(graph.scalar_step(op, *map(element_of, operands)))
    return np.float64(graph.fold(op, *map(np.float64, operands)))


def typed(value: Any, kind: Any) -> Any:
    """Give a real value another type, which must be able to hold it."""
    if isinstance(value, Number):
        if kind is bool and active.path.keeps_identity:
            return bool(value)
        return Number(value.element, kind)
    return Array(floats_of(value), kind) if isinstance(value, Array) else kind(value)


def select(condition: Any, yes: Any, no: Any) -> Any:
    return step(codes.SELECT, yes, no, condition)


def watch(value: Any) -> Any:
    """Leave to Python the points where `value` is not finite, as it may raise there. Return it."""
    active.path.watch(value)
    return value


def doubt(condition: Any) -> None:
    """Leave to Python the points where `condition` holds."""
    watch(select(condition, np.nan, 0.0))


def apply(ufunc: np.ufunc, *inputs: Any) -> Any:
    """Do what NumPy's function does."""
    return RULES["apply"](ufunc, None, *inputs)


def _is_count(value: Any) -> bool:
    """Multiplied by such a number, a list is repeated."""
    return type(value) is Number and issubclass(value.type, int | np.integer)


def _operator(ufunc: np.ufunc, function: Any, op: int | None, is_reflected: bool) -> Any:
    def method(self: Any, other: Any) -> Any:
        # A shortcut, since a simulation takes many thousands of these steps.
        if op is not None and type(self) is Number and self.type in _FLOATS:
            kind = other.type if type(other) is Number else type(other)
            result = np.float64 if kind is np.float64 else self.type
            if kind in _EXACT_TYPES and (result is np.float64 or op != codes.DIVIDE):
                a, b = self.element, element_of(other)
                pair = (b, a) if is_reflected else (a, b)
                return Number(active.graph.scalar_step(op, *pair), result)
        if type(other) is float and type(self) is Number and other == _BEATEN.get(ufunc):
            watch(self)
            return True if self.type in PYTHON_TYPES else np.True_
        if other is None or isinstance(other, str):
            return function(self.plain(), other) if not self.is_symbolic() else NotImplemented
        if ufunc is np.multiply and isinstance(other, _LISTS) and _is_count(self):
            return function(other, self.decided())
        is_users = hasattr(type(other), "_is_private_copy") and not isinstance(other, tuple)
        if is_users or isinstance(other, StandIn):
            return NotImplemented  # Its own class may know the operator.
        return RULES["apply"](ufunc, function, *((other, self) if is_reflected else (self, other)))

    return method


def _in_place(function: Any) -> Any:
    def method(self: Array, other: Any) -> Any:
        result = function(self, other)
        if self.ndim == 0 and self.dtype.kind == "c":  # It stands for a number.
            return result
        if not np.can_cast(result.dtype, self.dtype, "same_kind") or result.shape != self.shape:
            raise TypeError("the result does not fit the array")
        self[...] = result
        return self

    return method


_BINARY = {
    "add": (np.add, codes.ADD),
    "sub": (np.subtract, codes.SUBTRACT),
    "mul": (np.multiply, codes.MULTIPLY),
    "truediv": (np.divide, codes.DIVIDE),
    "floordiv": (np.floor_divide, None),
    "mod": (np.remainder, None),
    "pow": (np.power, None),
    "matmul": (np.matmul, None),
    "and": (np.bitwise_and, None),
    "or": (np.bitwise_or, None),
    "xor": (np.bitwise_xor, None),
    "lshift": (np.left_shift, None),
    "rshift": (np.right_shift, None),
}
_COMPARISONS = {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
_COMPARISONS |= {"eq": np.equal, "ne": np.not_equal}
_UNARY = {"neg": np.negative, "pos": np.positive, "abs": np.absolute, "invert": np.invert}


def _unary(ufunc: np.ufunc, function: Any) -> Any:
    return lambda self: RULES["apply"](ufunc, function, self)


def _define_operators() -> None:
    for name, (ufunc, op) in _BINARY.items():
        function = getattr(operator, f"__{name}__")
        setattr(Symbolic, f"__{name}__", _operator(ufunc, function, op, False))
        setattr(Symbolic, f"__r{name}__", _operator(ufunc, function, op, True))
        setattr(Array, f"__i{name}__", _in_place(function))
    for name, comparison in _COMPARISONS.items():
        method = _operator(comparison, getattr(operator, name), None, False)
        setattr(Symbolic, f"__{name}__", method)
    for name, unary in _UNARY.items():
        setattr(Symbolic, f"__{name}__", _unary(unary, getattr(operator, name)))


_define_operators()
