"""A clock, atomic counters and bit counts."""

import sys
import threading
import time
from typing import Any

from .arrays import Indices
from .numba_internals import cgutils, ir, types
from .primitive import primitive

_WORD, _INT = ir.IntType(64), ir.IntType(32)
_INTERPRETER_LOCK = threading.Lock()


def now() -> int:
    """Return nanoseconds since some fixed moment."""
    return time.monotonic_ns()


@primitive(now)
def _now() -> Any:
    def emit(context: Any, builder: Any) -> Any:
        moment = cgutils.alloca_once_value(builder, ir.LiteralStructType([_WORD, _WORD])([0, 0]))
        if sys.platform == "win32":
            name, arguments = "_timespec64_get", [moment, _INT(1)]
        else:
            name, arguments = "clock_gettime", [_INT(time.CLOCK_MONOTONIC), moment]
        kind = ir.FunctionType(_INT, [argument.type for argument in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)
        seconds, nanoseconds = cgutils.unpack_tuple(builder, builder.load(moment), 2)
        nanoseconds = builder.and_(nanoseconds, _WORD(2**32 - 1))  # A C long may have 32 bits.
        return builder.add(builder.mul(seconds, _WORD(10**9)), nanoseconds)

    return types.int64, emit


def _cell(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [position])


def fetch_add(counters: Indices, index: int, amount: int) -> int:
    """Add to `counters[index]` atomically, and return what it held before."""
    with _INTERPRETER_LOCK:
        counters[index] += amount
        return int(counters[index]) - amount


@primitive(fetch_add)
def _fetch_add(counters: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, array: Any, position: Any, step: Any) -> Any:
        cell = _cell(context, builder, counters, array, position)
        return builder.atomic_rmw("add", cell, step, "seq_cst")

    return types.int64, emit


def peek(counters: Indices, index: int) -> int:
    """Read a counter that another thread writes, and all that it wrote before."""
    return int(counters[index])


@primitive(peek)
def _peek(counters: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, array: Any, position: Any) -> Any:
        return builder.load_atomic(_cell(context, builder, counters, array, position), "acquire", 8)

    return types.int64, emit


def publish(counters: Indices, index: int, value: int) -> None:
    """Set a counter, so that a thread which reads it also sees all that this one wrote before."""
    counters[index] = value


@primitive(publish)
def _publish(counters: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, array: Any, position: Any, new: Any) -> None:
        cell = _cell(context, builder, counters, array, position)
        builder.store_atomic(new, cell, "release", 8)

    return types.none, emit


def replace_if(counters: Indices, index: int, expected: int, new: int) -> bool:
    """Set a counter atomically if it holds `expected`, and return whether it did."""
    with _INTERPRETER_LOCK:
        held = bool(counters[index] == expected)
        counters[index] = new if held else counters[index]
        return held


@primitive(replace_if)
def _replace_if(counters: Any, index: Any, expected: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, array: Any, position: Any, *values: Any) -> Any:
        cell = _cell(context, builder, counters, array, position)
        return builder.extract_value(builder.cmpxchg(cell, *values, "seq_cst"), 1)

    return types.boolean, emit


def count_ones(word: Any) -> int:
    """Count the set bits of a 64-bit word."""
    return int(word).bit_count()


@primitive(count_ones)
def _count_ones(word: Any) -> Any:
    return types.int64, lambda context, builder, value: builder.ctpop(value)


def lowest_one(word: Any) -> int:
    """Return the position of the lowest set bit of a 64-bit word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


@primitive(lowest_one)
def _lowest_one(word: Any) -> Any:
    return types.int64, lambda context, builder, value: builder.cttz(value, cgutils.false_bit)
