"""A copy of a function and of all that it reaches, in which it can run without leaving a trace.

The user's functions, classes, objects and containers are copied. Arrays are shown read-only, and
libraries are stand-ins. Nothing that another thread can see is ever patched.
"""

import abc
import builtins
import collections
import datetime
import decimal
import dis
import enum
import fractions
import functools
import itertools
import pickle
import sys
import types
import typing
from collections.abc import Callable
from typing import Any

import numpy as np

from ..refusal import Refusal, side_effect
from ..snapshot import code_objects
from . import branches
from .arrays import Joiner, vectorize
from .holders import MAPPINGS, UNBOUND, Watch, contents, native_base, refill
from .library import Opaque, dotted_name, is_library, stand_in, wrapper_of
from .rewriting import HOOKS, rewritten
from .symbols import RULES, Array, StandIn

_MOST_OBJECTS = 20_000
_MOST_WATCHED_BYTES = 2**25  # A function that reads a larger array is recorded for each solve.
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
_IDLE_BASES = (abc.ABC, typing.Generic, typing.Protocol)
_UNCOPIED = frozenset(["__dict__", "__weakref__", "__slots__", "__init_subclass__", "_abc_impl"])
_UNSAFE_BUILTINS = frozenset(
    """print input open breakpoint exec compile globals locals id exit quit help
    memoryview __build_class__""".split()
)
# A dataclass writes these, and compares only classes in them.
_CLASS_COMPARERS = frozenset(f"__{z}__" for z in "eq lt le gt ge setattr delattr".split())
_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")


def _private_builtin(name: str, real: Any) -> Any:
    if name in _UNSAFE_BUILTINS or not (is_library(getattr(real, "__module__", "builtins"))):
        return Opaque(real, name)
    return stand_in(real) if f"builtins.{name}" in RULES else real


@functools.cache
def _private_builtins() -> dict[str, Any]:
    found = {name: each for name, each in vars(builtins).items() if name != "_"}
    return {name: _private_builtin(name, each) for name, each in found.items()} | {HOOKS: branches}


class Scope(dict[str, Any]):
    """A module's globals, each copied when it is first read."""

    def __init__(self, real: dict[str, Any], copy: "PrivateCopy") -> None:
        super().__init__(__builtins__=copy.builtins, __name__=real.get("__name__"))
        self.real, self._copy, self._given = real, copy, dict(self)

    def __missing__(self, name: str) -> Any:
        self._copy.sources.append(Watch(self.real, name, lambda real: [real.get(name, UNBOUND)]))
        self[name] = self._given[name] = self._copy.of(self.real[name], name)
        return self[name]

    def assigned_name(self) -> str | None:
        names = self.keys() | self._given.keys()
        return next(
            (z for z in names if self.get(z, UNBOUND) is not self._given.get(z, UNBOUND)), None
        )


