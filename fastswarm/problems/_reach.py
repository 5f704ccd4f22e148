"""All that a user's functions can reach: data that they loaded, and other functions of theirs.

What is found, and in which order, is part of the stored format: it decides what may be resumed.
"""

import array
import collections
import configparser
import contextlib
import datetime
import decimal
import dis
import enum
import fractions
import functools
import io
import os
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from .._compile.snapshot import code_objects
from ._base import BaseProblem
from ._linear import LinearProgram

_PROBLEM_FIELDS = ("args", "fun", "ineq", "eq", "jac", "_A", "_b")
# Of these libraries' objects only the inputs count: some also hold unset or random work arrays.
_CURVE_MODULES = ("scipy.interpolate", "scipy.stats", "numpy.polynomial")
_CURVE_FIELDS = ["x", "y", "xi", "yi", "c", "t", "grid", "values", "_eval_args", "coef"]
_CURVE_FIELDS += ["args", "kwds"]
_FRAME_MODULES = ("pandas", "polars", "xarray")
_NUMBERS = int | float | np.number | np.bool_
# Values whose `str` says all about them.
_SPELLED = (
    complex
    | decimal.Decimal
    | fractions.Fraction
    | datetime.date
    | datetime.time
    | datetime.timedelta
    | np.datetime64
    | range
    | slice
    | None
)


@functools.cache
def _library_folders() -> list[Path]:
    kinds = ("stdlib", "platstdlib", "purelib", "platlib")
    folders = [*map(sysconfig.get_path, kinds), *site.getsitepackages(), site.getusersitepackages()]
    return [Path(folder) for folder in folders]


def is_users_module(name: str) -> bool:
    """Tell whether a module is neither Python's, ours nor an installed library's."""
    package = name.partition(".")[0]
    if package in sys.stdlib_module_names or package in ("fastswarm", "sitecustomize"):
        return False
    if name == "__main__" or package not in sys.modules:
        return True
    file = Path(getattr(sys.modules.get(name), "__dict__", {}).get("__file__") or "")
    return file.suffix == ".py" and not any(map(file.is_relative_to, _library_folders()))


def problem_parts(problem: BaseProblem) -> list[Any]:
    """Return what defines a problem, without what it has cached."""
    held: list[Any] = [problem.lower, problem.upper, problem.integrality]
    if isinstance(problem, LinearProgram):
        held += [problem.c, problem.b_ub, problem.b_eq, problem.offset]
        held += [sparse.coo_array(problem.A_ub), sparse.coo_array(problem.A_eq)]
    if problem._decoder is not None:
        held += [
            [name, type(kind).__name__, *kind._fields()]
            for name, kind, *_ in problem._decoder.variables
        ]
    held += [getattr(problem, field, None) for field in _PROBLEM_FIELDS]
    return held + [True] * problem.noisy  # Only if set, so that other problems keep their digests.


class NumbersReached:
    """Finds numbers alone. This is how the first release watched a source."""

    _visited_each_time: tuple[type, ...] = ()

    def __init__(self, is_users: Callable[[str], bool]) -> None:
        self._is_users = is_users

    def pieces(self, roots: Iterable[Any]) -> Iterator[bytes]:
        """Yield the bytes of each value that can be reached from `roots`, in a fixed order."""
        waiting, seen = list(roots)[::-1], {}
        while waiting:
            value = waiting.pop()
            if (piece := self._bytes(value)) is not None:
                yield piece
            elif id(value) not in seen or isinstance(value, self._visited_each_time):
                seen[id(value)] = value  # Kept, so that its id is not used again.
                waiting += self._contents(value)[::-1]

    def _bytes(self, value: Any) -> bytes | None:
        if isinstance(value, _NUMBERS):
            value = np.asarray(min(max(value, -1e308), 1e308) if type(value) is int else value)
        elif not (isinstance(value, np.ndarray) and value.dtype.kind in "biufc"):
            return None
        return np.ascontiguousarray(value, "<c16" if value.dtype.kind == "c" else "<f8").tobytes()

    def _owns(self, defined: Any) -> bool:
        return self._is_users(defined.__module__ or "")

    def _contents(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return list(value)
        if isinstance(value, dict | types.MappingProxyType):
            return sorted(value.items(), key=lambda item: self._order(item[0]))
        if isinstance(value, set | frozenset):
            return sorted(filter(self._order, value), key=self._order)
        if isinstance(value, np.lib.npyio.NpzFile):
            return [_stored_array(value, name) for name in sorted(value.files)]
        if isinstance(value, property | np.poly1d):
            return [value.fget if isinstance(value, property) else value.coeffs]
        if sparse.issparse(value):
            entries = sparse.coo_array(value)
            return [*entries.coords, entries.data]
        if isinstance(value, np.ndarray):
            return [value[name] for name in value.dtype.names or ()] or value.ravel().tolist()
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, types.FunctionType):
            return self._read_by(value) if self._owns(value) else []
        if isinstance(value, type):
            return [vars(value), value.__bases__] if self._owns(value) else []
        return self._fields(value)

    def _fields(self, value: Any) -> list[Any]:
        kind = type(value)
        if hasattr(kind, "to_numpy") and kind.__module__.startswith(_FRAME_MODULES):
            return [value.to_numpy(), getattr(value, "index", None)]
        if kind.__module__.startswith(_CURVE_MODULES):
            return [getattr(value, name, None) for name in _CURVE_FIELDS]
        fields = getattr(value, "__dict__", {})
        if self._owns(kind) or kind.__module__ in ("types", "argparse"):
            slots = getattr(kind, "__slots__", ())
            return [fields, [getattr(value, name, None) for name in slots], kind]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        return [fields.get("__wrapped__")]  # As `numba.njit` and other decorators leave it.

    def _order(self, key: Any) -> str:
        return repr(key) if isinstance(key, str | int | float | tuple | enum.Enum) else ""

    def _global_names(self, function: types.FunctionType) -> list[str]:
        return _all_names(function)

    def _read_by(self, function: types.FunctionType) -> list[Any]:
        read, scopes = [], [function.__globals__]
        for scope in scopes:
            names = self._global_names(function) if scope is scopes[0] else _all_names(function)
            for value in (scope[name] for name in names if name in scope):
                if not isinstance(value, types.ModuleType):
                    read.append(value)
                elif self._is_users(value.__name__) and not any(vars(value) is s for s in scopes):
                    scopes.append(vars(value))
        return [*read, *_closure(function), function.__defaults__, function.__kwdefaults__]


