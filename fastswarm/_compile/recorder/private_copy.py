"""A copy of a function and of all that it reaches, in which it can run without leaving a trace.

The user's functions, classes, objects and containers are copied. Arrays are shown read-only, and
libraries are stand-ins. Nothing that another thread can see is ever patched.
"""

import abc
import builtins
import collections
import datetime
import decimal
import enum
import fractions
import functools
import sys
import types
import typing
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import Refusal, side_effect
from .arrays import Joiner, vectorize
from .copied_code import CopiedCode
from .holders import MAPPINGS, Watch, attributes, contents, members, native_base, refill
from .library import Opaque, dotted_name, is_library, stand_in, wrapper_of
from .scopes import Module, Scope, private_builtins
from .sources import Sources
from .symbols import Array

_MOST_OBJECTS = 20_000
_IMMUTABLE = frozenset(
    [
        *(type(None), bool, int, float, complex, str, bytes, range, slice, type(...), object),
        *(type(NotImplemented), type(sys.float_info), fractions.Fraction, decimal.Decimal),
        *(datetime.date, datetime.datetime, datetime.timedelta, np.finfo, np.iinfo),
        *(kind for kind in np.sctypeDict.values() if kind not in (np.void, np.object_)),
    ]
)
_CONTAINERS = frozenset(
    [
        *(object, tuple, list, dict, set, frozenset, types.SimpleNamespace, collections.deque),
        *(collections.OrderedDict, collections.defaultdict, collections.Counter),
    ]
)
_STATELESS = ("_tuplegetter", "itemgetter", "attrgetter", "IndexExpression")
_HEAP_TYPE = 1 << 9  # The flag of a class that was made by a class statement.
_IDLE_BASES = (abc.ABC, typing.Generic, typing.Protocol)
_UNCOPIED = frozenset(["__dict__", "__weakref__", "__slots__", "__init_subclass__", "_abc_impl"])


