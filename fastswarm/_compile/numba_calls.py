"""Compiling users' functions, and telling when their code or arguments have changed."""

import contextlib
import functools
import threading
import warnings
from collections.abc import Hashable, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..kernels.core.batch import Batch
from ..kernels.core.user_calls import Pair, fill_both
from ..kernels.runtime.lanes import LANES
from ..kernels.runtime.routine import Routine, compile_address, compiled_routine
from ..kernels.runtime.user_adapter import adapt_lanes, adapt_points, call_state
from .parts import Part, Wiring
from .snapshot import Uncompilable, jitted, snapshot

_MOST_REMEMBERED = 256
_MOST_COMPARED_BYTES = 100_000
_compiled: dict[Hashable, tuple[int, Any, int] | None] = {}
_compiling = threading.Lock()


class CompiledPart(NamedTuple):
    address: int
    kernel: Any  # Keeps the machine code alive.
    granule: int  # How many points it takes at once.
    call: Any  # The class of its state.
    arguments: dict[str, Any]


def _argument(value: Any) -> tuple[Any, Any]:
    """Return an extra argument's field type and the value to store."""
    for kind, accepted in ((bool, np.bool_), (int, np.integer), (float, np.float64)):
        if isinstance(value, kind | accepted) and (kind is not int or abs(int(value)) < 2**63):
            return kind, kind(value)
    if type(value) is np.ndarray and value.dtype.kind in "biufc" and value.dtype.isnative:
        # Read-only, so that a function which writes to its arguments stays in Python.
        field = Annotated[np.ndarray, value.dtype, value.ndim, "readonly"]
        return field, np.asarray(value, order="C")
    raise Uncompilable


def _compile(function: Any, call: Any) -> tuple[int, Any, int] | None:
    for adapt, granule in ((adapt_lanes, LANES), (adapt_points, 1)):
        # Numba refuses in many ways, and Python can still run the function.
        with warnings.catch_warnings(), contextlib.suppress(Exception):
            warnings.simplefilter("ignore")
            kernel = adapt(jitted(function))
            return compile_address(kernel, (call, Batch, int, int)), kernel, granule
    return None


def compile_part(part: Part) -> CompiledPart:
    """Compile a function without calling it, or reuse the code if nothing that it reads changed."""
    function = getattr(part.function, "py_func", part.function)
    fields = [_argument(value) for value in part.args]
    call = call_state(tuple(kind for kind, _ in fields))
    key = snapshot(function), call
    with _compiling:
        if key not in _compiled:
            if len(_compiled) >= _MOST_REMEMBERED:
                del _compiled[next(iter(_compiled))]
            _compiled[key] = _compile(function, call)
        found = _compiled[key]
    if found is None:
        raise Uncompilable
    return CompiledPart(*found, call, {f"argument_{k}": each[1] for k, each in enumerate(fields)})


def fingerprint(parts: Sequence[Part], compiled: Sequence[CompiledPart]) -> Hashable:
    """Return a key that changes with the code or its arguments, or None if those are too large."""
    key: list[Hashable] = []
    for part, code in zip(parts, compiled, strict=True):
        key += part.label, code.address
        for value in code.arguments.values():
            if not isinstance(value, np.ndarray):
                key.append(repr(value))
            elif value.nbytes <= _MOST_COMPARED_BYTES:
                key += id(value), value.shape, value.tobytes()
            else:
                return None
    return tuple(key)


def _in_turn(first: Routine, second: Routine) -> Routine:
    return compiled_routine(fill_both, Pair(first=first, second=second), Batch, int, int)


def link(parts: Sequence[CompiledPart], wirings: Sequence[Wiring]) -> Routine:
    """Return the routine that fills a batch with all of a problem's functions."""
    routines = [
        Routine(
            address=part.address,
            owner=part.call(**wiring._asdict(), **part.arguments),
            function=part.kernel,
        )
        for part, wiring in zip(parts, wirings, strict=True)
    ]
    return functools.reduce(_in_turn, routines)
