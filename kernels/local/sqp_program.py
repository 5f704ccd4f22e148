"""The quadratic program of an SQP step, by a dual active-set method.

    minimise    |z - start|^2 / 2 + price * (t + t^2 / 2),   t >= 0
    subject to  lower - t <= normal.z <= upper + t   for the first `n_soft` rows
                lower     <= normal.z <= upper       for the others

The caller changes variables so that the Hessian is the identity. The elastic variable t makes the
program feasible even where the linearised constraints contradict each other. It is kept as the last
entry of z, times sqrt(price), and its own bound is the last row. A row's two limits are its sides.

The method starts from the unconstrained minimum, and makes the most violated side active until none
is left: Goldfarb and Idnani (1983), "A Numerically Stable Dual Method for Solving Strictly Convex
Quadratic Programs".
"""

import math

import numpy as np

from ..core.run_state import RunState, look_at_clock, remaining
from ..core.vectors import add_multiple, clear, dot, set_multiple
from ..runtime.arrays import Flags, Indices, Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state

# A normal is linearly dependent on the active ones if less than this share of its squared length
# lies outside their span. That much is rounding.
_DEPENDENT = 1e-26
# Two copies of one constraint, each with its own finite differences, disagree by this share of a
# step. A smaller violation is ignored.
_SLOPE_ERROR = 1e-7
# Gram-Schmidt is repeated if it leaves less than this share of a squared length, since cancellation
# has then cost digits. Twice is enough.
_REORTHOGONALISE = 0.1
_WORK_BETWEEN_LOOKS = 1_000_000  # Multiplications between looks at the clock: about a millisecond.


@state
class ElasticProgram(State):
    n_soft: int
    price: float
    normals: Matrix  # The last column is zero.
    limits: Vector  # Side 2r is normal.z <= limits[2r]; side 2r + 1 is -normal.z <= limits[2r + 1].
    tolerances: Vector
    z: Vector  # `start`, until it is solved.
    products: Vector  # Of each normal with z.

    rank: int  # The number of active sides.
    active: Indices
    is_active: Flags
    multipliers: Vector  # Of the active sides.
    basis: Matrix  # Orthonormal rows.
    triangle: Matrix  # The normal of active[k] is sum(triangle[k, i] * basis[i]).
    shifts: Vector  # Scratch space, with an entry for each active side.
    work: int  # Since the last look at the clock.


def new_elastic_program(n_variables: int, n_soft: int, n_hard: int) -> ElasticProgram:
    size, n_rows = n_variables + 1, n_soft + n_hard + 1
    return ElasticProgram(
        n_soft=n_soft,
        normals=np.zeros((n_rows, size)),
        limits=np.zeros(2 * n_rows),
        tolerances=np.zeros(n_rows),
        z=np.zeros(size),
        products=np.zeros(n_rows),
        active=np.zeros(size + 1, np.int64),
        is_active=np.zeros(2 * n_rows, np.bool_),
        multipliers=np.zeros(size + 1),
        basis=np.zeros((size + 1, size)),
        triangle=np.zeros((size + 1, size + 1)),
        shifts=np.zeros(size + 1),
    )


@kernel
def give(program: ElasticProgram) -> float:
    """Return the elastic variable t: how far the soft rows give way."""
    return program.z[program.z.size - 1] / math.sqrt(program.price)


@kernel
def side_sign(side: int) -> float:
    return 1.0 - 2.0 * (side & 1)


@kernel
def _excess(program: ElasticProgram, side: int) -> float:
    row = side >> 1
    is_elastic = row < program.n_soft or row == program.products.size - 1
    excess = side_sign(side) * program.products[row] - program.limits[side]
    return excess - give(program) if is_elastic else excess


@kernel
def _most_violated(program: ElasticProgram) -> int:
    """Work out the products, and return the side that is violated most, or -1."""
    products, normals, longest = program.products, program.normals, 0.0
    for row in range(products.size):
        products[row] = dot(normals[row], program.z)
        if row >= program.n_soft:
            longest = max(longest, abs(products[row]))
    worst, largest = -1, 0.0
    for side in range(2 * products.size - 1):
        excess, row = _excess(program, side), side >> 1
        if excess > largest and not program.is_active[side]:
            noise = _SLOPE_ERROR * longest if row < program.n_soft else 0.0
            if excess > program.tolerances[row] + noise:
                worst, largest = side, excess
    return worst


