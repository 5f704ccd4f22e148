"""The quadratic programs of the trust-region method, solved by an active-set method.

    minimise    gradient.step + step'H step / 2,   H positive semi-definite
    subject to  lower <= step <= upper,  and for each row, by its role,
                row.move <= slack  or  row.move == 0,   with move the change in step

Conjugate gradients run in the null space of the working rows and bounds, which applies the reduced
Hessian without forming it. Every iterate is feasible and better than the last, so stopping early
is safe. See Nocedal and Wright (2006), "Numerical Optimization", sections 16.3 and 16.5.
"""

import math

import numpy as np

from ..core.vectors import add_multiple, clear, dot, set_multiple
from ..runtime.arrays import Indices, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state

# The role of a row. An ACTIVE one is an inequality that is held as an equality for now.
IGNORED, EQUALITY, INEQUALITY, ACTIVE = range(4)

# A unit row is linearly dependent if less than this lies outside the span of the others. That is
# about the error of a finite difference.
_DEPENDENT = 1e-7
_CONVERGED = 1e-11  # The projected gradient at the end, as a share of the first gradient.
_RELEASE_MARGIN = 100.0  # A multiplier must be so many times larger than that to free a constraint.
_NEGLIGIBLE = 1e-12  # A rate below this share of a direction's length is rounding.
_LEAST_CURVATURE = 1e-100  # Along a flat direction, the step then ends at a constraint.
_MOST_WORK = 2e8  # Multiplications, so that a large program cannot hold up Ctrl-C.


@state
class Program(State):
    gradient: Vector  # Of the model at `step`. It is updated as `step` moves.
    step: Vector
    lower: Vector
    upper: Vector
    rows: Matrix  # Of unit length, or zero.
    slack: Vector  # How far each inequality is from its limit.
    role: Indices
    multipliers: Vector

    movable: Vector  # 0 for a variable held at a bound, else 1.
    rank: int  # The size of the working set: the rows that are held as equalities.
    basis: Matrix  # Orthonormal, spanning the movable part of the working rows.
    triangle: Matrix  # Row working[k] is sum(triangle[k, i] * basis[i]).
    working: Indices
    residual: Vector
    direction: Vector
    curving: Vector  # The Hessian times `direction`.
    work: float  # Multiplications so far.


def new_program(size: int, n_rows: int) -> Program:
    names = "gradient", "step", "lower", "upper", "movable", "residual", "direction", "curving"
    rank = min(size, n_rows) + 1
    return Program(
        **dict(zip(names, np.zeros((len(names), size)), strict=True)),
        rows=np.zeros((n_rows, size)),
        slack=np.zeros(n_rows),
        role=np.zeros(n_rows, np.int64),
        multipliers=np.zeros(n_rows),
        basis=np.zeros((rank, size)),
        triangle=np.zeros((rank, rank)),
        working=np.zeros(rank, np.int64),
    )


@kernel
def multiply(symmetric: Matrix, vector: Vector, out: Vector) -> None:
    clear(out)
    for k in range(vector.size):
        add_multiple(vector[k], symmetric[k], out)


@kernel
def _project(program: Program, vector: Vector, out: Vector) -> float:
    """Set `out` to the part of `vector` in the null space, and return its squared length.

    The coordinates of the rest go to the first unused row of the triangle.
    """
    basis, coordinates, movable = program.basis, program.triangle[program.rank], program.movable
    for k in range(out.size):
        out[k] = vector[k] * movable[k]
    for again in range(2):  # A second pass of Gram-Schmidt removes the first one's rounding errors.
        for i in range(program.rank):
            share = dot(basis[i], out)
            add_multiple(-share, basis[i], out)
            coordinates[i] = coordinates[i] + share if again else share
    program.work += 4.0 * program.rank * out.size
    return dot(out, out)


@kernel
def _adopt(program: Program, row: int) -> None:
    """Add a row to the basis, unless the others imply it."""
    rank = program.rank
    unit = program.basis[rank]
    length = math.sqrt(_project(program, program.rows[row], unit))
    if length > _DEPENDENT and rank + 1 < program.working.size:
        set_multiple(1.0 / length, unit, unit)
        program.triangle[rank, rank], program.working[rank] = length, row
        program.rank = rank + 1


@kernel
def _factorise(program: Program) -> None:
    program.rank = 0
    for role in (EQUALITY, ACTIVE):
        for row in range(program.role.size):
            if program.role[row] == role and program.work < _MOST_WORK:
                _adopt(program, row)


