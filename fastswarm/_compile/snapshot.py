"""What a user's function reads from outside itself, which Numba freezes when it compiles."""

import dis
import functools
import itertools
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
# It checks no index of `flat`.
UNSAFE_NAMES = frozenset({"print", "flat"})
# Nor would a problem's values be Python's with these. It orders ties in its own way.
_UNFAITHFUL_NAMES = UNSAFE_NAMES | {"random", "argsort", "argpartition", "partition"}


def _refusal(reason: str) -> Refusal:
    return Refusal(reason, "Numba takes plain functions of numbers, tuples and NumPy arrays.")


def code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from code_objects(constant)


def _draws_globally(steps: list[dis.Instruction], outer_names: tuple[str, ...]) -> bool:
    """Return whether `.random` is read of anything but a local variable or some `.rng`."""
    for owner, step in itertools.pairwise(each for each in steps if each.opname != "EXTENDED_ARG"):
        if step.argval == "random" and step.opcode in dis.hasname:
            is_local = owner.opname.startswith(("LOAD_FAST", "STORE_FAST_LOAD", "LOAD_DEREF"))
            if not (is_local and owner.argval not in outer_names) and owner.argval != "rng":
                return True
    return False


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the globals that `code` reads, and all names that it uses."""
    steps = [step for each in code_objects(code) for step in dis.get_instructions(each)]
    used = {name for each in code_objects(code) for name in each.co_names}
    if _draws_globally(steps, code.co_freevars):
        raise Refusal("uses random, which Numba does in its own way")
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


def _value_key(
    value: Any, used: tuple[str, ...], callers: tuple[Any, ...], refused: frozenset[str]
) -> Hashable:
    if value is None or isinstance(value, bool | int | float | complex | str | np.generic):
        return type(value).__name__, repr(value)
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return value.dtype, value.shape, hash(value.tobytes())
    if isinstance(value, tuple):
        return type(value), *(_value_key(each, used, callers, refused) for each in value)
    if isinstance(value, types.FunctionType) and _is_users(value):
        return snapshot(value, callers, refused)
    if isinstance(value, types.ModuleType):
        if "random" in value.__name__:
            raise Refusal("draws random numbers")
        if not _is_users(value) or value in callers:
            return value
        read = [vars(value)[name] for name in used if name in vars(value)]
        return value, _value_key(tuple(read), used, (*callers, value), refused)
    owner = getattr(value, "__self__", None)  # Such as `rand`, a method of NumPy's generator.
    is_method = owner is not None and not isinstance(owner, types.ModuleType)
    is_known = not _is_users(type(value)) and hasattr(value, "__name__")
    if callable(value) and is_known and not is_method:
        return value
    raise _refusal(f"reads a {type(value).__name__}")


def snapshot(
    function: Any, callers: tuple[Any, ...] = (), refused: frozenset[str] = _UNFAITHFUL_NAMES
) -> Hashable:
    """Return a key that changes whenever the compiled `function` would be out of date."""
    if not isinstance(function, types.FunctionType) or function in callers:
        raise _refusal("calls itself" if function in callers else "is not a plain function")
    code = function.__code__
    for name in sorted(refused.intersection(_names(code)[1])):
        raise Refusal(f"uses {name}, which Numba does in its own way")
    outside = (*_globals_read(function).values(), *_closure(function), function.__defaults__)
    return code, _value_key(outside, _names(code)[1], (*callers, function), refused)


def with_jitted_helpers(function: Any, jit: Callable[[Any], Any]) -> Callable[..., Any]:
    """Return a copy of `function` in which `jit` is applied to the user's helper functions."""

    def translate(value: Any) -> Any:
        is_helper = isinstance(value, types.FunctionType) and _is_users(value)
        return jit(with_jitted_helpers(value, jit)) if is_helper else value

    read = {name: translate(value) for name, value in _globals_read(function).items()}
    cells = tuple(types.CellType(translate(value)) for value in _closure(function))
    scope = function.__globals__ | read
    return types.FunctionType(function.__code__, scope, None, function.__defaults__, cells)


def jitted(function: Any) -> Callable[..., Any]:
    """Hand Numba a copy of `function` in which the user's helper functions are jitted too."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    checks = {"boundscheck": True, "error_model": "numpy", "pipeline_class": CarefulCompiler}
    jit = numba.njit(**checks, **options)
    return jit(with_jitted_helpers(function, jit))
