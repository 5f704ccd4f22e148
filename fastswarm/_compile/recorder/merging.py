"""Making one state out of two: what a branch left behind on each of its sides."""

import functools
import gc
import math
import types
import weakref
from typing import Any

import numpy as np

from ..outcome import Outcome
from .arrays import where
from .complex_numbers import join, split
from .graph import active
from .holders import MAPPINGS, UNBOUND, contents, is_same, native_base, refill
from .symbols import (
    LARGEST_EXACT,
    PYTHON_TYPES,
    RULES,
    Array,
    Number,
    StandIn,
    Symbolic,
    select,
    typed,
)
from .ufuncs import EitherBool, type_of

_ATOMS = frozenset([Number, float, int, bool, str, np.float64, np.int64, type(None), object])
_REAL_TYPES = (float, int, np.integer, np.bool_)
_BYTES_FOR_EFFORT, _ENTRIES_FOR_EFFORT = 4000, 40  # Copying so many takes as long as a step.


class Unmergeable(Exception):
    """No one value can stand for both."""


def _parts(value: Any) -> list[Any]:
    """Return what an object leads to, besides the entries of a container."""
    if isinstance(value, Symbolic) and not type(value).__dictoffset__:
        return value.changeable_parts()
    if isinstance(value, types.FunctionType):
        return [*(value.__closure__ or ()), value.__defaults__, vars(value)]
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return [value.__self__, getattr(value, "__func__", None)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if hasattr(type(value), "__next__") or (isinstance(value, StandIn) and value.has_state):
        raise Unmergeable
    if isinstance(value, StandIn | type | types.ModuleType) or not type(value).__dictoffset__:
        return []
    return [object.__getattribute__(value, "__dict__")]


class Snapshot:
    """The contents of all that can be reached from `roots` and changed."""

    def __init__(self, roots: list[Any]) -> None:
        self.held: dict[int, tuple[Any, Any]] = {}
        # A change to what came from outside the function ends the recording anyway.
        waiting, seen, outer, effort = list(roots), set(), active.path.outer_copies, 0
        while waiting:
            value = waiting.pop()
            if type(value) in _ATOMS or id(value) in seen or id(value) in outer:
                continue
            seen.add(id(value))
            if isinstance(value, np.ndarray):
                self.held[id(value)] = value, value.copy()
                effort += value.nbytes // _BYTES_FOR_EFFORT
                continue
            if isinstance(value, types.CellType) or native_base(value):
                held = contents(value)
                effort += len(held) // _ENTRIES_FOR_EFFORT
                waiting += [] if _ATOMS.issuperset(map(type, held)) else held
                if not isinstance(value, tuple | frozenset | types.MappingProxyType):
                    self.held[id(value)] = value, held
            waiting += _parts(value)
        active.graph.spend(effort + len(seen) // 2)

    def holders(self) -> list[Any]:
        return [holder for holder, _ in self.held.values()]

    def restore(self) -> None:
        for holder, held in self.held.values():
            if isinstance(holder, np.ndarray):
                holder[...] = held
            elif not is_same(held, contents(holder)):
                refill(holder, held)


def within_reach(iterator: Any) -> list[Any]:
    """Return the holders that running an iterator could change."""
    waiting, seen, roots = [iterator], set(), []
    while waiting:
        if id(value := waiting.pop()) in seen:
            continue
        seen.add(id(value))
        if hasattr(type(value), "__next__") or type(value) is tuple:
            waiting += gc.get_referents(value)
        else:
            roots.append(value)
    return Snapshot(roots).holders()


def common_real_type(a: Any, b: Any) -> Any:
    """Python's own types win, since they raise in more places. There Python is asked."""
    kinds = {type_of(a), type_of(b)}
    if len(kinds) == 1:
        return kinds.pop()
    if kinds <= {bool, np.bool_, EitherBool}:
        return EitherBool
    if kinds & {np.bool_, EitherBool}:
        raise Unmergeable
    if any(issubclass(kind, float) for kind in kinds):
        return float if kinds.intersection(PYTHON_TYPES) else np.float64
    if not kinds <= {int, bool, np.int64}:
        raise Unmergeable
    return int


def is_real(value: Any) -> bool:
    if type(value) is int:
        return abs(value) < LARGEST_EXACT
    return type(value) in (Number, float, bool) or (
        isinstance(value, np.generic) and isinstance(value, _REAL_TYPES)
    )


def _has_identity(value: Any) -> bool:
    return type(value) is bool or (type(value) is float and not math.isfinite(value))


def _is_single(value: Any) -> bool:
    return is_real(value) or isinstance(value, complex) or (type(value) is Array and not value.ndim)


def _whole_array(data: np.ndarray) -> np.ndarray:
    return data.base if isinstance(data.base, np.ndarray) else data


class Merger:
    """Makes values that are the first where `condition` holds, and else the second.

    The first are read as they were in `earlier`.
    """

    def __init__(self, condition: Any, earlier: Snapshot | None = None) -> None:
        self._condition, self._earlier = condition, earlier.held if earlier else {}
        self.unbound: list[Any] = []  # The variables whose values could not be merged.
        # A merged container stands for one of two others, but a write would not reach that one.
        self._containers: list[Any] = []
        self._arrays: list[tuple[np.ndarray, list[Any]]] = []

    def _as_it_was(self, holder: Any) -> Any:
        if id(holder) in self._earlier:
            return self._earlier[id(holder)][1]
        return holder if isinstance(holder, np.ndarray) else contents(holder)

    def values(self, a: Any, b: Any) -> Any:
        if a is b or (type(a) is type(b) and type(a) in (str, int) and a == b):
            return a
        if is_real(a) and is_real(b):
            if active.path.keeps_identity and (_has_identity(a) or _has_identity(b)):
                raise Unmergeable
            kind = common_real_type(a, b)
            is_same_symbol = type(a) is type(b) is Number and a.element == b.element
            merged = typed(a if is_same_symbol else select(self._condition, a, b), kind)
            if issubclass(type_of(a), float) != issubclass(type_of(b), float):
                active.path.mixed_types.add(merged)
            return merged
        if _is_single(a) and _is_single(b):
            if not all(issubclass(type_of(each), complex) for each in (a, b)):
                return self.values(*(z[()] if type(z) is Array else z for z in self._reals(a, b)))
            return join(*map(self.values, split(a), split(b)))
        if (name := RULES["either name"](self._condition, a, b)) is not None:
            return name
        if type(a) is not type(b) or a is UNBOUND:
            raise Unmergeable
        if isinstance(a, Array):
            return self._new_array(a, b)
        return self._new_container(a, b)

    @staticmethod
    def _reals(*values: Any) -> tuple[Any, ...]:
        if any(issubclass(type_of(each), complex) for each in values):
            raise Unmergeable
        return values

    def _new_array(self, a: Array, b: Array) -> Array:
        if a.shape != b.shape or not {a.dtype.kind, b.dtype.kind} <= set("fiubc"):
            raise Unmergeable
        merged = where(self._condition, Array(self._as_it_was(a.data), a.dtype), b)
        if a.dtype != b.dtype:
            self._containers.append(merged.data)
        self._arrays.append((merged.data, [weakref.ref(_whole_array(z.data)) for z in (a, b)]))
        return merged

    def _entries(self, holder: Any, first: list[Any], second: list[Any]) -> list[Any]:
        keys = len(first) // 2 if native_base(holder) in MAPPINGS else 0
        if len(first) != len(second) or isinstance(holder, set) or first[:keys] != second[:keys]:
            raise Unmergeable
        active.graph.spend(len(first) // _ENTRIES_FOR_EFFORT)
        rest = zip(first[keys:], second[keys:], strict=True)
        return first[:keys] + [a if a is b else self.values(a, b) for a, b in rest]

    def _new_container(self, a: Any, b: Any) -> Any:
        kind: Any = type(a)
        base = native_base(a)
        if base is tuple:
            return tuple.__new__(kind, self._entries(a, contents(a), contents(b)))
        if kind in (list, dict):
            merged = kind()
            refill(merged, self._entries(a, self._as_it_was(a), contents(b)))
            self._containers += merged, a, b
            return merged
        is_record = kind in (types.SimpleNamespace, Outcome) or hasattr(kind, "_is_private_copy")
        if base or not is_record or isinstance(a, Symbolic | BaseException):
            raise Unmergeable
        merged = kind() if kind is types.SimpleNamespace else object.__new__(kind)
        vars(merged).update(self._new_container(vars(a), vars(b)))
        self._containers.append(vars(merged))
        return merged

    def holders(self) -> None:
        """Merge, in place, the earlier contents of every holder with those that it has now."""
        for holder, held in self._earlier.values():
            if isinstance(holder, np.ndarray):
                self._entries_of_array(holder, held)
            elif not is_same(held, now := contents(holder)):
                try:
                    refill(holder, self._entries(holder, held, now))
                except Unmergeable:
                    if not isinstance(holder, types.CellType):
                        raise
                    # Most such variables are never read again. If one is, Python tells us.
                    refill(holder, [UNBOUND])
                    self.unbound.append(holder)

    def _entries_of_array(self, data: np.ndarray, held: np.ndarray) -> None:
        if data.tobytes() == held.tobytes():
            return
        if data.dtype.char not in "dD":
            raise Unmergeable
        pairs = (
            [(data, held)]
            if data.dtype.char == "d"
            else [(data.real, held.real), (data.imag, held.imag)]
        )
        for now, before in pairs:
            differs = now.view(np.int64) != before.view(np.int64)
            now[differs] = select(self._condition, Array(before[differs]), Array(now[differs])).data

    def shared_holders(self) -> list[Any]:
        """Return what must not change from now on. Call this once the snapshots are let go of."""
        self._earlier = {}
        for merged, references in self._arrays:
            if living := [each for reference in references if (each := reference()) is not None]:
                self._containers += merged, *(each for each in living if each.flags.writeable)
        return self._containers


def choose(condition: Any, yes: Any, no: Any) -> Any:
    """Return `yes if condition else no`, without a branch if one value can stand for both."""
    if type(condition) is not Number:
        return yes if condition else no
    merger = Merger(condition)
    try:
        merged = merger.values(yes, no)
    except Unmergeable:
        return yes if condition else no
    active.path.freeze(None, merger.shared_holders())
    return merged
