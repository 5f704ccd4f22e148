"""Evaluating a recording: a population with a point in each lane, or one point along its arrays.

Both ways round alike, so which is taken changes no result. Each thread at work claims a slot, which
is one row of the working memory:

    staging | every element of the graph | scratch | constants as lanes | registers | derivatives
"""

import math
from typing import Any

from ..core.batch import Batch
from ..core.permutations import sort_by_keys
from ..runtime.arrays import IndexMatrix, Int32Matrix, Int32s, Matrix, Vector
from ..runtime.intrinsics import publish, replace_if
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, mask_bits, splat
from ..runtime.native_calls import call_machine_code
from ..runtime.routine import Routine, invoke
from ..runtime.rows import load, store
from ..runtime.state import State, state
from .analysis import CONSECUTIVE, LONGEST_GROUP, ONE_BY_ONE, SHARED
from .operations import EXP, NUMBER, VARIABLE, Cells, apply_arithmetic, arithmetic

SCRATCH_SIZE = 3 * LONGEST_GROUP
# The columns of a slot's header, which has a pair of cache lines to itself.
_BUSY, _LOADED, FRESHNESS, _REPLAYED, HEADER_SIZE = 0, 1, 2, 3, 16
# How much is known at the point that a slot holds.
STALE, HAS_VALUES, HAS_PARTIALS, HAS_TANGENTS = range(4)


@state
class Tape(State):
    memory: Matrix
    headers: IndexMatrix
    functions: Routine  # `apply_function`
    python: Routine  # (batch, start, stop), for points at which Python might act otherwise.
    rows: Int32s  # Where the outputs go among a batch's values.

    # The graph, whose elements are numbered by their place in memory.
    ops: Int32s
    operands: Int32Matrix  # An unused one is -1.
    outputs: Int32s  # If there is one more than `rows`, it is NaN where Python must be asked.
    constants: Vector  # They end where the variables begin.
    first_variable: int
    instances: Matrix  # A row of data for each. They follow the variables.
    first_data: int

    # A permutation's variables are loaded with its order, in place of its keys.
    permutations: IndexMatrix  # Rows of (first variable, size).
    sorting: IndexMatrix  # Scratch space, a row for each slot.
    sorted_x: Matrix  # For each slot, a row for each variable.

    groups: Int32Matrix  # How one point is computed: see `find_groups`.
    scratch: int
    most_alone: int  # Up to so many points are quicker one at a time.

    program: Int32Matrix  # How a population is: rows of (operation, result, three operands).
    results: Int32s  # Where it leaves the outputs.
    pooled: Vector  # The constants that are kept as lanes.
    pool: int
    first_register: int
    width: int  # How many points a register holds.

    machine_code: int  # The address of the program's translation, or 0.
    translate: Routine  # (tape)
    points_before_translating: int
    engines: list[Any]  # They keep the machine code alive.


@inline
def claim_slot(tape: Tape, worker: int, instance: int) -> int:
    """Return a slot that holds the constants and the instance's data, for this thread alone."""
    headers, slot = tape.headers, worker
    if slot >= len(headers):
        slot %= len(headers)
    while not replace_if(headers[slot], _BUSY, 0, 1):
        slot = (slot + 1) % len(headers)
    header, memory = headers[slot], tape.memory[slot]
    if header[_LOADED] == 0:
        first = tape.first_variable - tape.constants.size
        for k in range(tape.constants.size):
            memory[first + k] = tape.constants[k]
        for k in range(tape.pooled.size):
            store(tape.pooled[k], memory, tape.pool + LANES * k)
    instance = instance if tape.instances.size else 0
    if header[_LOADED] != instance + 1:
        header[_LOADED], header[FRESHNESS] = instance + 1, STALE
        for k in range(tape.instances.shape[1]):
            memory[tape.first_data + k] = tape.instances[instance, k]
    return slot


@inline
def release_slot(tape: Tape, slot: int) -> None:
    publish(tape.headers[slot], _BUSY, 0)


@inline
def _line_up(tape: Tape, memory: Vector, group: Int32s, k: int) -> tuple[int, int]:
    """Return where a group's operand `k` lies side by side, and its step."""
    start, operands, scratch = group[1], tape.operands, tape.scratch + k * LONGEST_GROUP
    first = operands[start, k]
    if first < 0:
        return 0, 0
    if group[3 + k] == CONSECUTIVE:
        return first, LANES
    if group[3 + k] == SHARED:
        store(memory[first], memory, scratch)
        return scratch, 0
    for i in range(group[2]):
        memory[scratch + i] = memory[operands[start + i, k]]
    return scratch, LANES


@inline
def group_cells(tape: Tape, memory: Vector, group: Int32s) -> Cells:
    a, a_step = _line_up(tape, memory, group, 0)
    b, b_step = _line_up(tape, memory, group, 1)
    c, c_step = _line_up(tape, memory, group, 2)
    return group[1] + 0, a, a_step, b, b_step, c, c_step


@inline
def call_function(tape: Tape, slot: int, op: int, cells: Cells, count: int) -> None:
    to, a, a_step, b, b_step, c, c_step = cells
    invoke(tape.functions, slot, op, to, a, a_step, b, b_step, c, c_step, count)


