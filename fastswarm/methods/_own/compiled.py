"""Compiling a user's own method, so that its runs need no GIL."""

import inspect
import threading
import warnings
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numba
import numpy as np

from ..._compile.refusal import Refusal
from ..._compile.snapshot import UNSAFE_NAMES, snapshot, with_jitted_helpers
from ...kernels.own.compiled_run import CompiledRun, run_type
from ...kernels.runtime.interrupts import interrupt_between_passes
from ...kernels.runtime.jit import compiling
from ...kernels.runtime.unwinding import UnwindingCompiler

_MOST_REMEMBERED = 64
_compiled: dict[Hashable, Any] = {}  # A dispatcher, or Numba's reason for refusing.
_lock = threading.Lock()

_OPTIONS = {"boundscheck": True, "error_model": "numpy", "pipeline_class": UnwindingCompiler}
_jit_helper = numba.njit(
    **_OPTIONS, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
_jit_method = numba.njit(**_OPTIONS, nogil=True, no_cfunc_wrapper=True)


def _argument(name: str, value: Any) -> Any:
    """Return an option as read-only, so that a method which writes to it stays in Python."""
    if value is None or isinstance(value, bool | int | float | str | np.number | np.bool_):
        return value
    # A pair in a study file is a list. One of integers may be an index, where a tuple differs.
    is_floats = isinstance(value, list) and set(map(type, value)) == {float}
    if type(value) is tuple or is_floats:
        return tuple(_argument(name, each) for each in value)
    if type(value) is np.ndarray:
        view = value.view()
        view.flags.writeable = False
        return view
    raise Refusal(f"is given a {type(value).__name__} as {name}")


def _arguments(function: Callable[..., Any], options: Mapping[str, Any]) -> list[Any]:
    bound = inspect.signature(function, follow_wrapped=False).bind(None, **options)
    bound.apply_defaults()
    return [_argument(*option) for option in list(bound.arguments.items())[1:]]


def _compile(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    dispatcher = _jit_method(with_jitted_helpers(function, _jit_helper))
    with warnings.catch_warnings(action="ignore"), interrupt_between_passes(), compiling():
        try:
            dispatcher.compile(kinds)
        except Exception as error:  # Numba refuses in many ways.
            return str(error)
    dispatcher.disable_compile()
    return dispatcher


def compile_method(
    function: Callable[..., Any], options: Mapping[str, Any], n_objectives: int
) -> Callable[[CompiledRun], object]:
    """Return the compiled method with its options bound, or raise a `Refusal`."""
    code = snapshot(function, refused=UNSAFE_NAMES)
    arguments = _arguments(function, options)
    try:
        kinds = run_type(n_objectives), *map(numba.typeof, arguments)
    except (ValueError, numba.errors.NumbaError) as error:
        raise Refusal(f"has an option that Numba cannot take: {error}") from None
    with _lock:
        if (code, kinds) not in _compiled:
            if len(_compiled) >= _MOST_REMEMBERED:
                del _compiled[next(iter(_compiled))]
            _compiled[code, kinds] = _compile(function, kinds)
        found = _compiled[code, kinds]
    if isinstance(found, str):
        raise Refusal(f"is refused by Numba: {found}")
    return lambda run: found(run, *arguments)
