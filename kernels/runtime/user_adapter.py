"""Builds the kernel that runs one of a user's functions over a batch."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from .arrays import Indices, Vector
from .numba_internals import cgutils, extending, types
from .primitive import primitive
from .state import State, state

_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _is_real(kind: Any) -> bool:
    return isinstance(kind, types.Float | types.Integer | types.Boolean)


@functools.cache
def call_state(arguments: tuple[tuple[str, Any], ...]) -> type[State]:
    """Return the state of a call: how its results are wired to values, and its extra arguments.

    Those named each_0, each_1, ... have a row for each instance.
    """
    wiring = {"size": int, "sources": Indices, "rows": Indices, "signs": Vector, "limits": Vector}
    return state(type("Call", (State,), {"__annotations__": wiring | dict(arguments)}))


def _arguments(call: Any, instance: int) -> tuple[Any, ...]:
    """Return the extra arguments of a call as a tuple."""
    raise NotImplementedError("only in kernels")


@primitive(_arguments)
def _arguments_rule(call: Any, instance: Any) -> Any:
    given = {
        n: kind for n, (_, kind) in call.fields.items() if n.startswith(("argument_", "each_"))
    }
    rows = {
        n: k.copy(ndim=k.ndim - 1) if k.ndim > 1 else k.dtype
        for n, k in given.items()
        if "each" in n
    }
    packed = types.BaseTuple.from_types(list((given | rows).values()))

    def emit(context: Any, builder: Any, base: Any, row: Any) -> Any:
        values = []
        for name, kind in given.items():
            value = context.get_getattr(call, name)(context, builder, call, base, name)
            if name in rows:
                signature = rows[name](kind, instance)
                value = context.get_function(operator.getitem, signature)(builder, [value, row])
            values.append(value)
        return context.make_tuple(builder, packed, values)

    return packed, emit


def _floats(results: Any) -> tuple[float, ...]:
    """Turn a number, or a tuple of numbers of any types, into a tuple of floats."""
    raise NotImplementedError("only in kernels")


@primitive(_floats)
def _floats_rule(results: Any) -> Any:
    is_tuple = isinstance(results, types.BaseTuple)
    kinds = list(results) if is_tuple else [results]
    packed = types.UniTuple(types.float64, len(kinds))

    def emit(context: Any, builder: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given) if is_tuple else [given]
        pairs = zip(values, kinds, strict=True)
        floats = [context.cast(builder, value, kind, packed.dtype) for value, kind in pairs]
        return context.make_tuple(builder, packed, floats)

    return (packed, emit) if kinds and all(map(_is_real, kinds)) else None


def _sequence(results: Any) -> Any:
    """Return a function's results as something with a length and an index."""
    raise NotImplementedError("only in kernels")


@extending.overload(_sequence, jit_options={"forceinline": True}, strict=False)
def _overload_sequence(results: Any) -> Any:
    if isinstance(results, types.NoneType):
        return lambda results: np.empty(0)
    if not isinstance(results, types.Array | types.List):
        return lambda results: _floats(results)
    if not _is_real(results.dtype):
        return None
    if isinstance(results, types.Array) and results.ndim != 1:
        return lambda results: results.ravel()
    return lambda results: results


def _laid_end_to_end(fun: Any, ineq: Any = None, eq: Any = None) -> Any:
    first, second, third = _sequence(fun), _sequence(ineq), _sequence(eq)
    joined = np.empty(len(first) + len(second) + len(third))
    for k in range(len(first)):
        joined[k] = first[k]
    for k in range(len(second)):
        joined[len(first) + k] = second[k]
    for k in range(len(third)):
        joined[len(first) + len(second) + k] = third[k]
    return joined


def lay_end_to_end(outcome: type) -> None:
    """Have compiled code make one array where it calls `outcome(fun, ineq, eq)`."""

    def implementation(fun: Any, ineq: Any = None, eq: Any = None) -> Any:
        return _laid_end_to_end

    extending.overload(outcome, strict=False)(implementation)


def adapt_points(function: Callable[..., Any]) -> Any:
    """Return a kernel (call, batch, start, stop) that calls a jitted function point by point."""

    def fill(call: Any, batch: Any, start: int, stop: int) -> None:
        x, values, arguments = batch.x, batch.values, _arguments(call, batch.instance)
        sources, rows, signs, limits = call.sources, call.rows, call.signs, call.limits
        point = np.empty(x.shape[0])
        for column in range(start, stop):
            for d in range(point.size):
                point[d] = x[d, column]
            results = _sequence(function(point, *arguments))
            if len(results) != call.size:
                raise ValueError("the number of results changed")
            for k in range(rows.size):
                values[rows[k], column] = signs[k] * (results[sources[k]] - limits[k])

    return numba.njit(**_OPTIONS)(fill)
