"""The numbers that a problem holds or that its functions read, as loaded from data files."""

import contextlib
import enum
import functools
import types
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._compile.snapshot import code_objects
from ..problems._base import BaseProblem
from ..problems._linear import LinearProgram

# What is found, and in which order, is part of the stored format: it decides what may be resumed.
_PROBLEM_FIELDS = ("args", "fun", "ineq", "eq", "jac", "_A", "_b")
# Of these libraries' objects only the inputs count: some also hold unset or random work arrays.
_CURVE_MODULES = ("scipy.interpolate", "scipy.stats", "numpy.polynomial")
_CURVE_FIELDS = (
    "x",
    "y",
    "xi",
    "yi",
    "c",
    "t",
    "grid",
    "values",
    "_eval_args",
    "coef",
    "args",
    "kwds",
)


def problem_data(problem: BaseProblem, users_modules: Collection[str]) -> Iterator[np.ndarray]:
    """Yield every number and numeric array that the user's code can reach, in a fixed order."""
    held: list[Any] = [problem.lower, problem.upper, problem.integrality]
    if isinstance(problem, LinearProgram):
        held += [problem.c, problem.b_ub, problem.b_eq, problem.offset]
        held += [sparse.coo_array(problem.A_ub), sparse.coo_array(problem.A_eq)]
    held += [getattr(problem, field, None) for field in _PROBLEM_FIELDS]
    waiting, seen = held[::-1], {}
    while waiting:
        value = waiting.pop()
        if isinstance(value, int | float | np.number | np.bool_):
            yield np.asarray(min(max(value, -1e308), 1e308) if type(value) is int else value)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            yield value
        elif id(value) not in seen:
            seen[id(value)] = value  # Kept, so that its id is not used again.
            waiting += _contents(value, users_modules)[::-1]


def _contents(value: Any, users_modules: Collection[str]) -> list[Any]:
    def is_users(module: str | None) -> bool:
        return (module or "").startswith("<") or module in users_modules

    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict | types.MappingProxyType):
        return sorted(value.items(), key=lambda item: _plain_name(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(filter(_plain_name, value), key=_plain_name)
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
        return _read_by(value, users_modules) if is_users(value.__module__) else []
    if isinstance(value, type):
        return [vars(value), value.__bases__] if is_users(value.__module__) else []
    kind = type(value)
    if hasattr(kind, "to_numpy") and kind.__module__.startswith(("pandas", "polars", "xarray")):
        return [value.to_numpy(), getattr(value, "index", None)]
    if kind.__module__.startswith(_CURVE_MODULES):
        return [getattr(value, name, None) for name in _CURVE_FIELDS]
    fields = getattr(value, "__dict__", {})
    if is_users(kind.__module__) or kind.__module__ in ("types", "argparse"):
        slots = getattr(kind, "__slots__", ())
        return [fields, [getattr(value, name, None) for name in slots], kind]
    # As `numba.njit` and other decorators leave it.
    return [
        value.__func__
        if isinstance(value, staticmethod | classmethod)
        else fields.get("__wrapped__")
    ]


def _stored_array(archive: Any, name: str) -> Any:
    with contextlib.suppress(Exception):  # The file may be closed, or the entry a pickle.
        return archive[name]


def _plain_name(key: Any) -> str:
    return repr(key) if isinstance(key, str | int | float | tuple | enum.Enum) else ""


def _read_by(function: types.FunctionType, users_modules: Collection[str]) -> list[Any]:
    names = sorted({name for code in code_objects(function.__code__) for name in code.co_names})
    read, scopes = [], [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, types.ModuleType):
                read.append(value)
            elif value.__name__ in users_modules and not any(vars(value) is s for s in scopes):
                scopes.append(vars(value))
    for cell in function.__closure__ or ():
        if cell != types.CellType():  # Its variable may not be assigned yet.
            read.append(cell.cell_contents)
    return [*read, function.__defaults__, function.__kwdefaults__]
