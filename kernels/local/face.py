"""A face of a polyhedron, as a problem without constraints for Nelder-Mead or BFGS.

The search's variables z stand for the projection of `origin + S z`. The origin lies beyond the
bounds that hold a variable, so that a short step keeps them there and moves along the rows.
For BFGS, S is diagonal. For Nelder-Mead, whose cost grows with the variables, it has few columns.
"""

import math

from ..core.batch import Batch, Point, copy_point, copy_vector
from ..core.derivatives import Stencil, gradient
from ..core.run_state import RUNNING, RunState, remaining
from ..core.vectors import add_multiple, clear
from ..linear.polyhedron import Polyhedron, reduce_to_face
from ..penalty.penalty_evaluation import assess_point, score_slopes
from ..penalty.rules import Penalty
from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state


@state
class Face(State):
    polyhedron: Polyhedron
    project: Routine  # (run): the polyhedron's `project`, which is so compiled only once.
    run: RunState  # The real run, which is charged for every point.
    penalty: Penalty
    stencil: Stencil
    score_slopes: Vector
    needed_slopes: Vector  # Its first entries, without projected rows that would need differences.
    free_slope: Vector

    origin: Vector
    scales: Vector  # S, if `directions` has no rows.
    directions: Matrix
    trial: Point  # The point last evaluated.
    trial_z: Vector
    best: Point
    best_w: Vector


@state
class FaceSearch(State):
    """A local search with a run of its own, whose evaluator is a face."""

    face: Face
    search: Routine  # (run, penalty, point)
    run: RunState
    no_penalty: Penalty
    point: Point


@kernel
def assess_projection(face: Face) -> None:
    """Project the polyhedron's `w`, and evaluate and score the outcome as `face.trial`."""
    polyhedron, x = face.polyhedron, face.trial.x
    invoke(face.project, face.run)
    for j in range(x.size):
        x[j] = polyhedron.x[j] * polyhedron.units[j]
    assess_point(face.run, face.penalty, face.stencil, face.trial)


@kernel
def scaled_gradient(face: Face, point: Point, out: Vector) -> bool:
    """Set `out` to the score's gradient in scaled units. Return False if the budget ran out."""
    free = face.run.space.free
    clear(out)
    score_slopes(face.penalty, point.values, face.score_slopes)
    if not gradient(face.run, face.stencil, point, face.needed_slopes, face.free_slope):
        return False
    for k in range(free.size):
        out[free[k]] = face.free_slope[k] * face.polyhedron.units[free[k]]
    return True


@kernel
def fill_face(face: Face, batch: Batch, start: int, stop: int) -> None:
    w, z = face.polyhedron.w, face.trial_z
    for column in range(start, stop):
        copy_vector(face.origin, w)
        for k in range(z.size):
            z[k] = batch.x[k, column]
            if face.directions.shape[0]:
                add_multiple(z[k], face.directions[k], w)
            else:
                w[k] += z[k] * face.scales[k]
        assess_projection(face)
        batch.values[0, column] = face.trial.score
        if face.trial.score < face.best.score:
            copy_point(face.trial, face.best)
            copy_vector(w, face.best_w)


@kernel
def differentiate_face(face: Face, point: Point, slope: Point) -> None:
    """BFGS asks for a gradient either at the last point that it tried, or at its best."""
    is_last = True
    for k in range(point.x.size):
        is_last &= point.x[k] == face.trial_z[k]
    if not is_last:
        copy_vector(face.best_w, face.polyhedron.w)
    if scaled_gradient(face, face.trial if is_last else face.best, slope.x):
        reduce_to_face(face.polyhedron, face.run, slope.x)
    for k in range(slope.x.size):
        slope.x[k] *= face.scales[k]


@kernel
def search_face(search: FaceSearch, point: Point, evaluations: int) -> None:
    """Lower the score of `point`, which is the projection of the face's origin, in place."""
    face, run, start = search.face, search.run, search.point
    copy_point(point, face.best)
    copy_vector(face.origin, face.best_w)
    face.trial_z[0] = math.nan
    clear(start.x)
    start.score = start.values[0] = point.score
    start.violation = 0.0
    run.status, run.nfev, run.limit = RUNNING, 0, min(evaluations, remaining(face.run))
    invoke(search.search, run, search.no_penalty, start)
    copy_point(face.best, point)