class AllReached(NumbersReached):
    """Also finds text, dates, exact numbers, headers and shapes.

    Without a file whose text is watched, it takes the functions' code and their paths too. With
    one, absolute paths are passed over, so that its folder may be moved.
    """

    _visited_each_time = (tuple, frozenset)  # Python may or may not merge equal constants.

    def __init__(self, is_users: Callable[[str], bool], has_file: bool) -> None:
        super().__init__(is_users)
        self._has_file = has_file

    def _bytes(self, value: Any) -> bytes | None:
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if isinstance(value, enum.Enum):
            value = value.name
        if isinstance(value, str):
            is_place = self._has_file and os.path.isabs(value)  # noqa: PTH117
            return _framed("text", b"" if is_place else value.encode(errors="surrogatepass"))
        if isinstance(value, bytes | bytearray):
            return _framed("bytes", bytes(value))
        if isinstance(value, int):
            return _framed("whole", hex(value).encode())
        if isinstance(value, _SPELLED):
            return _framed("spelled", str(value).encode())
        if np.ma.isMaskedArray(value) or (numbers := super()._bytes(value)) is None:
            return None
        return _framed(str(getattr(value, "shape", ())), numbers)

    def _contents(self, value: Any) -> list[Any]:
        contents = self._more_contents(value)
        return [len(contents), *contents]  # The count tells [[1], 2] from [[1, 2]].

    def _more_contents(self, value: Any) -> list[Any]:
        if isinstance(value, collections.deque | collections.UserList | array.array):
            return list(value)
        if isinstance(value, collections.UserDict | collections.ChainMap):
            return [dict(value)]
        if isinstance(value, configparser.RawConfigParser | configparser.SectionProxy):
            return [dict(value)]
        if isinstance(value, io.StringIO | io.BytesIO):
            return [None if value.closed else value.getvalue()]
        if np.ma.isMaskedArray(value):
            return [value.compressed(), np.ma.getmaskarray(value)]
        if isinstance(value, np.ndarray | np.void):
            return [value.shape, value.dtype.names, *super()._contents(np.asarray(value))]
        if isinstance(value, tuple):
            return [getattr(value, "_fields", None), *value]
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, type) and self._owns(value):
            # Python adds to the special names as it goes, and some hold addresses.
            members = vars(value).items()
            own = {name: each for name, each in members if name[:2] != "__" or callable(each)}
            return [own, value.__bases__]
        if isinstance(value, types.FunctionType | types.BuiltinFunctionType | type | np.ufunc):
            return [value.__name__, *self._behind_name(value)]
        return super()._contents(value)

    def _behind_name(self, named: Any) -> list[Any]:
        if not isinstance(named, types.FunctionType):
            return []
        if self._owns(named):
            code = [] if self._has_file else [named.__code__, named.__code__.co_varnames]
            return [*code, *self._read_by(named)]
        return _closure(named) if _is_ours(named) else [getattr(named, "__wrapped__", None)]

    def _fields(self, value: Any) -> list[Any]:
        kind = type(value)
        package = kind.__module__.partition(".")[0]
        if isinstance(value, functools.cached_property):
            return [value.func]
        if package == "pyarrow" and hasattr(value, "to_pylist"):
            return [value.to_pylist()]
        if package in _FRAME_MODULES and hasattr(kind, "to_numpy"):
            labels = ("index", "columns", "name", "dims")
            return [value.to_numpy(), *(getattr(value, name, None) for name in labels)]
        if package == "pymoo":  # Its dicts are caches.
            fields = getattr(value, "__dict__", {}).items()
            return [kind, {name: each for name, each in fields if not isinstance(each, dict)}]
        if isinstance(value, BaseProblem):  # One problem's function may evaluate another.
            return [value.name, getattr(value, "_member", None), *problem_parts(value)]
        if _is_ours(kind):  # A wrapper around the user's functions, or a method's options.
            return [kind, getattr(value, "__dict__", None)]
        return super()._fields(value)

    def _order(self, key: Any) -> str:
        return str(key) if isinstance(key, _SPELLED | bytes) else super()._order(key)

    def _global_names(self, function: types.FunctionType) -> list[str]:
        """`run.dim` does not read a global `dim`, which in a notebook may be anything."""
        steps = (s for code in code_objects(function.__code__) for s in dis.get_instructions(code))
        return sorted({s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")})


def _is_ours(defined: Any) -> bool:
    return (defined.__module__ or "").partition(".")[0] == "fastswarm"


def _framed(kind: str, data: bytes) -> bytes:
    return f"{kind} {len(data)}:".encode() + data


def _all_names(function: types.FunctionType) -> list[str]:
    return sorted({name for code in code_objects(function.__code__) for name in code.co_names})


def _closure(function: types.FunctionType) -> list[Any]:
    # A variable may not be assigned yet.
    return [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]


def _stored_array(archive: Any, name: str) -> Any:
    with contextlib.suppress(Exception):  # The file may be closed, or the entry a pickle.
        return archive[name]
