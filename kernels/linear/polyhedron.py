"""Projection onto a polyhedron: the nearest point with A x = b and lower <= x <= upper.

For multipliers y, the nearest point to w within the bounds is clip(w + W A'y), where W weighs the
variables. That is the paper's max(x, 0), shifted. The method of multipliers finds the y for which
it also meets the rows, with one semi-smooth Newton step and an exact line search for each update
(Li, Sun and Toh, SIAM J. Optim. 30, 2020).
"""

import math

from ..core.batch import copy_vector
from ..core.run_state import RUNNING, RunState, look_at_clock
from ..core.vectors import clear
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .cholesky import Cholesky, factorise_row, solve
from .sparse_matrix import line_dot

_ROUNDING = 1e-13  # Of a row's terms, the residual that counts as none.
_WORK_BETWEEN_LOOKS = 1_000_000  # Multiplications between looks at the clock: about 1 ms.
_PASSES_PER_STEP = 10  # Over the matrix, which a Newton step makes beside its factorisation.
# The inverse of the augmented Lagrangian's stiffness. It falls after each step that went over half
# its way, which ends in Newton's quick convergence, and stays while bounds cut the steps short.
_FIRST_DAMPING, _DAMPING_FALL, _LONG_STEP = 1e-4, 0.1, 0.5
_LEAST_DAMPING = 1e-14  # Still a hundred roundings of a scaled entry.
# Steps at the least damping that keep the face should end the projection. After this many,
# rounding is to blame, or else no point meets the rows.
_MOST_IDLE_STEPS = 10
# A line search ends at this share of its first slope, or once its bracket is as narrow as rounding.
_MOST_TRIALS, _FLAT, _NARROW = 100, 1e-6, 1e-14
_FACE_DAMPING = 1e-12  # Only there for rows that depend on others.


@state
class Polyhedron(State):
    """All is in scaled units, and each inequality has a slack that follows the variables."""

    system: Cholesky
    b: Vector
    tolerances: Vector  # The residuals that are allowed beside rounding.
    lower: Vector
    upper: Vector
    units: Vector  # Of the variables without the slacks: the user's point is units * x.
    most_steps: int

    weights: Vector  # The squared distance is sum(change**2 / weights).
    w: Vector  # The point to project. It is left as w + W A'y, which has the same projection.
    x: Vector  # The projection.
    y: Vector
    residual: Vector
    direction: Vector  # The last Newton step in y.
    combined: Vector
    is_met: bool  # Otherwise `x` is within the bounds, but misses some rows.
    steps: int  # Of Newton's method, in the last projection.
    has_new_face: bool  # The last factorisation was for other variables than the one before.
    work_at_look: int


@kernel
def _exact_step(polyhedron: Polyhedron, slope: float, curvature: float) -> float:
    """Return the step t at which the dual function is lowest along the Newton direction.

    Its derivative is slope + curvature*t + A'd . (clip(w + t W A'd) - x): piecewise linear, rising,
    and negative at 0. Newton's method lands on the root, and bisection keeps it from cycling.
    """
    w, x, combined, weights = polyhedron.w, polyhedron.x, polyhedron.combined, polyhedron.weights
    lower, upper = polyhedron.lower, polyhedron.upper
    low, high, t = 0.0, math.inf, 1.0
    for _ in range(_MOST_TRIALS):
        value, rise = slope + curvature * t, curvature
        for j in range(w.size):
            speed = weights[j] * combined[j]
            moved = w[j] + t * speed
            if lower[j] < moved < upper[j]:
                rise += combined[j] * speed
                value += combined[j] * (w[j] - x[j] + t * speed)  # This order keeps small digits.
            else:
                value += combined[j] * (min(max(moved, lower[j]), upper[j]) - x[j])
        if abs(value) <= -_FLAT * slope:
            break
        if value < 0.0:
            low = t
        else:
            high = t
        if high - low <= _NARROW * t:
            break
        t -= value / rise
        if not low < t < high:
            t = 0.5 * (low + high) if low > 0.0 else 0.1 * high
    return t


