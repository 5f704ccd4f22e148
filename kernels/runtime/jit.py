"""The decorators that every kernel uses."""

import contextlib
import functools
import gc
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba

from . import cache_miss_listeners, compilation_listeners
from .cache import KernelCache
from .interrupts import interrupt_between_passes
from .link_only import LeanCompiler, LinkOnlyCompiler
from .numba_internals import equip, types

JIT_IS_OFF = bool(numba.config.DISABLE_JIT)

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Only fused multiply-adds are allowed: NaN, infinity and the order of sums keep their meaning.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


_seconds_compiling = 0.0


def working_time() -> float:
    """Return the seconds on a clock that leaves out the compilation of our kernels."""
    return time.monotonic() - _seconds_compiling


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Announce a compilation, and keep it off the clock of `working_time`."""
    global _seconds_compiling
    for listener in compilation_listeners:
        listener()
    was_enabled, began = gc.isenabled(), working_time()
    gc.disable()  # Numba makes so many objects that looking for garbage takes a fifth of its time.
    try:
        yield
    finally:
        _seconds_compiling = time.monotonic() - began
        if was_enabled:
            gc.enable()


@compiling()
def _on_miss(function: Callable[..., Any]) -> None:
    for listener in list(cache_miss_listeners):
        listener(function)


def _link_only(function: Callable[..., Any], **options: Any) -> Any:
    options |= _OPTIONS | {"pipeline_class": LinkOnlyCompiler, "no_cpython_wrapper": True}
    copy = numba.njit(**options)(function)
    # Numba would compile another copy for each constant that a caller passes.
    resolve = copy.get_call_template
    copy.get_call_template = lambda args, kws: resolve(tuple(map(types.unliteral, args)), kws)
    return copy


def _cached(function: _Function, *, allocates: bool) -> _Function:
    if JIT_IS_OFF:
        return function
    options = {"nogil": True, "_nrt": allocates, "pipeline_class": LeanCompiler}
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    equip(dispatcher, KernelCache(function, _on_miss), compiling())
    dispatcher.compile = interrupt_between_passes()(dispatcher.compile)
    # Other kernels call a link-only copy. Made on demand, which keeps importing quick.
    copy = functools.cache(lambda: _link_only(function, _nrt=allocates))
    dispatcher.get_call_template = lambda args, kws: copy().get_call_template(args, kws)
    dispatcher.get_overload = lambda signature: copy().get_overload(signature)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk and release the GIL.

    There is no reference counting, so the function cannot create or return arrays.
    """
    return _cached(function, allocates=False)


def allocating_kernel(function: _Function) -> _Function:
    """Like `kernel`, for a function that creates arrays."""
    return _cached(function, allocates=True)


class _Inlined:
    def __init__(self, function: Callable[..., Any], copy: Callable[[], Any]) -> None:
        self._function, self._copy = function, copy
        self.__name__ = function.__name__

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return self._copy()._numba_type_


def inline(function: _Function) -> _Function:
    """Mark a small function to be merged into the kernels that call it.

    Called from Python, it runs as plain Python.
    """
    if JIT_IS_OFF:
        return function
    copy = functools.cache(lambda: _link_only(function, forceinline=True, _nrt=False))
    return cast(_Function, _Inlined(function, copy))