@kernel
def _advance(program: Program, length: float) -> bool:
    """Move `length` along the direction. If a constraint is met first, adopt it and return True."""
    step, direction, rows, role = program.step, program.direction, program.rows, program.role
    noise = _NEGLIGIBLE * math.sqrt(dot(direction, direction))
    variable = blocker = -1
    for k in range(step.size):
        room = program.upper[k] - step[k] if direction[k] > 0.0 else step[k] - program.lower[k]
        if abs(direction[k]) > noise and room < length * abs(direction[k]):
            length, variable = max(room, 0.0) / abs(direction[k]), k
    rates = program.multipliers  # Scratch space, until the multipliers are next worked out.
    for row in range(role.size):
        rates[row] = dot(rows[row], direction) if role[row] == INEQUALITY else 0.0
        if rates[row] > noise and program.slack[row] < length * rates[row]:
            length, blocker = max(program.slack[row], 0.0) / rates[row], row
    add_multiple(length, direction, step)
    add_multiple(length, program.curving, program.gradient)
    add_multiple(-length, rates, program.slack)
    program.work += step.size * (step.size + role.size)
    if blocker >= 0:
        role[blocker] = ACTIVE
        _adopt(program, blocker)
    elif variable >= 0:
        ends = program.upper if direction[variable] > 0.0 else program.lower
        step[variable], program.movable[variable] = ends[variable], 0.0
        _factorise(program)
    return blocker >= 0 or variable >= 0


@inline
def _descend(program: Program, hessian: Matrix, floor: float) -> bool:
    """Minimise on the working set. Return True if a constraint cut that short."""
    residual, direction = program.residual, program.direction
    previous = math.inf
    clear(direction)
    for _ in range(2 * direction.size + 2):
        square = _project(program, program.gradient, residual)
        if not square > floor * floor or program.work >= _MOST_WORK:
            break
        for k in range(direction.size):
            direction[k] = square / previous * direction[k] - residual[k]
        multiply(hessian, direction, program.curving)
        curvature, previous = dot(direction, program.curving), square
        if _advance(program, square / max(curvature, _LEAST_CURVATURE * square)):
            return True
    return False


@kernel
def _release(program: Program, floor: float) -> bool:
    """Work out the multipliers, and free the constraint with the most negative one, if any."""
    multipliers, working, triangle = program.multipliers, program.working, program.triangle
    force = program.residual
    _project(program, program.gradient, force)
    clear(multipliers)
    set_multiple(1.0, program.gradient, force)
    strongest, row_to_free, variable_to_free = floor, -1, -1
    for i in range(program.rank - 1, -1, -1):
        total = triangle[program.rank, i]
        for later in range(i + 1, program.rank):
            total += triangle[later, i] * multipliers[working[later]]
        multiplier = multipliers[working[i]] = -total / triangle[i, i]
        add_multiple(multiplier, program.rows[working[i]], force)
        if program.role[working[i]] == ACTIVE and -multiplier > strongest:
            strongest, row_to_free = -multiplier, working[i]
    for k in range(force.size):
        inward = force[k] if program.step[k] > program.lower[k] else -force[k]
        if program.movable[k] == 0.0 and program.lower[k] < program.upper[k] and inward > strongest:
            strongest, variable_to_free = inward, k
    if variable_to_free >= 0:
        program.movable[variable_to_free] = 1.0
    elif row_to_free >= 0:
        program.role[row_to_free] = INEQUALITY
    else:
        return False
    _factorise(program)
    return True


@kernel
def solve_program(program: Program, hessian: Matrix) -> None:
    """Improve the feasible `step` in place, and set the multipliers of the rows."""
    gradient, step = program.gradient, program.step
    for k in range(step.size):
        room = step[k] - program.lower[k] if gradient[k] > 0.0 else program.upper[k] - step[k]
        program.movable[k] = 1.0 if room > 0.0 else 0.0
    program.work = 0.0
    _factorise(program)
    floor = _CONVERGED * math.sqrt(dot(gradient, gradient))
    for _ in range(3 * (step.size + program.role.size) + 10):  # Degenerate vertices can cycle.
        blocked = _descend(program, hessian, floor)
        if not blocked and not _release(program, _RELEASE_MARGIN * floor):
            return
        if program.work >= _MOST_WORK:
            break
    _release(program, math.inf)