class _Module(StandIn):
    def __init__(self, real: types.ModuleType, copy: "PrivateCopy") -> None:
        vars(self).update(_real=real, _copy=copy)

    def __getattr__(self, name: str) -> Any:
        real, copy = self._real, self._copy
        if is_library(real.__name__):
            vars(self)[name] = copy.of(getattr(real, name), f"{real.__name__}.{name}")
            return vars(self)[name]
        try:
            return copy.scope(vars(real))[name]
        except KeyError:
            raise AttributeError(f"module {real.__name__!r} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        raise side_effect(f"changes {name}")


class _Uncached:
    """Stands for a `cached_property`, whose cache is no side effect."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self._function(instance)


def _has_handlers(code: types.CodeType) -> bool:
    """Return whether code can catch an exception, other than to leave a `with`."""
    if not code.co_exceptiontable:
        return False
    steps = code.co_code[::2]
    return steps.count(dis.opmap["PUSH_EXC_INFO"]) > steps.count(dis.opmap["WITH_EXCEPT_START"])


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


def _pickled(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


class PrivateCopy:
    def __init__(self, on_handlers: Callable[[], None]) -> None:
        self.sources: list[Watch] = []  # Of the real objects. A recording lasts until one changes.
        self.is_watched = True  # False once something has been too large for that.
        self.copy_ids: set[int] = set()
        self.handlers: set[types.CodeType] = set()
        self.builtins = _private_builtins() | {"__import__": self._import}
        self._on_handlers = on_handlers
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._watches: list[Watch] = []  # Of the copies, which the function must not change.
        self._scopes: dict[int, Scope] = {}
        self._functions: list[tuple[Any, types.CodeType]] = []
        self._rewritten: dict[types.CodeType, types.CodeType | None] = {}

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
            return _Module(value, self)
        if kind is types.CellType:
            return self._fill(value, self._remember(value, types.CellType()), name)
        if issubclass(kind, enum.Enum | enum.EnumType):
            return (
                value
                if _is_plain_enum(value if isinstance(value, type) else kind)
                else Opaque(value)
            )
        if issubclass(kind, type):
            return self._class(value)
        if kind in _CONTAINERS or not is_library(kind.__module__):
            return self._object(value, name)
        if (wrapper := wrapper_of(value)) is not None:
            self._watch_library_object(value)
            return wrapper(value, True)
        return self._callable(value, name)

    def _array(self, value: np.ndarray) -> Any:
        if value.dtype.hasobject:
            return Opaque(value, "an array of objects")
        if value.nbytes <= _MOST_WATCHED_BYTES:
            self.sources.append(Watch(value))
        else:
            self.is_watched = False
        view = value.view(np.ndarray)
        view.flags.writeable = False
        return Array(view, is_outer=True)

    def _watch_library_object(self, value: Any) -> None:
        try:
            if getattr(value, "size", 0) * 8 > _MOST_WATCHED_BYTES:
                self.is_watched = False
            elif not hasattr(value, "freeze"):  # A family of distributions holds no data.
                self.sources.append(Watch(value, read=_pickled))
        except (pickle.PicklingError, TypeError, AttributeError):
            self.is_watched = False

    def _fill(self, real: Any, copy: Any, name: str) -> Any:
        """Give a variable or a container copies of what the real one holds."""
        self.sources.append(source := Watch(real))
        held = source.seen
        if not _IMMUTABLE.issuperset(map(type, held)):
            keys = (
                held[: len(held) // 2] * 2 if native_base(real) in MAPPINGS else [name] * len(held)
            )
            held = [
                self.of(z, key if type(key) is str else name)
                for z, key in zip(held, keys, strict=True)
            ]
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
        def read(value: Any) -> list[Any]:
            named = dict(object.__getattribute__(value, "__dict__")) if has_dict else {}
            for key, slot in slots.items():
                try:
                    named[key] = slot.__get__(value)
                except AttributeError:
                    continue
            return contents(named)

        own = [vars(base) for base in type(value).__mro__ if not is_library(base.__module__)]
        slots = {
            k: z for each in own for k, z in each.items() if type(z) is types.MemberDescriptorType
        }
        has_dict = bool(type(value).__dictoffset__)
        self.sources.append(source := Watch(value, name, read))
        keys = source.seen[: len(source.seen) // 2]
        copied.update(zip(keys, map(self.of, source.seen[len(keys) :], keys), strict=True))
        self._watches.append(Watch(copied, name))

    def _class(self, real: Any) -> Any:
        if is_library(real.__module__):
            if real in _CONTAINERS or issubclass(real, BaseException):
                return real
            is_builtin = vars(builtins).get(real.__name__) is real
            return self.builtins[real.__name__] if is_builtin else stand_in(real)
        bases = [self.of(base, "") for base in real.__bases__ if base not in _IDLE_BASES]
        is_plain = is_library(type(real).__module__) and "__del__" not in vars(real)
        is_native = not real.__flags__ & 1 << 9 or any(  # It was not made by a class statement.
            isinstance(each, types.WrapperDescriptorType | types.BuiltinFunctionType)
            for each in vars(real).values()
        )
        if not is_plain or is_native or not all(isinstance(base, type) for base in bases):
            return Opaque(real, dotted_name(real))
        if id(real) in self._copies:  # One of its bases has led back to it.
            return self._copies[id(real)][1]
        copy = self._remember(real, type(real.__name__, tuple(bases), {"_is_private_copy": True}))
        self.sources.append(Watch(vars(real)))
        for name, member in vars(real).items():
            if name not in _UNCOPIED and type(member) is not types.MemberDescriptorType:
                is_note = name.startswith("__") and name.endswith("__") and not callable(member)
                is_note &= not isinstance(member, classmethod | property)
                setattr(copy, name, member if is_note else self.of(member, name))
        self._watches.append(Watch(copy, real.__name__, _members))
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
        if kind.__name__ == "_lru_cache_wrapper" or kind.__name__ == "CPUDispatcher":
            return of(value.__wrapped__)
        if value is np.r_ or value is np.c_:
            return Joiner(value)
        if (
            kind.__name__ in ("_tuplegetter", "itemgetter", "attrgetter")
            or kind.__module__ == "typing"
        ):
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
        scope, used = self.scope(real.__globals__), self._rewritten.get(code) or code
        copy = self._remember(real, types.FunctionType(used, scope, real.__name__, None, closure))
        self.copy_ids.update(map(id, closure))
        for cell, new, name, is_fresh in zip(cells, closure, code.co_freevars, fresh, strict=True):
            if is_fresh:
                self._fill(cell, new, name)
        self.sources.append(
            Watch(real, read=lambda f: [f.__code__, f.__defaults__, f.__kwdefaults__])
        )
        copy.__defaults__ = self.of(real.__defaults__, "a default argument")
        copy.__kwdefaults__ = self.of(real.__kwdefaults__, "a default argument")
        self._fill(vars(real), vars(copy), real.__name__)
        self._functions.append((copy, code))
        if handlers := set(filter(_has_handlers, code_objects(code))):
            self.handlers |= handlers
            self._on_handlers()
        return copy

    def rewrite(self, frame: Any) -> bool:
        """Rewrite the innermost of the user's functions on a stack. Return whether that is new."""
        while frame is not None and not isinstance(frame.f_globals, Scope):
            frame = frame.f_back
        for copy, code in self._functions if frame else ():
            if code not in self._rewritten and any(z is frame.f_code for z in code_objects(code)):
                new = self._rewritten[code] = rewritten(code, copy.__globals__.real)
                for twin, twins_code in self._functions if new else ():
                    if twins_code is code:
                        twin.__code__ = new
                return new is not None
        return False

    def compares_identities(self) -> bool:
        """Return whether any of the functions has an `is`, other than `is None`."""
        codes = [each for _, outer in self._functions for each in code_objects(outer)]
        return any(
            step.opname == "IS_OP" and (before.opname, before.argval) != ("LOAD_CONST", None)
            for code in codes
            if dis.opmap["IS_OP"] in code.co_code[::2] and code.co_name not in _CLASS_COMPARERS
            for before, step in itertools.pairwise(dis.get_instructions(code))
        )

    def side_effect(self) -> Refusal | None:
        """Return the refusal for a change to anything from outside the function, if any."""
        changes = [_changed_names(watch) for watch in self._watches if watch.has_changed()]
        changes += [(name,) for scope in self._scopes.values() if (name := scope.assigned_name())]
        if not changes:
            return None
        refusal = side_effect(f"changes {changes[0][0]}")
        refusal.place = self._place_of(changes[0])
        return refusal

    def _place_of(self, names: tuple[str, ...]) -> tuple[str, int] | None:
        uses = [
            (
                step.opname not in _STORES,
                names.index(step.argval),
                code.co_filename,
                step.positions.lineno,
            )
            for _, outer in self._functions
            for code in code_objects(outer)
            for step in dis.get_instructions(code)
            if code.co_name not in ("__init__", "__post_init__")
            and isinstance(step.argval, str)
            and step.argval in names
            and step.positions
            and step.positions.lineno
        ]
        return min(uses)[2:] if uses else None


def _members(kind: type) -> list[Any]:
    """Copying an object leaves a note in its class, which is no change to that."""
    return contents({name: each for name, each in vars(kind).items() if name != "__slotnames__"})


def _changed_names(watch: Watch) -> tuple[str, ...]:
    """Return the names under which code may have made a change, the most exact one first."""
    if not isinstance(watch.holder, dict | type):
        return (watch.name,)
    now = vars(watch.holder) if isinstance(watch.holder, type) else watch.holder
    before = dict(zip(watch.seen, watch.seen[len(watch.seen) // 2 :], strict=False))
    keys = [k for k, z in now.items() if type(k) is str and before.get(k, UNBOUND) is not z]
    return (*keys[:1], watch.name)
