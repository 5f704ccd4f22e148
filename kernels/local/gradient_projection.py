"""Local search over linear rows, after More and Toraldo (SIAM J. Optim. 1, 1991).

Each round has two parts. A projected gradient step, x = P(x - t W g), updates the multipliers and
picks the face: the variables that bounds hold. Nelder-Mead or BFGS then searches that face. Where
the objective has no curvature, t keeps growing, and the steps are those of the proximal method of
multipliers (Rockafellar, Math. Oper. Res. 1, 1976), which ends a linear program in a few rounds.
"""

import math

from ..core.batch import Batch, Point, copy_point, copy_vector, read_column
from ..core.run_state import RunState, remaining
from ..core.streams import below
from ..core.vectors import add_multiple, clear, dot, set_multiple
from ..linear.polyhedron import scale_point
from ..linear.sparse_matrix import line_dot
from ..penalty.rules import Penalty
from ..runtime.arrays import Vector
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .face import FaceSearch, assess_projection, scaled_gradient, search_face
from .settings import shorter

_MOST_TRIALS = 15
_ARMIJO = 0.1  # The share of its first-order gain that a step must keep.
# The growth of t in a round. A longer leap costs the projection more Newton steps, so it is only
# risked after one that took few.
_GROWTH, _QUICK_GROWTH, _FEW_STEPS = 4.0, 32.0, 8
_MOST_GROWTH = 1e16  # In all. Past it, the point would be lost in the rounding of the step.
_NOISE = 1e-14  # Of the terms of the score, the change that may be rounding.
_SLOW = 1e-11  # Of the same, the gain that is not worth another round.
# A face's evaluations double while it gains more than the gradient step, and halve otherwise.
_LEAST_EVALUATIONS = 8
_FACE_UNIT = 20.0  # In gradient steps. The searches' first step is a twentieth of a unit.


@state
class GradientProjection(State):
    faces: FaceSearch
    weights: Vector  # W, for the polyhedron.
    memory: Batch  # Feasible points toward which Nelder-Mead's simplex reaches.
    particles: int
    patience: int  # Rounds in a row without a gain that end a search.
    most_evaluations: int  # On one face.
    prover: Routine  # (run, self): try to prove something from a step and its multipliers.
    has_prover: bool

    x: Vector  # Like all that follows, in scaled units.
    slope: Vector
    move: Vector  # The last gradient step.
    multipliers: Vector
    t: float
    noise: float  # The size of the score's terms.


@kernel
def _length(move: Vector, weights: Vector) -> float:
    square = 0.0
    for j in range(move.size):
        square += move[j] ** 2 / weights[j]
    return math.sqrt(square)


@inline
def _first_t(search: GradientProjection) -> float:
    """Return the t that moves a typical variable by one unit."""
    logs, count = 0.0, 0
    for j in range(search.slope.size):
        if search.slope[j] != 0.0:
            logs, count = logs + math.log(abs(search.weights[j] * search.slope[j])), count + 1
    return math.exp(-logs / max(count, 1))


@kernel
def _step(search: GradientProjection, run: RunState, point: Point) -> None:
    """Take a projected gradient step, shortened until it lowers the score, to a new face."""
    face, x, slope, y = search.faces.face, search.x, search.slope, search.multipliers
    polyhedron, trial, move = face.polyhedron, face.trial, search.move
    copy_vector(x, face.origin)
    for _ in range(_MOST_TRIALS):
        t = search.t
        for j in range(x.size):  # The old multipliers leave the projection little to do.
            reduced = slope[j] - line_dot(polyhedron.system.columns, j, y)
            polyhedron.w[j] = x[j] - t * search.weights[j] * reduced
        assess_projection(face)
        for j in range(x.size):
            move[j] = polyhedron.x[j] - x[j]
        rise, expected = trial.score - point.score, dot(slope, move)
        bend = rise - expected - _NOISE * search.noise
        if bend <= (1.0 - _ARMIJO) * abs(expected):
            add_multiple(1.0 / t, polyhedron.y, y)
            growth = _QUICK_GROWTH if polyhedron.steps <= _FEW_STEPS else _GROWTH
            # Where the score bends, the next t is the one that would have been best.
            search.t *= min(0.5 * abs(expected) / bend, growth) if bend > 0.0 else growth
            copy_vector(polyhedron.w, face.origin)
            if search.has_prover:
                invoke(search.prover, run, search)
            copy_point(trial, point)
            return
        if remaining(run) == 0:
            return
        search.t = shorter(t, expected / t, rise)


@inline
def _span_face(search: GradientProjection, run: RunState, unit: float) -> None:
    """Set the face's S. A simplex reaches along the last step, and toward random memories."""
    face, weights = search.faces.face, search.weights
    for j in range(weights.size):
        face.scales[j] = unit * math.sqrt(weights[j])
    for k in range(face.directions.shape[0]):
        direction = face.directions[k]
        if k == 0:
            copy_vector(search.move, direction)
        else:
            read_column(search.memory.x, below(run.stream, search.particles), face.trial.x)
            scale_point(face.polyhedron, face.trial.x, direction)
            add_multiple(-1.0, search.x, direction)
        length = _length(direction, weights)
        set_multiple(unit / length if length > 0.0 else 0.0, direction, direction)


@kernel
def gradient_projection(
    search: GradientProjection, run: RunState, penalty: Penalty, point: Point
) -> None:
    """Lower the score of an evaluated point, in place."""
    face = search.faces.face
    copy_vector(search.weights, face.polyhedron.weights)
    clear(search.multipliers)
    face.stencil.central = False
    rounds, slow_rounds, longest, evaluations = 0, 0, 0.0, _LEAST_EVALUATIONS
    while slow_rounds < search.patience and scaled_gradient(face, point, search.slope):
        scale_point(face.polyhedron, point.x, search.x)
        before, search.noise = point.score, abs(point.values[0])
        for j in range(search.x.size):
            search.noise += abs(search.slope[j] * search.x[j])
        if rounds == 0:
            search.t = _first_t(search)
            longest = _MOST_GROWTH * search.t
        search.t = min(search.t, longest)
        _step(search, run, point)
        unit = _FACE_UNIT * _length(search.move, search.weights)
        if 0.0 < unit < math.inf and remaining(run):
            _span_face(search, run, unit)
            stepped = point.score
            search_face(search.faces, point, evaluations)
            has_paid = stepped - point.score > before - stepped
            evaluations = 2 * evaluations if has_paid else evaluations // 2
            evaluations = min(max(evaluations, _LEAST_EVALUATIONS), search.most_evaluations)
        rounds += 1
        slow_rounds = 0 if before - point.score > _SLOW * search.noise else slow_rounds + 1
        face.stencil.central |= slow_rounds > 0  # The stall may be the fault of the differences.