@kernel
def replay_point(tape: Tape, slot: int, groups: Int32Matrix) -> None:
    """Compute every element from the variables in a slot. Stores spill only over later elements."""
    memory, ops, operands = tape.memory[slot], tape.ops, tape.operands
    for g in range(len(groups)):
        group = groups[g]
        if group[0] == ONE_BY_ONE:
            for element in range(group[1], group[1] + group[2]):
                a, b = memory[operands[element, 0]], memory[max(operands[element, 1], 0)]
                c = memory[max(operands[element, 2], 0)]
                store(arithmetic(ops[element], splat(a), splat(b), splat(c)), memory, element)
        elif group[0] < EXP:
            apply_arithmetic(group[0], memory, group_cells(tape, memory, group), group[2])
        else:
            call_function(tape, slot, group[0], group_cells(tape, memory, group), group[2])


@inline
def is_doubted(tape: Tape, memory: Vector) -> bool:
    """Return whether the point that a slot holds is left to Python."""
    return tape.outputs.size > tape.rows.size and math.isnan(memory[tape.outputs[-1]])


@kernel
def sort_permutations(tape: Tape, slot: int) -> None:
    """Replace the keys among a slot's variables by the orders that they give."""
    memory, scratch = tape.memory[slot], tape.sorting[slot]
    for k in range(len(tape.permutations)):
        first, size = tape.first_variable + tape.permutations[k, 0], tape.permutations[k, 1]
        sort_by_keys(memory[first : first + size], scratch, scratch[size:])
        for position in range(size):
            memory[first + position] = scratch[position]


@inline
def _load_point(tape: Tape, slot: int, x: Matrix, column: int) -> None:
    memory = tape.memory[slot]
    for d in range(x.shape[0]):
        memory[tape.first_variable + d] = x[d, column]
    if len(tape.permutations):
        sort_permutations(tape, slot)


@inline
def _sort_columns(tape: Tape, slot: int, x: Matrix, start: int, count: int, out: Matrix) -> None:
    memory, tape.headers[slot, FRESHNESS] = tape.memory[slot], STALE
    for j in range(count):
        _load_point(tape, slot, x, start + j)
        for d in range(x.shape[0]):
            out[d, j] = memory[tape.first_variable + d]


@inline
def _fill_alone(tape: Tape, slot: int, batch: Batch, column: int) -> int:
    memory, outputs, rows = tape.memory[slot], tape.outputs, tape.rows
    _load_point(tape, slot, batch.x, column)
    replay_point(tape, slot, tape.groups)
    tape.headers[slot, FRESHNESS] = HAS_VALUES
    for k in range(rows.size):
        batch.values[rows[k], column] = memory[outputs[k]]
    return int(is_doubted(tape, memory))


@inline
def _step(tape: Tape, place: int) -> int:
    return LANES if place >= tape.first_register else 0


@inline
def _interpret(tape: Tape, slot: int, x: Matrix, start: int, count: int) -> None:
    memory, program = tape.memory[slot], tape.program
    for i in range(len(program)):
        op, to = program[i, 0], program[i, 1] + 0
        a, b, c = program[i, 2] + 0, program[i, 3] + 0, program[i, 4] + 0
        cells = to, a, _step(tape, a), b, _step(tape, b), c, _step(tape, c)
        if op == VARIABLE:
            for j in range(0, count, LANES):
                store(load(x, a, start + j), memory, to + j)
        elif op == NUMBER:
            for j in range(0, count, LANES):
                store(memory[a], memory, to + j)
        elif op < EXP:
            apply_arithmetic(op, memory, cells, count)
        else:
            call_function(tape, slot, op, cells, count)


@inline
def _fill_together(tape: Tape, slot: int, batch: Batch, start: int, count: int) -> int:
    memory, results, rows, doubts = tape.memory[slot], tape.results, tape.rows, 0
    x, first = batch.x, start
    if len(tape.permutations):
        x, first = tape.sorted_x[slot * len(x) : (slot + 1) * len(x)], 0
        _sort_columns(tape, slot, batch.x, start, count, x)
    if tape.machine_code:
        call_machine_code(tape.machine_code, x, first, count, memory)
    else:
        _interpret(tape, slot, x, first, count)
    for k in range(results.size):
        place = results[k] + 0
        for j in range(0, count, LANES):
            values = load(memory, place)
            place += _step(tape, place)
            if k < rows.size:
                store(values, batch.values, rows[k], start + j)
            else:
                doubts |= mask_bits(values != values) << j
    return doubts


@kernel
def fill(tape: Tape, batch: Batch, start: int, stop: int) -> None:
    """Write the values of a batch's columns."""
    while start < stop:
        count, doubts = min(stop - start, tape.width), 0
        slot = claim_slot(tape, batch.worker, batch.instance)
        if count <= tape.most_alone:
            for j in range(count):
                doubts |= _fill_alone(tape, slot, batch, start + j) << j
        else:
            doubts = _fill_together(tape, slot, batch, start, count)
            tape.headers[slot, _REPLAYED] += count
        is_due = tape.headers[slot, _REPLAYED] > tape.points_before_translating
        release_slot(tape, slot)  # Before Python is called, which may raise.
        for j in range(count if doubts else 0):
            if doubts >> j & 1:
                invoke(tape.python, batch, start + j, start + j + 1)
        if is_due:
            invoke(tape.translate, tape)
        start += count