@kernel
def _orthogonalise(program: ElasticProgram, side: int) -> float:
    """Split a side's normal into a combination of the active ones, and an orthogonal rest.

    The coefficients go to `shifts`, and the rest to the first unused row of the basis. Return the
    squared length of the rest, or 0 if the normal is dependent.
    """
    rank, basis, triangle, shifts = program.rank, program.basis, program.triangle, program.shifts
    rest, coordinates, row = basis[rank], triangle[rank], side >> 1
    set_multiple(side_sign(side), program.normals[row], rest)
    if row < program.n_soft or row == program.products.size - 1:
        rest[rest.size - 1] = -1.0 / math.sqrt(program.price)
    clear(coordinates)
    whole = square = dot(rest, rest)
    for _ in range(2):
        for i in range(rank):
            share = dot(basis[i], rest)
            add_multiple(-share, basis[i], rest)
            coordinates[i] += share
        square = dot(rest, rest)
        if square > _REORTHOGONALISE * whole:
            break
    set_multiple(1.0, coordinates, shifts)
    for k in range(rank - 1, -1, -1):
        shifts[k] /= triangle[k, k]
        for i in range(k):
            shifts[i] -= shifts[k] * triangle[k, i]
    return square if square > _DEPENDENT * whole and rank < rest.size else 0.0


@kernel
def _release(program: ElasticProgram, position: int) -> None:
    """Drop an active side, and restore the triangle by Givens rotations."""
    triangle, basis = program.triangle, program.basis
    program.is_active[program.active[position]] = False
    program.rank -= 1
    for k in range(position, program.rank):
        program.active[k], program.multipliers[k] = (
            program.active[k + 1],
            program.multipliers[k + 1],
        )
        set_multiple(1.0, triangle[k + 1], triangle[k])
    for k in range(position, program.rank):
        length = math.hypot(triangle[k, k], triangle[k, k + 1])
        c, s = triangle[k, k] / length, triangle[k, k + 1] / length
        for i in range(k, program.rank):
            a, b = triangle[i, k], triangle[i, k + 1]
            triangle[i, k], triangle[i, k + 1] = c * a + s * b, c * b - s * a
        for i in range(basis.shape[1]):
            a, b = basis[k, i], basis[k + 1, i]
            basis[k, i], basis[k + 1, i] = c * a + s * b, c * b - s * a


@kernel
def _activate(program: ElasticProgram, side: int) -> bool:
    """Make a violated side active, releasing those whose multipliers reach zero on the way."""
    multipliers, shifts = program.multipliers, program.shifts
    excess, new_multiplier = _excess(program, side), 0.0
    while True:
        square, rank = _orthogonalise(program, side), program.rank
        length, blocker = excess / square if square > 0.0 else math.inf, -1
        for k in range(rank):
            if shifts[k] > 0.0 and multipliers[k] < length * shifts[k]:
                length, blocker = max(multipliers[k], 0.0) / shifts[k], k
        if not length < math.inf:
            return False
        rest = program.basis[rank]
        add_multiple(-length if square > 0.0 else 0.0, rest, program.z)
        add_multiple(-length, shifts, multipliers)
        excess, new_multiplier = excess - length * square, new_multiplier + length
        if blocker < 0:
            program.triangle[rank, rank] = math.sqrt(square)
            set_multiple(1.0 / math.sqrt(square), rest, rest)
            program.active[rank], multipliers[rank], program.is_active[side] = (
                side,
                new_multiplier,
                True,
            )
            program.rank = rank + 1
            return True
        _release(program, blocker)


@kernel
def correct(program: ElasticProgram, z: Vector) -> None:
    """Move `z` as little as will lower each active side k by `shifts[k]`."""
    shifts, triangle = program.shifts, program.triangle
    for k in range(program.rank):
        for i in range(k):
            shifts[k] -= triangle[k, i] * shifts[i]
        shifts[k] /= triangle[k, k]
        add_multiple(-shifts[k], program.basis[k], z)


@kernel
def solve_elastic(program: ElasticProgram, run: RunState) -> bool:
    """Solve for `z` in place. Return False if rounding, or the end of the run, prevented it."""
    z, n_sides = program.z, program.is_active.size
    for side in range(n_sides):
        program.is_active[side] = False
    program.rank, z[z.size - 1] = 0, -math.sqrt(program.price)
    side, program.products[-1] = n_sides - 2, 0.0  # An earlier program may have left NaN there.
    for _ in range(3 * n_sides):  # Rounding can make the active set cycle.
        if not _activate(program, side):
            return False
        side = _most_violated(program)
        if side < 0:
            # The start may lie far away, so the active sides have lost digits to cancellation.
            for k in range(program.rank):
                program.shifts[k] = _excess(program, program.active[k])
            correct(program, z)
            return True
        program.work += program.normals.size
        if program.work > _WORK_BETWEEN_LOOKS:
            program.work = 0
            look_at_clock(run)
            if remaining(run) == 0:
                break
    return False
