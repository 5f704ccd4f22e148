"""The best step on quadratic models, within the unit ball and the bounds.

A few passes of SQP solve it. In each, the ball becomes a shift of the Hessian, as in the
Levenberg-Marquardt method, and bisection finds the least shift that keeps the step inside.
"""

import math

import numpy as np

from ..core.batch import copy_vector
from ..core.run_state import RunState
from ..core.vectors import add_multiple, clear, dot, set_multiple
from ..local.sqp_program import ElasticProgram, new_elastic_program, side_sign, solve_elastic
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .dense import add_outer, diagonalise, multiply
from .quadratics import Quadratics, predict_one

# Each model is divided by its size in the ball, so that these are plain numbers.
_PRICE = 1e3  # Of the largest violation.
_LEAST_SHIFT, _MOST_SHIFT, _BISECTIONS = 1e-10, 1e5, 12
_NEARLY_FULL = 0.9  # A squared length at which the bisection may end.
_TOLERANCE = 1e-9
_PASSES = 4
_SETTLED = 1e-10  # A pass that changes the step by a shorter squared length is the last.
# Times the largest curvature: what is added across active constraints if the Hessian is not convex.
_STIFFNESS = 3.0


@state
class Subproblem(State):
    # The caller sets these. The step s has lower <= axes @ s <= upper.
    axes: Matrix
    lower: Vector
    upper: Vector
    is_free: Vector  # 1, or 0 for an entry of the step that keeps its value.
    margins: Vector  # Added to each scaled value.
    sizes: Vector  # Of each model.
    step: Vector

    multipliers: Vector  # Each scaled value's weight in the Lagrangian. The objective's is 1.
    hessian: Matrix  # Of the Lagrangian.
    program: ElasticProgram  # Its rows are the constraints, and then the bounds.
    rows: Matrix  # The program's normals, in the step's own variables.
    rotated: Matrix  # The same, in the eigenvectors' basis.
    slope: Vector
    eigenvalues: Matrix
    eigenvectors: Matrix
    roots: Vector
    trial: Vector


def new_subproblem(axes: Matrix, n_values: int) -> Subproblem:
    n = len(axes)
    lower, upper, is_free, step, slope, roots, trial = np.zeros((7, n))
    margins, sizes, multipliers = np.zeros((3, n_values))
    hessian, eigenvalues, eigenvectors = np.zeros((3, n, n))
    rows, rotated = np.zeros((2, n_values - 1 + n, n))
    return Subproblem(
        axes=axes,
        lower=lower,
        upper=upper,
        is_free=is_free,
        margins=margins,
        sizes=sizes,
        step=step,
        multipliers=multipliers,
        hessian=hessian,
        program=new_elastic_program(n, n_values - 1, n),
        rows=rows,
        rotated=rotated,
        slope=slope,
        eigenvalues=eigenvalues,
        eigenvectors=eigenvectors,
        roots=roots,
        trial=trial,
    )


@kernel
def _free_part(problem: Subproblem, vector: Vector) -> None:
    for d in range(vector.size):
        vector[d] *= problem.is_free[d]


@kernel
def _linearise(problem: Subproblem, models: Quadratics, n_ineq: int) -> None:
    """Set the rows, their limits and the Lagrangian's model, about the step so far."""
    step, program, hessian, n = problem.step, problem.program, problem.hessian, problem.step.size
    for d in range(n):
        clear(hessian[d])
    for k in range(problem.sizes.size):
        scale, row = 1.0 / problem.sizes[k], problem.rows[k - 1] if k else problem.slope
        value = predict_one(models, k, step)
        set_multiple(scale, models.slopes[k], row)
        add_multiple(scale, models.bend, row)
        _free_part(problem, row)
        for d in range(n):
            weight = scale * problem.multipliers[k] * problem.is_free[d]
            add_multiple(weight, models.hessians[k * n + d], hessian[d])
        if k:
            limit = dot(row, step) - scale * value
            program.limits[2 * k - 2] = limit - problem.margins[k]
            program.limits[2 * k - 1] = math.inf if k <= n_ineq else -limit
    for d in range(n):
        _free_part(problem, hessian[d])
        problem.slope[d] -= dot(hessian[d], step)
        row, length = program.n_soft + d, math.sqrt(dot(problem.axes[d], problem.axes[d]))
        set_multiple(problem.is_free[d] / length, problem.axes[d], problem.rows[row])
        program.limits[2 * row] = problem.upper[d] / length
        program.limits[2 * row + 1] = -problem.lower[d] / length


