"""Exact derivatives of a recording (Griewank and Walther, Evaluating Derivatives, 2008).

Each step's partial derivatives by its first two operands are found once for a point. A reverse pass
over them gives one gradient, and a forward pass gives a whole Jacobian. At a kink the side that was
taken counts, and a partial derivative that is not finite counts as 0.
"""

import math

import numpy as np

from ..core.batch import Point
from ..core.derivatives import GaussNewtonModel
from ..runtime.arrays import Int32Matrix, Int32s, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, Lanes, lane_numbers, splat, where
from ..runtime.routine import Routine, invoke
from ..runtime.rows import load, store
from ..runtime.state import State, state
from . import operations as codes
from .analysis import ONE_BY_ONE
from .replay import (
    FRESHNESS,
    HAS_PARTIALS,
    HAS_TANGENTS,
    HAS_VALUES,
    Tape,
    call_function,
    claim_slot,
    group_cells,
    is_doubted,
    release_slot,
    replay_point,
    sort_permutations,
)


@state
class Derivatives(State):
    tape: Tape
    linearise: Routine  # `linearise`
    groups: Int32Matrix  # Those of the tape, with the steps that only derivatives need.
    has_own_groups: bool
    first_step: int
    # How far an element's two partial derivatives, and its adjoint, lie from its value.
    by_first: int
    by_second: int
    adjoint: int

    forward: Int32Matrix  # Rows of (element, its tangent, those of two operands). May be empty.
    tangents: Int32s  # Where it leaves those of the residuals, or else of the outputs.
    tangent_size: int

    # For a sum of squares: the steps that make the objective from them, last first.
    summing: Int32s
    squares: Int32s


