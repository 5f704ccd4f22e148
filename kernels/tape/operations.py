"""The operations that a recording is made of, and their application to ranges of working memory.

Arithmetic is rounded step by step, so it gives Python's bits. True and false are 1 and 0.
"""

import math

import numpy as np

from ..runtime import lane_math
from ..runtime.arrays import IndexMatrix, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lanes import (
    LANES,
    Lanes,
    as_words,
    lane_numbers,
    maximum,
    minimum,
    rounded_product,
    where,
)
from ..runtime.native_calls import call_ufunc_loop
from ..runtime.rows import gather, load, store
from ..runtime.state import State, state

(
    VARIABLE,
    NUMBER,  # A constant, or one of an instance's data.
    ADD,
    SUBTRACT,
    MULTIPLY,
    DIVIDE,
    MINIMUM,  # NaN if either is, as in NumPy.
    MAXIMUM,
    LESS,
    LESS_EQUAL,
    EQUAL,
    SELECT,  # a where c is not 0, else b.
    ABSOLUTE,
    SQRT,
    FLOOR,
    RINT,
    WITH_SLOPE,  # a, of which the derivative by b is c.
    MULTIPLY_ADD,  # c + a * b. This and the next stand for two recorded steps.
    MULTIPLY_SUBTRACT,
    EXP,  # From here on they are costly, and `apply_function` applies them.
    EXPM1,
    LOG,
    LOG1P,
    TANH,
    SIN,
    COS,
    POWER,
    LOOKUP,  # Entry number a of the tables.
    CALL,  # CALL + k is the inner loop of ufunc number k.
) = range(29)

STAGING_SIZE = 4 * LANES  # The arguments and the result of a ufunc, at the start of the memory.
_ROUNDER = 2.0**52  # Added to a whole float, it leaves that number in the low bits.
_ROUNDER_BITS = np.uint64(0x4330000000000000)

# Where a result goes, then where each operand starts and how far it moves for each eight results.
Cells = tuple[int, int, int, int, int, int, int]


@state
class Functions(State):
    memory: Matrix  # A row for each thread at work.
    tables: Vector
    ufuncs: IndexMatrix  # Rows of (address of the loop, address of its data, number of arguments).


@inline
def arithmetic(op: int, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    if op == ADD:
        return a + b
    if op == SUBTRACT:
        return a - b
    if op == MULTIPLY:
        return a * b
    if op == DIVIDE:
        return a / b
    if op == MULTIPLY_ADD:
        return c + rounded_product(a, b)
    if op == MULTIPLY_SUBTRACT:
        return c - rounded_product(a, b)
    if op == MINIMUM:
        return where(a != a, a, minimum(a, b))
    if op == MAXIMUM:
        return where(a != a, a, maximum(a, b))
    if op == LESS:
        return where(a < b, 1.0, 0.0)
    if op == LESS_EQUAL:
        return where(a <= b, 1.0, 0.0)
    if op == EQUAL:
        return where(a == b, 1.0, 0.0)
    if op == SELECT:
        return where(c != 0.0, a, b)
    if op == ABSOLUTE:
        return abs(a)
    if op == SQRT:
        return lane_math.sqrt(a)
    if op == FLOOR:
        return lane_math.floor(a)
    if op == RINT:
        return lane_math.rint(a)
    return a


@inline
def _sweep(op: int, memory: Vector, cells: Cells, count: int) -> None:
    to, a, a_step, b, b_step, c, c_step = cells
    end = to + count
    while to < end:
        store(arithmetic(op, load(memory, a), load(memory, b), load(memory, c)), memory, to)
        to, a, b, c = to + LANES, a + a_step, b + b_step, c + c_step


@inline
def apply_arithmetic(op: int, memory: Vector, cells: Cells, count: int) -> None:
    """Compute `count` results, rounded up to whole lanes. Common operations get their own loop."""
    if op == ADD:
        _sweep(ADD, memory, cells, count)
    elif op == SUBTRACT:
        _sweep(SUBTRACT, memory, cells, count)
    elif op == MULTIPLY:
        _sweep(MULTIPLY, memory, cells, count)
    elif op == MULTIPLY_ADD:
        _sweep(MULTIPLY_ADD, memory, cells, count)
    elif op == MULTIPLY_SUBTRACT:
        _sweep(MULTIPLY_SUBTRACT, memory, cells, count)
    elif op == DIVIDE:
        _sweep(DIVIDE, memory, cells, count)
    elif op == LESS:
        _sweep(LESS, memory, cells, count)
    elif op == SELECT:
        _sweep(SELECT, memory, cells, count)
    elif op == ABSOLUTE:
        _sweep(ABSOLUTE, memory, cells, count)
    else:
        _sweep(op, memory, cells, count)


@inline
def _function(op: int, a: Lanes, b: Lanes, tables: Vector) -> Lanes:
    if op == EXP:
        return lane_math.exp(a)
    if op == LOG:
        return lane_math.log(a)
    if op == SIN:
        return lane_math.sin(a)
    if op == COS:
        return lane_math.cos(a)
    if op == POWER:
        return lane_math.power(a, b)
    if op == EXPM1:
        return lane_math.expm1(a)
    if op == LOG1P:
        return lane_math.log1p(a)
    if op == TANH:
        return lane_math.tanh(a)
    is_entry = (a >= 0.0) & (a < tables.size)
    position = as_words(where(is_entry, a, 0.0) + _ROUNDER) - _ROUNDER_BITS
    return where(is_entry, gather(tables, position), math.nan)


@kernel
def apply_function(
    functions: Functions,
    slot: int,
    op: int,
    to: int,
    a: int,
    a_step: int,
    b: int,
    b_step: int,
    c: int,
    c_step: int,
    count: int,
) -> None:
    """The same for a costly operation. Others reach it as a routine, so it is compiled once."""
    memory, tables = functions.memory[slot], functions.tables
    for done in range(0, count, LANES):
        first, second = load(memory, a), load(memory, b)
        if op >= CALL:
            ufunc = functions.ufuncs[op - CALL]
            store(first, memory, 0)
            store(second, memory, LANES)
            store(load(memory, c), memory, 2 * LANES)
            call_ufunc_loop(ufunc[0], ufunc[1], ufunc[2], memory, min(count - done, LANES))
            result = load(memory, ufunc[2] * LANES)
        else:
            if count - done < LANES:  # A stray number in a spare lane could take the slow path.
                is_used = lane_numbers() < count - done
                first, second = where(is_used, first, 0.5), where(is_used, second, 0.5)
            result = _function(op, first, second, tables)
        store(result, memory, to + done)
        a, b, c = a + a_step, b + b_step, c + c_step
