"""The cure penalty's local search: Newton steps toward the nearest feasible point.

Each step linearises the constraints, and solves them by Kaczmarz's method (1937).
"""

import numpy as np

from ..core.batch import Batch, Point, copy_point, new_point, put_point, take_point
from ..core.derivatives import Stencil, evaluate_point, jacobian, new_stencil
from ..core.run_state import RunState, remaining
from ..core.streams import uniform
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state

_SWEEPS = 20  # Over all the constraints, in one step. A rough answer will do for a linearisation.


@state
class Cure(State):
    share: float  # Of the infeasible points, how many are treated.
    steps: int
    stencil: Stencil
    patient: Point
    trial: Point
    slopes: Matrix


def new_cure(run: RunState, share: float, steps: int) -> Cure:
    n_dims, n_values = run.space.lower.size, run.evaluator.n_values
    return Cure(
        share=share,
        steps=steps,
        stencil=new_stencil(run),
        patient=new_point(n_dims, n_values),
        trial=new_point(n_dims, n_values),
        slopes=np.zeros((n_values, run.space.free.size)),
    )


@inline
def _project(run: RunState, origin: Point, slopes: Matrix, x: Vector) -> None:
    """Move `x` onto the linearised constraints, one after another."""
    space, first_eq = run.space, 1 + run.evaluator.n_ineq
    for _ in range(_SWEEPS):
        for row in range(1, origin.values.size):
            residual, norm = origin.values[row], 0.0
            for k, d in enumerate(space.free):
                residual += slopes[row, k] * (x[d] - origin.x[d])
                norm += (slopes[row, k] * (space.start_upper[d] - space.start_lower[d])) ** 2
            if norm == 0.0 or (row < first_eq and residual <= 0.0):
                continue
            for k, d in enumerate(space.free):
                span = space.start_upper[d] - space.start_lower[d]
                moved = x[d] - residual / norm * slopes[row, k] * span * span
                x[d] = min(max(moved, space.lower[d]), space.upper[d])


@kernel
def cure_batch(cure: Cure, run: RunState, batch: Batch, count: int) -> None:
    """Replace some infeasible points of an evaluated batch by less infeasible ones."""
    patient, trial = cure.patient, cure.trial
    for column in range(count):
        treatable = run.feasibility_tol < batch.violation[column] < np.inf
        if not treatable or remaining(run) == 0 or uniform(run.stream) >= cure.share:
            continue
        take_point(batch, column, patient)
        for _ in range(cure.steps if run.space.free.size else 0):
            if not jacobian(run, cure.stencil, patient, cure.slopes):
                break
            copy_point(patient, trial)
            _project(run, patient, cure.slopes, trial.x)
            evaluate_point(run, cure.stencil, trial)
            if trial.violation >= patient.violation:
                break
            copy_point(trial, patient)
            if patient.violation <= run.feasibility_tol:
                break
        put_point(patient, batch, column)