class _Uncached:
    """Stands for a `cached_property`, whose cache is no side effect."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self._function(instance)


def _is_plain_enum(kind: Any) -> bool:
    """Members are shared with the caller, so they may have no code and nothing changeable."""
    own = [vars(base) for base in kind.__mro__ if not is_library(base.__module__)]
    named = [each for names in own for name, each in names.items() if not name.startswith("_")]
    values = [
        z
        for member in kind
        for z in (member.value if type(member.value) is tuple else [member.value])
    ]
    has_code = any(isinstance(each, types.FunctionType | property | classmethod) for each in named)
    return not has_code and _IMMUTABLE.issuperset(map(type, values))


class PrivateCopy:
    def __init__(self, on_handlers: Callable[[], None]) -> None:
        self.sources, self.code = Sources(), CopiedCode(on_handlers)
        self.copy_ids: set[int] = set()
        self.builtins = private_builtins() | {"__import__": self._import}
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._watches: list[Watch] = []  # Of the copies, which the function must not change.
        self._scopes: dict[int, Scope] = {}

    def scope(self, real: dict[str, Any]) -> Scope:
        if id(real) not in self._scopes:
            self._scopes[id(real)] = Scope(real, self)
        return self._scopes[id(real)]

    def _import(self, name: str, scope: Any, names: Any, wanted: Any, level: int) -> Any:
        return self.of(__import__(name, getattr(scope, "real", None), None, wanted, level), name)

    def of(self, value: Any, name: str) -> Any:
        """Return the copy of `value`, which the function knows by `name`."""
        if type(value) in _IMMUTABLE or issubclass(type(value), np.dtype):
            return value
        if id(value) not in self._copies:
            if len(self._copies) > _MOST_OBJECTS:
                raise Refusal(
                    f"reaches more than {_MOST_OBJECTS:,} objects", "Keep data in arrays."
                )
            self._remember(value, self._new_copy(value, name))
        return self._copies[id(value)][1]

    def _remember(self, value: Any, copy: Any) -> Any:
        """Do this before copying an object's parts, which may lead back to it."""
        self._copies.setdefault(id(value), (value, copy))
        self.copy_ids.add(id(copy))
        return copy

    def _new_copy(self, value: Any, name: str) -> Any:
        kind = type(value)
        if kind is np.ndarray or kind is np.memmap:
            return self._array(value)
        if issubclass(kind, types.ModuleType):
            return Module(value, self)
        if kind is types.CellType:
            return self._fill(value, self._remember(value, types.CellType()), name)
        if issubclass(kind, enum.Enum | enum.EnumType):
            is_plain = _is_plain_enum(value if isinstance(value, type) else kind)
            return value if is_plain else Opaque(value)
        if issubclass(kind, type):
            return self._class(value)
        if kind in _CONTAINERS or not is_library(kind.__module__):
            return self._object(value, name)
        if (wrapper := wrapper_of(value)) is not None:
            self.sources.watch_library_object(value)
            return wrapper(value, True)
        return self._callable(value, name)

    def _array(self, value: np.ndarray) -> Any:
        if value.dtype.hasobject:
            return Opaque(value, "an array of objects")
        self.sources.watch_array(value)
        view = value.view(np.ndarray)
        view.flags.writeable = False
        return Array(view, is_outer=True)

    def _fill(self, real: Any, copy: Any, name: str) -> Any:
        """Give a variable or a container copies of what the real one holds."""
        held = self.sources.watch(real)
        if not _IMMUTABLE.issuperset(map(type, held)):
            names = [name] * len(held)
            if native_base(real) in MAPPINGS:
                names = [key if type(key) is str else name for key in held[: len(held) // 2]] * 2
            held = list(map(self.of, held, names))
        refill(copy, held)
        self._watches.append(Watch(copy, name))
        return copy

    def _object(self, value: Any, name: str) -> Any:
        real_kind, base = type(value), native_base(value)
        kind = real_kind if real_kind in _CONTAINERS else self.of(real_kind, name)
        if not isinstance(kind, type) or isinstance(value, BaseException):
            return Opaque(value)
        if base in (tuple, frozenset):
            copy = base.__new__(kind, [self.of(each, name) for each in contents(value)])
        else:
            native: Any = next(z for z in real_kind.__mro__ if z in _CONTAINERS)
            copy = native.__new__(kind)
        if self._remember(value, copy) is not self._copies[id(value)][1]:  # A tuple within itself.
            return copy
        if isinstance(value, collections.defaultdict):
            copy.default_factory = self.of(value.default_factory, name)
        if base is collections.deque:
            base.__init__(copy, (), value.maxlen)
        if base not in (None, tuple, frozenset):
            self._fill(value, copy, name)
        if kind.__dictoffset__:
            self._attributes(value, object.__getattribute__(copy, "__dict__"), name)
        return copy

    def _attributes(self, value: Any, copied: dict[str, Any], name: str) -> None:
        own = [vars(base) for base in type(value).__mro__ if not is_library(base.__module__)]
        slots = {
            k: z for each in own for k, z in each.items() if type(z) is types.MemberDescriptorType
        }
        held = self.sources.watch(value, functools.partial(attributes, slots=slots))
        keys = held[: len(held) // 2]
        copied.update(zip(keys, map(self.of, held[len(keys) :], keys), strict=True))
        self._watches.append(Watch(copied, name))

    def _class(self, real: Any) -> Any:
        if is_library(real.__module__):
            if real in _CONTAINERS or issubclass(real, BaseException):
                return real
            is_builtin = vars(builtins).get(real.__name__) is real
            return self.builtins[real.__name__] if is_builtin else stand_in(real)
        bases = [self.of(base, "") for base in real.__bases__ if base not in _IDLE_BASES]
        is_plain = is_library(type(real).__module__) and "__del__" not in vars(real)
        is_native = not real.__flags__ & _HEAP_TYPE or any(
            isinstance(each, types.WrapperDescriptorType | types.BuiltinFunctionType)
            for each in vars(real).values()
        )
        if not is_plain or is_native or not all(isinstance(base, type) for base in bases):
            return Opaque(real, dotted_name(real))
        if id(real) in self._copies:  # One of its bases has led back to it.
            return self._copies[id(real)][1]
        copy = self._remember(real, type(real.__name__, tuple(bases), {"_is_private_copy": True}))
        self.sources.watch(vars(real))
        for name, member in vars(real).items():
            if name not in _UNCOPIED and type(member) is not types.MemberDescriptorType:
                is_note = name.startswith("__") and name.endswith("__") and not callable(member)
                is_note &= not isinstance(member, classmethod | property)
                setattr(copy, name, member if is_note else self.of(member, name))
        self._watches.append(Watch(copy, real.__name__, members))
        return copy

    def _callable(self, value: Any, name: str) -> Any:
        """Copy one of the objects in which Python and the libraries keep functions."""
        kind, of = type(value), functools.partial(self.of, name=name)
        if kind is types.FunctionType and not is_library(value.__globals__.get("__name__")):
            return self._function(value)
        if kind is types.MethodType and type(function := of(value.__func__)) is types.FunctionType:
            return kind(function, of(value.__self__))
        if kind in (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType):
            owner = value.__self__
            if owner is not None and not isinstance(owner, types.ModuleType):
                is_opaque = isinstance(of(owner), Opaque)
                return of(owner) if is_opaque else getattr(of(owner), value.__name__)
            if owner is builtins:
                return self.builtins[value.__name__]
        if kind is functools.partial:
            return kind(of(value.func), *of(value.args), **of(value.keywords))
        if kind in (staticmethod, classmethod):
            return kind(of(value.__func__))
        if kind is property:
            return kind(of(value.fget), of(value.fset), of(value.fdel))
        if kind is functools.cached_property:
            return _Uncached(of(value.func))
        if kind is np.vectorize and not (value.signature or value.excluded):
            return vectorize(of(value.pyfunc), value.otypes)
        if kind.__name__ in ("_lru_cache_wrapper", "CPUDispatcher"):
            return of(value.__wrapped__)
        if any(value is each for each in (np.r_, np.c_, np.mgrid, np.ogrid)):
            return Joiner(value)
        if kind.__name__ in _STATELESS or kind.__module__ == "typing":
            return value
        is_function = callable(value) and isinstance(getattr(value, "__name__", None), str)
        if is_function and is_library(getattr(value, "__module__", None) or kind.__module__):
            return stand_in(value)
        return Opaque(value, name if "." in name else "")

    def _function(self, real: Any) -> Any:
        code, cells = real.__code__, real.__closure__ or ()
        fresh = [id(cell) not in self._copies for cell in cells]
        for cell in cells:
            self._remember(cell, types.CellType())
        closure = tuple(self._copies[id(cell)][1] for cell in cells)
        scope = self.scope(real.__globals__)
        copy = self._remember(real, types.FunctionType(code, scope, real.__name__, None, closure))
        self.code.add(copy)
        self.copy_ids.update(map(id, closure))
        for cell, new, name, is_fresh in zip(cells, closure, code.co_freevars, fresh, strict=True):
            if is_fresh:
                self._fill(cell, new, name)
        self.sources.watch(real, lambda f: [f.__code__, f.__defaults__, f.__kwdefaults__])
        copy.__defaults__ = self.of(real.__defaults__, "a default argument")
        copy.__kwdefaults__ = self.of(real.__kwdefaults__, "a default argument")
        self._fill(vars(real), vars(copy), real.__name__)
        return copy

    def side_effect(self) -> Refusal | None:
        """Return the refusal for a change to anything from outside the function, if any."""
        changes = [watch.changed_names() for watch in self._watches if watch.has_changed()]
        changes += [(name,) for scope in self._scopes.values() if (name := scope.assigned_name())]
        if not changes:
            return None
        refusal = side_effect(f"changes {changes[0][0]}")
        refusal.place = self.code.place_of_change(changes[0])
        return refusal