@kernel
def _meets_rows(polyhedron: Polyhedron) -> bool:
    """Clip w to give x, set its residuals, and return whether they are all small enough."""
    w, x, rows, meets = polyhedron.w, polyhedron.x, polyhedron.system.rows, True
    indices, values, lower, upper = rows.indices, rows.values, polyhedron.lower, polyhedron.upper
    for j in range(w.size):
        x[j] = min(max(w[j], lower[j]), upper[j])
    for i in range(polyhedron.b.size):
        residual, size = polyhedron.b[i], 0.0
        for p in range(rows.starts[i], rows.starts[i + 1]):
            term = values[p] * x[indices[p]]
            residual, size = residual - term, size + abs(term)
        polyhedron.residual[i] = residual
        meets &= abs(residual) <= polyhedron.tolerances[i] + _ROUNDING * size
    return meets


@kernel
def _factorise(polyhedron: Polyhedron, run: RunState, damping: float) -> bool:
    """Factorise for the variables that no bound holds. Return False if the run has ended."""
    system, w, weights = polyhedron.system, polyhedron.w, polyhedron.weights
    lower, upper, held, is_new = polyhedron.lower, polyhedron.upper, system.weights, False
    for j in range(w.size):
        weight = weights[j] if lower[j] < w[j] < upper[j] else 0.0
        held[j], is_new = weight, is_new | (weight != held[j])
    polyhedron.has_new_face = is_new
    system.damping = damping
    system.work += _PASSES_PER_STEP * (system.rows.values.size + w.size)
    for k in range(system.row.size):
        factorise_row(system, k)
        if system.work > polyhedron.work_at_look + _WORK_BETWEEN_LOOKS:
            polyhedron.work_at_look = system.work
            look_at_clock(run)
        if run.status != RUNNING:
            return False
    return True


@kernel
def project(polyhedron: Polyhedron, run: RunState) -> None:
    """Set `x` to the projection of `w`, and `is_met` to whether it was found."""
    w, y = polyhedron.w, polyhedron.y
    direction, residual = polyhedron.direction, polyhedron.residual
    clear(y)
    damping, idle_steps = _FIRST_DAMPING, 0
    polyhedron.is_met, polyhedron.steps = False, 0
    while not _meets_rows(polyhedron):
        if polyhedron.steps == polyhedron.most_steps or idle_steps == _MOST_IDLE_STEPS:
            return
        if not _factorise(polyhedron, run, damping):
            return
        polyhedron.steps += 1
        idle_steps += damping == _LEAST_DAMPING and not polyhedron.has_new_face
        copy_vector(residual, direction)
        solve(polyhedron.system, direction, polyhedron.combined)
        slope, curvature = 0.0, 0.0
        for i in range(y.size):
            slope -= residual[i] * direction[i]
            curvature += damping * direction[i] ** 2
        t = _exact_step(polyhedron, slope, curvature)
        if not (slope < 0.0 and t < math.inf):
            return
        for j in range(w.size):
            w[j] += t * polyhedron.weights[j] * polyhedron.combined[j]
        for i in range(y.size):
            y[i] += t * direction[i]
        if t > _LONG_STEP:
            damping = max(damping * _DAMPING_FALL, _LEAST_DAMPING)
    polyhedron.is_met = True


@kernel
def reduce_to_face(polyhedron: Polyhedron, run: RunState, slope: Vector) -> None:
    """Turn the gradient of a function at the projection of `w` into its gradient by `w`."""
    system, direction, combined = polyhedron.system, polyhedron.direction, polyhedron.combined
    if not _factorise(polyhedron, run, _FACE_DAMPING):
        return
    for j in range(slope.size):
        combined[j] = system.weights[j] * slope[j]
    for i in range(polyhedron.b.size):
        direction[i] = line_dot(system.rows, i, combined)
    solve(system, direction, combined)
    for j in range(slope.size):
        slope[j] = slope[j] - combined[j] if system.weights[j] > 0.0 else 0.0


@kernel
def scale_point(polyhedron: Polyhedron, point: Vector, scaled: Vector) -> None:
    """Set `scaled` to the user's point in scaled units, followed by its slacks."""
    system, units = polyhedron.system, polyhedron.units
    for j in range(scaled.size):
        scaled[j] = point[j] / units[j] if j < units.size else 0.0
    for j in range(units.size, scaled.size):
        i = system.columns.indices[system.columns.starts[j]]
        scaled[j] = polyhedron.b[i] - line_dot(system.rows, i, scaled)
