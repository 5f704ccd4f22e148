"""What a user's function reads from outside itself, which Numba freezes when it compiles."""

import dis
import functools
import types
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numba
import numpy as np

from ..kernels.runtime.careful_compiler import CarefulCompiler
from .refusal import Refusal, side_effect

# Numba has its own versions of these packages' functions.
_LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "scipy"}
# Numba would compile these, but they would not act as they do in Python.
# It checks no index of `flat`, and orders ties in its own way.
_UNFAITHFUL_NAMES = {"random", "print", "flat", "argsort", "argpartition", "partition"}


def _refusal(reason: str) -> Refusal:
    return Refusal(reason, "Numba takes plain functions of numbers, tuples and NumPy arrays.")


def code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from code_objects(constant)


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the globals that `code` reads, and all names that it uses."""
    steps = [step for each in code_objects(code) for step in dis.get_instructions(each)]
    used = {name for each in code_objects(code) for name in each.co_names}
    for name in sorted(used & _UNFAITHFUL_NAMES):
        raise Refusal(f"uses {name}, which Numba does in its own way")
    for step in steps:
        if step.opname == "PUSH_EXC_INFO":
            raise Refusal("has a try or a with, and Numba gives NaN where Python raises")
        if step.opname == "STORE_GLOBAL" or (
            step.opname == "STORE_DEREF" and step.argval in code.co_freevars
        ):
            raise side_effect(f"changes {step.argval}")
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    return tuple(sorted(read)), tuple(sorted(used))


def _is_users(value: Any) -> bool:
    home = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
    return (home or "").partition(".")[0] not in _LIBRARIES


def _globals_read(function: Any) -> dict[str, Any]:
    scope = function.__globals__
    return {name: scope[name] for name in _names(function.__code__)[0] if name in scope}


def _closure(function: Any) -> list[Any]:
    try:
        return [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # A variable that is not yet assigned.
        raise _refusal("reads a variable that has no value yet") from None


def _value_key(value: Any, used: tuple[str, ...], callers: tuple[Any, ...]) -> Hashable:
    if value is None or isinstance(value, bool | int | float | complex | str | np.generic):
        return type(value).__name__, repr(value)
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return value.dtype, value.shape, hash(value.tobytes())
    if isinstance(value, tuple):
        return type(value), *(_value_key(each, used, callers) for each in value)
    if isinstance(value, types.FunctionType) and _is_users(value):
        return snapshot(value, callers)
    if isinstance(value, types.ModuleType):
        if "random" in value.__name__:
            raise Refusal("draws random numbers")
        if not _is_users(value) or value in callers:
            return value
        read = [vars(value)[name] for name in used if name in vars(value)]
        return value, _value_key(tuple(read), used, (*callers, value))
    owner = getattr(value, "__self__", None)  # Such as `rand`, a method of NumPy's generator.
    is_method = owner is not None and not isinstance(owner, types.ModuleType)
    is_known = not _is_users(type(value)) and hasattr(value, "__name__")
    if callable(value) and is_known and not is_method:
        return value
    raise _refusal(f"reads a {type(value).__name__}")


def snapshot(function: Any, callers: tuple[Any, ...] = ()) -> Hashable:
    """Return a key that changes whenever the compiled `function` would be out of date."""
    if not isinstance(function, types.FunctionType) or function in callers:
        raise _refusal("calls itself" if function in callers else "is not a plain function")
    code = function.__code__
    outside = (*_globals_read(function).values(), *_closure(function), function.__defaults__)
    return code, _value_key(outside, _names(code)[1], (*callers, function))


def jitted(function: Any) -> Callable[..., Any]:
    """Hand Numba a copy of `function` in which the user's helper functions are jitted too."""

    def translate(value: Any) -> Any:
        is_helper = isinstance(value, types.FunctionType) and _is_users(value)
        return jitted(value) if is_helper else value

    read = {name: translate(value) for name, value in _globals_read(function).items()}
    cells = tuple(types.CellType(translate(value)) for value in _closure(function))
    scope = function.__globals__ | read
    copy = types.FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    checks = {"boundscheck": True, "error_model": "numpy", "pipeline_class": CarefulCompiler}
    return numba.njit(**checks, **options)(copy)