@kernel
def _diagonalise(problem: Subproblem, stiffness: float) -> None:
    """Diagonalise the Hessian, with a quadratic penalty on leaving the program's active sides."""
    program, eigenvalues = problem.program, problem.eigenvalues
    for d in range(problem.step.size):
        copy_vector(problem.hessian[d], eigenvalues[d])
    for k in range(program.rank):
        side = program.active[k]
        if side >> 1 < problem.rows.shape[0]:
            row = problem.rows[side >> 1]
            add_outer(stiffness, row, eigenvalues)
            add_multiple(-stiffness * side_sign(side) * program.limits[side], row, problem.slope)
    diagonalise(eigenvalues, problem.eigenvectors)
    for row in range(problem.rows.shape[0]):
        multiply(problem.eigenvectors, problem.rows[row], problem.rotated[row])


@kernel
def _solve_shifted(problem: Subproblem, run: RunState, shift: float) -> float:
    """Set `trial` to the free part of the step for one shift. Return its squared length, or NaN."""
    program, roots, trial = problem.program, problem.roots, problem.trial
    for d in range(roots.size):
        roots[d] = 1.0 / math.sqrt(problem.eigenvalues[d, d] + shift)
        program.z[d] = -roots[d] * dot(problem.eigenvectors[d], problem.slope)
    for row in range(problem.rows.shape[0]):
        program.tolerances[row] = _TOLERANCE
        for d in range(roots.size):
            program.normals[row, d] = problem.rotated[row, d] * roots[d]
    if not solve_elastic(program, run):
        return math.nan
    clear(trial)
    for d in range(roots.size):
        add_multiple(roots[d] * program.z[d], problem.eigenvectors[d], trial)
    _free_part(problem, trial)
    return dot(trial, trial)


@kernel
def _solve_on_ball(problem: Subproblem, run: RunState, convexity: float) -> bool:
    low = high = _LEAST_SHIFT
    square = _solve_shifted(problem, run, convexity + low)
    if not square <= 1.0:
        high = _MOST_SHIFT
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            square = _solve_shifted(problem, run, convexity + middle)
            if not square <= 1.0:
                low = middle
            elif square < _NEARLY_FULL:
                high = middle
            else:
                return True
        square = _solve_shifted(problem, run, convexity + high)
    return square < math.inf


@kernel
def solve_subproblem(problem: Subproblem, run: RunState, models: Quadratics) -> None:
    """Set the step's free entries, which must start at 0, and the multipliers."""
    program, step, multipliers = problem.program, problem.step, problem.multipliers
    clear(multipliers)
    multipliers[0], program.price, program.rank, stiffness = 1.0, _PRICE, 0, 0.0
    for _ in range(_PASSES):
        _linearise(problem, models, run.evaluator.n_ineq)
        _diagonalise(problem, stiffness)
        least = largest = change = 0.0
        for d in range(step.size):
            least = min(least, problem.eigenvalues[d, d])
            largest = max(largest, abs(problem.eigenvalues[d, d]))
        if not _solve_on_ball(problem, run, -least):
            return
        for d in range(step.size):
            if problem.is_free[d]:
                change, step[d] = change + (problem.trial[d] - step[d]) ** 2, problem.trial[d]
        clear(multipliers[1:])
        for k in range(program.rank):
            side = program.active[k]
            if side >> 1 < program.n_soft:
                multipliers[1 + (side >> 1)] += side_sign(side) * program.multipliers[k]
        if least < 0.0 and stiffness == 0.0 and program.rank > 1:
            stiffness = _STIFFNESS * largest
        elif change < _SETTLED or program.n_soft == 0:
            return