@inline
def _partials(op: int, a: Lanes, b: Lanes, c: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """`y` is the step's value. For SIN, COS and POWER, `c` is cos(a), sin(a) and log(a)."""
    zero, one = splat(0.0), splat(1.0)
    first, second = zero, zero
    if op == codes.ADD:
        first, second = one, one
    elif op == codes.SUBTRACT:
        first, second = one, -one
    elif op == codes.MULTIPLY:
        first, second = b, a
    elif op == codes.DIVIDE:
        first = one / b
        second = -y * first
    elif op in (codes.MINIMUM, codes.MAXIMUM, codes.SELECT):
        first = where(c != 0.0, one, zero) if op == codes.SELECT else where(y == a, one, zero)
        second = one - first
    elif op == codes.ABSOLUTE:
        first = where(a < 0.0, -one, one)
    elif op == codes.SQRT:
        first = 0.5 / y
    elif op == codes.WITH_SLOPE:
        first, second = one, c
    elif op in (codes.EXP, codes.EXPM1):
        first = y if op == codes.EXP else y + one
    elif op in (codes.LOG, codes.LOG1P):
        first = one / (a if op == codes.LOG else a + one)
    elif op == codes.TANH:
        first = one - y * y
    elif op in (codes.SIN, codes.COS):
        first = c if op == codes.SIN else -c
    elif op == codes.POWER:
        first, second = where(b == 1.0, one, b * y / a), y * c
    return where(abs(first) < math.inf, first, 0.0), where(abs(second) < math.inf, second, 0.0)


@inline
def _find_partials(of: Derivatives, slot: int, group: Int32s) -> None:
    tape, op, start, count = of.tape, group[0], group[1] + 0, group[2]
    memory, operands, is_loose = tape.memory[slot], tape.operands, op == ONE_BY_ONE
    a = a_step = b = b_step = c = c_step = 0
    if not is_loose:
        _, a, a_step, b, b_step, c, c_step = group_cells(tape, memory, group)
    if op in (codes.SIN, codes.COS, codes.POWER):
        other = codes.COS if op == codes.SIN else codes.SIN if op == codes.COS else codes.LOG
        c, c_step = start + of.by_first, LANES
        call_function(tape, slot, other, (c, a, a_step, 0, 0, 0, 0), count)
    for element in range(start, start + count, 1 if is_loose else LANES):
        if is_loose:
            op, y = tape.ops[element], splat(memory[element])
            u = splat(memory[operands[element, 0]])
            v = splat(memory[max(operands[element, 1], 0)])
            w = splat(memory[max(operands[element, 2], 0)])
        else:
            u, v, w, y = load(memory, a), load(memory, b), load(memory, c), load(memory, element)
            a, b, c = a + a_step, b + b_step, c + c_step
        first, second = _partials(op, u, v, w, y)
        store(first, memory, element + of.by_first)
        store(second, memory, element + of.by_second)


@kernel
def linearise(of: Derivatives, slot: int, point: Point) -> None:
    """Give a slot the values and partial derivatives at a point, unless it has them."""
    tape = of.tape
    memory, header, is_same = tape.memory[slot], tape.headers[slot], True
    for d in range(point.x.size):
        is_same &= memory[tape.first_variable + d] == point.x[d]
        memory[tape.first_variable + d] = point.x[d]
    if len(tape.permutations):
        sort_permutations(tape, slot)
        is_same = False
    if is_same and header[FRESHNESS] >= HAS_PARTIALS:
        return
    if not is_same or header[FRESHNESS] < HAS_VALUES or of.has_own_groups:
        replay_point(tape, slot, of.groups)
    for g in range(len(of.groups)):
        _find_partials(of, slot, of.groups[g])
    header[FRESHNESS] = HAS_PARTIALS


@inline
def _pull_back(of: Derivatives, memory: Vector, operands: Int32Matrix, element: int) -> None:
    """Hand an element's adjoint on to its operands, and leave it at 0 for the next pass."""
    adjoint = memory[element + of.adjoint]
    if adjoint != 0.0:
        memory[element + of.adjoint] = 0.0
        memory[operands[element, 0] + of.adjoint] += adjoint * memory[element + of.by_first]
        memory[max(operands[element, 1], 0) + of.adjoint] += (
            adjoint * memory[element + of.by_second]
        )


@inline
def _push_tangents(of: Derivatives, memory: Vector, size: int) -> None:
    forward, first_step, by_first, by_second = of.forward, of.first_step, of.by_first, of.by_second
    for i in range(len(forward)):
        element, to, a, b = forward[i, 0], forward[i, 1], forward[i, 2], forward[i, 3]
        if element < first_step:
            for j in range(0, size, LANES):
                is_itself = lane_numbers() == element - of.tape.first_variable - j
                store(where(is_itself, 1.0, 0.0), memory, to + j)
            continue
        first, second = (
            memory[np.uint64(element + by_first)],
            memory[np.uint64(element + by_second)],
        )
        for j in range(0, size, LANES):
            store(first * load(memory, a + j) + second * load(memory, b + j), memory, to + j)


@inline
def _push_forward(of: Derivatives, memory: Vector) -> None:
    """Find the tangents: each element's derivatives by all variables, a variable in each lane."""
    if of.tangent_size == LANES:  # With the size known, a step has no loop.
        _push_tangents(of, memory, LANES)
    else:
        _push_tangents(of, memory, of.tangent_size)


@kernel
def differentiate(of: Derivatives, point: Point, slope: Point) -> None:
    """Set `slope.x` to the gradient of the outputs, weighted by `slope.values`."""
    tape = of.tape
    slot = claim_slot(tape, slope.worker, slope.instance)
    invoke(of.linearise, slot, point)
    memory, header, rows = tape.memory[slot], tape.headers[slot], tape.rows
    n_weights, last, latest, slope.violation = 0, 0, 0, 1.0 if is_doubted(tape, memory) else 0.0
    for k in range(rows.size):
        if slope.values[rows[k]] != 0.0:
            n_weights, last, latest = n_weights + 1, k, max(latest, tape.outputs[k])
    if n_weights == 1 and last > 0 and len(of.forward):  # The other rows will be asked for too.
        if header[FRESHNESS] < HAS_TANGENTS:
            _push_forward(of, memory)
            header[FRESHNESS] = HAS_TANGENTS
        for d in range(slope.x.size):
            slope.x[d] = slope.values[rows[last]] * memory[of.tangents[last] + d]
    else:
        adjoints, operands = tape.first_variable + of.adjoint, tape.operands
        for d in range(slope.x.size):
            memory[adjoints + d] = 0.0
        for k in range(rows.size):
            memory[tape.outputs[k] + of.adjoint] += slope.values[rows[k]]
        for element in range(latest, of.first_step - 1, -1):
            _pull_back(of, memory, operands, element)
        for d in range(slope.x.size):
            slope.x[d] = memory[adjoints + d]
    release_slot(tape, slot)


@kernel
def gauss_newton(of: Derivatives, point: Point, model: GaussNewtonModel) -> None:
    """Sum 2 w r J and 2 w J'J over the residuals r, where w is the objective's slope by r^2."""
    tape, gradient, hessian = of.tape, model.gradient, model.hessian
    slot = claim_slot(tape, model.worker, model.instance)
    invoke(of.linearise, slot, point)
    memory, operands = tape.memory[slot], tape.operands
    model.is_known = not is_doubted(tape, memory)
    _push_forward(of, memory)
    memory[tape.outputs[0] + of.adjoint] += 1.0
    for element in of.summing:
        _pull_back(of, memory, operands, element)
    squares, tangents, weights = of.squares, of.tangents, of.adjoint
    for j in range(0, of.tangent_size, LANES):
        slope = splat(0.0)
        for k in range(squares.size):
            weight, residual = memory[squares[k] + weights], memory[operands[squares[k], 0]]
            slope = slope + (weight * residual if weight else 0.0) * load(memory, tangents[k] + j)
        store(2.0 * slope, gradient, j)
        for d in range(j, len(hessian)):  # The lower triangle is enough.
            row = splat(0.0)
            for k in range(squares.size):
                pull = memory[squares[k] + weights] * memory[tangents[k] + d]
                row = row + pull * load(memory, tangents[k] + j)
            store(2.0 * row, hessian, d, j)
    for square in squares:
        memory[square + weights] = 0.0
    release_slot(tape, slot)
